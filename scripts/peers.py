"""Sets switchlab beside other tools, on the baseline's data. Run it through scripts/compare-peers.

Each contest first checks that both sides give the same answer, and stops the script if not.
"""

import logging
import re
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from itertools import count, cycle
from pathlib import Path
from statistics import median
from typing import Any

import arviz
import jax
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import stan
from common import (
    HAMILTON,
    ROOT,
    c_program,
    markdown,
    measured_on,
    per_iteration,
    publish,
    read,
    switchlab,
    yardstick,
)
from dynamax.hidden_markov_model import GaussianHMM as DynamaxHMM
from hmmlearn.hmm import GaussianHMM
from numpy.typing import NDArray
from statsmodels.tsa.regime_switching.markov_autoregression import MarkovAutoregression
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

Array = NDArray[np.float64]
ROUNDS = 5
EM_ITERATIONS = 200
DRIFTS = [[4.0, 2.0], [0.0, 0.0], [-2.0, -4.0]]
START = f"start = {{ drift = {DRIFTS}, staying = 0.8 }}"
# Keeps the states in the order of the start.
THREE_STATES = f"order = '-drift[1]'\n{START}"


@dataclass(frozen=True)
class Contest:
    """One piece of work. Calling a side does it, and returns its CPU seconds."""

    work: str
    peer: str
    agreement: str
    theirs: Callable[[], float]
    ours: Callable[[], float]


class Bench:
    """A scratch folder with the data, in which switchlab fits them."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.runs = folder, count()
        self.baseline = c_program("gibbs_baseline", folder, folder / "data.csv")
        self.data: Array = np.loadtxt(folder / "data.csv", delimiter=",", skiprows=1)

    def fit(self, method: str, keys: str, *settings: str) -> Path:
        file, out = self.folder / "fit.toml", self.folder / str(next(self.runs))
        file.write_text(
            "model = { family = 'diffusion', states = 3 }\ndata.file = 'data.csv'\n"
            f"analysis = {{ states = false, dic = false }}\n[methods.{method}]\n{keys}"
        )
        options = [word for setting in settings for word in ("--set", setting)]
        switchlab("run", file, "--out", out, "--threads", 1, *options)
        return out


def block(folder: Path, name: str, column: str = "estimate") -> Array:
    """One block of the first fit's parameters, with a row per state."""
    rows = [row for row in read(folder, "estimates") if row["replication"] == 1]
    own = [row for row in rows if row["parameter"].startswith(f"{name}[")]
    own.sort(key=lambda row: row["parameter"])
    return np.array([row[column] for row in own]).reshape(own[-1]["state"], -1)


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def within(what: str, gaps: Array | float, bound: float) -> str:
    gap = float(np.max(np.abs(gaps)))
    if not gap <= bound:
        raise SystemExit(f"the answers differ: {what.format(gap)}, where {bound} is allowed")
    return what.format(gap)


def gibbs(bench: Bench) -> list[Contest]:
    keys = f"chains = 1\nwarmup = 500\ndraws = 4500\n{THREE_STATES}"
    fit = bench.fit("dmcmc", keys)

    def figures(column: str) -> Array:
        blocks = [block(fit, name, column) for name in ("drift", "volatility", "correlation")]
        return np.column_stack([*blocks, np.diag(block(fit, "transition", column))])

    # The baseline has other weak priors, which shift the means by a fraction of an sd.
    theirs = np.array(bench.baseline["posterior_mean_mu1_mu2_sd1_sd2_rho_pkk"])
    same = within("means within {:.2f} sd", (theirs - figures("estimate")) / figures("se"), 0.5)

    contest = Contest(
        "`dmcmc` sweep",
        "the baseline",
        same,
        lambda: yardstick(bench.folder),
        lambda: per_iteration(bench.fit("dmcmc", keys, "replications=5")),
    )
    return [contest]


def effective_draws(bench: Bench) -> list[Contest]:
    """The seconds of one chain with its warm-up, over its least effective size."""
    program = (ROOT / "benches" / "table_3.stan").read_text()
    posterior = stan.build(program, {"N": len(bench.data), "y": bench.data})
    start = {"mu": DRIFTS, "sigma": np.full((3, 2), 3.0), "rho": [0.3] * 3}
    start["transition"] = 0.7 * np.eye(3) + 0.1
    samples = []

    def sample() -> float:
        # Without a seed, since httpstan would answer a repeated one from its cache.
        fit = posterior.sample(num_chains=1, init=[start])
        samples.append(np.vstack([fit[name].reshape(-1, 1000) for name in start]))
        timings = re.findall(rb"([\d.]+) seconds \((?:Warm-up|Sampling)\)", fit.stan_outputs[0])
        size = min(float(arviz.ess(draws)) for draws in samples[-1])
        return sum(map(float, timings)) / size

    def contest(work: str, method: str, keys: str, *settings: str) -> Contest:
        def fit() -> Path:
            return bench.fit(method, f"chains = 1\n{keys}", *settings)

        def ours() -> float:
            out = fit()
            return float(read(out, "timings")[0]["cpu_seconds"] / read(out, "fits")[0]["min_ess"])

        out, means = fit(), "intercept" if settings else "drift"
        names = [means, "volatility", "correlation", "transition"]
        estimates, errors = (
            np.concatenate([block(out, name, column).ravel() for name in names])
            for column in ("estimate", "se")
        )
        gaps = (samples[0].mean(axis=1) - estimates) / errors
        same = within("means within {:.2f} sd", gaps, 0.5)
        return Contest(
            work, f"Stan, by pystan {version('pystan')}", same, lambda: next(theirs), ours
        )

    # Stan's runs take minutes, so each one serves both contests.
    theirs = cycle([sample() for _ in range(3)])
    as_regression = ["model.family=regression"]
    return [
        contest(
            "effective draw of `marginal`", "marginal", "order = '-intercept[1]'", *as_regression
        ),
        contest("effective draw of `dmcmc`", "dmcmc", "order = '-drift[1]'"),
    ]


def em(bench: Bench) -> list[Contest]:
    keys = f"starts = 1\n{THREE_STATES}"
    fit = bench.fit("dem", keys)
    sd, transition = block(fit, "volatility"), block(fit, "transition")
    correlations = np.array([[[1, r], [r, 1]] for r in block(fit, "correlation")[:, 0]])
    stationary = np.linalg.matrix_power(transition, 1024)[0]
    maximum = [
        stationary,
        transition,
        block(fit, "drift"),
        correlations * sd[:, None] * sd[..., None],
    ]
    start = [
        np.full(3, 1 / 3),
        0.7 * np.eye(3) + 0.1,
        np.array(DRIFTS),
        np.array([9 * np.eye(2)] * 3),
    ]

    def contest(peer: str, height: float, drifts: Array, climb: Callable[[], object]) -> Contest:
        gap = height - read(fit, "fits")[0]["log_likelihood"]
        # Their EM frees the law of the first state, which moves the maximum a little.
        shifts = (drifts - block(fit, "drift")) / block(fit, "drift", "se")
        same = [within("log-likelihood {:.0e}", gap, 1e-6), within("drifts {:.2f} se", shifts, 0.2)]
        return Contest(
            "`dem` iteration",
            f"{peer} {version(peer)}",
            ", ".join(same),
            lambda: cpu_seconds(climb) / EM_ITERATIONS,
            lambda: per_iteration(bench.fit("dem", keys, "replications=50")),
        )

    def hmmlearn(values: list[Array]) -> Any:  # noqa: ANN401
        plain = {"covars_prior": 0, "implementation": "scaling", "init_params": ""}
        model = GaussianHMM(3, "full", n_iter=EM_ITERATIONS, tol=-np.inf, **plain)
        model.startprob_, model.transmat_, model.means_, model.covars_ = map(np.copy, values)
        return model

    def climb_hmmlearn() -> Array:
        return np.asarray(hmmlearn(start).fit(bench.data).means_)

    model, data = DynamaxHMM(3, 2), jax.numpy.asarray(bench.data)
    names = ["initial_probs", "transition_matrix", "emission_means", "emission_covariances"]
    (top, _), (bottom, free) = (
        model.initialize(**dict(zip(names, map(jax.numpy.asarray, values), strict=True)))
        for values in (maximum, start)
    )
    # Compiled once here, since `fit_em` alone would compile in every timed call.
    compiled = jax.jit(lambda at, y: model.fit_em(at, free, y, None, EM_ITERATIONS, False)[0])

    def climb_dynamax() -> Array:
        return np.asarray(compiled(bottom, data).emissions.means)

    return [
        contest("dynamax", model.marginal_log_prob(top, data), climb_dynamax(), climb_dynamax),
        contest("hmmlearn", hmmlearn(maximum).score(bench.data), climb_hmmlearn(), climb_hmmlearn),
    ]


def against_statsmodels(
    work: str, gap: float, ours: Callable[[], Path], theirs: Callable[[], float]
) -> Contest:
    """`gap` is the difference between the two maxima."""
    return Contest(
        work,
        f"statsmodels {version('statsmodels')}",
        within("maximum {:.0e}", gap, 1e-4),
        lambda: cpu_seconds(theirs),
        lambda: float(median(row["cpu_seconds"] for row in read(ours(), "timings"))),
    )


def maximum_likelihood(bench: Bench) -> list[Contest]:
    def ours() -> Path:
        settings = ["model.states=2", "data.columns=['a']", "replications=20"]
        return bench.fit("dmlo", "starts = 1", *settings)

    def theirs() -> float:
        return float(MarkovRegression(bench.data[:, 0], 2, switching_variance=True).fit().llf)

    gap = theirs() - read(ours(), "fits")[0]["log_likelihood"]
    work = "`dmlo` fit with standard errors; one series, two states"
    return [against_statsmodels(work, gap, ours, theirs)]


def hamilton(bench: Bench) -> list[Contest]:
    study, data = bench.folder / "hamilton.toml", ROOT / "experiments" / "data" / "hamilton_gnp.csv"
    study.write_text(HAMILTON)
    growth = pd.read_csv(data, comment="#")["growth"].dropna().to_numpy()

    def ours() -> Path:
        out, options = bench.folder / str(next(bench.runs)), ["--set", "replications=50"]
        switchlab("run", study, "--data", data, "--out", out, "--threads", 1, *options)
        return out

    def theirs() -> float:
        return float(MarkovAutoregression(growth, 2, order=4, switching_ar=False).fit().llf)

    gap = theirs() - median(row["log_likelihood"] for row in read(ours(), "fits"))
    work = "`ml` fit of Hamilton's model with standard errors, from one start"
    return [against_statsmodels(work, gap, ours, theirs)]


def diagnostics(bench: Bench) -> list[Contest]:
    keys = f"chains = 4\nwarmup = 500\ndraws = 4500\nrelabel = 'none'\n{THREE_STATES}"
    fit = bench.fit("dmcmc", f"keep_draws = true\n{keys}")
    estimates = read(fit, "estimates")
    table = pq.read_table(next(fit.glob("draws/**/*.parquet")))
    columns = [table[row["parameter"]].to_numpy().reshape(4, -1) for row in estimates]
    draws = arviz.convert_to_dataset(np.stack(columns, axis=-1))

    def theirs() -> Array:
        tail = arviz.ess(draws, method="tail", prob=(0.05, 0.95))
        return np.column_stack([arviz.rhat(draws).x, arviz.ess(draws).x, tail.x])

    def ours() -> float:
        timings = read(bench.fit("dmcmc", keys), "timings")
        return float(median(row["cpu_seconds"] - row["estimation_seconds"] for row in timings))

    figures = np.array([[row["rhat"], row["ess_bulk"], row["ess_tail"]] for row in estimates])
    contest = Contest(
        f"R-hat, bulk and tail ESS of 4 x 4,500 x {len(estimates)} draws",
        f"ArviZ {version('arviz')}",
        within("relative {:.0e}", theirs() / figures - 1, 1e-8),
        lambda: cpu_seconds(theirs),
        ours,
    )
    return [contest]


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:,.1f} ms" if seconds >= 2e-3 else f"{seconds * 1e6:,.1f} µs"


def main() -> None:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        kinds = [gibbs, em, maximum_likelihood, hamilton, diagnostics, effective_draws]
        for contest in (contest for kind in kinds for contest in kind(bench)):
            # The sides take turns, since a shared machine's speed drifts within seconds.
            times = [(contest.theirs(), contest.ours()) for _ in range(ROUNDS)]
            ratios = [theirs / ours for theirs, ours in times]
            lead = f"{median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
            sides = [duration(median(side)) for side in zip(*times, strict=True)]
            rows.append([contest.work, contest.peer, *sides, lead, contest.agreement])
    header = ["work", "peer", "its time", "ours", "times as fast", "largest difference"]
    publish("performance.md", "peers", f"{markdown(header, rows)}\n\n{measured_on()}")


if __name__ == "__main__":
    main()
