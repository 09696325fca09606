"""Measures speed and memory as ratios in one run, and writes them into docs/performance.md.

Usage: python scripts/benchmark.py [SECTION...]. It needs gcc, GNU time and an idle machine.
"""

import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

import binding
import kernels
import scaling
import shards
from common import (
    HAMILTON,
    ROOT,
    binary,
    experiment,
    markdown,
    measured_on,
    publish,
    read,
    restricted,
    switchlab,
    yardstick,
)

ROUNDS = 5
TABLE_3 = experiment("hahn-table-3")
CHEAP_STUDY = """
model = { family = "diffusion", states = 1 }
simulate = { observations = 16, truth = { drift = 0, volatility = 1 } }
methods.dem.starts = 1
"""
FORMS = """
replications = 9
model = { family = "garch", states = 2 }
[simulate.truth]
omega = [0.1, 2]
alpha = [0.1, 0.1]
beta = [0.7, 0.7]
transition = [[0.98, 0.02], [0.03, 0.97]]
[methods]
haas-ml = { algorithm = "ml" }
gray-ml = { algorithm = "ml", model.form = "collapsed" }
haas-mcmc = { algorithm = "mcmc", chains = 1 }
gray-mcmc = { algorithm = "mcmc", chains = 1, model.form = "collapsed" }
"""
GJR = """
model = { family = "garch", states = 2, asymmetry = "sign", errors = "student" }
data.demean = true
analysis = { states = false, dic = false }
methods.mcmc.chains = 4
"""


def families(scratch: Path) -> str:
    """Against MSTest 0.1.9 and MSGARCH 2.51, timed in baseline sweeps."""
    study = scratch / "families.toml"
    gnp = ROOT / "experiments" / "data" / "hamilton_gnp.csv"

    def run(text: str, data: Path, *options: str) -> tuple[float, float, float]:
        """The median fit's CPU time, that outside its sweeps, and that per effective draw."""
        study.write_text(text)
        with tempfile.TemporaryDirectory() as out:
            sets = [word for option in options for word in ("--set", option)]
            switchlab("run", study, "--data", data, "--out", out, "--threads", 1, *sets)
            timings, fits = read(Path(out), "timings"), read(Path(out), "fits")
        whole = median(row["cpu_seconds"] for row in timings)
        outside = median(row["cpu_seconds"] - row["estimation_seconds"] for row in timings)
        return whole, outside, whole / median(row["min_ess"] or 1 for row in fits)

    smi, grid = restricted("smi_2500.csv"), [round(0.05 + 0.08 * i, 2) for i in range(12)]
    with_dic = ("methods.mcmc.chains=2", "analysis.dic=true")
    ardia = ("methods.mcmc.algorithm=ardia", "methods.mcmc.draws=10000")
    hansen = f"analysis.hansen.staying={grid}"
    cases: list[tuple[str, float, Callable[[], float]]] = [
        ("Hansen's test, 2,880 points", 515_000, lambda: run(HAMILTON, gnp, hansen)[0]),
        (
            "GARCH likelihood",
            10.4,
            lambda: (run(GJR, smi, *with_dic)[1] - run(GJR, smi, with_dic[0])[1]) / 4201,
        ),
        ("GARCH effective draw, `mcmc`", 820, lambda: run(GJR, smi)[2]),
        ("GARCH effective draw, `ardia`", 820, lambda: run(GJR, smi, *ardia)[2]),
    ]
    rows = []
    for name, theirs, measure in cases:
        rounds = [(yardstick(scratch), measure(), yardstick(scratch)) for _ in range(3)]
        ratio = median(theirs * min(before, after) / ours for before, ours, after in rounds)
        rows.append([name, f"{median(each[1] for each in rounds) * 1e3:.3g}", f"{ratio:.3g}"])
    return markdown(["work", "ms", "speed against the other tool"], rows)


def equations(scratch: Path) -> str:
    """The likelihood of each equation, timed within the DIC of a fit to the SMI."""
    study = scratch / "equations.toml"
    study.write_text(GJR)
    smi = restricted("smi_2500.csv")

    def outside_sweeps(equation: str, errors: str, dic: str) -> float:
        with tempfile.TemporaryDirectory() as out:
            keys = [f"model.equation={equation}", f"model.errors={errors}", f"analysis.dic={dic}"]
            sets = [word for key in [*keys, "methods.mcmc.chains=2"] for word in ("--set", key)]
            switchlab("run", study, "--data", smi, "--out", out, "--threads", 1, *sets)
            timings = read(Path(out), "timings")
        return float(median(row["cpu_seconds"] - row["estimation_seconds"] for row in timings))

    models = [("variance", "student")]
    models += [(name, "skew-student") for name in ("variance", "absolute", "exponential")]
    rounds = [
        [(outside_sweeps(*own, "true") - outside_sweeps(*own, "false")) / 4201 for own in models]
        for _ in range(3)
    ]
    rows = [
        [
            f"`{equation}`",
            f"`{errors}`",
            f"{median(times[at] for times in rounds) * 1e6:.0f}",
            f"{median(times[at] / times[0] for times in rounds):.2f}",
        ]
        for at, (equation, errors) in enumerate(models)
    ]
    return markdown(["equation", "errors", "µs", "times the first"], rows)


def forms(scratch: Path) -> str:
    """Gray's and Haas's GARCH take turns on the same data sets."""
    study, rows = scratch / "forms.toml", []
    study.write_text(FORMS)
    for length in (250, 2500):
        out = scratch / str(length)
        options = ["--set", f"simulate.observations={length}", "--threads", "1"]
        switchlab("run", study, "--out", out, *options)
        seconds = {row["method"]: row["median_seconds"] for row in read(out, "efficiency")}
        for algorithm in ("ml", "mcmc"):
            haas, gray = (seconds[f"{form}-{algorithm}"] for form in ("haas", "gray"))
            figures = [f"{haas * 1e3:,.0f}", f"{gray * 1e3:,.0f}", f"{gray / haas:.1f}"]
            rows.append([f"{length:,}", f"`{algorithm}`", *figures])
    return markdown(["observations", "algorithm", "Haas, ms", "Gray, ms", "ratio"], rows)


def exact(scratch: Path) -> str:
    """The exact samplers take turns on the same data sets, with the paper's chains."""
    rows = []
    for table in (2, 3):
        out, methods = scratch / str(table), ["cmcmc", "cmcmc-ffbs", "cmcmc-marginal", "dmcmc"]
        options = [word for method in methods for word in ("--method", method)]
        options += ["--set", "replications=20", "--threads", "1"]
        switchlab("run", experiment(f"hahn-table-{table}"), "--out", out, *options)
        fits = list(zip(read(out, "timings"), read(out, "fits"), strict=True))
        speeds = []
        for method in methods:
            own = [(timing, fit) for timing, fit in fits if fit["method"] == method]
            seconds = median(timing["cpu_seconds"] for timing, _ in own)
            size = median(fit["min_ess"] for _, fit in own)
            speeds.append(size / seconds)
            figures = [f"{seconds:.2f}", f"{size:.0f}", f"{speeds[-1]:.0f}"]
            rows.append(
                [f"Table {table}", f"`{method}`", *figures, f"{speeds[-1] / speeds[0]:.1f}"]
            )
    header = ["study", "sampler", "CPU s per fit", "smallest ESS", "per CPU second", "ratio"]
    return f"{markdown(header, rows)}\n\n{exact_maxima(scratch)}"


def exact_maxima(scratch: Path) -> str:
    rows = []
    for table in (2, 3):
        out = scratch / f"maxima-{table}"
        options = [
            "--set",
            "replications=20",
            "--set",
            "methods={cml={},dmlo={}}",
            "--threads",
            "1",
        ]
        switchlab("run", experiment(f"hahn-table-{table}"), "--out", out, *options)
        seconds = {row["method"]: row["median_seconds"] for row in read(out, "efficiency")}
        figures = [f"{seconds[method] * 1e3:.0f}" for method in ("cml", "dmlo")]
        rows.append([f"Table {table}", *figures, f"{seconds['cml'] / seconds['dmlo']:.1f}"])
    return markdown(["study", "`cml`, ms", "`dmlo`, ms", "ratio"], rows)


def threads(scratch: Path) -> str:
    def run(count: int, turn: int) -> float:
        options = ["--set", "replications=12", "--threads", count]
        return switchlab("run", TABLE_3, "--out", scratch / f"{count}-{turn}", *options).seconds

    gains = [run(1, turn) / run(2, turn) for turn in range(ROUNDS)]
    whole = switchlab("run", TABLE_3, "--out", scratch / "whole", "--threads", 2)
    rows = [
        ["two threads against one", f"{median(gains):.2f} ({min(gains):.2f} to {max(gains):.2f})"],
        ["the whole study on two threads", f"{whole.seconds:.0f} s, {whole.megabytes:.0f} MB"],
    ]
    return markdown(["measure", "result"], rows)


def many_fits(scratch: Path) -> str:
    study = scratch / "cheap.toml"
    study.write_text(CHEAP_STUDY)
    rows = []
    for fits in (100_000, 1_000_000):
        out = scratch / str(fits)
        run = switchlab("run", study, "--out", out, "--set", f"replications={fits}")
        merge = switchlab("merge", out, "--out", scratch / f"merged-{fits}")
        files = [path for path in out.rglob("*") if path.is_file()]
        disk = sum(path.stat().st_size for path in files) / 1e6
        peak = max(run.megabytes, merge.megabytes)
        rows.append([fits, run.seconds, merge.seconds, peak, disk, len(files)])
    rows.append([large / small for small, large in zip(*rows, strict=True)])
    cells = [[f"{x:,.0f}" if x >= 20 else f"{x:.1f}" for x in row] for row in rows]
    cells[2][0] = "ratio"
    return markdown(["fits", "run, s", "merge, s", "peak memory, MB", "disk, MB", "files"], cells)


def methods(scratch: Path) -> str:
    """The fits are so cheap that the time is that of reading, summarising and reporting."""
    counts, head = (100, 1000), CHEAP_STUDY.replace("methods.dem.starts = 1", "replications = 5")

    def run(count: int, turn: int) -> float:
        study = scratch / f"{count}-{turn}.toml"
        own = (f"methods.m{at} = {{ algorithm = 'dem', starts = 1 }}\n" for at in range(count))
        study.write_text(head + "".join(own))
        return switchlab("run", study, "--out", study.with_suffix(""), "--threads", 1).cpu_seconds

    rounds = [[run(count, turn) for count in counts] for turn in range(ROUNDS)]
    few, many = (median(own) for own in zip(*rounds, strict=True))
    row = [f"{few:.2f} s", f"{many:.2f} s", f"{many / few:.1f}"]
    return markdown([*(f"{count:,} methods" for count in counts), "ratio"], [row])


def overhead(scratch: Path) -> str:
    out, fits = scratch / "out", 2000
    options = ["--method", "dem", "--set", "methods.dem.starts=2", "--threads", 1]
    options += ["--set", "simulate.observations=2000", "--set", f"replications={fits}"]
    usage = switchlab("run", TABLE_3, "--out", out, *options)
    in_fits = sum(row["cpu_seconds"] for row in read(out, "timings"))

    command = [binary(), "run", TABLE_3, "--out", scratch / "stopped", "--quiet"]
    command += ["--set", "simulate.observations=10000000", "--method", "cmcmc"]
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL) as process:
        time.sleep(10)
        start = time.perf_counter()
        process.send_signal(signal.SIGTERM)
    rows = [
        ["CPU time of one fit", f"{in_fits / fits * 1e3:.1f} ms"],
        ["wall time outside fits, simulation included", f"{1 - in_fits / usage.seconds:.1%}"],
        ["SIGTERM to exit, with 10 million observations", f"{time.perf_counter() - start:.2f} s"],
    ]
    return markdown(["measure", "result"], rows)


def large_files(scratch: Path) -> str:
    """Loading is timed by a run that stops at a misspelt method, once it has read the file."""
    data, study = scratch / "million.csv", scratch / "cheap.toml"
    start, generator = datetime.fromisoformat("2020-01-01"), random.Random(1)
    with data.open("w") as file:
        file.write("date,a,b\n")
        for t in range(1_000_000):
            a, b = (generator.gauss(0, 1 + 2 * (t // 20_000 % 2)) for _ in "ab")
            file.write(f"{start + timedelta(minutes=t)},{a:.6f},{b:.6f}\n")

    def load() -> float:
        began = time.perf_counter()
        command = [str(binary()), "fit", str(data), "--method", "none", "--transform", "none"]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if "no algorithm" not in result.stderr:
            raise SystemExit(result.stderr)
        return time.perf_counter() - began

    binary()
    rows = [["loading a million rows", f"{median(load() for _ in range(ROUNDS)):.2f} s"]]
    study.write_text(CHEAP_STUDY)
    for name, arguments in [
        ("observations", ["fit", data, "--method", "dem", "--set", "methods.dem.starts=2"]),
        ("fits", ["run", study, "--set", "replications=1000000"]),
    ]:
        usage = switchlab(*arguments, "--out", scratch / name)
        if name == "observations":
            alone = switchlab(*arguments, "--columns", "a", "--out", scratch / "alone").megabytes
            peaks = f"{alone:.0f} MB, {usage.megabytes:.0f} MB"
            rows.append(["peak memory of a fit of one series, and of both", peaks])
        size = (scratch / name / "report.html").stat().st_size / 1e6
        rows.append([f"`report.html` of a million {name}", f"{size:.2f} MB"])
    return markdown(["measure", "result"], rows)


SECTIONS: dict[str, Callable[[Path], str]] = {
    "sweeps": kernels.sweeps,
    "forms": forms,
    "families": families,
    "equations": equations,
    "sequences": scaling.sequences,
    "limit": kernels.limit,
    "exact": exact,
    "observations": scaling.observations,
    "states": scaling.states,
    "series": scaling.series,
    "methods": methods,
    "threads": threads,
    "many-fits": many_fits,
    "overhead": overhead,
    "python": binding.binding,
    "shards": shards.shards,
    "large-files": large_files,
}


def main() -> None:
    for name in sys.argv[1:] or SECTIONS:
        with tempfile.TemporaryDirectory() as scratch:
            text = SECTIONS[name](Path(scratch))
            publish("performance.md", name, f"{text}\n\n{measured_on()}")


if __name__ == "__main__":
    main()
