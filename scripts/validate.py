"""Compares switchlab with published results, and writes the comparison into the manual.

The summaries go into docs/validation.md, and the long tables into docs/tables/.

Usage: python scripts/validate.py [SECTION...]. It exits with 1 if any figure is out of bounds.
"""

import csv
import math
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import mean as average

from common import ROOT, experiment, markdown, publish, read, restricted, switchlab

MEAN_GAP = 0.75
RMSE_RATIOS = (0.7, 1.35)
SIGMAS = 4.5


def only(methods: Iterable[str]) -> list[str]:
    return [word for method in methods for word in ("--method", method)]


def hahn_table(number: int, scratch: Path) -> bool:
    """One of the two replication studies of Hahn et al., against the figures that they print."""
    with (ROOT / "scripts" / "hahn-tables.csv").open() as file:
        paper = [row for row in csv.DictReader(file) if row["table"] == str(number)]
    methods = only(dict.fromkeys(row["method"] for row in paper))
    switchlab("run", experiment(f"hahn-table-{number}"), "--out", scratch, *methods)
    ours = {(row["method"], row["parameter"]): row for row in read(scratch, "performance")}

    cells, summary, passed = [], [], True
    for method in dict.fromkeys(row["method"] for row in paper):
        gaps, ratios, inside = [], [], 0
        for theirs in (row for row in paper if row["method"] == method):
            row = ours[method, theirs["parameter"]]
            mean, rmse = float(theirs["paper_mean"]), float(theirs["paper_rmse"])
            gap, ratio = abs(row["mean"] - mean) / rmse, row["rmse"] / rmse
            # The paper leaves out CEM's recipe, so ours need only be no worse.
            close = method == "cem" or (gap <= MEAN_GAP and ratio >= RMSE_RATIOS[0])
            inside += close and ratio <= RMSE_RATIOS[1]
            gaps.append(gap)
            ratios.append(ratio)
            figures = [f"{x:.3g}" for x in (row["truth"], mean, row["mean"], rmse, row["rmse"])]
            cells.append([method, f"`{row['parameter']}`", *figures, f"{gap:.2f}", f"{ratio:.2f}"])
        passed &= inside == len(gaps)
        span = f"{min(ratios):.2f} to {max(ratios):.2f}"
        summary.append([method, f"{inside} of {len(gaps)}", f"{max(gaps):.2f}", span])

    overview = markdown(["method", "cells in bounds", "largest gap", "RMSE ratios"], summary)
    columns = ["truth", "paper's mean", "our mean", "paper's RMSE", "our RMSE", "gap", "ratio"]
    details = markdown(["method", "parameter", *columns], cells)
    publish(f"tables/hahn-table-{number}.md", f"table-{number}", details)
    publish("validation.md", f"table-{number}", overview)
    return passed


def coverage_table(
    studies: dict[str, list[str]], highest: float, scratch: Path
) -> tuple[str, bool]:
    """The mean coverage of some methods by study, and whether all are from 92% to `highest`."""
    rows, passed = [], True
    for name, methods in studies.items():
        switchlab("run", experiment(name), "--out", scratch / name, *only(methods))
        cells = [row for row in read(scratch / name, "performance") if row["coverage"] is not None]
        for method in methods:
            own = [row for row in cells if row["method"] == method]
            share = average(row["coverage"] for row in own)
            worst = min(own, key=lambda row: row["coverage"])
            passed &= 0.92 <= share <= highest
            lowest = f"{worst['coverage']:.1%}, `{worst['parameter']}`"
            rows.append([f"`{name}.toml`", method, worst["fits"], f"{share:.1%}", lowest])
    return markdown(["study", "method", "fits", "coverage", "lowest"], rows), passed


def coverage(scratch: Path) -> bool:
    studies = {"harris-table-1": ["em", "mcmc", "ml"], "swarch-recovery": ["kaufmann"]}
    table, passed = coverage_table(studies, 0.98, scratch)
    publish("validation.md", "coverage", table)
    return passed


def exact_coverage(scratch: Path) -> bool:
    studies = {"hahn-table-2": ["cml"], "hahn-table-3": ["cml"]}
    table, passed = coverage_table(studies, 0.97, scratch)
    publish("validation.md", "exact-coverage", table)
    return passed


def ardia(scratch: Path) -> bool:
    data = restricted("smi_4000.csv")
    switchlab(
        "run", experiment("ardia-smi"), "--data", data, "--out", scratch, "--set", "replications=5"
    )
    ours: dict[tuple[str, str], list[float]] = {}
    for table, key, value in [
        ("estimates", "parameter", "estimate"),
        ("statistics", "statistic", "value"),
    ]:
        for row in read(scratch, table):
            ours.setdefault((row["scenario"][-1], row[key]), []).append(row[value])
    fits = read(scratch, "fits")
    for row in fits:
        for name in ("dic", "log_evidence"):
            ours.setdefault((row["scenario"][-1], name), []).append(row[name])

    rows, passed = [], True
    parameter_gaps = []
    with (ROOT / "scripts" / "ardia-tables.csv").open() as file:
        for cell in csv.DictReader(file):
            values = ours[cell["states"], cell["name"]]
            gap = max(abs(value - float(cell["reference"])) for value in values)
            unit = float(cell["sd"] or 1)
            passed &= not cell["bound"] or gap / unit <= float(cell["bound"])
            if cell["sd"]:
                parameter_gaps.append(gap / unit)
            digits = ".3f" if cell["sd"] else ".1f"
            figures = [cell["paper"], cell["reference"], f"{average(values):{digits}}"]
            if not cell["name"].startswith("violations") or cell["name"].endswith(
                ("[0.99]", "[0.01]")
            ):
                gap_text = f"{gap / unit:.2f}" + (" sd" if cell["sd"] else "")
                rows.append([cell["states"], f"`{cell['name']}`", *figures, gap_text])
    rhat = max(row["max_rhat"] for row in fits)
    times = read(scratch, "timings")
    cost = max(row["cpu_seconds"] / row["estimation_seconds"] - 1 for row in times)
    table = markdown(["states", "quantity", "paper", "reference", "ours", "gap"], rows)
    summary = (
        f"Over {len(parameter_gaps)} parameters, the largest gap is {max(parameter_gaps):.2f} "
        f"posterior standard deviations. The largest R-hat is {rhat:.3f}.\n"
        f"The rest of a fit costs at most {cost:.1f} times as much CPU time as the sampling."
    )
    publish("tables/ardia.md", "ardia", table)
    publish("validation.md", "ardia", summary)
    return passed and rhat < 1.02


def agreement(scratch: Path) -> bool:
    """The posterior means of the exact samplers, from long chains on the same data."""
    rows, passed = [], True
    for table in (2, 3):
        out, options = scratch / str(table), ["--set", "replications=4"]
        for method, draws in [("cmcmc", 50_000), ("cmcmc-ffbs", 15_000), ("cmcmc-marginal", 4_500)]:
            options += ["--method", method, "--set", f"methods.{method}.draws={draws}"]
        switchlab("run", experiment(f"hahn-table-{table}"), "--out", out, *options)
        estimates = read(out, "estimates")
        blocks = [row for row in estimates if row["method"] == "cmcmc"]
        for method in ("cmcmc-ffbs", "cmcmc-marginal"):
            own = [row for row in estimates if row["method"] == method]
            scores = [
                (a["estimate"] - b["estimate"]) / math.hypot(a["mcse_mean"], b["mcse_mean"])
                for a, b in zip(blocks, own, strict=True)
            ]
            largest = max(map(abs, scores))
            typical = math.hypot(*scores) / math.sqrt(len(scores))
            passed &= largest <= SIGMAS
            rows.append(
                [f"Table {table}", f"`{method}`", len(scores), f"{typical:.2f}", f"{largest:.2f}"]
            )
    header = ["study", "sampler", "posterior means", "root mean square z", "largest z"]
    publish("validation.md", "agreement", markdown(header, rows))
    return passed


def rising_rates(scratch: Path) -> bool:
    """Passes if the exact methods' coverage is within Monte Carlo error of 95% at every rate."""
    switchlab("run", experiment("rising-rates"), "--out", scratch)
    cells = {
        (row["scenario"], row["method"], row["parameter"]): row
        for row in read(scratch, "performance")
    }
    methods, rows, passed = ["cml", "cmcmc-marginal", "cmcmc-ffbs", "dmcmc", "dem"], [], True
    scenarios = {key[0]: row["truth"] for key, row in cells.items() if key[2] == "rate[1,2]"}
    for parameter in ("drift[1]", "volatility[1]", "rate[1,2]"):
        for scenario, rate in sorted(scenarios.items(), key=lambda item: item[1]):
            own = [cells[scenario, method, parameter] for method in methods]
            least = 0.95 - SIGMAS * math.sqrt(0.95 * 0.05 / own[0]["fits"])
            passed &= all(row["coverage"] >= least for row in own[:3])
            figures = [f"{row['mean']:.3f} ({row['coverage']:.0%})" for row in own]
            rows.append([f"`{parameter}`", f"{rate:g}", f"{own[0]['truth']:g}", *figures])
    summary = []
    for scenario, rate in sorted(scenarios.items(), key=lambda item: item[1]):
        shares = [
            average(row["coverage"] for key, row in cells.items() if key[:2] == (scenario, method))
            for method in methods
        ]
        passed &= rate > 1 or shares[0] >= 0.88
        summary.append([f"{rate:g}", *(f"{share:.0%}" for share in shares)])
    names = [f"`{name}`" for name in methods]
    header = ["parameter", "jumps per interval", "truth", *names]
    publish("tables/rising-rates.md", "rising-rates", markdown(header, rows))
    publish("validation.md", "rising-rates", markdown(["jumps per interval", *names], summary))
    return passed


def calibration(scratch: Path) -> bool:
    """Runs every file of experiments/calibration, of which some are meant to fail."""
    meant_to_fail = {("command", "narrow"), ("dmcmc-high-rates", "dmcmc")}
    rows, as_expected = [], True
    for file in sorted((ROOT / "experiments" / "calibration").glob("*.toml")):
        switchlab("run", file, "--out", scratch / file.stem)
        tests = read(scratch / file.stem, "calibration")
        for key in dict.fromkeys((test["scenario"], test["method"]) for test in tests):
            own = [test for test in tests if (test["scenario"], test["method"]) == key]
            worst = min(own, key=lambda test: test["p_value"])
            as_expected &= worst["passed"] != ((file.stem, key[1]) in meant_to_fail)
            figures = [worst["ranks"], len(own), f"{worst['adjusted_p_value']:.2g}"]
            name = f"`{file.name}`" + ("" if key[0] == "base" else f", {key[0]}")
            rows.append([name, key[1], *figures, "passes" if worst["passed"] else "fails"])
    header = ["file", "method", "replications", "tests", "smallest adjusted p", "verdict"]
    passes = sum(row[-1] == "passes" for row in rows)
    summary = f"Of {len(rows)} combinations of a method and a design, {passes} pass."
    publish("tables/calibration.md", "calibration", markdown(header, rows))
    publish("validation.md", "calibration", summary)
    return as_expected


def hmmlearn(scratch: Path) -> bool:
    switchlab("run", experiment("hmmlearn"), "--out", scratch)
    rows = [row for row in read(scratch, "performance") if row["method"] == "hmmlearn"]
    ratios = [row["rmse_ratio"] for row in rows]
    speed = {row["method"]: row["relative_speed"] for row in read(scratch, "efficiency")}
    text = (
        f"Over {len(rows)} parameters and {rows[0]['pairs']} replications, hmmlearn's RMSE is "
        f"{min(ratios):.3f} to {max(ratios):.3f} times `dem`'s,\nand a fit takes "
        f"{1 / speed['hmmlearn']:.0f} times as long."
    )
    publish("validation.md", "hmmlearn", text)
    return all(abs(ratio - 1) < 0.05 for ratio in ratios)


SECTIONS: dict[str, Callable[[Path], bool]] = {
    "table-2": lambda scratch: hahn_table(2, scratch),
    "table-3": lambda scratch: hahn_table(3, scratch),
    "coverage": coverage,
    "ardia": ardia,
    "agreement": agreement,
    "exact-coverage": exact_coverage,
    "rising-rates": rising_rates,
    "calibration": calibration,
    "hmmlearn": hmmlearn,
}


def main() -> int:
    failed = []
    for name in sys.argv[1:] or SECTIONS:
        with tempfile.TemporaryDirectory() as scratch:
            if not SECTIONS[name](Path(scratch)):
                failed.append(name)
    if failed:
        print("out of bounds:", *failed, file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
