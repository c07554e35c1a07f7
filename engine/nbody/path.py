"""The planets' recorded path, along which small bodies are advanced whatever the integrator.

A path has one row per step, reused in rotation, holding the planets at both ends of that step. Outside forces
and ejections act between steps, so that within a row the star and planets are an isolated system.
"""

from typing import Any

import numpy as np

from oligarch.engine.lanes import number_at, put, vector, vector_at
from oligarch.engine.nbody.compiled import internal
from oligarch.engine.nbody.system import (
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

# A path is shaped (steps, PATH_ROWS, planets + 1). Its rows start like the table's: heliocentric position and
# velocity, mass and radius, all at the start of the step. The last column is the star's.
END_POSITION = 8
END_VELOCITY = 11
PATH_ROWS = 14

START: Any = np.False_
END: Any = np.True_


@internal
def record(system: System, path: Floats, end: bool) -> None:
    table, status = system.table, system.status[0]
    step = path[status.step % len(path)]
    recoil = star_velocity(system)
    for planet in range(status.count):
        # A planet that went during the step ends it where its mass has gone.
        carrier = planet
        while number_at(table, FATE, carrier) == MERGED and end and number_at(step, MASS, planet) > 0.0:
            carrier = int(number_at(table, PARTNER, carrier))
        position = vector_at(table, POSITION, carrier)
        velocity = vector_at(table, VELOCITY, carrier) - recoil
        if number_at(table, FATE, carrier) == HIT_STAR and end and number_at(step, MASS, planet) > 0.0:
            position = velocity = vector(0.0, 0.0, 0.0)
        put(step, END_POSITION if end else POSITION, planet, position)
        put(step, END_VELOCITY if end else VELOCITY, planet, velocity)
        if not end:
            put(step, MASS, planet, number_at(table, MASS, planet))
            put(step, RADIUS, planet, number_at(table, RADIUS, planet))
    if not end:
        put(step, MASS, status.count, status.star_mass)
        put(step, RADIUS, status.count, status.star_radius)
