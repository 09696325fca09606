"""The test LMC-min of Dufour and Luger (2017), of a linear autoregression against switching.

Four moments of the least-squares residuals are ranked among those of normal samples. The option
`draws` is the number of those samples.
"""

import json
import math
import random
import sys
from functools import cache
from statistics import fmean

# Their Table 1, by sample size: each moment x has a tail of about 1 / (1 + exp(a + b x)).
LOGITS = {
    100: [(-23.041, 12.125), (-10.923, 1.253), (-1.975, 11.614), (-2.101, 6.538)],
    200: [(-32.719, 17.348), (-15.484, 1.781), (-2.012, 16.311), (-2.051, 8.680)],
}
# Each test picks its samples from this many, whose statistics are computed only once. That moves
# the size of a 5% test by about 0.15 points, and makes a study many times faster.
SAMPLES = 20_000


def residuals(y: list[float], lags: int) -> list[float]:
    """Regresses y on a constant and its lags, by taking out one regressor after another."""
    rows = len(y) - lags
    columns = [[1.0] * rows, *(y[start : start + rows] for start in range(lags + 1))]
    while len(columns) > 1:
        x = columns.pop(0)
        squares = sum(a * a for a in x)
        for at, column in enumerate(columns):
            slope = sum(a * b for a, b in zip(x, column, strict=True)) / squares
            columns[at] = [b - slope * a for a, b in zip(x, column, strict=True)]
    return columns[0]


def moments(errors: list[float]) -> list[float]:
    """The paper's M, V, S and K: two means, two variances, skewness and excess kurtosis."""
    squares = [e * e for e in errors]
    variance = fmean(squares)
    sides = [[e for e in errors if e > 0], [e for e in errors if e < 0]]
    means = [fmean(side) for side in sides]
    spread = sum(fmean([e * e for e in side]) - fmean(side) ** 2 for side in sides)
    return [
        (means[0] - means[1]) / math.sqrt(spread),
        fmean([s for s in squares if s > variance]) / fmean([s for s in squares if s < variance]),
        abs(fmean([e * e * e for e in errors])) / variance**1.5,
        abs(fmean([s * s for s in squares]) / variance**2 - 3),
    ]


def largest_logit(errors: list[float]) -> float:
    """The log odds of the paper's F, which rank alike and are not rounded to 1 in the tail."""
    # Between the table's two sample sizes its coefficients are interpolated.
    weight = min(max((len(errors) + 1 - 100) / 100, 0), 1)
    rows = zip(LOGITS[100], LOGITS[200], moments(errors), strict=True)
    return max((1 - weight) * (a + b * x) + weight * (c + d * x) for (a, b), (c, d), x in rows)


@cache
def simulated(rows: int, sample: int) -> float:
    generator = random.Random(sample)
    return largest_logit(residuals([generator.gauss(0, 1) for _ in range(rows)], lags=0))


if __name__ == "__main__":
    for line in sys.stdin:
        request = json.loads(line)
        errors = residuals([row[0] for row in request["data"]], request["model"].get("lags", 0))
        observed = largest_logit(errors)
        draws = request["options"].get("draws", 99)
        samples = random.Random(request["seed"]).sample(range(SAMPLES), draws)
        beyond = sum(simulated(len(errors), sample) >= observed for sample in samples)
        test = {"value": observed, "p_value": (1 + beyond) / (1 + draws)}
        print(json.dumps({"tests": {"lmc_min": test}}), flush=True)
