"""Close pairs of planets, and the changeover function that divides their force between kicks and drift.

Within a pair's changeover distance, its force moves smoothly from the kicks to the drift (Chambers 1999).
Here each encounter has its own changeover distance, which the pair covers in a few steps at its relative
speed. It is chosen while the pair is still outside it, and is constant until the pair separates, so the map
stays symplectic throughout. For a binary it is so large that the whole orbit lies within `CHANGEOVER_CORE` of
it, so that the kicks never sample the binary's rapidly varying force.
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
"""The changeover distance is the distance that a pair covers in this many steps at its relative speed."""
MAX_CHANGEOVER = 0.3
"""The changeover distance is at most this fraction of the distance from the star."""
SLOW_ANGLE = 0.05
"""It is at least the radius of a circular orbit about either planet that sweeps this angle in a step."""
CHANGEOVER_CORE = 0.1
"""Within this fraction of the changeover distance, all of the force is in the drift."""
PLUNGE_ANGLE = 0.7
"""A body is "plunging" if a parabola with its pericentre would sweep more than this angle in a step there."""

INNER_GROUP = 0
"""The number of the inner group, which is always first in the list, even if it is empty."""

PAIR = np.dtype([("first", "i8"), ("second", "i8"), ("changeover", "f8")], align=True)


class Encounters(NamedTuple):
    """The pairs that are now in a close encounter, and working arrays for their integration."""

    pairs: NDArray[Any]
    members: NDArray[np.int64]
    """Columns of the planets that are in groups, group after group."""
    groups: NDArray[Any]
    trial: Floats
    """Scratch space, with a block of SIMD lanes for each planet. It keeps nothing between calls."""
    float32_scratch: NDArray[np.float32]
    """Scratch space in single precision, for `mixed_precision.py`."""
    tally: NDArray[Any]
    """One record, which holds the numbers of pairs and groups. `hybrid/step.py` defines it."""


@inlined
def min_changeover(mass: float, radius: float, dt: float) -> float:
    """The least changeover distance of a planet."""
    return max((G_ORBITAL * mass * (dt / SLOW_ANGLE) ** 2) ** (1 / 3), 8.0 * radius, 1e-14)


@inlined
def plunge_distance(star_mass: float, dt: float) -> float:
    """The pericentre distance below which a body is plunging. See `PLUNGE_ANGLE`."""
    return (2.0 * G_ORBITAL * star_mass * (dt / PLUNGE_ANGLE) ** 2) ** (1 / 3)


@inlined
def changeover_function(fraction: Lanes) -> Lanes:
    """The fraction of a pair's force that is in the kicks, at `fraction` of the changeover distance."""
    x = minimum(maximum((fraction - CHANGEOVER_CORE) * (1.0 / (1.0 - CHANGEOVER_CORE)), 0.0), 1.0)
    return x * x * x * (10.0 + x * (6.0 * x - 15.0))


@inlined
def changeover_derivative(fraction: float) -> float:
    x = minimum(maximum((fraction - CHANGEOVER_CORE) * (1.0 / (1.0 - CHANGEOVER_CORE)), 0.0), 1.0)
    return 30.0 / (1.0 - CHANGEOVER_CORE) * (x * (1.0 - x)) ** 2


@inlined
def closest2(separation: Vector, relative_velocity: Vector, dt: float) -> Lanes:
    """The least squared separation within the time `dt`, for motion along a straight line."""
    time = minimum(
        maximum(dot(separation, relative_velocity) / (0.0 - dot(relative_velocity, relative_velocity)), 0.0),
        dt,
    )
    nearest = separation + time * relative_velocity
    return dot(nearest, nearest)


@inlined
def _binary_changeover(
    separation: Vector, relative_velocity: Vector, mass: float, hill_radius: float
) -> float:
    """The changeover distance of a binary, or zero unless the pair is bound well inside its Hill sphere."""
    inverse_a = 2.0 / math.sqrt(dot(separation, separation)) - dot(relative_velocity, relative_velocity) / (
        G_ORBITAL * mass
    )
    return 2.0 / (inverse_a * CHANGEOVER_CORE) if inverse_a * hill_radius > 3.0 else 0.0


@inlined
def _speed_changeover2(
    position: Vector, other_position: Vector, relative_velocity: Vector, dt: float
) -> Lanes:
    """The squared changeover distance that follows from a pair's relative speed."""
    max_changeover2 = MAX_CHANGEOVER**2 * minimum(
        dot(position, position), dot(other_position, other_position)
    )
    return minimum((CROSSING_STEPS * dt) ** 2 * dot(relative_velocity, relative_velocity), max_changeover2)


@inlined
def _upcoming_encounters(table: Floats, body: int, block: int, dt: float) -> int:
    """A bitmask of the block's later planets that come within a changeover distance of `body` in a step."""
    position, other_position = vector_at(table, POSITION, body), vectors_at(table, POSITION, block)
    relative_velocity = vectors_at(table, VELOCITY, block) - vector_at(table, VELOCITY, body)
    min_distance = maximum(lanes_at(table, MIN_CHANGEOVER, block), number_at(table, MIN_CHANGEOVER, body))
    within = closest2(other_position - position, relative_velocity, dt) < maximum(
        _speed_changeover2(position, other_position, relative_velocity, dt), min_distance * min_distance
    )
    return bitmask(within & (lanes_of(LANE_NUMBERS) + block > body))


@inlined
def _changeover(system: System, first: int, second: int, at_start: bool) -> float:
    table, status = system.table, system.status[0]
    position, other_position = vector_at(table, POSITION, first), vector_at(table, POSITION, second)
    separation = other_position - position
    relative_velocity = vector_at(table, VELOCITY, second) - vector_at(table, VELOCITY, first)
    changeover2 = _speed_changeover2(position, other_position, relative_velocity, status.dt)
    min_distance = maximum(number_at(table, MIN_CHANGEOVER, first), number_at(table, MIN_CHANGEOVER, second))
    if at_start:
        mass = number_at(table, MASS, first) + number_at(table, MASS, second)
        hill_radius = math.sqrt(dot(position, position)) * (mass / (3.0 * status.star_mass)) ** (1 / 3)
        min_distance = maximum(
            _binary_changeover(separation, relative_velocity, mass, hill_radius), min_distance
        )
    else:
        changeover2 = minimum(changeover2, dot(separation, separation))
    return maximum(math.sqrt(changeover2), min_distance)


@inlined
def find_pair(pairs: NDArray[Any], count: int, one: int, other: int) -> int:
    first, second = min(one, other), max(one, other)
    for index in range(count):
        if pairs[index].first == first and pairs[index].second == second:
            return index
    return -1


@internal
def update_close_pairs(system: System, pairs: NDArray[Any], n_listed: int, at_start: bool) -> int:
    """Update the list of close pairs, and take the drift's part of their forces out of ACCELERATION.

    `at_start` is true before the first step, when a pair may already be inside its changeover distance.
    Returns the new length of the list.
    """
    table, status = system.table, system.status[0]
    dt = status.dt
    n_pairs = 0
    for index in range(n_listed):
        first, second, changeover = pairs[index].first, pairs[index].second, pairs[index].changeover
        separation = vector_at(table, POSITION, second) - vector_at(table, POSITION, first)
        relative_velocity = vector_at(table, VELOCITY, second) - vector_at(table, VELOCITY, first)
        if closest2(separation, relative_velocity, dt) < changeover * changeover:
            pairs[n_pairs].first, pairs[n_pairs].second, pairs[n_pairs].changeover = first, second, changeover
            n_pairs += 1

    for block in range(0, status.count, WIDTH):
        flagged = bitmask(lanes_at(table, NEAR_TO, block) > 0.0)
        while flagged:
            first = block + first_lane(flagged)
            flagged &= flagged - 1
            start = int(number_at(table, NEAR_FROM, first)) & -WIDTH
            for later in range(start, int(number_at(table, NEAR_TO, first)) + 1, WIDTH):
                found = _upcoming_encounters(table, first, later, dt)
                while found:
                    second = later + first_lane(found)
                    found &= found - 1
                    if find_pair(pairs, n_pairs, first, second) >= 0:
                        continue
                    if n_pairs == len(pairs):
                        status.failure, status.failed_body = TOO_MANY_PAIRS, first
                        return n_pairs
                    pairs[n_pairs].first, pairs[n_pairs].second = first, second
                    pairs[n_pairs].changeover = _changeover(system, first, second, at_start)
                    n_pairs += 1

    for index in range(n_pairs):
        first, second = pairs[index].first, pairs[index].second
        separation = vector_at(table, POSITION, second) - vector_at(table, POSITION, first)
        distance = math.sqrt(dot(separation, separation))
        core = CHANGEOVER_CORE * maximum(
            number_at(table, MIN_CHANGEOVER, first), number_at(table, MIN_CHANGEOVER, second)
        )
        kick_fraction = changeover_function(distance / pairs[index].changeover)
        excess = (G_ORBITAL * (1.0 - kick_fraction) / maximum(distance, core) ** 3) * separation
        add(table, ACCELERATION, first, -number_at(table, MASS, second) * excess)
        add(table, ACCELERATION, second, number_at(table, MASS, first) * excess)
    return n_pairs
