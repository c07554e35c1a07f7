"""The planets' recorded trajectory, against which test particles are advanced with any integrator.

It is a ring buffer with one row for each step of the map or interval of an adaptive integrator. A row holds
the planets at the start and at the end of its step. External forces and ejections are applied between rows,
so that within one the star and planets are an isolated system.
"""

from typing import Any

import numpy as np

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import number_at, put, vector, vector_at
from oligarch.engine.nbody.core.system import (
    CORRECTION,
    FATE,
    HIT_STAR,
    MASS,
    MERGED,
    PARTNER,
    POSITION,
    RADIUS,
    VELOCITY,
    System,
    star_velocity,
)
from oligarch.state.records import Floats

# A trajectory has the shape (rows, TRAJECTORY_ROWS, planets + 1), so each row is a small table. That starts
# like the system's table: heliocentric position and velocity, mass and radius, all at the start of the step.
# The last column is the star's.
END_POSITION = 8
END_VELOCITY = 11
TRUE_START = 14
TRUE_END = 20
"""Six rows each: position and velocity in the true coordinates, rather than those of the map."""
START_TIME = 26
DURATION = 27
"""These two are in the star's column."""
TRAJECTORY_ROWS = 28

_START: Any = np.False_
_END: Any = np.True_


@internal
def _record(system: System, record: Floats, end: bool) -> None:
    table, status = system.table, system.status[0]
    v_star = true_v_star = star_velocity(system)
    for planet in range(status.count):
        mass_ratio = number_at(table, MASS, planet) / status.star_mass
        true_v_star -= mass_ratio * vector_at(table, CORRECTION + 3, planet)
    for planet in range(status.count):
        # A planet that was absorbed during the step ends it at the body that absorbed it.
        survivor = planet
        while number_at(table, FATE, survivor) == MERGED and end and number_at(record, MASS, planet) > 0.0:
            survivor = int(number_at(table, PARTNER, survivor))
        position, velocity = vector_at(table, POSITION, survivor), vector_at(table, VELOCITY, survivor)
        true_position = position + vector_at(table, CORRECTION, survivor)
        true_velocity = velocity + vector_at(table, CORRECTION + 3, survivor) - true_v_star
        velocity -= v_star
        if number_at(table, FATE, survivor) == HIT_STAR and end and number_at(record, MASS, planet) > 0.0:
            position = velocity = true_position = true_velocity = vector(0.0, 0.0, 0.0)
        put(record, END_POSITION if end else POSITION, planet, position)
        put(record, END_VELOCITY if end else VELOCITY, planet, velocity)
        put(record, TRUE_END if end else TRUE_START, planet, true_position)
        put(record, (TRUE_END if end else TRUE_START) + 3, planet, true_velocity)


@inlined
def record_step_start(system: System, trajectory: Floats, time: float) -> None:
    table, status = system.table, system.status[0]
    record = trajectory[status.row % len(trajectory)]
    _record(system, record, _START)
    for planet in range(status.count):
        put(record, MASS, planet, number_at(table, MASS, planet))
        put(record, RADIUS, planet, number_at(table, RADIUS, planet))
    put(record, MASS, status.count, status.star_mass)
    put(record, RADIUS, status.count, status.star_radius)
    put(record, START_TIME, status.count, time)


@inlined
def record_step_end(system: System, trajectory: Floats, duration: float) -> None:
    status = system.status[0]
    record = trajectory[status.row % len(trajectory)]
    _record(system, record, _END)
    put(record, DURATION, status.count, duration)
