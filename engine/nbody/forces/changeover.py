"""Close pairs of planets, and the division of their force between the kicks and the drift.

A pair closer than its changeover distance hands its force smoothly from the kicks to the drift (Chambers
1999). Here each encounter has its own distance, a few steps' travel at the pair's relative speed. It is
chosen while the pair is still outside it and held until they part, so the map stays symplectic throughout.
A binary gets a distance whose core holds its whole orbit, so that the kicks never sample its quick force.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import (
    LANE_NUMBERS,
    WIDTH,
    Lanes,
    Vector,
    add,
    bitmask,
    dot,
    first_lane,
    lanes_at,
    lanes_of,
    maximum,
    minimum,
    number_at,
    vector_at,
    vectors_at,
)
from oligarch.engine.nbody.core.system import (
    ACCELERATION,
    MASS,
    MIN_CHANGEOVER,
    NEAR_FROM,
    NEAR_TO,
    POSITION,
    TOO_MANY_PAIRS,
    VELOCITY,
    System,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

CROSSING_STEPS = 3.0
"""The changeover distance, in steps of travel at the relative speed."""
MAX_CHANGEOVER = 0.3
"""That distance is at most this fraction of the distance from the star."""
SLOW_ANGLE = 0.05
"""It is at least the radius of the orbit about either planet that turns by this angle in a step."""
CHANGEOVER_CORE = 0.1
"""Inside this fraction of it, the kicks have none of the force."""
PLUNGE_ANGLE = 0.7
"""A body plunges if a parabola with its pericentre would turn by more than this in a step."""

INNER_GROUP = 0
"""The number of the inner group, which is always first in the list, even if it is empty."""

PAIR = np.dtype([("first", "i8"), ("second", "i8"), ("changeover", "f8")], align=True)


class Encounters(NamedTuple):
    """The pairs that are close now, and room to integrate them."""

    pairs: NDArray[Any]
    members: NDArray[np.int64]
    """Columns of the planets that are in groups, group after group."""
    groups: NDArray[Any]
    trial: Floats
    """A block of lanes for each planet, which holds nothing from one call to the next."""
    singles: NDArray[np.float32]
    """Likewise, for `mixed_precision.py`."""
    tally: NDArray[Any]


@inlined
def min_changeover(mass: float, radius: float, dt: float) -> float:
    """The least changeover distance of a planet."""
    return max((G_ORBITAL * mass * (dt / SLOW_ANGLE) ** 2) ** (1 / 3), 8.0 * radius, 1e-14)


@inlined
def plunge_distance(star_mass: float, dt: float) -> float:
    return (2.0 * G_ORBITAL * star_mass * (dt / PLUNGE_ANGLE) ** 2) ** (1 / 3)


@inlined
def changeover_function(fraction: Lanes) -> Lanes:
    """The part of a pair's force that the kicks carry, at `fraction` of the changeover distance."""
    x = minimum(maximum((fraction - CHANGEOVER_CORE) * (1.0 / (1.0 - CHANGEOVER_CORE)), 0.0), 1.0)
    return x * x * x * (10.0 + x * (6.0 * x - 15.0))


@inlined
def changeover_derivative(fraction: float) -> float:
    x = minimum(maximum((fraction - CHANGEOVER_CORE) * (1.0 / (1.0 - CHANGEOVER_CORE)), 0.0), 1.0)
    return 30.0 / (1.0 - CHANGEOVER_CORE) * (x * (1.0 - x)) ** 2


@inlined
def closest2(apart: Vector, closing: Vector, dt: float) -> Lanes:
    """The least squared distance within `dt`, along a straight line."""
    when = minimum(maximum(dot(apart, closing) / (0.0 - dot(closing, closing)), 0.0), dt)
    nearest = apart + when * closing
    return dot(nearest, nearest)


@inlined
def _binary_changeover(apart: Vector, closing: Vector, mass: float, hill_radius: float) -> float:
    """Zero unless the pair is bound well inside its Hill sphere."""
    binding = 2.0 / math.sqrt(dot(apart, apart)) - dot(closing, closing) / (G_ORBITAL * mass)
    return 2.0 / (binding * CHANGEOVER_CORE) if binding * hill_radius > 3.0 else 0.0


@inlined
def _wanted2(here: Vector, there: Vector, closing: Vector, dt: float) -> Lanes:
    """The square of the changeover distance that a pair's speed asks for."""
    widest2 = MAX_CHANGEOVER**2 * minimum(dot(here, here), dot(there, there))
    return minimum((CROSSING_STEPS * dt) ** 2 * dot(closing, closing), widest2)


@inlined
def _about_to_meet(table: Floats, body: int, block: int, dt: float) -> int:
    """The bits of the later planets in a block that come within a changeover distance of `body` in a step."""
    here, there = vector_at(table, POSITION, body), vectors_at(table, POSITION, block)
    closing = vectors_at(table, VELOCITY, block) - vector_at(table, VELOCITY, body)
    least = maximum(lanes_at(table, MIN_CHANGEOVER, block), number_at(table, MIN_CHANGEOVER, body))
    within = closest2(there - here, closing, dt) < maximum(_wanted2(here, there, closing, dt), least * least)
    return bitmask(within & (lanes_of(LANE_NUMBERS) + block > body))


@inlined
def _changeover(system: System, first: int, second: int, fresh: bool) -> float:
    table, status = system.table, system.status[0]
    here, there = vector_at(table, POSITION, first), vector_at(table, POSITION, second)
    apart, closing = there - here, vector_at(table, VELOCITY, second) - vector_at(table, VELOCITY, first)
    wanted2 = _wanted2(here, there, closing, status.dt)
    least = maximum(number_at(table, MIN_CHANGEOVER, first), number_at(table, MIN_CHANGEOVER, second))
    if fresh:
        mass = number_at(table, MASS, first) + number_at(table, MASS, second)
        hill_radius = math.sqrt(dot(here, here)) * (mass / (3.0 * status.star_mass)) ** (1 / 3)
        least = maximum(_binary_changeover(apart, closing, mass, hill_radius), least)
    else:
        wanted2 = minimum(wanted2, dot(apart, apart))
    return maximum(math.sqrt(wanted2), least)


@inlined
def find_pair(pairs: NDArray[Any], count: int, one: int, other: int) -> int:
    first, second = min(one, other), max(one, other)
    for index in range(count):
        if pairs[index].first == first and pairs[index].second == second:
            return index
    return -1


@internal
def update_close_pairs(system: System, pairs: NDArray[Any], listed: int, fresh: bool) -> int:
    """Bring the list of close pairs up to date, and leave only the kicks' share of their forces.

    `fresh` is true before the first step, when a pair may start inside its changeover distance. Returns the
    new length of the list.
    """
    table, status = system.table, system.status[0]
    dt = status.dt
    kept = 0
    for index in range(listed):
        first, second, changeover = pairs[index].first, pairs[index].second, pairs[index].changeover
        apart = vector_at(table, POSITION, second) - vector_at(table, POSITION, first)
        closing = vector_at(table, VELOCITY, second) - vector_at(table, VELOCITY, first)
        if closest2(apart, closing, dt) < changeover * changeover:
            pairs[kept].first, pairs[kept].second, pairs[kept].changeover = first, second, changeover
            kept += 1

    for block in range(0, status.count, WIDTH):
        flagged = bitmask(lanes_at(table, NEAR_TO, block) > 0.0)
        while flagged:
            first = block + first_lane(flagged)
            flagged &= flagged - 1
            start = int(number_at(table, NEAR_FROM, first)) & -WIDTH
            for later in range(start, int(number_at(table, NEAR_TO, first)) + 1, WIDTH):
                found = _about_to_meet(table, first, later, dt)
                while found:
                    second = later + first_lane(found)
                    found &= found - 1
                    if find_pair(pairs, kept, first, second) >= 0:
                        continue
                    if kept == len(pairs):
                        status.failure, status.failed_body = TOO_MANY_PAIRS, first
                        return kept
                    pairs[kept].first, pairs[kept].second = first, second
                    pairs[kept].changeover = _changeover(system, first, second, fresh)
                    kept += 1

    for index in range(kept):
        first, second = pairs[index].first, pairs[index].second
        apart = vector_at(table, POSITION, second) - vector_at(table, POSITION, first)
        distance = math.sqrt(dot(apart, apart))
        core = CHANGEOVER_CORE * maximum(
            number_at(table, MIN_CHANGEOVER, first), number_at(table, MIN_CHANGEOVER, second)
        )
        share = changeover_function(distance / pairs[index].changeover)
        surplus = (G_ORBITAL * (1.0 - share) / maximum(distance, core) ** 3) * apart
        add(table, ACCELERATION, first, -number_at(table, MASS, second) * surplus)
        add(table, ACCELERATION, second, number_at(table, MASS, first) * surplus)
    return kept
