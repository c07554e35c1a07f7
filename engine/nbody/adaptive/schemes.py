"""The two sixth-order schemes, as lists of drifts and kicks.

Both are built from the symmetric step drift/2, kick, drift/2. A scheme integrates an interval several times
from the same start, with different steps. Each of these integrations is a trial. One weighted sum of the
trials is the result, and another estimates its error.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

STAGE = np.dtype([("drift", "f8"), ("kick", "f8"), ("weight", "f8"), ("error_weight", "f8")], align=True)
"""A drift and a kick, as fractions of the interval. A stage with no kick ends a trial and has its weights."""


class Scheme(NamedTuple):
    stages: NDArray[Any]
    error_power: float
    """The estimated error is proportional to the interval to this power."""
    holds_interval: bool
    """Whether to keep the interval constant for as long as possible, as a symplectic map needs."""


def _trial(steps: Sequence[float], weight: float, error_weight: float) -> list[tuple[float, ...]]:
    kicks = [((before + step) / 2, step, 0.0, 0.0) for before, step in pairwise([0.0, *steps])]
    return [*kicks, (steps[-1] / 2, 0.0, weight, error_weight)]


def _richardson() -> Scheme:
    """One, two and three steps, extrapolated to a step of zero. Leaving out the first gives fourth order."""
    sixth, fourth = (1 / 24, -16 / 15, 81 / 40), (0.0, -4 / 5, 9 / 5)
    trials = [_trial([1 / n] * n, sixth[n - 1], sixth[n - 1] - fourth[n - 1]) for n in (1, 2, 3)]
    return Scheme(np.array([stage for trial in trials for stage in trial], STAGE), 5.0, False)


def _yoshida() -> Scheme:
    """Solution A of Yoshida (1990), in two half steps. Their error is 1/63 of the difference from one
    step."""
    outer = [0.78451361047755726, 0.23557321335935813, -1.17767998417887101]
    whole = [*outer, 1 - 2 * sum(outer), *outer[::-1]]
    halves = [step / 2 for step in whole] * 2
    return Scheme(np.array(_trial(whole, 0.0, 1 / 63) + _trial(halves, 1.0, -1 / 63), STAGE), 7.0, True)


SCHEMES = {"richardson6": _richardson(), "symplectic6": _yoshida()}
