"""A user's arrays and frames as the columns that the library reads."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from ._core import Given

REGRESSOR_KEYS = ("regressors", "transition_regressors")
# The arguments that say what the columns are for.
ROLES = ("columns", "time", "sequence", "reference", *REGRESSOR_KEYS)
TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def is_polars(value: object) -> bool:
    return type(value).__module__.partition(".")[0] == "polars"


def is_names(value: object) -> bool:
    items = value if isinstance(value, list | tuple | pd.Index) else [value]
    return all(isinstance(item, str) for item in items)


def as_frame(value: Any, argument: str, stem: str) -> pd.DataFrame:
    """Columns without a name are called by the stem and their number."""
    if isinstance(value, str | bytes) or hasattr(value, "__fspath__"):
        raise ValueError(f"{argument}: expected an array or a frame; read the file with pandas")
    if is_polars(value):
        value = value.collect() if hasattr(value, "collect") else value
        value = value.to_pandas()
    if isinstance(value, pd.Series):
        return value.to_frame(f"{stem}1" if value.name in (None, "") else value.name)
    if isinstance(value, pd.DataFrame):
        return value
    try:
        if isinstance(value, Mapping):
            return pd.DataFrame(dict(value))
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        values = np.asarray(value)
    except (TypeError, ValueError) as cause:
        raise ValueError(f"{argument}: {cause}") from None
    if values.dtype.names:
        return pd.DataFrame(values)
    if values.ndim not in (1, 2):
        raise ValueError(
            f"{argument}: expected a row for each observation and a column for each series, "
            f"found {values.ndim} dimensions"
        )
    values = values[:, None] if values.ndim == 1 else values
    return pd.DataFrame(values, columns=[f"{stem}{at + 1}" for at in range(values.shape[1])])


def as_times(values: pd.Index) -> pd.DatetimeIndex | None:
    if isinstance(values, pd.PeriodIndex):
        return values.to_timestamp()
    if isinstance(values, pd.DatetimeIndex):
        return values
    is_times = values.inferred_type in ("date", "datetime", "datetime64")
    return pd.DatetimeIndex(values.astype(object)) if is_times else None


def encode_times(times: pd.DatetimeIndex) -> tuple[bytes, int, bytes]:
    per_second = TICKS_PER_SECOND[times.unit]
    if times.tz is None:
        return times.asi8.tobytes(), per_second, b""
    ticks = times.tz_localize(None).asi8
    return ticks.tobytes(), per_second, ((ticks - times.asi8) // per_second).tobytes()


def encode_numbers(column: pd.Series, argument: str) -> bytes:
    try:
        if column.dtype.kind in "cmM":
            raise TypeError(f"its type is {column.dtype}")
        numbers: bytes = column.to_numpy(dtype=float, na_value=np.nan).tobytes()
    except (TypeError, ValueError) as cause:
        advice = "; choose the series with `columns`" if argument == "data" else ""
        raise ValueError(
            f"{argument}: the column {column.name!r} does not hold numbers ({cause}){advice}"
        ) from None
    return numbers


def encode_texts(values: Any) -> list[str]:
    return ["" if pd.isna(value) else str(value) for value in values]


@dataclass
class Table:
    """The columns for the library, the keys that name them, and the user's own labels."""

    index: pd.Index
    given: "Given" = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)
    series: list[Hashable] = field(default_factory=list)

    def names(self) -> list[str]:
        return [name for name, _ in self.given]

    def add(self, label: Hashable, values: Any, argument: str) -> str:
        name = str(label)
        if name in self.names():
            raise ValueError(f"{argument}: there are two columns named {name!r}")
        self.given.append((name, values))
        return name

    def add_unnamed(self, key: str, values: Any) -> None:
        """Adds a column that only a key refers to."""
        name = f"({key})"
        self.keys[key] = self.add(name, values, key)


class Reader:
    """Sorts a frame's columns by their roles. Those that have none are the series."""

    def __init__(self, data: object, roles: Mapping[str, Any]) -> None:
        self.frame = as_frame(data, "data", "series")
        self.has_labels = isinstance(data, pd.Series | pd.DataFrame)
        self.roles = roles
        self.table = Table(self.frame.index)
        self.taken: set[Hashable] = set()
        if not self.frame.columns.is_unique:
            twice = self.frame.columns[self.frame.columns.duplicated()][0]
            raise ValueError(f"data: there are two columns named {twice!r}")

    def column(self, label: Any, argument: str) -> pd.Series:
        """A column or a level of the index, by its label or by the label's text."""
        for own in self.frame.columns:
            if own == label or str(own) == label:
                self.taken.add(own)
                return self.frame[own]
        if label in self.frame.index.names:
            return self.frame.index.get_level_values(label).to_series()
        names = ", ".join(map(str, self.frame.columns))
        raise ValueError(f"{argument}: the data have no column {label!r}; choose one of: {names}")

    def beside(self, value: object, argument: str, stem: str) -> pd.DataFrame:
        """Further columns, matched to the data by label if both have labels, and else by place."""
        extra = as_frame(value, argument, stem)
        index = self.frame.index
        is_labelled = self.has_labels and isinstance(value, pd.Series | pd.DataFrame)
        if is_labelled and not extra.index.equals(index):
            if not extra.index.is_unique or not index.isin(extra.index).all():
                raise ValueError(
                    f"{argument}: its index must have each label of the data's index once; "
                    "align the two, or pass an array"
                )
            return extra.reindex(index)
        if len(extra) != len(index):
            raise ValueError(f"{argument}: it has {len(extra)} rows, and the data {len(index)}")
        return extra

    def single(self, key: str) -> pd.Series:
        value = self.roles[key]
        if isinstance(value, Hashable) and not isinstance(value, range):
            return self.column(value, key)
        return self.beside(value, key, key).iloc[:, 0]

    def read_regressors(self, key: str, stem: str) -> None:
        value = self.roles[key]
        if is_names(value):
            self.table.keys[key] = [value] if isinstance(value, str) else list(value)
            return
        self.table.keys[key] = []
        for label, column in self.beside(value, key, stem).items():
            numbers = encode_numbers(column, key)
            # One column may serve the mean and the transitions.
            if (str(label), numbers) not in self.table.given:
                self.table.add(label, numbers, key)
            self.table.keys[key].append(str(label))
            self.taken |= {label} & set(self.frame.columns)

    def add_named_regressors(self) -> list[Hashable]:
        """Adds the columns that names like `rate[-1]` refer to, and returns the lagged ones."""
        lagged: list[Hashable] = []
        for key in REGRESSOR_KEYS:
            for name in self.table.keys.get(key, []):
                base = re.sub(r"\s*\[-\d+\]$", "", name)
                if base not in self.table.names():
                    column = self.column(base, key)
                    self.table.add(base, encode_numbers(column, key), key)
                    lagged += [column.name] if base != name else []
        return lagged

    def read_time(self) -> None:
        time = self.roles.get("time")
        dated = [
            label
            for label, dtype in self.frame.dtypes.items()
            if label not in self.taken
            and (dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype) or dtype == np.object_)
            and as_times(pd.Index(self.frame[label])) is not None
        ]
        if time is False:
            return
        if time is not None:
            self.table.index = pd.Index(self.single("time"))
        elif len(dated) == 1 and as_times(self.frame.index) is None:
            self.table.index = pd.Index(self.column(dated[0], "data"))
        index = self.table.index
        levels = [index.get_level_values(at) for at in range(index.nlevels)]
        times = [own for own in map(as_times, levels) if own is not None]
        if len(times) == 1:
            self.table.add_unnamed("time", encode_times(times[0]))
        elif time is not None and pd.api.types.is_numeric_dtype(index.dtype):
            self.table.add_unnamed("time", encode_numbers(index.to_series(), "time"))
        elif index.inferred_type == "string":
            self.table.add_unnamed("time", encode_texts(index))

    def read(self) -> Table:
        table = self.table
        for key, stem in zip(REGRESSOR_KEYS, "xz", strict=True):
            if key in self.roles:
                self.read_regressors(key, stem)
        if "sequence" in self.roles:
            table.add_unnamed("sequence", encode_texts(self.single("sequence")))
        if "reference" in self.roles:
            column = self.single("reference")
            numbers = encode_numbers(column, "reference")
            table.keys["reference"] = table.add(column.name, numbers, "reference")
        self.read_time()
        lagged = self.add_named_regressors()
        chosen = self.roles.get("columns")
        if chosen is None:
            # With nothing else to fit, a lagged regressor is the series' own past.
            chosen = [label for label in self.frame.columns if label not in self.taken] or lagged
        is_list = isinstance(chosen, Sequence | pd.Index) and not isinstance(chosen, str)
        for label in chosen if is_list else [chosen]:
            column = self.column(label, "columns")
            numbers = encode_numbers(column, "data")
            if (str(column.name), numbers) not in table.given:
                table.add(column.name, numbers, "data")
            table.series.append(column.name)
        if not table.series:
            raise ValueError("data: there is no column left to fit")
        table.keys["columns"] = [str(label) for label in table.series]
        return table
