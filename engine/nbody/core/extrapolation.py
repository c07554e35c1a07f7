"""Richardson extrapolation of the leapfrog with one trial per lane, and the step limit that finds contact.

Lane k crosses the interval in k + 1 leapfrog steps. The leapfrog's error is even in the step (Gragg 1965), so
a weighted sum of the lanes is of order 2 TRIALS, for the cost of the longest trial alone.
"""

import math
from fractions import Fraction

from oligarch.engine.compiled.jit import inlined
from oligarch.engine.compiled.lanes import WIDTH, Vector, dot, lanes_of, maximum, minimum, sum_lanes

TRIALS = 6

TOUCHING = 1.0 + 1e-9
"""Bodies are in contact within this multiple of the sum of their radii."""
ROUNDING = 1e-13
"""Errors below this fraction of a displacement are round-off, which no shorter step would cure."""
STEP_SAFETY = 0.85
MAX_SHRINKING = 0.2
MAX_GROWTH = 4.0
MAX_APPROACH = 0.75
"""The part of their distance that two bodies may close in one step."""
MIN_DISTANCE2 = 1e-36
"""Keeps the pull between points that coincide finite."""


def _weights(counts: range) -> list[Fraction]:
    """Lagrange's weights at zero for the nodes 1/count^2, by lane."""
    return [
        math.prod((Fraction(n * n, n * n - k * k) for k in counts if k != n), start=Fraction(n in counts))
        for n in range(1, WIDTH + 1)
    ]


_BEST, _SECOND_BEST = _weights(range(1, TRIALS + 1)), _weights(range(2, TRIALS + 1))

WEIGHTS = tuple(map(float, _BEST))
ERROR_WEIGHTS = tuple(float(best - other) for best, other in zip(_BEST, _SECOND_BEST, strict=True))
STEP_FRACTIONS = tuple(1.0 / n if n <= TRIALS else 0.0 for n in range(1, WIDTH + 1))
STEP_COUNTS = tuple(float(n) for n in range(1, WIDTH + 1))


@inlined
def squared_error(offset: Vector, gain: Vector, interval: float) -> float:
    """The estimated error of an extrapolation, as a squared length."""
    weights = lanes_of(ERROR_WEIGHTS)
    position, velocity = sum_lanes(weights * offset), sum_lanes(weights * gain)
    return dot(position, position) + interval * interval * dot(velocity, velocity)


@inlined
def step_factor(error2: float) -> float:
    """By how much to change a step whose squared error was `error2` times that allowed."""
    return minimum(maximum(STEP_SAFETY * error2 ** (-0.5 / (2 * TRIALS - 1)), MAX_SHRINKING), MAX_GROWTH)


@inlined
def contact_timestep(apart: Vector, closing: Vector, mu: float, contact: float) -> float:
    """How long two bodies can be advanced without passing through each other; zero if they touch.

    It is a Newton step towards contact, so that successive steps converge on the moment of touching, while
    a near miss, whose rate of approach falls to zero, is let through.
    """
    distance2 = dot(apart, apart)
    distance = math.sqrt(distance2)
    if distance <= TOUCHING * contact:
        return 0.0
    inverse = 1.0 / distance
    approach = -dot(apart, closing) * inverse
    gravity = mu * inverse * inverse
    falling = maximum(gravity - (dot(closing, closing) - approach * approach) * inverse, 0.0)
    gap = minimum(distance - contact, MAX_APPROACH * distance)
    rate = (approach + math.sqrt(approach * approach + 2.0 * falling * gap)) / (2.0 * gap)
    return 1.0 / maximum(rate, math.sqrt(gravity * inverse))
