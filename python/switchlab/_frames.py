"""The library's columns as DataFrames."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from ._core import Columns


def array(kind: str, values: Any) -> Any:
    if isinstance(values, bytearray):
        return np.frombuffer(values, dtype=kind)
    return np.array(values, dtype=object) if kind == "object" else pd.array(values, dtype=kind)


def frame(columns: "Columns") -> pd.DataFrame:
    return pd.DataFrame({name: array(kind, values) for name, kind, values in columns}, copy=False)


def continuation(index: pd.Index, steps: int) -> pd.Index | None:
    """The labels that follow an index, if its own are evenly spaced."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=steps, name=index.name)
    if isinstance(index, pd.DatetimeIndex):
        frequency = index.freq or (index.inferred_freq if len(index) > 2 else None)
        if frequency is None:
            return None
        return pd.date_range(index[-1], periods=steps + 1, freq=frequency, name=index.name)[1:]
    if pd.api.types.is_integer_dtype(index.dtype):
        differences = np.unique(np.diff(index))
        if len(differences) == 1 and differences[0] > 0:
            labels = index[-1] + differences[0] * np.arange(1, steps + 1)
            return pd.Index(labels, name=index.name)
    return None
