"""Statistical comparison of a sample of chaotic outcomes with a published range."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from oligarch.tools.validation.check import Check

CONFIDENCE = 0.99


class Published(NamedTuple):
    value: float
    low: float
    high: float


class Estimate(NamedTuple):
    value: float
    error: float
    """The standard error."""
    degrees_of_freedom: float = math.inf
    """The degrees of freedom of that error, if it comes from the sample itself."""


def mean_of(sample: ArrayLike) -> Estimate:
    values = np.asarray(sample, dtype=np.float64)
    if len(values) < 2:
        return Estimate(math.nan, math.nan)
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)), len(values) - 1)


def agrees(name: str, published: Published, estimate: Estimate) -> Check:
    """Passes if the confidence interval of the estimate overlaps the published range."""
    margin = estimate.error * float(stats.t.ppf(0.5 + CONFIDENCE / 2, estimate.degrees_of_freedom))
    passed = published.low - margin <= estimate.value <= published.high + margin
    span = f"{published.low:.3g}" + f" to {published.high:.3g}" * (published.high > published.low)
    return Check(
        name, published.value, estimate.value, bool(passed), f"{span}, +-{margin:.2g} for the sample"
    )
