"""The sections of benchmark.py on how cost grows with the size of a problem."""

import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median

from common import markdown, per_iteration, read, switchlab

ROUNDS = 3
ALGORITHMS = ["cmcmc", "cmcmc-ffbs", "dmcmc", "cem", "dem", "dmlo"]


def is_sampler(algorithm: str) -> bool:
    return "mcmc" in algorithm or algorithm == "ardia"


def short_run(algorithm: str, sweeps: int) -> str:
    if is_sampler(algorithm):
        return f"chains = 1\nwarmup = {sweeps // 2}\ndraws = {sweeps // 2}"
    return f"starts = 1\nmax_iterations = {min(sweeps, 30)}"


def study(states: int, series: int, observations: int, sweeps: int) -> str:
    """States that differ in drift and volatility, and are left 0.3 times per interval."""
    truth = {
        "drift": [[2.0 * ((k + i) % states) for i in range(series)] for k in range(states)],
        "volatility": [[1 + k / states] * series for k in range(states)],
        "rate": [
            [-0.3 if to == k else 0.3 / (states - 1) for to in range(states)] for k in range(states)
        ],
    }
    start = f"start = {{ drift = {truth['drift']}, staying = 0.75 }}"
    lines = [f"model = {{ family = 'diffusion', states = {states} }}"]
    lines += [f"simulate.observations = {observations}"]
    lines += [f"simulate.truth.{name} = {json.dumps(values)}" for name, values in truth.items()]
    for name in ALGORITHMS:
        lines += [f"[methods.{name}]", start, short_run(name, sweeps)]
        lines += ["model.switching = ['drift']"] if name == "cem" else []
    return "\n".join(lines)


def costs(
    scratch: Path, studies: list[str], algorithm: str, rounds: int = ROUNDS
) -> list[tuple[float, float]]:
    """Each study's least seconds per iteration, and least peak megabytes, over the rounds."""
    measured: list[list[tuple[float, float]]] = [[] for _ in studies]
    for _ in range(rounds):
        for text, own in zip(studies, measured, strict=True):
            file, out = scratch / "study.toml", scratch / str(len(list(scratch.iterdir())))
            file.write_text(text)
            usage = switchlab("run", file, "--out", out, "--method", algorithm, "--threads", 1)
            own.append((per_iteration(out), usage.megabytes))
    return [(min(cost[0] for cost in own), min(cost[1] for cost in own)) for own in measured]


def long_studies(sizes: dict[int, int]) -> Iterator[tuple[str, str, list[str]]]:
    """For each algorithm: its family, its name, and a study of each size with so many sweeps."""
    for name in ALGORITHMS:
        yield "diffusion", name, [study(3, 2, count, sweeps) for count, sweeps in sizes.items()]
    for family, (model, truth, algorithms) in PANELS.items():
        for name in (name for name in algorithms if name not in [*ALGORITHMS, "cmcmc-marginal"]):
            yield (
                family,
                name,
                [
                    f"[model]\nfamily = '{family}'\nstates = 2\n{model}\n"
                    f"[simulate]\nobservations = {count}\ntruth = {{ {truth} }}\n[methods.{name}]\n"
                    + short_run(name, sweeps)
                    for count, sweeps in sizes.items()
                ],
            )


def observations(scratch: Path) -> str:
    """The longest series tells a cost that grows too fast from a step where the cache ends."""
    rows = []
    for family, algorithm, studies in long_studies({25_000: 20, 250_000: 20, 2_500_000: 20}):
        measured = costs(scratch, studies, algorithm, rounds=1)
        cells = [f"{measured[0][0] * 1e3:.2f} ms, {measured[0][1]:.0f} MB"]
        cells += [f"{b[0] / a[0]:.1f}, {b[1] / a[1]:.1f}" for a, b in pairwise(measured)]
        rows.append([f"`{family}`", f"`{algorithm}`", *cells])
    header = ["at 25,000", "times the time and memory at 250,000", "and again at 2,500,000"]
    return markdown(["family", "algorithm", *header], rows)


def growth(scratch: Path, what: str, studies: dict[int, str]) -> str:
    rows = []
    for algorithm in ALGORITHMS:
        times = [cost[0] for cost in costs(scratch, list(studies.values()), algorithm)]
        step = max(larger / smaller for smaller, larger in pairwise(times))
        rows.append([f"`{algorithm}`", *(f"{time * 1e6:.0f}" for time in times), f"{step:.2f}"])
    return markdown([f"µs by {what}", *map(str, studies), "largest step"], rows)


def states(scratch: Path) -> str:
    return growth(scratch, "states", {count: study(count, 2, 2500, 300) for count in range(2, 9)})


def series(scratch: Path) -> str:
    return growth(scratch, "series", {count: study(3, count, 2500, 300) for count in range(1, 9)})


CHAIN = "transition = [[0.95, 0.05], [0.1, 0.9]]"
DIFFUSION = f"drift = [0, 1], volatility = [1, 3], {CHAIN}"
# By family: its model, its truth and the algorithms that are timed.
PANELS = {
    "diffusion": ("", DIFFUSION, ["dem", "dmcmc", "cml", "cmcmc", "cmcmc-ffbs", "cmcmc-marginal"]),
    "regression": (
        "lags = 1",
        f"intercept = [0, 1], ar = 0.3, volatility = [1, 3], {CHAIN}",
        ["ml", "em", "mcmc"],
    ),
    "garch": (
        "",
        f"omega = [0.1, 2], alpha = [0.1, 0.1], beta = [0.7, 0.7], {CHAIN}",
        ["ml", "mcmc", "ardia"],
    ),
    "counts": ("", f"mean = [2, 6], {CHAIN}", ["ml"]),
}


def sequences(scratch: Path) -> str:
    """The cost of many short sequences over that of one long one."""
    rows = []
    for family, (model, truth, algorithms) in PANELS.items():
        lengths = "chains = 1\nwarmup = 200\ndraws = 400\n"
        methods = "".join(
            f"[methods.{name}]\n{lengths if is_sampler(name) else ''}" for name in algorithms
        )
        timings = []
        for count in (1, 1000):
            study = scratch / f"{family}-{count}.toml"
            study.write_text(
                f"replications = 3\n[model]\nfamily = '{family}'\nstates = 2\n{model}\n[simulate]\n"
                f"sequences = {count}\nobservations = {50_000 // count}\n"
                f"truth = {{ {truth} }}\n{methods}"
            )
            switchlab("run", study, "--out", study.with_suffix(""), "--threads", 1)
            timings.append(read(study.with_suffix(""), "timings"))
        for name in algorithms:
            one, many = (
                median(row["cpu_seconds"] for row in own if row["method"] == name)
                for own in timings
            )
            rows.append([f"`{family}`", f"`{name}`", f"{one:.2f}", f"{many / one:.2f}"])
    return markdown(["family", "algorithm", "seconds for one", "ratio"], rows)
