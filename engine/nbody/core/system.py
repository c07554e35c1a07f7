"""The state of the star and planets in every integrator: a table with a column per planet, and a status.

Coordinates are democratic heliocentric (Duncan, Levison & Lee 1998): positions are relative to the star, and
velocities to the barycentre of the star and planets. Units are AU, years and solar masses.

Columns are processed in blocks of `WIDTH`, one to each SIMD lane, so the table is padded to whole blocks. A
planet keeps its column for the whole integration. The padding and the columns of removed planets are
"parked": they have no mass and are placed far away, so that loops need not skip them.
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

# Rows of the table. A vector takes three. Test particles have the same rows, with heliocentric velocities.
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
"""The time of the body's removal, since the start of the integration."""
FATE_MASS = 18
"""The mass of the survivor of a merger, or else of the removed body."""
FATE_DISTANCE = 19
"""The distance of that same body from the star."""
ADDED_ENERGY = 20
"""Its sum over the columns is the energy that mergers, removals and external forces have added."""
ADDED_ANGULAR_MOMENTUM = 21
"""Likewise for the angular momentum."""
FRICTION = 24
"""Four rows, as in `Forces.friction`."""
FRICTION_ANGULAR_MOMENTUM = 28
"""The part of the z component of `ADDED_ANGULAR_MOMENTUM` that is due to friction."""
DIRECTLY_INTEGRATED = 29
"""1 for a planet that stays in the hybrid map's inner group, or a test particle that never uses the map."""
EJECTION_EXEMPT = 30
"""1 for a body that is not ejected while it is bound."""
SHARED_ROWS = 31

POSITION_ROWS, VELOCITY_ROWS = slice(POSITION, POSITION + 3), slice(VELOCITY, VELOCITY + 3)
"""The rows of position and of velocity, for NumPy."""

# Working rows of the integrator. These are their meanings in the hybrid integrator.
ACCELERATION = SHARED_ROWS
MIN_CHANGEOVER = ACCELERATION + 3
"""The least changeover distance of any pair that includes this planet."""
NEAR_FROM = MIN_CHANGEOVER + 1
NEAR_TO = NEAR_FROM + 1
"""The range of later columns, inclusive, that holds every planet that this one may soon encounter."""
PLUNGING = NEAR_TO + 1
"""1 for a planet whose pericentre passage is too fast for the step, or that is directly integrated."""
GROUP = PLUNGING + 1
"""1 plus the number of the planet's encounter group, or 0 if it is in none."""
POSITION_ERROR = GROUP + 1
"""The round-off error of the position of a planet in an encounter group, for compensated summation."""
CORRECTION = POSITION_ERROR + 3
"""Six rows: the true position and velocity, minus those in the map's coordinates."""
FIRST_GUESS = CORRECTION + 6
"""Six rows of working space for the symplectic corrector."""
LAST_JUMP = FIRST_GUESS + 6
"""Not per planet. Columns 0 and 1 hold the jump of the last step that had no encounter groups, before and
after its closing kick."""
NET_IMPULSE = LAST_JUMP + 3
"""Not per planet. Column 0 holds the total impulse that external forces have given to the planets."""
ROWS = NET_IMPULSE + 3

# Values of the FATE row.
ALIVE = 0
MERGED = 1
HIT_STAR = 2
EJECTED = 3
PADDING = 4

# Values of the status's `failure`, which is otherwise zero.
TOO_COSTLY = 1
TOO_MANY_PAIRS = 2

PARKING = 1e12
"""The spacing of parked columns along the x axis, in AU."""

COST_PER_POLL = 50_000.0
"""Cost is counted in estimated microseconds. Compiled loops return to Python to poll after this much."""
MAX_COST_PER_STEP = 3e6
"""The largest cost allowed for integrating one encounter group or test particle through one step."""

STATUS = np.dtype(
    [
        ("star_mass", "f8"),
        ("star_radius", "f8"),
        ("ejection_distance", "f8"),
        ("dt", "f8"),
        ("tolerance", "f8"),
        ("field_start", "f8"),  # ln of the first radius of the radial field
        ("field_spacing", "f8"),  # of its radii, in ln(radius)
        ("relativity", "f8"),  # 6 G/c^2, or zero
        ("steps_per_orbit", "f8"),  # this and the next three are those of `Resolution`; zero for a fixed step
        ("max_dt", "f8"),
        ("light_refinement", "f8"),
        ("heavy_refinement", "f8"),
        ("cost", "f8"),  # since the last poll
        ("count", "i8"),  # columns that are not padding
        ("step", "i8"),  # steps done
        ("steps", "i8"),  # steps in the whole integration
        ("row", "i8"),  # rows of the trajectory done: steps, or the intervals of an adaptive integrator
        ("corrected", "i8"),  # whether the symplectic corrector is used
        ("mixed_precision", "i8"),  # this and the next are those of `IntegratorOptions`
        ("random_force_steps", "i8"),
        ("has_damping", "i8"),
        ("has_push", "i8"),
        ("has_friction", "i8"),
        ("force_interval", "i8"),  # steps between two applications of the external forces; a power of 2
        ("key", "i8"),  # the random key that picks the steps at which weak external forces are applied
        ("checks_resolution", "i8"),  # whether the map checks that its step still resolves the orbits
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
    """A table of zeros that starts on a cache line, so that no SIMD load straddles two lines."""
    buffer = np.zeros(rows * columns + WIDTH)
    start = -buffer.__array_interface__["data"][0] // 8 % WIDTH
    return buffer[start : start + rows * columns].reshape(rows, columns)


def pad(table: Floats, count: int) -> None:
    """Make the columns from `count` on into padding."""
    table[POSITION, count:] = PARKING * np.arange(count + 1, table.shape[1] + 1)
    table[FATE, count:] = PADDING


@inlined
def park(table: Floats, body: int) -> None:
    """Move a column far away, and set its velocity, mass and radius to zero."""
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
    """The star's barycentric velocity, from the momentum of the planets. Swarm particles are left out."""
    return (-1.0 / system.status[0].star_mass) * mass_moments(system.table)[2]


@inlined
def shift(table: Floats, row: int, change: Vector) -> None:
    """Add the same vector to every column."""
    for block in range(0, table.shape[1], WIDTH):
        put(table, row, block, vectors_at(table, row, block) + change)
