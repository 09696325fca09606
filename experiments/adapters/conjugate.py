"""Exact posterior draws of one state's drift, as an example of a method that returns draws.

It takes the volatility to be 1 and the drift's prior to be standard normal. The option `width`
scales the draws around their mean, to show what calibration makes of a wrong sampler.
"""

import json
import random
import sys

for line in sys.stdin:
    request = json.loads(line)
    generator = random.Random(request["seed"])
    precision = 1 + len(request["data"]) * request["step"]
    mean = sum(row[0] for row in request["data"]) / precision
    sd = request["options"].get("width", 1) / precision**0.5
    chains = [[generator.gauss(mean, sd) for _ in range(200)] for _ in range(2)]
    print(json.dumps({"draws": {"drift": chains}}), flush=True)
