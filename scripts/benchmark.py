"""Measures speed and memory as ratios in one run, and writes them into docs/performance.md.

Usage: python scripts/benchmark.py [SECTION...]. It needs gcc, GNU time and an idle machine.
"""

import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

import scaling
from common import (
    ROOT,
    binary,
    c_program,
    experiment,
    markdown,
    per_iteration,
    publish,
    read,
    restricted,
    switchlab,
    yardstick,
)

ROUNDS = 5
TABLE_3 = experiment("hahn-table-3")
# Counted in the kernels' source, for three states and two series.
MULTIPLICATIONS = {
    "three densities": 3 * 7,
    "two exponentials": 2 * 14,
    "filter and likelihood": 3 + 9 + 6 + 1,
    "backward draw and counts": 4 + 9,
    "three states' moments": 3 * 9,
}
CHEAP_STUDY = """
model = { family = "diffusion", states = 1 }
simulate = { observations = 16, truth = { drift = 0, volatility = 1 } }
methods.dem.starts = 1
"""
HAMILTON = """
model = { family = "regression", states = 2, lags = 4, form = "mean", switching = "constant" }
data.columns = "growth"
analysis.states = false
methods.ml.starts = 1
"""
GJR = """
model = { family = "garch", states = 2, asymmetry = "sign", errors = "student" }
data.demean = true
analysis = { states = false, dic = false }
methods.mcmc.chains = 4
"""


def sweeps(scratch: Path) -> str:
    """Alternates with the yardstick, since a shared machine's speed drifts within seconds."""
    cases = [
        ("`dmcmc` sweep", "dmcmc", 8, "", "estimation_seconds"),
        ("`dmcmc` sweep with AVX2", "dmcmc", 8, "avx2", "estimation_seconds"),
        ("`dmcmc` fit with diagnostics, per sweep", "dmcmc", 8, "", "cpu_seconds"),
        ("`dem` iteration", "dem", 200, "", "estimation_seconds"),
        ("`cmcmc` sweep", "cmcmc", 3, "", "estimation_seconds"),
        ("`cmcmc-ffbs` sweep", "cmcmc-ffbs", 3, "", "estimation_seconds"),
    ]
    times, ratios, sticks = defaultdict(list), defaultdict(list), [yardstick(scratch)]
    for turn in range(ROUNDS):
        for at, (name, method, replications, simd, column) in enumerate(cases):
            out = scratch / f"{turn}-{at}"
            options = ["--method", method, "--set", f"replications={replications}", "--threads", 1]
            switchlab("run", TABLE_3, "--out", out, *options, simd=simd)
            times[name].append(per_iteration(out, column))
        sticks.append(yardstick(scratch))
        for name in times:
            ratios[name].append(min(sticks[-2:]) / times[name][-1])
    rows = [["baseline sweep", f"{median(sticks) * 1e6:.1f}", "1", ""]]
    for name, each in ratios.items():
        span = f"{min(each):.2f} to {max(each):.2f}"
        rows.append([name, f"{median(times[name]) * 1e6:.1f}", f"{median(each):.2f}", span])
    return markdown(["work", "µs", "speed against the baseline", f"over {ROUNDS} rounds"], rows)


def families(scratch: Path) -> str:
    """Against statsmodels 0.15, MSTest 0.1.9 and MSGARCH 2.51, timed in baseline sweeps."""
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
        (
            "Hamilton's model, one start with errors",
            13_900,
            lambda: run(HAMILTON, gnp, "replications=50")[0],
        ),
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


def limit(scratch: Path) -> str:
    """A `dmcmc` sweep against the time that its multiplications alone would take."""
    bounds, times = [], []
    for turn in range(ROUNDS):
        out, options = scratch / str(turn), ["--set", "replications=8", "--threads", "1"]
        switchlab("run", TABLE_3, "--out", out, "--method", "dmcmc", *options)
        times.append(per_iteration(out))
        operations = sum(MULTIPLICATIONS.values()) * read(out, "fits")[0]["observations"]
        bounds.append(operations / c_program("peak", scratch)["per_second"])
    rows = [*MULTIPLICATIONS.items(), ("all", sum(MULTIPLICATIONS.values()))]
    return (
        markdown(["part of a sweep", "multiplications per observation"], rows)
        + f"\n\nAt the limit they take {min(bounds) * 1e6:.1f} µs. The whole sweep takes "
        f"{min(times) * 1e6:.1f} µs, and so runs at {min(bounds) / min(times):.0%} of it."
    )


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
        switchlab(*arguments, "--out", scratch / name)
        size = (scratch / name / "report.html").stat().st_size / 1e6
        rows.append([f"`report.html` of a million {name}", f"{size:.2f} MB"])
    return markdown(["measure", "result"], rows)


SECTIONS: dict[str, Callable[[Path], str]] = {
    "sweeps": sweeps,
    "families": families,
    "equations": equations,
    "sequences": scaling.sequences,
    "limit": limit,
    "exact": exact,
    "observations": scaling.observations,
    "states": scaling.states,
    "series": scaling.series,
    "threads": threads,
    "many-fits": many_fits,
    "overhead": overhead,
    "large-files": large_files,
}


def main() -> None:
    for name in sys.argv[1:] or SECTIONS:
        with tempfile.TemporaryDirectory() as scratch:
            publish("performance.md", name, SECTIONS[name](Path(scratch)))


if __name__ == "__main__":
    main()
