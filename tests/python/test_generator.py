"""The shipped study of endogenous switching, whose data come from a script."""

import math
import subprocess
import time
from pathlib import Path
from statistics import NormalDist

import pandas as pd
from support import BINARY, ROOT, InScratch

STUDY = [str(ROOT / "experiments/endogenous.toml"), "--set", "replications=150"]
STABLE = ["estimates", "performance", "fits", "statistics", "scenarios"]


class Endogenous(InScratch):
    def test_three_shards_after_a_kill_give_the_bytes_of_one_thread(self) -> None:
        self.switchlab("run", *STUDY, "--out", "clean", "--threads", 1)

        command = [str(BINARY), "run", *STUDY, "--out", "split", "--threads", "2", "--quiet"]
        with subprocess.Popen(command) as run:
            while len(list(Path("split").glob("generated/*/*.json"))) < 20:
                self.assertIsNone(run.poll())
                time.sleep(0.005)
            run.kill()
        self.assertFalse(Path("split/fits.parquet").exists())
        for shard in ("2/3", "1/3", "3/3"):
            self.switchlab("run", *STUDY, "--out", "split", "--shard", shard)
        self.switchlab("merge", "split")

        self.assertNotIn("failed", set(pd.read_parquet("clean/fits.parquet").status))
        for table in STABLE:
            clean, split = (Path(f"{out}/{table}.parquet") for out in ("clean", "split"))
            self.assertEqual(clean.read_bytes(), split.read_bytes(), table)

    def test_the_mean_of_a_state_is_shifted_by_the_inverse_mills_ratio(self) -> None:
        settings = ["simulate.observations=40000", "simulate.options.correlation=0.9"]
        options = [word for setting in settings for word in ("--set", setting)]
        self.switchlab("simulate", STUDY[0], *options, "--states", "--out", "data.csv")
        data = pd.read_csv("data.csv")
        stayed = data.series1[(data.state == 1) & (data.state.shift() == 1)]
        normal = NormalDist()
        expected = 1 - 0.4 * 0.9 * normal.pdf(normal.inv_cdf(0.7)) / 0.7
        self.assertAlmostEqual(stayed.mean(), expected, delta=5 * 0.4 / math.sqrt(len(stayed)))
