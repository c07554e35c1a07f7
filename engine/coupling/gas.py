"""The planets' growth from the gas disk, and the disk's own step."""

import numpy as np

from oligarch.engine.coupling.census import Census
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, SOLAR_LUMINOSITY, SOLAR_MASS, YEAR
from oligarch.state.records import DiskProfile, Event, Floats, State

_PROFILE = np.linspace(0.0, 1.0, 200)


def disk_profile(physics: Physics, time: float) -> DiskProfile | None:
    """The gas at `time` (years), at radii equally spaced in log between its edges."""
    if (budget := physics.gas_budget(time * YEAR)) is None:
        return None
    inner, outer = physics.disk_extent(time * YEAR)
    gas = physics.gas(time * YEAR, np.minimum(inner * (outer / inner) ** _PROFILE, outer))
    return DiskProfile(gas.radius, np.array(gas.surface_density), np.array(gas.temperature), budget)


def grow(state: State, census: Census, physics: Physics, dt: float, solids: Floats | None) -> float:
    """Evolve the disk over `dt` years, and give the planets their gas and the `solids` (g) they swept up.

    Returns the fastest relative growth by gas, per year.
    """
    planets, bodies, rows = census.planets, state.bodies, census.rows
    time, seconds = state.time * YEAR, dt * YEAR
    solids = np.zeros(len(rows)) if solids is None else solids
    wanted = physics.gas_accretion(time, seconds, planets)
    has_gas = planets.mass > planets.core_mass * (1 + 1e-12)
    giants = float(planets.mass[has_gas | (wanted > 0)].sum())
    gas = physics.advance_disk(time, seconds, planets.gas.radius, wanted, giants)
    if not len(rows):
        return 0.0

    radius, luminosity = physics.structure(seconds, planets, solids, gas)
    # Going to cgs and back would cost a planet that has not changed its last bit.
    bodies.radius[rows] = np.where(radius == planets.radius, bodies.radius[rows], radius / AU)
    bodies.luminosity[rows] = luminosity / SOLAR_LUMINOSITY
    bodies.core_mass[rows] += solids / SOLAR_MASS
    bodies.mass[rows] += (solids + gas) / SOLAR_MASS
    state.ledger.gas_accreted += float(gas.sum())
    for row in rows[~has_gas & (bodies.mass[rows] > bodies.core_mass[rows] * (1 + 1e-12))]:
        distance = float(np.linalg.norm(bodies.position[row]))
        state.events += (
            Event(state.time, "gas_onset", str(bodies.name[row]), "", float(bodies.mass[row]), distance),
        )
    return float((gas / planets.mass).max()) / dt
