"""The star and planets as every integrator sees them: one table, with a column per planet.

Coordinates are democratic heliocentric (Duncan, Levison & Lee 1998): positions from the star, velocities in
the frame of the barycentre of the star and planets. Units are AU, years and solar masses. A planet keeps its
column for the whole call; one that has gone is parked far away with no mass, as is the padding.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.compiled.jit import inlined
from oligarch.engine.compiled.lanes import (
    WIDTH,
    Vector,
    broadcast,
    lanes_at,
    put,
    sum_lanes,
    vector,
    vectors_at,
)
from oligarch.state.records import Floats

# Rows of the table. Small bodies have the same ones, with heliocentric velocities.
POSITION = 0
VELOCITY = 3
MASS = 6
RADIUS = 7
CORE_MASS = 8
DAMPING = 9
PUSH = 12
FATE = 15
PARTNER = 16
"""The column of the planet that absorbed this body."""
FATE_TIME = 17
"""Since the start of the call."""
FATE_MASS = 18
"""Of the survivor of a merger, or else of the body."""
FATE_DISTANCE = 19
ADDED_ENERGY = 20
"""Summed over columns: what mergers, removals and outside forces have added to the energy."""
ADDED_ANGULAR_MOMENTUM = 21
"""Likewise for the angular momentum."""
FRICTION = 24
"""Four rows, as in `Forces`."""
FRICTION_ANGULAR_MOMENTUM = 28
"""The part of the z component of `ADDED_ANGULAR_MOMENTUM` that is due to friction."""
DIRECTLY_INTEGRATED = 29
"""1 for a planet that stays in the inner group of the hybrid map, or a small body that is always guided."""
EJECTION_EXEMPT = 30
"""1 for a body that is not ejected while it is bound."""
SHARED_ROWS = 31

POSITION_ROWS, VELOCITY_ROWS = slice(POSITION, POSITION + 3), slice(VELOCITY, VELOCITY + 3)
"""The rows of position and of velocity, for NumPy."""

# Rows that an integrator may use as it likes. These are their meanings in the hybrid one.
ACCELERATION = SHARED_ROWS
MIN_CHANGEOVER = ACCELERATION + 3
"""The least changeover distance of any pair that includes this planet."""
NEAR_FROM = MIN_CHANGEOVER + 1
NEAR_TO = NEAR_FROM + 1
"""The range of later columns, inclusive, that holds every planet that this one may be about to meet."""
PLUNGING = NEAR_TO + 1
GROUP = PLUNGING + 1
POSITION_ERROR = GROUP + 1
"""What rounding has left out of the position of a planet in a close group."""
CORRECTION = POSITION_ERROR + 3
"""Six rows: the true position and velocity, less those of the map."""
FIRST_GUESS = CORRECTION + 6
LAST_JUMP = FIRST_GUESS + 6
"""Not by planet. Columns 0 and 1 hold the jump of the last quiet step, before and after its closing kick."""
NET_IMPULSE = LAST_JUMP + 3
"""Column 0 sums what outside forces have given to all the planets."""
ROWS = NET_IMPULSE + 3

# Fates.
ALIVE = 0
MERGED = 1
HIT_STAR = 2
EJECTED = 3
PADDING = 4

# Failures.
TOO_COSTLY = 1
TOO_MANY_PAIRS = 2

PARKING = 1e12
"""The spacing of parked columns along the x axis."""

COST_PER_POLL = 50_000.0
"""Work is counted in rough microseconds. Compiled loops return to Python once they have done this much."""
MAX_COST_PER_STEP = 3e6
"""The most that resolving one close group or small body through one step may cost."""

STATUS = np.dtype(
    [
        ("star_mass", "f8"),
        ("star_radius", "f8"),
        ("ejection_distance", "f8"),
        ("dt", "f8"),
        ("tolerance", "f8"),
        ("field_start", "f8"),  # ln of the first radius of the radial field
        ("field_spacing", "f8"),
        ("relativity", "f8"),  # 6 G/c^2, or zero
        ("steps_per_orbit", "f8"),  # this and the next three are those of `Resolution`; zero for a fixed step
        ("max_dt", "f8"),
        ("light_refinement", "f8"),
        ("heavy_refinement", "f8"),
        ("cost", "f8"),
        ("count", "i8"),  # columns that are not padding
        ("step", "i8"),  # steps done
        ("steps", "i8"),  # steps in the whole call
        ("row", "i8"),  # rows of the path done: steps, or the intervals of an adaptive integrator
        ("corrected", "i8"),  # whether the map has coordinates of its own
        ("mixed_precision", "i8"),  # this and the next are those of `IntegratorOptions`
        ("random_force_steps", "i8"),
        ("has_damping", "i8"),
        ("has_push", "i8"),
        ("has_friction", "i8"),  # by friction
        ("force_interval", "i8"),  # steps of the map between two actions of the outside forces; a power of 2
        ("key", "i8"),  # of the random steps at which they act if they are faint
        ("checks_resolution", "i8"),  # whether the map itself looks for orbits that outgrow its step
        ("failure", "i8"),
        ("failed_body", "i8"),  # the column to name in the message of a failure
    ],
    align=True,
)


class System(NamedTuple):
    table: Floats
    status: NDArray[Any]
    """One `STATUS` record."""
    field: Floats
    """The accelerations of the radial field; empty if there is none."""


def zeroed_table(rows: int, columns: int) -> Floats:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    store = np.zeros(rows * columns + WIDTH)
    start = -store.__array_interface__["data"][0] // 8 % WIDTH
    return store[start : start + rows * columns].reshape(rows, columns)


def pad(table: Floats, count: int) -> None:
    """Park the columns from `count` on."""
    table[POSITION, count:] = PARKING * np.arange(count + 1, table.shape[1] + 1)
    table[FATE, count:] = PADDING


@inlined
def park(table: Floats, body: int) -> None:
    put(table, POSITION, body, vector(PARKING * (body + 1), 0.0, 0.0))
    put(table, VELOCITY, body, vector(0.0, 0.0, 0.0))
    put(table, MASS, body, 0.0)
    put(table, RADIUS, body, 0.0)


@inlined
def mass_moments(table: Floats) -> tuple[float, Vector, Vector]:
    """The sums of mass, of mass times position and of mass times velocity."""
    mass = broadcast(0.0)
    moment = momentum = broadcast(vector(0.0, 0.0, 0.0))
    for block in range(0, table.shape[1], WIDTH):
        masses = lanes_at(table, MASS, block)
        mass += masses
        moment += masses * vectors_at(table, POSITION, block)
        momentum += masses * vectors_at(table, VELOCITY, block)
    return sum_lanes(mass), sum_lanes(moment), sum_lanes(momentum)


@inlined
def star_velocity(system: System) -> Vector:
    """As the planets' integrator sees it, without the recoil from swarm particles."""
    return (-1.0 / system.status[0].star_mass) * mass_moments(system.table)[2]


@inlined
def shift(table: Floats, row: int, change: Vector) -> None:
    """Add the same vector to every column."""
    for block in range(0, table.shape[1], WIDTH):
        put(table, row, block, vectors_at(table, row, block) + change)
