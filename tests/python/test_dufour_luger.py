"""The shipped test of Dufour and Luger (2017), against their tables."""

import math
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
from support import ROOT, InScratch

ADAPTER = ROOT / "experiments/adapters/dufour_luger.py"
GNP = ROOT / "experiments/data/hamilton_gnp.csv"
# Per cent of 1,000 replications at 100 and 200 observations: Tables 2 and 3 of arXiv:1701.00029v1.
PUBLISHED = {
    "null": (5.3, 4.6),
    "mean-90": (5.8, 4.7),
    "mean-50": (14.4, 26.7),
    "mean-10": (20.1, 39.2),
    "variance-90": (39.4, 62.0),
    "variance-50": (48.4, 72.6),
    "variance-10": (40.0, 55.7),
    "both-90": (52.3, 84.0),
    "both-50": (82.1, 98.8),
    "both-10": (78.5, 96.3),
}


class DufourLuger(InScratch):
    def test_the_residuals_of_hamiltons_data_have_the_known_moments(self):
        adapter = runpy.run_path(ADAPTER)
        errors = adapter["residuals"](list(pd.read_csv(GNP).growth), 4)
        self.assertEqual(len(errors), 131)
        expected = [1.89309648, 8.16175786, 0.25808772, 0.18839962]
        np.testing.assert_allclose(adapter["moments"](errors), expected, atol=1e-8, rtol=0)

    def test_hamiltons_data_have_the_known_p_value(self):
        Path("gnp.toml").write_text(f"""
            model = {{ family = "regression", states = 2, lags = 4 }}
            data = {{ file = '{GNP}', columns = ["growth"] }}
            [methods.lmc]
            algorithm = "command"
            command = ["python3", '{ADAPTER}']
            options.draws = 9999""")
        self.switchlab("run", "gnp.toml", "--out", "out")
        # It is 0.58 from 100,000 draws. That is rounded, and our draws have an error of 0.005.
        p_value = pd.read_parquet("out/statistics.parquet").p_value.item()
        self.assertAlmostEqual(p_value, 0.58, delta=0.005 + 4 * 0.005)

    def test_the_20_rejection_rates_are_within_three_standard_errors_of_the_published(self):
        self.switchlab("run", ROOT / "experiments/dufour-luger.toml", "--out", "out")
        rates = pd.read_parquet("out/rejections.parquet").set_index("scenario")
        self.assertEqual(len(rates), 20)
        for name, published in PUBLISHED.items():
            for observations, percent in zip((100, 200), published, strict=True):
                row, rate = rates.loc[f"{name},simulate.observations={observations}"], percent / 100
                bound = 3 * math.sqrt(rate * (1 - rate) * (1 / 1000 + 1 / row.fits))
                with self.subTest(name=name, observations=observations):
                    self.assertAlmostEqual(row.rejected_5, rate, delta=bound)
