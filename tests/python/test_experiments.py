"""Every shipped experiment describes itself, passes `check`, and runs at a small size."""

import itertools
import os
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
from support import ROOT, InScratch, blocks

FILES = sorted(ROOT.glob("experiments/**/*.toml"))
NOT_SHIPPED = {"ardia-smi": "smi_4000.csv", "hahn-indices": "americas_returns.csv"}
SAMPLERS = {"cmcmc", "cmcmc-ffbs", "dmcmc", "mcmc", "kaufmann", "ardia"}
SAMPLERS |= {"marginal", "cmcmc-marginal", "nuts", "tempering"}


def small(file):
    """The options that cut an experiment down to one replication and short chains."""
    settings = ["replications=1"]
    for label, keys in tomllib.loads(file.read_text())["methods"].items():
        if keys.get("algorithm", label) in SAMPLERS:
            settings += [f"methods.{label}.{key}" for key in ("chains=1", "warmup=20", "draws=20")]
    return [word for setting in settings for word in ("--set", setting)]


class Experiments(InScratch):
    def check_and_run(self, file):
        data, out = [], f"{file.parent.name}-{file.stem}"
        if file.stem in NOT_SHIPPED:
            data = ["--data", Path(os.environ["SWITCHLAB_DATA"]) / NOT_SHIPPED[file.stem]]
        lines = self.in_terminal("check", file, *data)
        lines += self.in_terminal("run", file, *data, *small(file), "--out", out)
        lines += self.in_terminal("report", out, "--detail")
        # A path is never cut, and the checkout may lie anywhere.
        self.assertEqual([own for own in lines if len(own) > 80 and " " in own], [], file)
        self.assertNotIn("failed", set(pd.read_parquet(f"{out}/fits.parquet").status), file)

    def test_each_opens_with_what_it_shows_and_how_long_it_takes(self):
        for file in FILES:
            head = itertools.takewhile(
                lambda line: line.startswith("#"), file.read_text().splitlines()
            )
            self.assertRegex(" ".join(head), "^.{40,}Takes about", file)

    def test_the_quick_start_fits_one_screen_and_is_as_the_readme_shows(self):
        lines = self.in_terminal("run", ROOT / "experiments/quickstart.toml")
        self.assertLess(len(lines), 24)
        shown = next(text for kind, text in blocks(ROOT / "README.md") if kind == "text")
        self.assertLessEqual(set(shown.splitlines()), set(lines))

    def test_each_is_checked_and_run_within_80_columns(self):
        files = [f for f in FILES if f.stem not in NOT_SHIPPED or "SWITCHLAB_DATA" in os.environ]
        # The bootstrap takes its truth from this fit.
        self.switchlab("run", ROOT / "experiments/hamilton-gnp.toml", "--method", "ml")
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            self.assertGreater(len(list(pool.map(self.check_and_run, files))), 25)
