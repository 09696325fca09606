"""What the Python package costs: its overhead on a fit, and its functions' use of two cores.

It needs the package installed.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from common import markdown
from numpy.typing import NDArray

ROUNDS = 200
STUDY = {
    "replications": 200,
    "model": {"family": "diffusion", "states": 1},
    "simulate": {"observations": 200, "truth": {"drift": 0, "volatility": 1}},
}


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def hodges_lehmann(data: NDArray[np.float64]) -> dict[str, Any]:
    """In pure Python, and repeated so that a fit takes some 50 ms."""
    values = data[:, 0].tolist()
    estimates = [median((a + b) / 2 for a in values for b in values) for _ in range(8)]
    return {"estimates": {"drift": estimates[0]}}


def binding(scratch: Path) -> str:
    import pandas as pd

    import switchlab as sl

    def overhead(data: object) -> float:
        """The call's time, less the CPU time of the estimation and its analyses."""
        start = time.perf_counter()
        fit = sl.fit(data, states=1, starts=1, threads=1)
        seconds = time.perf_counter() - start
        return float(seconds - fit.table("timings")["cpu_seconds"][0])

    values = np.random.default_rng(1).standard_normal(1000)
    dated = pd.Series(values, pd.date_range("2000-01-01", periods=1000))
    rows = [
        [
            f"overhead of `sl.fit` on {name}",
            f"{1e3 * median(map(overhead, [data] * ROUNDS)):.1f} ms",
        ]
        for name, data in [("an array of 1,000", values), ("a dated series of 1,000", dated)]
    ]
    run = partial(sl.run, STUDY, {"own": hodges_lehmann}, progress=False)
    one, two = (timed(partial(run, out=scratch / f"on-{n}", threads=n)) for n in (1, 2))
    speed = f"{one:.1f} s, {two:.1f} s: {one / two:.2f} times as fast"
    rows.append(["200 fits by a pure-Python function, on one core and on two", speed])
    return markdown(["measure", "result"], rows)
