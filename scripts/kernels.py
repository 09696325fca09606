"""The sections of benchmark.py that set sweeps against plain C, and kernels against their limit."""

import json
import os
import subprocess
from collections import defaultdict
from pathlib import Path
from statistics import median

from common import ROOT, c_program, experiment, markdown, per_iteration, switchlab, yardstick

ROUNDS = 5
LENGTHS = (100, 250, 2500)
AS_REGRESSION = "model = { family = 'regression', states = 3 }"
PAPER = "chains = 1, warmup = 500, draws = 4500"
# By row of the table: the method, its keys, the cap on the vectors, and the time that is divided by
# its iterations.
WORK = {
    "`dmcmc` sweep": ("dmcmc", "", "", "estimation_seconds"),
    "`dmcmc` whole fit, per sweep": ("dmcmc", "", "", "cpu_seconds"),
    "`dmcmc` whole fit with AVX2": ("dmcmc", "", "avx2", "cpu_seconds"),
    "`regression` `mcmc` whole fit, per sweep": ("mcmc", AS_REGRESSION, "", "cpu_seconds"),
    "`regression` `mcmc` whole fit with AVX2": ("mcmc", AS_REGRESSION, "avx2", "cpu_seconds"),
    "`regression` `ml` iteration": ("ml", AS_REGRESSION, "", "estimation_seconds"),
    "`dem` iteration": ("dem", "", "", "estimation_seconds"),
    "`cmcmc` sweep": ("cmcmc", PAPER, "", "estimation_seconds"),
    "`cmcmc-ffbs` sweep": ("cmcmc-ffbs", PAPER, "", "estimation_seconds"),
}
# For each observation, with three states and two series. They are counted in the kernels' source.
MULTIPLICATIONS = {
    "densities": 3 * 5,
    "filter": 2 * 12 + 3 + 3 + 9 + 1,
    "path": 4 + 4,
    "smoother": 9 + 6 + 9 + 9 + 3,
    "moments": 3 * 6,
}


def fit(scratch: Path, length: int, method: str, keys: str, simd: str) -> Path:
    """Table 3's design with another length, and a method at its defaults but for these keys."""
    out = scratch / str(len(list(scratch.iterdir())))
    settings = [f"simulate.observations={length}", f"methods={{ {method} = {{ {keys} }} }}"]
    settings += [f"replications={9 if length < 1000 else 3}", f"analysis.reference={method}"]
    options = [word for setting in settings for word in ("--set", setting)]
    switchlab("run", experiment("hahn-table-3"), "--out", out, "--threads", 1, *options, simd=simd)
    return out


def sweeps(scratch: Path) -> str:
    """Alternates with the yardstick, since a shared machine's speed drifts within seconds."""
    cells: dict[str, list[str]] = defaultdict(list)
    for length in LENGTHS:
        ratios, sticks = defaultdict(list), [yardstick(scratch, length)]
        for _ in range(ROUNDS):
            runs = dict.fromkeys(work[:3] for work in WORK.values())
            folders = {run: fit(scratch, length, *run) for run in runs}
            sticks.append(yardstick(scratch, length))
            for name, work in WORK.items():
                ratios[name].append(min(sticks[-2:]) / per_iteration(folders[work[:3]], work[3]))
        cells["the baseline's sweep"].append(f"{median(sticks) * 1e6:.1f} µs")
        for name, each in ratios.items():
            cells[name].append(f"{median(each):.2f} ({min(each):.2f} to {max(each):.2f})")
    header = ["times as fast as the baseline", *(f"{length:,} observations" for length in LENGTHS)]
    return markdown(header, [[name, *own] for name, own in cells.items()])


def limit(scratch: Path) -> str:
    """Each kernel against the time that its multiplications alone would take."""
    command = ["cargo", "bench", "--quiet", "--features", "bench", "--bench", "kernel", "--"]
    command += ["^sweep/", "--warm-up-time", "1", "--measurement-time", "2"]
    environment = os.environ | {"CRITERION_HOME": str(scratch)}
    subprocess.run(command, cwd=ROOT, env=environment, check=True, capture_output=True)
    per_second = max(c_program("peak", scratch)["per_second"] for _ in range(ROUNDS))
    lengths, rows = (100, 2500), []
    for kernel, count in MULTIPLICATIONS.items():
        rows.append([kernel, str(count)])
        for length in lengths:
            file = scratch / "sweep" / kernel / str(length) / "new" / "estimates.json"
            seconds = json.loads(file.read_text())["median"]["point_estimate"] * 1e-9
            rows[-1] += [f"{seconds * 1e6:.2f}", f"{count * length / per_second / seconds:.0%}"]
    header = [cell for length in lengths for cell in (f"µs at {length:,}", "of the limit")]
    return markdown(["kernel", "multiplications per observation", *header], rows)
