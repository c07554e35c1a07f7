"""The planets' mutual gravity, and its division between the kicks and the drift.

A pair closer than its changeover distance hands its force smoothly from the kicks to the drift (Chambers
1999). Here each encounter has its own distance, a few steps' travel at the pair's relative speed. It is
chosen while the pair is still outside it and held until they part, so the map stays symplectic throughout.
A binary gets a distance whose core holds its whole orbit, so that the kicks never sample its quick force.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.lanes import (
    WIDTH,
    Lanes,
    Vector,
    add,
    dot,
    lanes_at,
    lanes_of,
    larger,
    number_at,
    put,
    rough_inverse_root,
    smaller,
    spread,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.compiled import inlined, internal
from oligarch.engine.nbody.outside import LANE_NUMBERS
from oligarch.engine.nbody.system import (
    ACCELERATION,
    MASS,
    NEAR_FROM,
    NEAR_TO,
    POSITION,
    REACH,
    TOO_MANY_PAIRS,
    VELOCITY,
    System,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

CROSSING_STEPS = 3.0
"""The changeover distance, in steps of travel at the relative speed."""
WIDEST = 0.3
"""That distance is at most this fraction of the distance from the star."""
SLOW_ANGLE = 0.05
"""It is at least the radius of the orbit about either planet that turns by this angle in a step."""
CORE = 0.1
"""Inside this fraction of it, the kicks have none of the force."""
PLUNGE_ANGLE = 0.7
"""A body plunges if a parabola with its pericentre would turn by more than this in a step."""

PAIR = np.dtype([("first", "i8"), ("second", "i8"), ("changeover", "f8")], align=True)


class Encounters(NamedTuple):
    """The pairs that are close now, and room to integrate them."""

    pairs: NDArray[Any]
    members: NDArray[np.int64]
    """Columns of the planets that are in groups, group after group."""
    groups: NDArray[Any]
    trial: Floats
    tally: NDArray[Any]


@inlined
def reach(mass: float, radius: float, dt: float) -> float:
    """The least changeover distance of a planet."""
    return max((G_ORBITAL * mass * (dt / SLOW_ANGLE) ** 2) ** (1 / 3), 8.0 * radius, 1e-14)


@inlined
def plunge_distance(star_mass: float, dt: float) -> float:
    return (2.0 * G_ORBITAL * star_mass * (dt / PLUNGE_ANGLE) ** 2) ** (1 / 3)


@inlined
def inverse_cube(distance2: Lanes) -> Lanes:
    """distance^-3 to round-off, by a second-order correction of a single-precision root."""
    rough = rough_inverse_root(distance2)
    rough2 = rough * rough
    error = 1.0 - distance2 * rough2
    cube = rough * rough2
    return cube + (cube * error) * (1.5 + 1.875 * error)


@inlined
def kicked_share(fraction: Lanes) -> Lanes:
    """The part of a pair's force that the kicks carry, at `fraction` of the changeover distance."""
    x = smaller(larger((fraction - CORE) * (1.0 / (1.0 - CORE)), 0.0), 1.0)
    return x * x * x * (10.0 + x * (6.0 * x - 15.0))


@internal
def mutual_gravity(table: Floats, count: int, dt: float, first: int, stop: int) -> None:
    """Fill the rows ACCELERATION, NEAR_FROM and NEAR_TO, in the blocks from `first` up to `stop`.

    Separations count as at least CORE times the larger reach, so that `soften` can take a close pair's force
    out again without loss of precision.
    """
    travel2 = ((CROSSING_STEPS + 1.0) * dt) ** 2
    margin2 = (1.0 + 1.0 / CROSSING_STEPS) ** 2
    for block in range(first, stop, WIDTH):
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        own_reach = lanes_at(table, REACH, block)
        columns = lanes_of(LANE_NUMBERS) + block
        pull = spread(vector(0.0, 0.0, 0.0))
        near_from, near_to = spread(count), spread(-1.0)
        for other in range(count):
            apart = vector_at(table, POSITION, other) - position
            distance2 = dot(apart, apart)
            reach2 = larger(own_reach, number_at(table, REACH, other))
            reach2 *= reach2
            pull += (
                number_at(table, MASS, other) * inverse_cube(larger(distance2, CORE**2 * reach2))
            ) * apart
            if other > block:
                closing = vector_at(table, VELOCITY, other) - velocity
                near = (distance2 < larger(travel2 * dot(closing, closing), margin2 * reach2)) & (
                    columns < other
                )
                near_from = where(near, smaller(near_from, other), near_from)
                near_to = where(near, other, near_to)
        put(table, ACCELERATION, block, G_ORBITAL * pull)
        put(table, NEAR_FROM, block, near_from)
        put(table, NEAR_TO, block, near_to)


@inlined
def closest2(apart: Vector, closing: Vector, dt: float) -> Lanes:
    """The least squared distance within `dt`, along a straight line."""
    when = smaller(larger(dot(apart, closing) / (0.0 - dot(closing, closing)), 0.0), dt)
    nearest = apart + when * closing
    return dot(nearest, nearest)


@inlined
def _binary_changeover(apart: Vector, closing: Vector, mass: float, hill_radius: float) -> float:
    """Zero unless the pair is bound well inside its Hill sphere."""
    binding = 2.0 / math.sqrt(dot(apart, apart)) - dot(closing, closing) / (G_ORBITAL * mass)
    return 2.0 / (binding * CORE) if binding * hill_radius > 3.0 else 0.0


@inlined
def find_pair(pairs: NDArray[Any], count: int, one: int, other: int) -> int:
    first, second = min(one, other), max(one, other)
    for index in range(count):
        if pairs[index].first == first and pairs[index].second == second:
            return index
    return -1


@internal
def soften(system: System, pairs: NDArray[Any], listed: int, fresh: bool) -> int:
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

    for first in range(status.count):
        for second in range(
            int(number_at(table, NEAR_FROM, first)), int(number_at(table, NEAR_TO, first)) + 1
        ):
            here, there = vector_at(table, POSITION, first), vector_at(table, POSITION, second)
            apart = there - here
            closing = vector_at(table, VELOCITY, second) - vector_at(table, VELOCITY, first)
            wanted2 = smaller(
                (CROSSING_STEPS * dt) ** 2 * dot(closing, closing),
                WIDEST**2 * smaller(dot(here, here), dot(there, there)),
            )
            least2 = larger(number_at(table, REACH, first), number_at(table, REACH, second)) ** 2
            if (
                closest2(apart, closing, dt) >= larger(wanted2, least2)
                or find_pair(pairs, kept, first, second) >= 0
            ):
                continue
            if kept == len(pairs):
                status.failure, status.culprit = TOO_MANY_PAIRS, first
                return kept
            if fresh:
                mass = number_at(table, MASS, first) + number_at(table, MASS, second)
                hill_radius = math.sqrt(dot(here, here)) * (mass / (3.0 * status.star_mass)) ** (1 / 3)
                least2 = larger(_binary_changeover(apart, closing, mass, hill_radius) ** 2, least2)
            else:
                wanted2 = smaller(wanted2, dot(apart, apart))
            pairs[kept].first, pairs[kept].second = first, second
            pairs[kept].changeover = math.sqrt(larger(wanted2, least2))
            kept += 1

    for index in range(kept):
        first, second = pairs[index].first, pairs[index].second
        apart = vector_at(table, POSITION, second) - vector_at(table, POSITION, first)
        distance = math.sqrt(dot(apart, apart))
        core = CORE * larger(number_at(table, REACH, first), number_at(table, REACH, second))
        share = kicked_share(distance / pairs[index].changeover)
        surplus = (G_ORBITAL * (1.0 - share) / larger(distance, core) ** 3) * apart
        add(table, ACCELERATION, first, -number_at(table, MASS, second) * surplus)
        add(table, ACCELERATION, second, number_at(table, MASS, first) * surplus)
    return kept
