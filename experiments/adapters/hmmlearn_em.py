"""hmmlearn's Gaussian hidden Markov model as a switchlab method, for the `diffusion` family.

Options: `starts` (default 3), `tolerance` (1e-6) and `max_iterations` (1000).
"""

import json
import sys
from typing import Any

import numpy as np
from hmmlearn.hmm import GaussianHMM
from scipy.linalg import logm

Json = dict[str, Any]


def fit(request: Json) -> Json:
    states, step, options = request["model"]["states"], request["step"], request["options"]
    data = np.array(request["data"], dtype=float)
    if np.isnan(data).any() or "intervals" in request:
        return {"error": "hmmlearn needs evenly spaced data without gaps"}
    if states < 2 or len(request["model"].get("switching", "both")) == 1:
        return {"error": "this adapter needs several states, with drift and covariance switching"}

    # hmmlearn's floor on variances is absolute, so the series are brought to unit scale.
    scale = data.std(axis=0)
    models = [
        GaussianHMM(
            states,
            covariance_type="full",
            covars_prior=0,  # with these two it is plain maximum likelihood
            implementation="scaling",
            n_iter=options.get("max_iterations", 1000),
            tol=options.get("tolerance", 1e-6),
            random_state=request["seed"] + start,
            init_params="mc",
        )
        for start in range(options.get("starts", 3))
    ]
    for model in models:
        model.startprob_ = np.full(states, 1 / states)
        model.transmat_ = 0.7 * np.eye(states) + 0.3 / states
        model.fit(data / scale)
    best = max(models, key=lambda model: model.monitor_.history[-1])

    sd = np.sqrt(np.einsum("kii->ki", best.covars_))
    upper = np.triu_indices(len(scale), 1)
    rate = logm(best.transmat_).real / step
    # Block after block and row by row, which is the order of request["parameters"].
    blocks = [
        best.means_ * scale / step,
        sd * scale / np.sqrt(step),
        np.array([(c / np.outer(s, s))[upper] for c, s in zip(best.covars_, sd, strict=True)]),
        rate,
        best.transmat_,
        -1 / np.diag(rate),
    ]
    values = np.concatenate([block.ravel() for block in blocks])
    named = zip(request["parameters"], values.tolist(), strict=True)
    reply = {
        "estimates": {name: value for name, value in named if np.isfinite(value)},
        "log_likelihood": best.monitor_.history[-1] - len(data) * np.log(scale).sum(),
        "iterations": sum(model.monitor_.iter for model in models),
    }
    if best.monitor_.iter == best.n_iter:
        reply["flag"] = "hmmlearn reached its iteration cap"
    return reply


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(fit(json.loads(line))), flush=True)
