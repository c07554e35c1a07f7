"""The planets' recorded path, along which small bodies are advanced whatever the integrator.

A path has one row for each step of the map or interval of an adaptive integrator, reused in rotation. It
holds the planets at both ends. Outside forces and ejections act between rows, so that within one the star and
planets are an isolated system.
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

# A path is shaped (rows, TRAJECTORY_ROWS, planets + 1). Its rows start like the table's: heliocentric position and
# velocity, mass and radius, all at the start of the step. The last column is the star's.
END_POSITION = 8
END_VELOCITY = 11
TRUE_START = 14
TRUE_END = 20
"""Position and velocity again, in the true coordinates rather than those of the map."""
START_TIME = 26
DURATION = 27
"""These two are in the star's column."""
TRAJECTORY_ROWS = 28

_START: Any = np.False_
_END: Any = np.True_


@internal
def _record(system: System, step: Floats, end: bool) -> None:
    table, status = system.table, system.status[0]
    recoil = true_recoil = star_velocity(system)
    for planet in range(status.count):
        share = number_at(table, MASS, planet) / status.star_mass
        true_recoil -= share * vector_at(table, CORRECTION + 3, planet)
    for planet in range(status.count):
        # A planet that went during the step ends it where its mass has gone.
        carrier = planet
        while number_at(table, FATE, carrier) == MERGED and end and number_at(step, MASS, planet) > 0.0:
            carrier = int(number_at(table, PARTNER, carrier))
        position, velocity = vector_at(table, POSITION, carrier), vector_at(table, VELOCITY, carrier)
        true_position = position + vector_at(table, CORRECTION, carrier)
        true_velocity = velocity + vector_at(table, CORRECTION + 3, carrier) - true_recoil
        velocity -= recoil
        if number_at(table, FATE, carrier) == HIT_STAR and end and number_at(step, MASS, planet) > 0.0:
            position = velocity = true_position = true_velocity = vector(0.0, 0.0, 0.0)
        put(step, END_POSITION if end else POSITION, planet, position)
        put(step, END_VELOCITY if end else VELOCITY, planet, velocity)
        put(step, TRUE_END if end else TRUE_START, planet, true_position)
        put(step, (TRUE_END if end else TRUE_START) + 3, planet, true_velocity)


@inlined
def record_step_start(system: System, trajectory: Floats, time: float) -> None:
    table, status = system.table, system.status[0]
    step = trajectory[status.row % len(trajectory)]
    _record(system, step, _START)
    for planet in range(status.count):
        put(step, MASS, planet, number_at(table, MASS, planet))
        put(step, RADIUS, planet, number_at(table, RADIUS, planet))
    put(step, MASS, status.count, status.star_mass)
    put(step, RADIUS, status.count, status.star_radius)
    put(step, START_TIME, status.count, time)


@inlined
def record_step_end(system: System, trajectory: Floats, duration: float) -> None:
    status = system.status[0]
    step = trajectory[status.row % len(trajectory)]
    _record(system, step, _END)
    put(step, DURATION, status.count, duration)
