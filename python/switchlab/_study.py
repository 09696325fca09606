"""Running experiments, and reading their results folders."""

import json
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from . import _core
from ._data import as_frame
from ._fit import terminal_width
from ._functions import Functions
from ._keys import as_json, plain
from ._progress import Progress

PathLike = str | os.PathLike[str]
Experiment = PathLike | Mapping[str, Any]
Methods = Mapping[str, Callable[..., Any] | Mapping[str, Any]]


class Study:
    """A results folder. Each of its tables is an attribute that gives a DataFrame.

    `performance` has bias, RMSE and coverage by scenario, method and parameter; `fits`,
    `estimates`, `statistics` and `states` have rows for each fit; `tables` lists them all.
    Printing a study gives its finding, and a notebook shows its charts.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).absolute()
        self._scratch = tempfile.TemporaryDirectory(prefix="switchlab-")

    def __reduce__(self) -> tuple[type["Study"], tuple[Path]]:
        return Study, (self.path,)

    def _folder(self) -> Path:
        """Where the tables are. Those of an unfinished study are derived anew each time."""
        with Progress() as observer:
            return _core.tables(self.path, Path(self._scratch.name), observer)

    @property
    def tables(self) -> list[str]:
        """The names of the tables that this study has."""
        folder = self._folder()
        return [name for name in _core.table_names() if (folder / f"{name}.parquet").is_file()]

    def __getitem__(self, name: str) -> pd.DataFrame:
        file = self._folder() / f"{name}.parquet"
        if name not in _core.table_names() or not file.is_file():
            raise KeyError(f"this study has no table {name!r}; it has: {', '.join(self.tables)}")
        return pd.read_parquet(file)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in _core.table_names():
            raise AttributeError(f"a Study has no attribute {name!r}")
        try:
            table = self[name]
        except KeyError as cause:
            raise AttributeError(*cause.args) from None
        if not any(Path(self._scratch.name).iterdir()):
            setattr(self, name, table)
        return table

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_core.table_names()]

    @cached_property
    def manifest(self) -> dict[str, Any]:
        """The seed, the scenarios, and each method's settings."""
        manifest: dict[str, Any] = json.loads((self.path / "manifest.json").read_bytes())
        return manifest

    @property
    def status(self) -> dict[str, Any]:
        """The counts of done, failed and missing fits, and any jobs that Slurm still lists."""
        status: dict[str, Any] = json.loads(_core.status(self.path))
        return status

    def _text(self, *, in_detail: bool) -> str:
        with Progress() as observer:
            return _core.text(self.path, terminal_width(), in_detail, observer)

    def summary(self) -> str:
        """Every table as text. `print(study)` shows only the finding and the main ones."""
        return self._text(in_detail=True)

    def __repr__(self) -> str:
        return self._text(in_detail=False).rstrip()

    def _repr_html_(self) -> str:
        return _core.html(self.path)


def open(path: PathLike) -> Study:
    """Opens a results folder of any release, finished or not. Nothing in it is run or changed."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path: expected the path of a folder, found {type(path).__name__}")
    study = Study(path)
    if not (study.path / "manifest.json").is_file():
        raise ValueError(f"path: there is no results folder at {study.path}")
    return study


@contextmanager
def as_file(data: object) -> Iterator[PathLike | None]:
    """A results folder keeps a copy of its data, so a frame becomes a file."""
    if data is None or isinstance(data, str | os.PathLike):
        yield data
        return
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "data.parquet")
        as_frame(data, "data", "series").rename(columns=str).to_parquet(file)
        yield file


def run_options(
    out: PathLike | None, threads: int | None, redo: bool, retry_failed: bool
) -> dict[str, Any]:
    return {"out": out, "threads": threads, "redo": bool(redo), "retry_failed": bool(retry_failed)}


def request(
    experiment: Experiment,
    methods: Methods | None,
    generator: Callable[..., Any] | None,
    changes: Mapping[str, Any] | None,
    options: dict[str, Any],
) -> str:
    if not isinstance(experiment, str | os.PathLike | Mapping):
        raise ValueError(f"experiment: expected a path or a dict, not {type(experiment).__name__}")
    for name, value in [("methods", methods), ("set", changes)]:
        if not isinstance(value, Mapping | None):
            raise ValueError(f"{name}: expected a dict, found {type(value).__name__}")
    if not isinstance(options["out"], str | os.PathLike | None):
        raise ValueError("out: expected the path of a folder")
    functions = Functions()
    keys = plain(options, "") | {
        "experiment": plain(experiment, "", functions),
        "name": Path(options["out"] or "study").name,
        "methods": plain(methods or {}, "methods", functions),
        "set": plain(changes or {}, "", functions),
    }
    if generator is not None:
        keys["set"]["simulate.function"] = functions.add(generator, "generator", "generator")
    return json.dumps(keys | {"functions": functions.code})


def run(
    experiment: Experiment,
    methods: Methods | None = None,
    *,
    generator: Callable[..., Any] | None = None,
    out: PathLike | None = None,
    data: object = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    redo: bool = False,
    retry_failed: bool = False,
    progress: bool = True,
) -> Study:
    """Runs the fits that a results folder lacks. After Ctrl-C, the same call does the rest.

    Parameters
    ----------
    experiment
        The path of an experiment file, or a dict with the same keys.
    methods
        Further methods by label. Each is a dict of a method's keys, or a function
        `estimator(data, seed)` that gets an array of rows and returns a dict like
        `{"estimates": {"drift[1]": 0.1}}`. A function may also name `regressors`, `holdout`,
        `options` and the other members of a request. A dict may hold one as `"function"`.
    generator
        A function like `generate(seed, observations)` that makes each replication's data. It
        returns an array, or a dict with `data` and any of `states`, `regressors` and `truth`.
    out
        The results folder; by default `results/` and the experiment's name.
    data
        A file or a frame, in place of the experiment's `data.file`.
    set
        Dotted keys to lay over the experiment, like `{"simulate.observations": 500}`.
    threads
        How many fits run at once; by default one for each core. Functions run in as many processes.
    redo
        Whether to replace the stored fits whose settings or functions have changed.
    retry_failed
        Whether to try again the fits that are stored as failed.
    progress
        Whether to show a progress bar and notes.

    Raises
    ------
    ValueError
        If the experiment is wrong. An exception in a function is a failed fit, and a warning.
    """
    options = run_options(out, threads, redo, retry_failed)
    with as_file(data) as file, Progress(is_shown=progress) as observer:
        asked = request(experiment, methods, generator, set, options | {"data": file})
        return Study(_core.run(asked, observer))


def submit(
    experiment: Experiment,
    methods: Methods | None = None,
    *,
    shards: int,
    generator: Callable[..., Any] | None = None,
    out: PathLike | None = None,
    data: object = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    redo: bool = False,
    retry_failed: bool = False,
    max_running: int | None = None,
    sbatch: Sequence[str] = (),
    wait: bool = False,
) -> Study:
    """Like `run`, as a Slurm array of `shards` tasks with `threads` CPUs each.

    The nodes must see the folder and this Python environment. `max_running` limits the tasks that
    run at once, and `sbatch` lists further arguments, like `["--time=2:00:00"]`. Unless `wait` is
    true, the call returns at once, and the study's `status` tells how far it has come.
    """
    if isinstance(sbatch, str):
        raise ValueError(f"sbatch: expected a list of arguments, like [{sbatch!r}]")
    slurm = {"shards": shards, "max_running": max_running, "sbatch": sbatch, "wait": bool(wait)}
    options = run_options(out, threads, redo, retry_failed)
    with as_file(data) as file, Progress() as observer:
        observer.next_drawing = float("inf")
        asked = request(experiment, methods, generator, set, options | {"data": file})
        return Study(_core.submit(asked, as_json(slurm), observer))
