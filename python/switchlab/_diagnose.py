"""Diagnostics of draws from any sampler."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from . import _core
from ._frames import frame
from ._keys import as_json

CHAIN_COLUMNS = (".chain", "chain")
COUNTING_COLUMNS = (*CHAIN_COLUMNS, ".iteration", ".draw", "draw")


def numbers(values: object) -> Any:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as cause:
        raise ValueError(f"draws: expected numbers in chains of one length ({cause})") from None


def of_frame(draws: pd.DataFrame) -> dict[Any, Any]:
    """Without a column or an index level `chain`, the rows are one chain."""
    key = next((own for own in CHAIN_COLUMNS if own in [*draws.columns, *draws.index.names]), None)
    chains = [own for _, own in draws.groupby(key)] if key else [draws]
    names = [name for name in draws.columns if name not in COUNTING_COLUMNS]
    return {name: [chain[name].to_numpy() for chain in chains] for name in names}


def by_parameter(draws: object) -> dict[Any, Any]:
    """Each parameter's draws, with a row for each chain."""
    if isinstance(draws, pd.DataFrame):
        draws = of_frame(draws)
    found = {}
    for name, values in draws.items() if isinstance(draws, Mapping) else [("x", draws)]:
        values = np.atleast_2d(numbers(values))
        for place in np.ndindex(values.shape[2:]):
            indices = ",".join(str(at + 1) for at in place)
            found[f"{name}[{indices}]" if place else name] = values[(..., *place)]
    return found


def diagnose(
    draws: object, *, level: float | None = None, bartlett_lags: int | None = None
) -> pd.DataFrame:
    """R-hat, effective sizes, inefficiency factors and intervals, a row for each parameter.

    Parameters
    ----------
    draws
        An array shaped (draws,), (chains, draws) or (chains, draws, parameters), a dict of such
        arrays, or a frame with a column for each parameter and a column or index level `chain`.
    level
        The probability of the intervals; 0.95 by default.
    bartlett_lags
        The last lag of the Bartlett window; by default 4% of a chain.

    The columns are those of `estimates.parquet`. What the draws cannot define is NaN.
    """
    found = by_parameter(draws)
    shapes = {values.shape for values in found.values()}
    if len(shapes) != 1:
        raise ValueError("draws: give at least one parameter, and the same chains for each")
    chains, length = shapes.pop()
    if chains > length:
        raise ValueError(
            f"draws: these are {chains} chains of {length} draws; put the chains first, or for "
            "the columns of one chain pass draws[None]"
        )
    keys = {"level": level, "bartlett_lags": bartlett_lags, "inefficiency": ["bartlett", "parzen"]}
    columns = _core.diagnose(np.stack([*found.values()]).tobytes(), chains, length, as_json(keys))
    return frame(columns).set_axis(pd.Index(list(found), name="parameter"))
