"""Generates two states whose switches are correlated with the errors.

The chain is in state 1 while a standard normal shock is below a threshold that
depends on the state before. The error has the given correlation with that shock.
"""

import json
import math
import random
import sys
from statistics import NormalDist
from typing import Any


def generate(request: dict[str, Any]) -> dict[str, Any]:
    options = request["options"]
    intercept = options["intercept"]
    volatility = options["volatility"]
    staying = options["staying"]
    correlation = options["correlation"]
    normal = NormalDist()
    thresholds = [normal.inv_cdf(staying[0]), normal.inv_cdf(1 - staying[1])]
    share_of_first = (1 - staying[1]) / (2 - staying[0] - staying[1])

    stream = random.Random(request["seed"])
    state = int(stream.random() >= share_of_first)
    data = []
    states = []
    for _ in range(request["observations"] + request["holdout"]):
        shock = stream.gauss(0, 1)
        error = correlation * shock + math.sqrt(1 - correlation**2) * stream.gauss(0, 1)
        state = int(shock >= thresholds[state])
        data.append([intercept[state] + volatility[state] * error])
        states.append(state + 1)

    truth = {}
    for k in (1, 2):
        truth[f"intercept[{k}]"] = intercept[k - 1]
        truth[f"volatility[{k}]"] = volatility[k - 1]
        truth[f"transition[{k},{k}]"] = staying[k - 1]
        truth[f"transition[{k},{3 - k}]"] = 1 - staying[k - 1]
        truth[f"duration[{k}]"] = 1 / (1 - staying[k - 1])
    return {"data": data, "states": states, "truth": truth}


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(generate(json.loads(line))), flush=True)
