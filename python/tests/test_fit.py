"""`sl.fit` and its result, against the command line and against the data's own labels."""

import pickle
import signal
import threading
import time

import numpy as np
import pandas as pd
import polars as pl
import pytest

import switchlab as sl

pytestmark = pytest.mark.filterwarnings("error::switchlab.SwitchlabWarning")
MAY_BE_FLAGGED = pytest.mark.filterwarnings("ignore:the fit is flagged")


def assert_same(one, other):
    """To the last bit, with NaN where the other has it."""
    np.testing.assert_array_equal(np.asarray(one, dtype=float), np.asarray(other, dtype=float))


@MAY_BE_FLAGGED
@pytest.mark.parametrize(
    ("family", "method", "keys"),
    [
        ("diffusion", "dem", {}),
        ("diffusion", "cmcmc-marginal", {}),
        ("regression", "ml", {"lags": 2, "form": "mean"}),
        ("regression", "mcmc", {"regressors": "oil[-1]"}),
        ("arch", "ml", {"order": 2}),
        ("garch", "mcmc", {"errors": "student"}),
        ("counts", "ml", {"law": "negative-binomial"}),
    ],
)
def test_the_numbers_are_those_of_the_command_line(command, returns, family, method, keys):
    series = (3 * returns.abs()).round() if family == "counts" else returns
    series.to_csv("y.csv")
    options = [word for key, value in keys.items() for word in ("--set", f"model.{key}={value}")]
    options += ["--columns", "oil", "--set", "analysis.forecast.horizon=3", "--seed", 7]
    command("fit", "y.csv", "--family", family, "--method", method, "--out", "out", *options)
    stored = sl.open("out")

    fit = sl.fit(series, family, method=method, seed=7, **keys)
    expected = stored.estimates.set_index("parameter").loc[fit.estimates.index]
    assert list(fit.estimates) == [own for own in expected if own in fit.estimates]
    assert_same(fit.estimates[["estimate", "se", "rhat"]], expected[["estimate", "se", "rhat"]])
    assert fit.log_likelihood == stored.fits["log_likelihood"][0]
    assert_same(fit.smoothed.dropna().to_numpy().ravel(), stored.states["smoothed"])
    assert_same(fit.forecast(3)[["mean", "q05"]], stored.forecasts[["mean", "q05"]])


def test_every_kind_of_input_gives_the_same_fit(returns):
    expected = sl.fit(returns).estimates["estimate"]
    dated = returns.reset_index()
    for data in [
        returns.to_numpy(),
        returns.to_list(),
        returns.to_numpy()[:, None].copy(order="F"),
        returns.astype("Float64"),
        returns.to_period("M"),
        returns.tz_localize("Asia/Tokyo"),
        returns.set_axis(returns.index.date),
        returns.set_axis(returns.index.astype(str)),
        returns.set_axis([f"label {at}" for at in range(400, 0, -1)]),
        dated,
        pl.from_pandas(dated),
        pl.Series("oil", returns.to_numpy()),
    ]:
        assert_same(sl.fit(data).estimates["estimate"], expected)


def test_results_keep_the_index_and_the_names(returns):
    prices = 100 * np.exp(returns.cumsum() / 100).tz_localize("America/New_York")
    fit = sl.fit(prices, "regression", lags=1, transform="percent-log-return")
    assert fit.smoothed.index.equals(prices.index) and list(fit.smoothed) == [1, 2]
    assert fit.smoothed.isna().all(axis=1).to_list() == [True] * 2 + [False] * 398
    assert fit.most_likely.iloc[[25, 75]].to_list() == [1, 2]
    np.testing.assert_allclose(fit.data["oil"], returns.iloc[1:], atol=1e-9)
    assert fit.table("moments")["time"].iloc[0] == prices.index[2]
    assert fit.forecast(2).index[0] == pd.Timestamp("2023-05-31", tz="America/New_York")
    assert "volatility of oil" in str(fit) and "<svg" in fit._repr_html_()


def test_rows_from_newest_to_oldest_are_fitted_in_the_order_of_time(returns):
    with pytest.warns(sl.SwitchlabWarning, match="revers"):
        backwards = sl.fit(returns[::-1])
    assert backwards.filtered.index.equals(returns.index[::-1])
    assert_same(backwards.filtered.sort_index(), sl.fit(returns).filtered)


def test_regressors_are_matched_by_label_or_by_place(returns):
    rate = pd.Series(np.random.default_rng(2).standard_normal(400), returns.index, name="rate")
    series = (returns + 2 * rate).rename("y")
    fits = [
        sl.fit(series, "regression", regressors=rate[::-1]),
        sl.fit(series, "regression", regressors={"rate": rate.to_numpy()}),
        sl.fit(pd.concat([rate, series], axis=1), "regression", regressors="rate"),
    ]
    for fit in fits:
        row = fit.estimates.loc["coefficient[1]"]
        assert row["other_name"] == "rate" and abs(row["estimate"] - 2) < 4 * row["se"] < 0.4
        assert row["estimate"] == fits[0].estimates.loc["coefficient[1]", "estimate"]
    with pytest.raises(ValueError, match="^regressors"):
        fits[0].forecast(2)
    low, high = (fits[0].forecast(1, regressors={"rate": x})["mean"].item() for x in (0, 1))
    assert high - low == pytest.approx(row["estimate"])
    assert fits[0].apply(series, regressors=rate.to_numpy()).log_likelihood == pytest.approx(
        fits[0].log_likelihood
    )
    shifted = fits[0].simulate(50, regressors={"rate": np.ones(50)})
    plain = fits[0].simulate(50, regressors={"rate": np.zeros(50)})
    np.testing.assert_allclose(shifted - plain, row["estimate"])


def test_a_panel_keeps_its_interleaved_index(returns):
    index = pd.MultiIndex.from_product([returns.index[:200], ["a", "b"]], names=["month", "firm"])
    panel = pd.Series(returns.to_numpy().reshape(2, 200).T.ravel(), index)
    fit = sl.fit(panel, "regression", sequence="firm")
    stacked = sl.fit(returns.to_numpy(), "regression", sequence=np.repeat(["a", "b"], 200))
    assert_same(fit.smoothed.xs("b", level="firm"), stacked.smoothed.iloc[200:])
    assert fit.forecast(2).index.to_list() == [("a", 1), ("a", 2), ("b", 1), ("b", 2)]


def test_applying_and_simulating_are_those_of_the_command_line(command, returns):
    returns[:300].to_csv("old.csv")
    returns[300:].to_csv("new.csv")
    options = ["--family", "regression", "--method", "ml", "--set", "data.demean=true"]
    command("fit", "old.csv", *options, "--out", "old")
    command("apply", "old", "new.csv", "--out", "new")
    fit = sl.fit(returns[:300], "regression", demean=True)
    for data in [returns[300:], returns[300:].to_numpy()]:
        assert fit.apply(data).log_likelihood == sl.open("new").fits["log_likelihood"][0]
    assert fit.apply(returns[300:]).smoothed.index.equals(returns.index[300:])

    with open("study.toml", "w") as file:
        file.write("seed = 2\nmodel = { family = 'regression', states = 2 }\nmethods.ml = {}\n")
        file.write("simulate = { observations = 80, truth.from = 'old' }")
    command("simulate", "study.toml", "--states", "--out", "simulated.csv")
    expected = pd.read_csv("simulated.csv")
    simulated = fit.simulate(80, seed=2, states=True)
    np.testing.assert_allclose(simulated["oil"], expected["series1"] + returns[:300].mean())
    assert simulated["state"].to_list() == expected["state"].to_list()


def test_a_sampler_survives_pickling_and_agrees_with_arviz(returns):
    import arviz

    original = sl.fit(returns, "regression", method="mcmc", draws=500)
    fit = pickle.loads(pickle.dumps(original))
    assert fit.draws.shape == (2000, len(fit.estimates)) and fit.status == "ok"
    assert fit.forecast(2).equals(original.forecast(2)) and fit.smoothed.equals(original.smoothed)
    posterior = fit.to_arviz()
    ours = sl.diagnose(fit.draws)
    for name in ["intercept[1]", "volatility[2]"]:
        assert ours.loc[name, "rhat"] == pytest.approx(float(arviz.rhat(posterior)[name]))
        assert ours.loc[name, "ess_bulk"] == pytest.approx(float(arviz.ess(posterior)[name]))
    assert_same(ours["ess_tail"], fit.estimates["ess_tail"])


def test_the_inefficiency_of_an_autoregression_is_its_closed_form():
    noise = np.random.default_rng(3).standard_normal((4, 50_000))
    for t in range(1, noise.shape[1]):
        noise[:, t] += 0.5 * noise[:, t - 1]
    row = sl.diagnose(noise, bartlett_lags=100).iloc[0]
    factors = row[["inefficiency", "inefficiency_bartlett", "inefficiency_parzen"]]
    np.testing.assert_allclose(factors, (1 + 0.5) / (1 - 0.5), rtol=0.1)
    assert list(sl.diagnose(noise.reshape(4, -1, 2)).index) == ["x[1]", "x[2]"]
    for draws in [[], noise.T, [[1, 2], [3]], "text", {}]:
        with pytest.raises(ValueError, match="^draws"):
            sl.diagnose(draws)


def test_the_plot_has_the_series_and_its_probabilities(returns):
    import matplotlib

    matplotlib.use("agg")
    series, probabilities = sl.fit(returns.to_period("M")).plot().axes
    assert_same(series.lines[0].get_ydata(), returns)
    assert len(probabilities.collections) == 2


def test_a_flag_is_a_warning_from_the_callers_line(returns):
    with pytest.warns(sl.SwitchlabWarning, match="flagged") as caught:
        fit = sl.fit(returns, method="dmcmc", draws=20, warmup=0)
    assert fit.status == "flagged" and caught[0].filename == __file__


@MAY_BE_FLAGGED
def test_a_value_like_a_code_for_a_gap_is_kept_with_a_warning(returns):
    returns.iloc[9] = -999
    with pytest.warns(sl.SwitchlabWarning, match="-999"):
        assert sl.fit(returns, states=1).data["oil"].iloc[9] == -999


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"states": 0}, "^states: must be from 1"),
        ({"states": "two"}, "^states: expected a whole number"),
        ({"family": "grach"}, "^family: .*`garch`"),
        ({"lags": 2}, "^lags: .*regression"),
        ({"family": "garch", "error": "student"}, "^error: .*`errors`"),
        ({"method": "mle"}, "^(method|algorithm): .*no algorithm"),
        ({"method": "dmcmc", "drawz": 5}, "^drawz: .*`draws`"),
        ({"method": "dmcmc", "prior": {"drift_sd": -1}}, "^prior.drift_sd"),
        ({"seed": -1}, "^seed"),
        ({"seed": 2**70}, "^seed"),
        ({"threads": 0}, "^threads"),
        ({"tolerance": float("nan")}, "^tolerance"),
        ({"transform": "log"}, "^transform"),
        ({"starts": object()}, "^starts"),
        ({"family": "regression", "regressors": np.ones(7)}, "^regressors: it has 7 rows"),
        ({"family": "regression", "regressors": "rate"}, "^regressors: .*no column 'rate'"),
        ({"data": []}, "^data"),
        ({"data": None}, "^data"),
        ({"data": "prices.csv"}, "^data"),
        ({"data": np.zeros((3, 3, 3))}, "^data"),
        ({"data": [[1, 2], [3]]}, "^data"),
        ({"data": list("abcdefghij")}, "^data"),
        ({"data": np.ones(100)}, "^data"),
        ({"data": np.full(100, np.nan)}, "^data"),
        ({"data": np.arange(100) * 1j}, "^data"),
        ({"data": [1.0, 2.0, 0.5]}, "^data"),
        ({"data": [0.3, np.inf] * 50}, "^data, row 2"),
        ({"data": np.random.default_rng(1).random((2, 400))}, "series"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_argument(returns, keys, message):
    with pytest.raises(ValueError, match=message):
        sl.fit(**{"data": returns} | keys)


def test_another_thread_runs_during_a_fit_and_can_interrupt_it(returns):
    def interrupt():
        time.sleep(0.3)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        sl.fit(returns, method="dmcmc", warmup=10**8)
