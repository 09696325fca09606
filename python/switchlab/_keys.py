"""Arguments as JSON, which the library reads like the keys of an experiment file."""

import datetime
import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._functions import Functions


def plain(value: object, place: str, functions: Functions | None = None) -> Any:
    """A value in JSON's types. A key whose value is None is left out."""
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    elif isinstance(value, pd.DataFrame):
        value = {name: column for name, column in value.items()}
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{place}: expected a finite number, found {value}")
    if isinstance(value, int) and abs(value) >= 2**63:
        raise ValueError(f"{place}: the number is out of range")
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return {
            str(key): plain(own, f"{place}.{key}" if place else str(key), functions)
            for key, own in value.items()
            if own is not None
        }
    if isinstance(value, list | tuple | range):
        return [plain(item, place, functions) for item in value]
    if callable(value) and functions is not None:
        table, _, key = place.rpartition(".")
        role = "generator" if "simulate" in table.split(".")[-1:] else "estimator"
        if key == "function":
            return functions.add(value, role, table)
        if place == "method" or table.split(".")[-1] == "methods":
            return {"function": functions.add(value, "estimator", place)}
    raise ValueError(
        f"{place}: expected a number, text, a list or a dict, found {type(value).__name__}"
    )


def as_json(keys: Mapping[str, object]) -> str:
    return json.dumps(plain(keys, ""))
