"""From `Bodies` to the tables that compiled code works on, and back to an `Outcome`."""

import math

import numpy as np

from oligarch.engine.lanes import components, padded
from oligarch.engine.nbody.compiled import entry
from oligarch.engine.nbody.problem import Forces, Outcome
from oligarch.engine.nbody.removal import conserved
from oligarch.engine.nbody.system import (
    CORE_MASS,
    DAMPING,
    EJECTED,
    FATE,
    FATE_DISTANCE,
    FATE_MASS,
    FATE_TIME,
    MASS,
    MERGED,
    PADDING,
    PARKING,
    PARTNER,
    POSITION,
    PUSH,
    RADIUS,
    STATUS,
    VELOCITY,
    System,
    blank_table,
)
from oligarch.state.errors import OligarchError
from oligarch.state.records import Bodies, Event, Floats, Ints
from oligarch.state.settings.nbody import NBodySettings

_NO_FIELD = np.empty(0)


def new_status(
    star_mass: float, star_radius: float, dt: float, steps: int, settings: NBodySettings, forces: Forces
) -> np.ndarray:
    start = spacing = 0.0
    if forces.field is not None:
        radius = forces.field.radius
        if len(radius) < 4 or len(radius) != len(forces.field.acceleration) or not 0 < radius[0] < radius[-1]:
            raise OligarchError("A radial field needs accelerations at four or more increasing radii")
        start, spacing = math.log(radius[0]), math.log(radius[-1] / radius[0]) / (len(radius) - 1)
    limits = (settings.ejection_distance.to("AU"), dt, settings.tolerance)
    return np.array([(star_mass, star_radius, *limits, start, spacing, 0.0, 0, 0, steps, 0, 0, 0, 0)], STATUS)


def pack(bodies: Bodies, rows: Ints, forces: Forces, status: np.ndarray, table_rows: int) -> System:
    """A table of the given bodies, with heliocentric velocities."""
    mass = bodies.mass[rows]
    count = len(mass)
    table = blank_table(table_rows, max(padded(count), padded(1)))
    table[POSITION : POSITION + 3, :count] = bodies.position[rows].T
    table[VELOCITY : VELOCITY + 3, :count] = bodies.velocity[rows].T
    table[MASS, :count] = mass
    table[RADIUS, :count] = bodies.radius[rows]
    table[CORE_MASS, :count] = bodies.core_mass[rows]
    table[POSITION, count:] = PARKING * np.arange(count + 1, table.shape[1] + 1)
    table[FATE, count:] = PADDING
    status = status.copy()
    status["count"] = count
    for given, row, flag in ((forces.damping, DAMPING, "damped"), (forces.push, PUSH, "pushed")):
        if given is not None:
            table[row : row + 3, :count] = given[rows].T
            status[flag] = np.count_nonzero(table[row : row + 3]) > 0
    if not math.isfinite(table[:FATE].sum()):
        culprit = bodies.name[rows][np.argmin(np.isfinite(table[:FATE]).all(axis=0))]
        raise OligarchError(f"{culprit} has a mass, size, coordinate or outside force that is not finite")
    field = _NO_FIELD if forces.field is None else np.array(forces.field.acceleration, dtype=np.float64)
    return System(table, status, field)


def _momentum(tables: tuple[Floats, ...]) -> Floats:
    return sum(((table[VELOCITY : VELOCITY + 3] * table[MASS]).sum(axis=1) for table in tables), np.zeros(3))


def to_barycentric(star_mass: float, *tables: Floats) -> Floats:
    """Move the velocities in `tables` to the frame of their barycentre. Returns the star's velocity there."""
    star_velocity = -_momentum(tables) / (star_mass + sum(table[MASS].sum() for table in tables))
    for table in tables:
        table[VELOCITY : VELOCITY + 3] += star_velocity[:, None]
    return star_velocity


def to_heliocentric(star_mass: float, *tables: Floats) -> Floats:
    """The reverse. Returns the velocity that the star had."""
    star_velocity = -_momentum(tables) / star_mass
    for table in tables:
        table[VELOCITY : VELOCITY + 3] -= star_velocity[:, None]
    return star_velocity


@entry
def invariants(table: Floats, star_mass: float) -> tuple[float, float, float, float]:
    """The energy and the three components of the angular momentum of the star and planets."""
    energy, spin = conserved(table, star_mass)
    x, y, z = components(spin)
    return energy, x, y, z


def unpack(system: System, rows: Ints, outcome: Outcome, planet_names: np.ndarray, time: float) -> Ints:
    """Write a table with heliocentric velocities into `outcome`. Returns the columns that have gone."""
    bodies = outcome.bodies
    table = system.table[:, : system.status["count"][0]]
    bodies.position[rows] = table[POSITION : POSITION + 3].T
    bodies.velocity[rows] = table[VELOCITY : VELOCITY + 3].T
    bodies.mass[rows] = table[MASS]
    bodies.core_mass[rows] = table[CORE_MASS]
    bodies.radius[rows] = table[RADIUS]
    (gone,) = table[FATE].nonzero()
    if not len(gone):
        return gone
    for name, column in zip(bodies.name[rows[gone]].tolist(), table[:, gone].T.tolist(), strict=True):
        when, mass, distance = time + column[FATE_TIME], column[FATE_MASS], column[FATE_DISTANCE]
        solids = column[CORE_MASS]
        if column[FATE] == MERGED:
            survivor = str(planet_names[int(column[PARTNER])])
            outcome.events.append(Event(when, "merger", survivor, name, mass, distance))
        elif column[FATE] == EJECTED:
            outcome.events.append(Event(when, "ejection", name, "", mass, distance))
            outcome.solids_ejected += solids
            outcome.gas_ejected += mass - solids
        else:
            outcome.events.append(Event(when, "impact", name, "", mass, distance))
            outcome.solids_to_star += solids
            outcome.gas_to_star += mass - solids
    return gone
