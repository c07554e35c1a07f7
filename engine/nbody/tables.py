"""Conversion from `Bodies` to the tables that compiled code works on, and back to an `IntegrationResult`."""

import math

import numpy as np

from oligarch.engine.compiled.jit import entry
from oligarch.engine.compiled.lanes import components, padded
from oligarch.engine.nbody.core.removal import energy_and_angular_momentum
from oligarch.engine.nbody.core.system import (
    CORE_MASS,
    DAMPING,
    DIRECTLY_INTEGRATED,
    EJECTED,
    EJECTION_EXEMPT,
    FATE,
    FATE_DISTANCE,
    FATE_MASS,
    FATE_TIME,
    FRICTION,
    FRICTION_ANGULAR_MOMENTUM,
    MASS,
    MERGED,
    PARTNER,
    POSITION_ROWS,
    PUSH,
    RADIUS,
    STATUS,
    VELOCITY_ROWS,
    System,
    pad,
    zeroed_table,
)
from oligarch.engine.nbody.forces.relativity import RELATIVITY
from oligarch.engine.nbody.forces.schedule import MAX_FORCE_INTERVAL
from oligarch.engine.nbody.problem import (
    Forces,
    IntegrationResult,
    IntegratorOptions,
    RadialField,
    Resolution,
)
from oligarch.state.config import NBodySettings
from oligarch.state.errors import OligarchError
from oligarch.state.records import Bodies, Event, Floats, Ints

_NO_FIELD = np.empty(0)


def new_status(
    star_mass: float,
    star_radius: float,
    dt: float,
    steps: int,
    settings: NBodySettings,
    options: IntegratorOptions,
) -> np.ndarray:
    status = np.zeros(1, STATUS)
    record = status[0]
    record["star_mass"], record["star_radius"] = star_mass, star_radius
    record["dt"], record["steps"], record["tolerance"] = dt, steps, settings.tolerance
    record["ejection_distance"] = settings.ejection_distance.to("AU")
    record["relativity"], record["corrected"] = RELATIVITY * settings.relativity, options.corrected
    record["force_interval"], record["checks_resolution"] = MAX_FORCE_INTERVAL, options.resolution is not None
    record["mixed_precision"] = options.mixed_precision
    record["random_force_steps"] = options.random_force_steps
    for name, value in zip(Resolution._fields, options.resolution or (), strict=False):
        record[name] = value
    return status


def _field(field: RadialField | None, status: np.ndarray) -> Floats:
    if field is None:
        return _NO_FIELD
    radius = field.radius
    if len(radius) < 4 or len(radius) != len(field.acceleration) or not 0 < radius[0] < radius[-1]:
        raise OligarchError("A radial field needs accelerations at four or more increasing radii")
    status["field_start"] = math.log(radius[0])
    status["field_spacing"] = math.log(radius[-1] / radius[0]) / (len(radius) - 1)
    return np.array(field.acceleration, dtype=np.float64)


def pack(
    bodies: Bodies,
    rows: Ints,
    forces: Forces,
    options: IntegratorOptions,
    status: np.ndarray,
    table_rows: int,
) -> System:
    """A `System` of the given `rows` of `bodies`. Its velocities are still heliocentric."""
    mass = bodies.mass[rows]
    count = len(mass)
    table = zeroed_table(table_rows, max(padded(count), padded(1)))
    table[POSITION_ROWS, :count] = bodies.position[rows].T
    table[VELOCITY_ROWS, :count] = bodies.velocity[rows].T
    table[MASS, :count] = mass
    table[RADIUS, :count] = bodies.radius[rows]
    table[CORE_MASS, :count] = bodies.core_mass[rows]
    pad(table, count)
    status = status.copy()
    status["count"] = count
    for values, row, flag in (
        (forces.damping, DAMPING, "has_damping"),
        (forces.push, PUSH, "has_push"),
        (forces.friction, FRICTION, "has_friction"),
    ):
        if values is not None:
            table[row : row + values.shape[1], :count] = values[rows].T
            status[flag] = np.count_nonzero(table[row : row + 3]) > 0
    if not math.isfinite(table[:FRICTION_ANGULAR_MOMENTUM].sum()):
        name = bodies.name[rows][np.argmin(np.isfinite(table[:FRICTION_ANGULAR_MOMENTUM]).all(axis=0))]
        raise OligarchError(f"{name} has a mass, size, coordinate or external force that is not finite")
    for mask, row in (
        (options.directly_integrated, DIRECTLY_INTEGRATED),
        (options.ejection_exempt, EJECTION_EXEMPT),
    ):
        if mask is not None:
            table[row, :count] = mask[rows]
    return System(table, status, _field(forces.field, status))


def _momentum(tables: tuple[Floats, ...]) -> Floats:
    return sum(((table[VELOCITY_ROWS] * table[MASS]).sum(axis=1) for table in tables), np.zeros(3))


def to_barycentric(star_mass: float, *tables: Floats) -> Floats:
    """Move the velocities in `tables` to the frame of their barycentre. Returns the star's velocity there."""
    star_velocity = -_momentum(tables) / (star_mass + sum(table[MASS].sum() for table in tables))
    for table in tables:
        table[VELOCITY_ROWS] += star_velocity[:, None]
    return star_velocity


def to_heliocentric(star_mass: float, *tables: Floats) -> Floats:
    """Make the barycentric velocities in `tables` heliocentric. Returns the star's barycentric velocity."""
    star_velocity = -_momentum(tables) / star_mass
    for table in tables:
        table[VELOCITY_ROWS] -= star_velocity[:, None]
    return star_velocity


@entry
def invariants(table: Floats, star_mass: float, relativity: float) -> tuple[float, float, float, float]:
    """The energy and the three components of the angular momentum of the star and planets."""
    energy, angular_momentum = energy_and_angular_momentum(table, star_mass, relativity)
    x, y, z = components(angular_momentum)
    return energy, x, y, z


def unpack(
    system: System, rows: Ints, result: IntegrationResult, planet_names: np.ndarray, time: float
) -> Ints:
    """Write a table with heliocentric velocities into `result`. Returns the columns of the removed bodies."""
    bodies = result.bodies
    table = system.table[:, : system.status["count"][0]]
    bodies.position[rows] = table[POSITION_ROWS].T
    bodies.velocity[rows] = table[VELOCITY_ROWS].T
    bodies.mass[rows] = table[MASS]
    bodies.core_mass[rows] = table[CORE_MASS]
    bodies.radius[rows] = table[RADIUS]
    result.friction_angular_momentum += float(table[FRICTION_ANGULAR_MOMENTUM].sum())
    (removed,) = table[FATE].nonzero()
    if not len(removed):
        return removed
    for name, column in zip(bodies.name[rows[removed]].tolist(), table[:, removed].T.tolist(), strict=True):
        when, mass, distance = time + column[FATE_TIME], column[FATE_MASS], column[FATE_DISTANCE]
        solids = column[CORE_MASS]
        if column[FATE] == MERGED:
            survivor = str(planet_names[int(column[PARTNER])])
            result.events.append(Event(when, "merger", survivor, name, mass, distance))
        elif column[FATE] == EJECTED:
            result.events.append(Event(when, "ejection", name, "", mass, distance))
            result.solids_ejected += solids
            result.gas_ejected += mass - solids
        else:
            result.events.append(Event(when, "impact", name, "", mass, distance))
            result.solids_to_star += solids
            result.gas_to_star += mass - solids
    return removed
