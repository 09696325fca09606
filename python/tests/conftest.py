"""The tests run against the installed wheel. SWITCHLAB names the command that Cargo has built."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def command():
    words = [os.environ["SWITCHLAB"]] if "SWITCHLAB" in os.environ else None

    def run(*arguments):
        line = [*(words or [sys.executable, "-m", "switchlab"]), *map(str, arguments)]
        result = subprocess.run(line, capture_output=True, text=True, check=False)
        assert result.returncode == 0, result.stderr
        return result.stdout

    return run


@pytest.fixture
def returns():
    """Monthly noise whose volatility is 1 and 3 in turn, for 50 observations each."""
    noise = np.random.default_rng(1).standard_normal(400)
    index = pd.date_range("1990-01-31", periods=400, freq="ME", name="month")
    return pd.Series(noise * np.where(np.arange(400) // 50 % 2, 3, 1), index, name="oil")
