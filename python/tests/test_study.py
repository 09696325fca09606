"""`sl.run`, `sl.submit` and `sl.open`, with functions as estimators and generators."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import switchlab as sl

STUDY = {
    "replications": 12,
    "model": {"family": "diffusion", "states": 1},
    "simulate": {"observations": 50, "truth": {"drift": 1, "volatility": 2}},
    "methods": {"dem": {}},
}
# As in a notebook, everything is defined in __main__.
SCRIPT = """
import dataclasses, enum, functools, os, sys, time, typing, xml.sax.saxutils
import numpy as np, pandas as pd, switchlab as sl

class Side(enum.Enum):
    LOW = -1
    HIGH = 1

class Pair(typing.NamedTuple):
    first: float
    second: float = 0.5

@dataclasses.dataclass(frozen=True)
class Shrunk:
    factor: float
    side: Side = Side.HIGH

    @property
    def signed(self):
        return self.factor * self.side.value

    def __call__(self, data):
        return {"estimates": {"drift": self.signed * data.mean() + Pair(1).second}}

@functools.cache
def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)

WEIGHTS = pd.Series({"a": 0.25, "b": 0.75})
WORDS = {"one", "two", "three", "four"}

def slow(data, seed):
    print("chatter", xml.sax.saxutils.escape("<"))
    while os.path.exists("slow") and seed % 3 == 0:
        time.sleep(0.01)
    size = factorial(len(WORDS)) * WEIGHTS["b"]
    return {"estimates": {"drift": data.mean() + np.random.normal() / size}}

sl.run(STUDY, {"slow": slow, "shrunk": Shrunk(0.5)}, out=sys.argv[1], threads=2)
"""


def mean(data, seed):
    return {"estimates": {"drift": data.mean()}, "se": {"drift": data.std() / len(data) ** 0.5}}


def drifts(study, method):
    rows = study.estimates.query("method == @method and parameter == 'drift'")
    return rows["estimate"].to_numpy()


def same_bytes(one, other):
    tables = ["fits.parquet", "estimates.parquet", "performance.parquet"]
    return all(Path(one, name).read_bytes() == Path(other, name).read_bytes() for name in tables)


def test_functions_and_lambdas_get_the_data_of_the_other_methods():
    shift = 10
    methods = {"mean": mean, "shifted": lambda y, s: {"estimates": {"drift": y.mean() + shift}}}
    study = sl.run(STUDY, methods)
    assert study.path == Path("results/study").absolute()
    np.testing.assert_allclose(drifts(study, "mean"), drifts(study, "dem"), atol=1e-9)
    np.testing.assert_allclose(drifts(study, "shifted"), drifts(study, "dem") + 10, atol=1e-9)
    assert "Biased: shifted." in str(study) and "<svg" in study._repr_html_()


def test_a_file_and_a_dict_give_the_bytes_of_the_command(command, root):
    file = root / "experiments/choosing-states.toml"
    command("run", file, "--set", "replications=2", "--out", "command")
    sl.run(file, set={"replications": 2}, out="file")
    assert same_bytes("command", "file")
    sl.run(STUDY, out="dict")
    command("run", "dict/experiment.toml", "--out", "again")
    assert same_bytes("dict", "again")


def test_a_generator_takes_its_options_from_the_grid():
    def generate(seed, observations, options):
        data = options["level"] + np.random.default_rng(seed).standard_normal(observations)
        return {"data": data, "truth": {"drift": options["level"]}}

    design = {"simulate": {"observations": 400}, "grid": {"simulate.options.level": [0, 5]}}
    study = sl.run(STUDY | design, generator=generate)
    rows = study.performance.query("parameter == 'drift'")
    assert rows["truth"].to_list() == [0, 5]
    np.testing.assert_allclose(rows["mean"], [0, 5], atol=5 / (400 * 12) ** 0.5)


def test_a_frame_may_be_the_data(returns):
    design = {"model": {"family": "regression", "states": 2}, "methods": {"ml": {}}}
    study = sl.run(design, data=returns)
    assert study.fits["log_likelihood"][0] == sl.fit(returns, "regression").log_likelihood
    assert study.states["time"][0] == "1990-01-31"


def test_a_function_may_be_the_method_of_one_fit(returns):
    fit = sl.fit(returns, states=1, method=mean)
    assert fit.estimates.loc["drift", "estimate"] == pytest.approx(returns.mean())


def test_an_exception_is_a_failed_fit_with_its_traceback():
    def fragile(data, seed):
        return {"estimates": {"drift": 1 / (seed % 2)}}

    with pytest.warns(sl.SwitchlabWarning, match="fragile: .* failed"):
        fits = sl.run(STUDY, {"fragile": fragile}).fits.query("method == 'fragile'")
    assert set(fits["status"]) == {"ok", "failed"}
    message = fits["message"].dropna().iloc[0]
    assert "1 / (seed % 2)" in message and "ZeroDivisionError" in message
    assert "_worker" not in message


def test_a_changed_function_or_a_changed_value_in_it_needs_redo():
    def scaled(factor):
        return lambda data: {"estimates": {"drift": factor[0] * data.mean()}}

    first = drifts(sl.run(STUDY, {"own": scaled(np.array([1.0]))}), "own")
    parts = sorted(Path("results/study/parts").iterdir())
    sl.run(STUDY, {"own": scaled(np.array([1.0]))})
    assert sorted(Path("results/study/parts").iterdir()) == parts
    for changed in [scaled(np.array([2.0])), mean]:
        with pytest.raises(ValueError, match="(?s)function of methods.own has changed.*redo=True"):
            sl.run(STUDY, {"own": changed})
    assert list(drifts(sl.run(STUDY, {"own": scaled([2])}, redo=True), "own")) == list(2 * first)


def test_what_cannot_be_served_is_refused_before_any_work():
    import threading

    lock = threading.Lock()
    for methods, message in [
        ({"own": lambda data: lock}, "^methods.own: .*cannot be sent"),
        ({"own": lambda data, seed, extra: {}}, "^methods.own: .*`extra`"),
        ({"own": 3}, "^methods.own"),
        ([mean], "^methods"),
    ]:
        with pytest.raises(ValueError, match=message):
            sl.run(STUDY, methods)
    with pytest.raises(ValueError, match="^simulate.observatons: .*`observations`"):
        sl.run(STUDY, set={"simulate.observatons": 5})
    assert not Path("results").exists()


def test_a_study_resumes_after_ctrl_c_in_another_session_to_the_same_bytes():
    def start(out, before, hash_seed):
        Path("study.py").write_text(f"{before}STUDY = {STUDY}\n{SCRIPT}")
        environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
        words = [sys.executable, "study.py", out]
        return subprocess.Popen(words, env=environment, stderr=subprocess.PIPE, text=True)

    assert start("clean", "", 1).communicate()[1] == ""
    Path("slow").touch()
    run = start("out", "", 2)
    while not Path("out/parts").exists() or sl.open("out").status["done"] < 13:
        assert run.poll() is None
        time.sleep(0.05)
    run.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in run.communicate()[1]
    with pytest.warns(sl.SwitchlabWarning, match="fits are missing"):
        assert 13 <= len(sl.open("out").fits) < 36
    Path("slow").unlink()
    assert start("out", "# Every line has moved.\n", 3).communicate()[1] == ""
    assert same_bytes("clean", "out")
    study = sl.open("out")
    np.testing.assert_allclose(drifts(study, "shrunk"), drifts(study, "dem") / 2 + 0.5, atol=1e-9)


class Trap:
    """Unpickling it makes a folder."""

    def __reduce__(self):
        return os.mkdir, (os.path.abspath("unpickled"),)


def test_opening_a_folder_runs_nothing_and_changes_nothing(returns):
    trap = Trap()
    design = {"model": STUDY["model"], "methods": {"own": lambda y: trap or mean(y, 0)}}
    sl.run(design, data=returns, out="out", threads=1)
    os.rmdir("unpickled")
    Path("out/report.html").write_text("<script>planted</script>")
    before = {file: file.read_bytes() for file in Path("out").rglob("*") if file.is_file()}
    study = sl.open("out")
    assert all(isinstance(study[name], pd.DataFrame) for name in study.tables)
    assert "planted" not in str(study) + study.summary() + study._repr_html_()
    assert not Path("unpickled").exists()
    assert before == {file: file.read_bytes() for file in Path("out").rglob("*") if file.is_file()}


def test_the_folders_of_the_first_release_open(root):
    folders = [file.parent for file in root.glob("tests/fixtures/format*1/**/manifest.json")]
    assert folders
    for folder in folders:
        study = sl.open(folder)
        assert len(study.fits) == study.status["done"] > 0
        assert "label" in study.performance
    with pytest.raises(ValueError, match="^path"):
        sl.open("absent")


def test_the_wheels_command_replays_a_function():
    sl.run(STUDY, {"mean": mean}, out="out")
    words = [sys.executable, "-m", "switchlab", "replay", "out", "--method", "mean"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    assert 'with the function "mean-' in result.stderr and "bit for bit" in result.stderr


@pytest.mark.skipif(
    not (shutil.which("sbatch") and "SLURM_CONF" in os.environ), reason="needs scripts/with-slurm"
)
def test_functions_go_to_slurm():
    design = STUDY | {"name": "own", "simulate": {"observations": 30}}
    own = {"methods": {"mean": mean}, "generator": lambda seed: np.random.normal(size=30)}
    study = sl.submit(design, shards=3, threads=1, out="cluster", wait=True, **own)
    assert study.status["ok"] == 24
    sl.run(design, out="here", **own)
    assert same_bytes("here", "cluster")
