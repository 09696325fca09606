"""What needs a package that is not required: ArviZ and Matplotlib."""

import importlib
from typing import Any

import numpy as np
import pandas as pd

# The colours of the report, by Okabe and Ito.
COLOURS = ["#0072b2", "#e69f00", "#cc79a7", "#009e73", "#d55e00", "#56b4e9", "#f0e442", "#000000"]


def need(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as cause:
        raise ImportError(f"this needs {module}; install it, or switchlab[{extra}]") from cause


def to_arviz(draws: pd.DataFrame) -> Any:
    arviz = need("arviz", "arviz")
    shape = draws.index.levshape
    posterior = {name: column.to_numpy().reshape(shape) for name, column in draws.items()}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=posterior)
    return arviz.from_dict({"posterior": posterior})


def plot(data: pd.DataFrame, smoothed: pd.DataFrame) -> Any:
    pyplot = need("matplotlib.pyplot", "plot")
    index = data.index.to_timestamp() if isinstance(data.index, pd.PeriodIndex) else data.index
    is_axis = index.dtype.kind in "iufM" and index.is_monotonic_increasing
    times = index if is_axis else np.arange(1, len(index) + 1)
    colours = [COLOURS[at % len(COLOURS)] for at in range(smoothed.shape[1])]
    panels = data.shape[1] + 1
    figure, axes = pyplot.subplots(
        panels, sharex=True, figsize=(10, 2.2 * panels), layout="constrained"
    )
    likeliest = smoothed.eq(smoothed.max(axis=1).to_numpy(), axis=0).to_numpy(dtype=float).T
    for panel, (name, series) in zip(axes, data.items(), strict=False):
        for is_likeliest, colour in zip(likeliest, colours, strict=True):
            shading = {"color": colour, "alpha": 0.3, "linewidth": 0, "step": "mid"}
            panel.fill_between(
                times, is_likeliest, transform=panel.get_xaxis_transform(), **shading
            )
        panel.plot(times, series.to_numpy(), color="#282c34", linewidth=0.7)
        panel.set_ylabel(str(name), parse_math=False)
    labels = [f"state {state}" for state in smoothed.columns]
    axes[-1].stackplot(times, smoothed.fillna(0).to_numpy().T, colors=colours, labels=labels)
    axes[-1].set(ylabel="smoothed probability", ylim=(0, 1), xlim=(times[0], times[-1]))
    figure.legend(loc="outside upper left", ncols=min(len(labels), 8), frameon=False)
    return figure
