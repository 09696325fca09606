"""Other tools read the results as docs/results.md says, and agree with them."""

import re

import arviz as az
import numpy as np
import pandas as pd
from support import ROOT, InScratch, blocks


class Results(InScratch):
    def test_the_snippets_run_and_agree_with_the_tables(self):
        quickstart = ROOT / "experiments/quickstart.toml"
        self.switchlab("run", quickstart, "--set", "replications=3")
        self.switchlab("replay", "results/quickstart", "--replication", 1, "--method", "cmcmc")
        names = {}
        for language, snippet in blocks(ROOT / "docs/results.md"):
            if language == "python":
                exec(snippet, names)

        performance = pd.read_parquet("results/quickstart/performance.parquet")
        rmse = performance.set_index(["method", "parameter"]).rmse
        np.testing.assert_allclose(names["rmse"].unstack().loc[rmse.index], rmse)
        np.testing.assert_allclose(names["by_sql"].rmse, rmse)

        estimates = pd.read_parquet("results/quickstart/estimates.parquet")
        ours = estimates.query("replication == 1 and method == 'cmcmc'").set_index("parameter")
        posterior = names["posterior"]
        for column, theirs in {
            "rhat": az.rhat(posterior),
            "gelman_rubin": az.rhat(posterior, method="identity"),
            "ess_bulk": az.ess(posterior),
            "ess_tail": az.ess(posterior, method="tail", prob=(0.05, 0.95)),
            "mcse_mean": az.mcse(posterior),
        }.items():
            expected = [float(theirs[name]) for name in ours.index]
            np.testing.assert_allclose(ours[column], expected, rtol=1e-8, err_msg=column)

    def test_every_column_is_documented(self):
        self.switchlab("run", ROOT / "experiments/oil.toml", "--method", "dem", "--out", "out")
        documented = set(re.findall(r"`([\w.]+)`", (ROOT / "docs/results.md").read_text()))
        tables = list(self.folder.glob("out/*.parquet"))
        self.assertGreaterEqual(len(tables), 8)
        for table in tables:
            self.assertEqual({table.name, *pd.read_parquet(table).columns} - documented, set())
