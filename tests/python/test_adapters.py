"""The shipped adapters."""

import numpy as np
import pandas as pd
from support import ROOT, InScratch


class Adapters(InScratch):
    def side_by_side(self, experiment, column):
        file = ROOT / "experiments" / experiment
        self.switchlab("run", file, "--set", "replications=6", "--out", "out")
        self.assertEqual(set(pd.read_parquet("out/fits.parquet").status), {"ok"})
        estimates = pd.read_parquet("out/estimates.parquet")
        return estimates.pivot(index=["replication", "parameter"], columns="method", values=column)

    def test_hmmlearn_finds_the_maximum_that_dem_finds(self):
        estimate, se = (self.side_by_side("hmmlearn.toml", name) for name in ("estimate", "se"))
        # hmmlearn also estimates the first state, which is worth one observation in 2,500.
        np.testing.assert_array_less(abs(estimate.hmmlearn - estimate.dem), 0.25 * se.dem)

    def test_base_r_finds_the_estimates_and_errors_that_dmlo_finds(self):
        estimate, se = (self.side_by_side("base-r.toml", c).dropna() for c in ("estimate", "se"))
        self.assertEqual(len(se), 6 * 8)
        np.testing.assert_array_less(abs(estimate.r - estimate.dmlo), 0.01 * se.dmlo)
        np.testing.assert_allclose(se.r, se.dmlo, rtol=0.01)

    def test_calibration_passes_exact_draws_and_fails_narrow_ones(self):
        report = self.switchlab("run", ROOT / "experiments/calibration/command.toml")
        self.assertIn("exact passes calibration", report)
        self.assertIn("narrow FAILS calibration: its draws of drift are too narrow", report)
