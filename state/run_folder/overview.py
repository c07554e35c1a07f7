"""The summary of a state that `oligarch status` shows: its planets and its conservation errors."""

import math
from typing import Any

import numpy as np

from oligarch.state.constants import EARTH_MASS, EARTHS_PER_SUN, SOLAR_MASS
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import IRON, PLANET, SPECIES, WATER, Checkpoint, Floats, State
from oligarch.state.run_folder.fingerprint import state_hash

PLANET_FIELDS = (
    "name",
    "mass_earth",
    "core_mass_earth",
    "a_au",
    "e",
    "inc_deg",
    "water_fraction",
    "iron_fraction",
)
ERROR_FIELDS = ("solid_mass", "gas_mass", "energy", "angular_momentum")


def planets(state: State) -> list[dict[str, Any]]:
    """The planets in the order of the bodies table, without tracers and swarm particles."""
    bodies = state.bodies.select(state.bodies.kind == PLANET)
    shape = orbit_shape(bodies, state.star_mass)
    masses = bodies.mass * EARTHS_PER_SUN, bodies.core_mass * EARTHS_PER_SUN
    columns = (*masses, shape.a, shape.e, np.degrees(shape.inclination))
    return [
        dict(zip(PLANET_FIELDS, [str(name), *map(_finite, row)], strict=True))
        for name, *row in zip(bodies.name, *columns, *composition_fractions(state).values(), strict=True)
    ]


def composition_fractions(state: State) -> dict[str, Floats]:
    """The mass fractions of water and iron in each planet's solids; NaN in a run without composition."""
    names = state.bodies.name[state.bodies.kind == PLANET]
    composition = state.composition
    fractions = composition.fractions(names) if composition else np.full((len(names), len(SPECIES)), np.nan)
    return {"water_fraction": fractions[:, WATER], "iron_fraction": fractions[:, IRON]}


def errors(state: State) -> dict[str, float | None]:
    """The relative error of each conserved quantity, allowing for the ledger; None if it does not apply."""
    ledger, bodies = state.ledger, state.bodies
    solids = [
        bodies.core_mass.sum() * SOLAR_MASS,
        state.swarm.mass.sum() if state.swarm else 0.0,
        state.dust.mass.sum() if state.dust else 0.0,
        ledger.solids_evaporated,
        ledger.solids_to_star,
        ledger.solids_ejected,
        ledger.solids_below_grid,
        ledger.solids_drifted_off,
    ]
    gas = None
    if state.disk:
        budget = state.disk.budget
        disk = [budget.disk, budget.star, budget.wind, budget.outflow, budget.planets, -budget.initial]
        envelopes = (bodies.mass - bodies.core_mass).sum() * SOLAR_MASS
        accreted = [envelopes, ledger.gas_to_star, ledger.gas_ejected, -ledger.gas_accreted]
        gas = _relative(abs(math.fsum(disk)) + abs(math.fsum(accreted)), budget.initial)
    x, y, z = ledger.angular_momentum_drift
    missing = np.append(_missing_species(state), math.fsum([*solids, -ledger.initial_solids]))
    values = (
        _relative(np.abs(missing).max(), ledger.initial_solids),
        gas,
        _relative(ledger.energy_drift, ledger.energy_scale),
        _relative(math.hypot(x, y, z - ledger.angular_momentum_owed), ledger.angular_momentum_scale),
    )
    return dict(zip(ERROR_FIELDS, values, strict=True))


def _missing_species(state: State) -> Floats:
    """The error of each species, scaled from its own initial mass to that of all solids."""
    if (composition := state.composition) is None:
        return np.zeros(0)
    found = np.vstack(
        [composition.dust, composition.annuli, composition.bodies, composition.vapour, composition.lost]
    ).sum(axis=0)
    return (
        (found - composition.initial)
        * composition.initial.sum()
        / np.where(composition.initial > 0, composition.initial, 1.0)
    )


def largest_mass(state: State) -> float:
    """The mass of the heaviest body, in the swarm or out of it, in Earth masses."""
    largest = state.bodies.mass.max(initial=0.0) * SOLAR_MASS
    if swarm := state.swarm:
        occupied = swarm.number > 0
        largest = (swarm.mass[occupied] / swarm.number[occupied]).max(initial=largest)
    return float(largest / EARTH_MASS)


def summary(checkpoint: Checkpoint) -> dict[str, Any]:
    """The fields of `status --json` that follow from a checkpoint."""
    state = checkpoint.shown
    return {
        "time_yr": float(state.time),
        "state_hash": state_hash(state),
        "backend": checkpoint.backend,
        "plugins": {label: identity.name for label, identity in checkpoint.plugins.items()},
        "disk_mass_msun": state.disk.budget.disk / SOLAR_MASS if state.disk else 0.0,
        "bodies": len(state.bodies),
        "largest_mass_earth": largest_mass(state),
        "planets": planets(state),
        "errors": errors(state),
        "warnings": list(state.warnings.values()),
    }


def _relative(error: float, scale: float) -> float | None:
    return _finite(abs(error / scale)) if scale else None


def _finite(value: float) -> float | None:
    """JSON has no infinity."""
    return float(value) if math.isfinite(value) else None
