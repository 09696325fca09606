"""One fit to data in memory."""

import json
import shutil
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from . import _core, _extras
from ._data import REGRESSOR_KEYS, ROLES, Reader, Table, as_frame, is_names
from ._frames import array, continuation, frame
from ._functions import Functions
from ._keys import as_json, plain
from ._progress import Progress, warn


def terminal_width() -> int:
    return max(shutil.get_terminal_size((100, 24)).columns, 60)


def fit(
    data: object,
    family: str | None = None,
    states: int | None = None,
    *,
    method: str | Mapping[str, Any] | Callable[..., Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = True,
    **keys: Any,
) -> "Fit":
    """Fits a Markov-switching model, with the numbers of `switchlab fit` for the same seed.

    Parameters
    ----------
    data
        An array, or a pandas or Polars series or frame, with a row for each observation and NaN
        for gaps. It is fitted as it is, unless `transform` is given.
    family
        "diffusion" (the default), "regression", "arch", "garch" or "counts".
    states
        The number of regimes; 2 by default.
    method
        An algorithm such as "ml" or "mcmc", a dict of a method's keys, or a function of your own.
        The default is the family's maximum likelihood.
    seed, threads
        The seed is 1 by default. The numbers do not depend on the threads.
    progress
        Whether a long fit shows a progress bar.
    **keys
        Any key of an experiment's `[model]` (`lags`, `errors`, `switching`), `[data]` (`transform`,
        `demean`, `holdout`), `[analysis]` (`checks`, `tests`, `forecast`) or method (`chains`,
        `draws`, `starts`), and `prior` as a dict. `regressors`, `transition_regressors`, `time`,
        `sequence` and `reference` name columns of the data, or hold the values themselves.
        `columns` chooses the series.

    Raises
    ------
    ValueError
        If an argument is wrong. A fit that fails or is flagged is returned, with a warning.
    """
    roles = {key: value for key in ROLES if (value := keys.pop(key, None)) is not None}
    table = Reader(data, roles).read()
    named = {"family": family, "states": states, "method": method, "seed": seed, "threads": threads}
    functions = Functions()
    keywords = plain(named | keys | table.keys, "", functions) | {"functions": functions.code}
    with Progress(is_shown=progress) as observer:
        core = _core.fit(table.given, json.dumps(keywords), observer)
    by_name = {key: value for key, value in roles.items() if is_names(value) or value is False}
    return Fit(core, table.index, table.series, by_name | regressors_of(table))._with_warning()


def regressors_of(table: Table) -> dict[str, Any]:
    return {key: table.keys[key] for key in REGRESSOR_KEYS if key in table.keys}


def with_names(values: object, names: list[str], argument: str) -> dict[str, Any]:
    """The columns of an array under the names of the fitted regressors."""
    columns = as_frame(values, argument, "x").to_numpy().T
    if len(columns) != len(names):
        raise ValueError(f"{argument}: expected a column for each of {names}")
    return dict(zip(names, columns, strict=True))


def restore(stored: bytes, *labels: Any) -> "Fit":
    return Fit(_core.restore(stored), *labels)


class Fit:
    """The result of `fit`. Printing it gives the tables, and a notebook shows the charts too.

    Each column of `fits.parquet` is an attribute: `status` ("ok", "flagged" or "failed"),
    `message`, `log_likelihood`, `aic`, `bic`, `hqic`, `dic`, `log_evidence`, `max_rhat`,
    `min_ess`, `observations` and so on. What is undefined is None.
    """

    status: str
    message: str | None
    log_likelihood: float | None
    aic: float | None
    bic: float | None

    def __init__(
        self, core: _core.Fit, index: pd.Index, series: list[Hashable], roles: dict[str, Any]
    ) -> None:
        self._core = core
        self._given_index = index
        self._series = series
        self._roles = roles
        for name, kind, values in core.table("fits"):
            value = array(kind, values)[0].item() if isinstance(values, bytearray) else values[0]
            setattr(self, name, None if value != value else value)

    def _with_warning(self) -> "Fit":
        if self.status != "ok":
            verb = "failed" if self.status == "failed" else "is flagged"
            warn(f"the fit {verb}: {self.message}")
        return self

    def __reduce__(self) -> tuple[Callable[..., "Fit"], tuple[Any, ...]]:
        return restore, (self._core.to_bytes(), self._given_index, self._series, self._roles)

    def __repr__(self) -> str:
        return self._core.text(terminal_width(), False).rstrip()

    def _repr_html_(self) -> str:
        return self._core.html()

    def summary(self) -> str:
        """Every parameter and statistic as text. `print(fit)` shows only the main ones."""
        return self._core.text(terminal_width(), True)

    @cached_property
    def _index(self) -> pd.Index:
        """The user's labels of the rows that were fitted or held out."""
        rows = np.frombuffer(self._core.rows(), dtype=np.int64)
        is_run = bool((np.diff(rows) == 1).all())
        return self._given_index[rows[0] : rows[-1] + 1] if is_run else self._given_index[rows]

    def _rows(self, table: pd.DataFrame) -> Any:
        """The places among the fitted rows of a table's rows."""
        starts = dict(self._core.sequences())
        before = 0 if None in starts else table["sequence"].map(starts).to_numpy()
        return table["t"].to_numpy() - 1 + before

    def table(self, name: str) -> pd.DataFrame:
        """This fit's rows of any table of a results folder, such as "moments" or "responses".

        A column `time` holds the labels of the data's index. The frame is empty if the fit has no
        such rows.
        """
        if name not in _core.table_names():
            known = ", ".join(_core.table_names())
            raise ValueError(f"name: there is no table {name!r}; choose one of: {known}")
        table = frame(self._core.table(name))
        if "t" in table:
            table["time"] = self._index[self._rows(table)].to_flat_index()
        elif "time" in table and self._core.sequences()[0][0] is None:
            labels = pd.Series(self._index.to_flat_index())
            table["time"] = labels.reindex(table["origin"] + table["horizon"] - 1).array
        return table

    @cached_property
    def data(self) -> pd.DataFrame:
        """The series as they were fitted, after any transform and with any held-out rows."""
        series = frame(self._core.series())
        return series.set_axis(self._index).set_axis(pd.Index(self._series), axis="columns")

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each parameter, with the columns of `estimates.parquet`."""
        table = frame(self._core.table("estimates")).set_index("parameter")
        return table.loc[self._core.parameters()]

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """A row for each test, check and score, with its `value` and `p_value`."""
        return frame(self._core.table("statistics")).set_index("statistic")

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A sampler's draws, indexed by chain and draw from 1, with a column for each parameter."""
        parameters = self._core.parameters()
        chains = [np.frombuffer(own).reshape(-1, len(parameters)) for own in self._core.draws()]
        if not chains:
            raise ValueError("this fit has no draws; fit with a sampler, such as method='mcmc'")
        numbers = [range(1, len(chains) + 1), range(1, len(chains[0]) + 1)]
        index = pd.MultiIndex.from_product(numbers, names=["chain", "draw"])
        return pd.DataFrame(np.concatenate(chains), index=index, columns=parameters)

    @cached_property
    def _states(self) -> pd.DataFrame:
        columns = self._core.table("states")
        if not columns:
            reason = self.message or "analysis.states is false, or each series has its own chain"
            raise ValueError(f"this fit has no state probabilities: {reason}")
        return frame(columns)

    def _by_state(self, column: str) -> pd.DataFrame:
        """Every row of the input is there, with NaN where the model gives no probability."""
        table = self._states
        states = table["state"].to_numpy()
        rows = np.frombuffer(self._core.rows(), dtype=np.int64)[self._rows(table)]
        values = np.full((len(self._given_index), states.max()), np.nan)
        values[rows, states - 1] = table[column].to_numpy(dtype=float, na_value=np.nan)
        numbers = pd.RangeIndex(1, states.max() + 1, name="state")
        return pd.DataFrame(values, index=self._given_index, columns=numbers)

    @cached_property
    def smoothed(self) -> pd.DataFrame:
        """P(state at t | all data), with the input's index and a column for each state from 1.

        Rows that a transform or the lags use up are NaN.
        """
        return self._by_state("smoothed")

    @cached_property
    def filtered(self) -> pd.DataFrame:
        """P(state at t | the data up to t), laid out like `smoothed`."""
        return self._by_state("filtered")

    @cached_property
    def predicted(self) -> pd.DataFrame:
        """P(state at t | the data before t), laid out like `smoothed`."""
        return self._by_state("predicted")

    @cached_property
    def most_likely(self) -> pd.Series:
        """The state from 1 on the Viterbi path, with the input's index."""
        marks = self._by_state("most_likely")
        path = pd.Series(marks.fillna(0).to_numpy().argmax(axis=1) + 1, marks.index, dtype="Int64")
        return path.where(marks.notna().any(axis=1).to_numpy()).rename("state")

    def forecast(self, horizon: int = 1, **keys: Any) -> pd.DataFrame:
        """Forecasts from the end of the data, with the columns of `forecasts.parquet`.

        The index continues the data's if that is evenly spaced, and otherwise counts the steps.
        Several series or sequences add a level. `keys` are those of `analysis.forecast`, such as
        `level`, or `regressors` with their future values by name.
        """
        with Progress() as observer:
            core = self._core.forecast(as_json({"horizon": horizon} | keys), observer)
        table = frame(core.table("forecasts"))
        is_divided = self._core.sequences()[0][0] is not None
        if not table.empty and not is_divided:
            table = table[table["origin"] == len(self._index)]
        if table.empty:
            raise ValueError(f"regressors: {Fit(core, self._index, [], {}).message}")
        steps = table["horizon"].to_numpy()
        future = None if is_divided else continuation(self._index, int(steps.max()))
        levels = [pd.Index(table["sequence"])] if is_divided else []
        levels.append(pd.Index(steps, name="horizon") if future is None else future[steps - 1])
        if len(self._series) > 1:
            labels = pd.Index(self._series, name="series").to_flat_index()
            levels.append(labels[table["series"].to_numpy() - 1])
        index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
        repeated = {"time", "observed", "log_score", "sequence", *index.names} & set(table)
        return table.drop(columns=list(repeated)).set_axis(index)

    def apply(self, data: object, **keys: Any) -> "Fit":
        """Evaluates the estimates on other data, without estimating again.

        The data get the transform of the fitted ones. They need the same columns, unless they are
        an array or a single series. `keys` may give `regressors`, `sequence` or `time` as in `fit`,
        and other keys of `[data]`, such as `holdout`.
        """
        roles = {key: value for key in ROLES if (value := keys.pop(key, None)) is not None}
        own = as_frame(data, "data", "series")
        has_names = set(self._series) <= set(own.columns)
        if not has_names and own.shape[1] == len(self._series):
            if own.shape[1] > 1 and hasattr(data, "columns"):
                raise ValueError(f"data: expected the columns {self._series}")
            own = own.set_axis(pd.Index(self._series), axis="columns")
            data = own if hasattr(data, "index") and not isinstance(data, list) else dict(own)
        for key in set(REGRESSOR_KEYS) & set(roles):
            extra = roles[key]
            if isinstance(extra, np.ndarray | list) and not is_names(extra):
                roles[key] = with_names(extra, self._roles.get(key, []), key)
        table = Reader(data, self._roles | {"columns": self._series} | roles).read()
        of_data = {key: value for key, value in table.keys.items() if key not in REGRESSOR_KEYS}
        with Progress() as observer:
            core = self._core.apply(table.given, as_json(keys | of_data), observer)
        return Fit(core, table.index, table.series, self._roles)._with_warning()

    def simulate(
        self, observations: int, seed: int | None = None, *, states: bool = False, **keys: Any
    ) -> pd.DataFrame:
        """Simulates the fitted model at its estimates, with a column for each series.

        `states=True` adds the true states as the column `state`. Regressors keep their fitted
        values, unless `regressors` gives others by name. Other `keys` are those of `[simulate]`.
        """
        asked = {"observations": observations, "seed": seed} | keys
        *series, (_, kind, path) = self._core.simulate(as_json(asked))
        simulated = frame(series).set_axis(pd.Index(self._series), axis="columns")
        return simulated.assign(state=array(kind, path)) if states else simulated

    def to_arviz(self) -> Any:
        """A sampler's draws for ArviZ, with a variable for each parameter."""
        return _extras.to_arviz(self.draws)

    def plot(self) -> Any:
        """A Matplotlib figure of each series shaded by its regimes, above their probabilities."""
        rows = np.frombuffer(self._core.rows(), dtype=np.int64)
        return _extras.plot(self.data, self.smoothed.iloc[rows])
