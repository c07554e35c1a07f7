"""Richardson extrapolation of the leapfrog, and the timestep limit that detects collisions.

The interval is integrated in `TRIALS` trials at once, one in each SIMD lane: lane k takes k + 1 leapfrog
steps. The leapfrog's error has only even powers of the step (Gragg 1965), so a weighted sum of the lanes is
of order 2 TRIALS, for the cost of the longest trial alone.
"""

import math
from fractions import Fraction

from oligarch.engine.compiled.jit import inlined
from oligarch.engine.compiled.lanes import WIDTH, Vector, dot, lanes_of, maximum, minimum, sum_lanes

TRIALS = 6

CONTACT_MARGIN = 1.0 + 1e-9
"""Bodies are in contact within this multiple of the sum of their radii."""
ROUNDING = 1e-13
"""Errors below this fraction of a displacement are round-off, which no shorter step would cure."""
STEP_SAFETY = 0.85
MIN_STEP_FACTOR = 0.2
MAX_STEP_FACTOR = 4.0
MAX_APPROACH = 0.75
"""The largest fraction of their separation by which two bodies may approach each other in one step."""
MIN_DISTANCE2 = 1e-36
"""A floor on squared separations, in AU^2. It keeps the gravity between coincident points finite."""


def _weights(counts: range) -> list[Fraction]:
    """For each lane, its weight in the Lagrange extrapolation to zero from the nodes 1/count^2."""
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
def squared_error(position_changes: Vector, velocity_changes: Vector, interval: float) -> float:
    """The estimated error of the extrapolation, as a squared length. The changes have one trial per lane."""
    weights = lanes_of(ERROR_WEIGHTS)
    position_error = sum_lanes(weights * position_changes)
    velocity_error = sum_lanes(weights * velocity_changes)
    return dot(position_error, position_error) + interval * interval * dot(velocity_error, velocity_error)


@inlined
def step_factor(error2: float) -> float:
    """The factor by which to multiply a step whose squared error was `error2` times that allowed."""
    return minimum(
        maximum(STEP_SAFETY * error2 ** (-0.5 / (2 * TRIALS - 1)), MIN_STEP_FACTOR), MAX_STEP_FACTOR
    )


@inlined
def contact_timestep(separation: Vector, relative_velocity: Vector, mu: float, contact: float) -> float:
    """How long two bodies can be advanced without passing through each other; zero if they touch.

    `contact` is the sum of their radii. The result is a Newton step towards contact, so successive steps
    converge on the moment of collision. In a near miss the speed of approach falls to zero, and the steps
    carry the bodies past each other.
    """
    r2 = dot(separation, separation)
    r = math.sqrt(r2)
    if r <= CONTACT_MARGIN * contact:
        return 0.0
    inverse_r = 1.0 / r
    approach_speed = -dot(separation, relative_velocity) * inverse_r
    gravity = mu * inverse_r * inverse_r
    inward_acceleration = maximum(
        gravity - (dot(relative_velocity, relative_velocity) - approach_speed * approach_speed) * inverse_r,
        0.0,
    )
    gap = minimum(r - contact, MAX_APPROACH * r)
    rate = (approach_speed + math.sqrt(approach_speed * approach_speed + 2.0 * inward_acceleration * gap)) / (
        2.0 * gap
    )
    return 1.0 / maximum(rate, math.sqrt(gravity * inverse_r))
