"""Fits many models of real series at their defaults, and counts the fits that went wrong.

    SWITCHLAB_DATA=folder python scripts/reliability.py maximisers|samplers|origin

`series/maxima.csv` in that folder lists the models: a file beside it, the arguments of
`switchlab fit`, the best sound log-likelihood known, and any higher one that is spurious. With
--before, an earlier binary fits the same models in turn, and CPU times are compared. With
--publish, the summary is written into docs/validation.md.
"""

import argparse
import csv
import math
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from os import cpu_count
from pathlib import Path
from statistics import median

from common import Row, binary, markdown, publish, read, restricted

# A maximum counts as missed if it is this far below the best known.
MISSED = 1.0
ORIGIN = 100_000


@dataclass(frozen=True)
class Model:
    file: Path
    arguments: list[str]
    best_sound: float | None
    spurious: float | None

    def __str__(self) -> str:
        shown = [word for word in self.arguments if not word.startswith("--") and word != "none"]
        return " ".join([self.file.stem, *shown])

    def method(self, sampler: bool) -> str:
        """The one that `fit` takes by default."""
        if "diffusion" in self.arguments:
            return "dmcmc" if sampler else "dem"
        return "mcmc" if sampler else "ml"


@dataclass(frozen=True)
class Outcome:
    model: Model
    seed: int
    fit: Row
    seconds: float
    estimates: list[Row]

    def is_ok(self) -> bool:
        return bool(self.fit["status"] == "ok")

    def shortfall(self) -> float:
        """How far the log-likelihood is below the best sound one."""
        if self.model.best_sound is None:
            return 0.0
        found = self.fit["log_likelihood"]
        return float("inf") if found is None else float(self.model.best_sound - found)

    def is_at_known_spurious(self) -> bool:
        found = self.fit["log_likelihood"]
        return None not in (found, self.model.spurious) and abs(found - self.model.spurious) < 0.01

    def has_mixed(self) -> bool:
        rhat, size = self.fit["max_rhat"], self.fit["min_ess"]
        return rhat is not None and size is not None and rhat <= 1.05 and size >= 100


def models(pattern: str) -> Iterator[Model]:
    table = restricted("series/maxima.csv")
    with table.open(newline="") as lines:
        for row in csv.DictReader(lines):
            best, spurious = (
                float(row[key]) if row[key] else None for key in ("best_sound", "higher_spurious")
            )
            model = Model(table.parent / row["file"], shlex.split(row["arguments"]), best, spurious)
            if pattern in str(model):
                yield model


def fit(program: Path, model: Model, method: str, seed: int) -> Outcome:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out"
        options = ["--method", method, "--seed", str(seed), "--threads", "1", "--out", str(out)]
        command = [str(program), "fit", str(model.file), *model.arguments, *options]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if not (out / "fits.parquet").exists():
            raise SystemExit(result.stderr)
        seconds = read(out, "timings")[0]["cpu_seconds"]
        return Outcome(model, seed, read(out, "fits")[0], seconds, read(out, "estimates"))


def fit_all(programs: list[Path], options: argparse.Namespace) -> list[list[Outcome]]:
    """The outcomes of each program. They take turns, so that they meet the same machine."""

    def in_turn(case: tuple[Model, int]) -> list[Outcome]:
        model, seed = case
        method = options.method or model.method(options.kind == "samplers")
        return [fit(program, model, method, seed) for program in programs]

    seeds = range(options.first_seed, options.first_seed + options.seeds)
    cases = [(model, seed) for model in models(options.only) for seed in seeds]
    with ThreadPoolExecutor(options.jobs) as pool:
        return [list(own) for own in zip(*pool.map(in_turn, cases), strict=True)]


Count = tuple[str, Callable[[Outcome], bool]]
OF_MAXIMISERS: list[Count] = [
    ("`ok`, yet more than 1 below the best", lambda o: o.is_ok() and o.shortfall() > MISSED),
    ("more than 1 below the best", lambda o: o.shortfall() > MISSED),
    ("`ok` at a known spurious maximum", lambda o: o.is_ok() and o.is_at_known_spurious()),
    ("`ok` above the best known", lambda o: o.is_ok() and o.shortfall() < -0.01),
    ("flagged or failed", lambda o: not o.is_ok()),
]
OF_SAMPLERS: list[Count] = [
    ("R-hat above 1.05, or effective size below 100", lambda o: not o.has_mixed()),
    ("flagged or failed for any reason", lambda o: not o.is_ok()),
]


def summary(outcomes: list[list[Outcome]], counts: list[Count]) -> str:
    def share(own: list[Outcome], applies: Callable[[Outcome], bool]) -> str:
        count = sum(map(applies, own))
        return f"{count} ({count / len(own):.1%})"

    rows = [[name, *(share(own, applies) for own in outcomes)] for name, applies in counts]
    for name, combine in (("total", sum), ("median", median)):
        seconds = [combine([outcome.seconds for outcome in own]) for own in outcomes]
        rows.append([f"CPU seconds, {name}", *(f"{figure:.3g}" for figure in seconds)])
    if len(outcomes) == 2:
        ratios = [now.seconds / before.seconds for now, before in zip(*outcomes, strict=True)]
        rows.append(["median ratio of a fit's CPU times", f"{median(ratios):.2f}", "1"])
    return markdown([f"of {len(outcomes[0])} fits", "now", "before"][: 1 + len(outcomes)], rows)


def describe(outcome: Outcome) -> str:
    fit = outcome.fit
    figures = f"{-outcome.shortfall():+.2f}"
    if fit["max_rhat"] is not None:
        figures += f" R-hat {fit['max_rhat']:.3f} ESS {fit['min_ess']:.0f}"
    message = "" if outcome.is_ok() else fit["message"]
    case = f"{outcome.model} seed {outcome.seed}"
    return f"{case}: {fit['status']} {figures} {outcome.seconds:.3f} s {message}"


def write_shifted(source: Path, target: Path) -> None:
    with source.open(newline="") as lines, target.open("w", newline="") as out:
        reader = csv.DictReader(lines)
        writer = csv.DictWriter(out, reader.fieldnames or [])
        writer.writeheader()
        for row in reader:
            series = (name for name in row if name not in ("date", "year"))
            writer.writerow(row | {name: float(row[name]) + ORIGIN for name in series})


def moved_by_origin(model: Model) -> tuple[float, float | None]:
    """The largest relative change of a standard error, and the z-score of that in the evidence."""
    with tempfile.TemporaryDirectory() as scratch:
        far = replace(model, file=Path(scratch) / model.file.name)
        write_shifted(model.file, far.file)
        maxima = [fit(binary(), own, own.method(False), 1).estimates for own in (model, far)]
        asked = [
            *model.arguments,
            "--set",
            "analysis.evidence=true",
            "--set",
            "analysis.states=false",
        ]
        here, there = (
            fit(binary(), replace(own, arguments=asked), own.method(True), 1).fit
            for own in (model, far)
        )
    errors = [
        (a["se"] or 0.0, b["se"] or 0.0)
        for a, b in zip(*maxima, strict=True)
        if not a["parameter"].startswith("intercept")
    ]
    change = max((abs(a - b) / max(a, b) for a, b in errors if a or b), default=0.0)
    if None in (here["log_evidence"], there["log_evidence"]):
        return change, None
    error = math.hypot(here["log_evidence_se"], there["log_evidence_se"])
    return change, abs(here["log_evidence"] - there["log_evidence"]) / error


def origin(options: argparse.Namespace) -> str:
    # A `garch` model has no constant by default.
    own = [model for model in models(options.only) if "garch" not in model.arguments]
    with ThreadPoolExecutor(options.jobs) as pool:
        moves = list(pool.map(moved_by_origin, own))
    for model, (change, score) in zip(own, moves, strict=True):
        if options.all or change > 0.01 or score is None or score > 3:
            print(f"{model}: standard errors {change:.2%}, evidence z = {score}")
    changes = [change for change, _ in moves]
    scores = [score for _, score in moves if score is not None]
    rows: list[list[object]] = [
        ["a standard error changes by over 1%", sum(change > 0.01 for change in changes)],
        ["the largest change", f"{max(changes):.2%}"],
        ["the log evidence changes by over 3 of its errors", sum(score > 3 for score in scores)],
        ["the largest change, in its errors", f"{max(scores):.1f}"],
    ]
    return markdown([f"of {len(own)} models", "result"], rows)


def defaults(options: argparse.Namespace) -> str:
    outcomes = fit_all([binary(), *filter(None, [options.before])], options)
    counts = OF_SAMPLERS if options.kind == "samplers" else OF_MAXIMISERS
    for outcome in outcomes[0]:
        if options.all or any(applies(outcome) for _, applies in counts):
            print(describe(outcome))
    return summary(outcomes, counts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["maximisers", "samplers", "origin"])
    parser.add_argument("--before", type=Path, help="an earlier binary to compare with")
    parser.add_argument("--method", help="an algorithm in place of each family's default")
    parser.add_argument("--only", default="", help="the models whose description holds this text")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=cpu_count())
    parser.add_argument("--all", action="store_true", help="list every fit, not only the doubtful")
    parser.add_argument("--publish", action="store_true")
    options = parser.parse_args()
    table = origin(options) if options.kind == "origin" else defaults(options)
    if options.publish:
        publish("validation.md", options.kind, table)
    else:
        print(table)


if __name__ == "__main__":
    main()
