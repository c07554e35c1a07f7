"""The accretion of the swarm's bodies by the planets, and the debris of those impacts."""

import math
from typing import NamedTuple

import numpy as np

from oligarch.engine.coagulation import (
    Batches,
    Coagulation,
    Grid,
    annulus_of,
    bin_coordinate,
    debris_buffer,
    deposit_debris,
    dust_returns,
    rebin,
    record_debris,
    remove_bodies,
    stochastic_round,
)
from oligarch.engine.compiled.jit import entry
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Impacts
from oligarch.state.records import Floats, Ledger, Swarm


class AccretedSolids(NamedTuple):
    """The masses that the planets take from the swarm in one step, in g."""

    gained: Floats
    """The mass that each planet gains."""
    expected: Floats
    """The expected total mass of its projectiles. Unlike `gained`, it does not jump when a large one hits."""
    by_annulus: Floats
    """`gained`, with shape (planets, annuli)."""
    below_grid: Floats
    """Per annulus, the debris that is too small for the mass grid."""

    @classmethod
    def none(cls, planets: int, annuli: int) -> "AccretedSolids":
        return cls(np.zeros(planets), np.zeros(planets), np.zeros((planets, annuli)), np.zeros(annuli))


@entry
def _sweep_up(
    pairs: Pairs,
    rates: Rates,
    batches: Batches,
    dt: float,
    key: int,
    outcome: Floats,
    exposure: Floats,
    debris_rows: Floats,
    accreted: AccretedSolids,
) -> None:
    """Deplete each batch exponentially at the planets' summed rate, and share it out as whole bodies.

    `outcome` has shape (2, planets, bins): the fraction of a projectile that becomes debris, and the bin
    coordinate of the largest fragment. `exposure` is scratch space of shape (annuli, bins), zero on entry. It
    first holds the summed rate, and then the number of bodies integrated over the step.
    """
    groups, (annuli, bins) = pairs.groups, batches.mass.shape
    first, end = annuli, 0
    for planet in range(len(groups)):
        for link in range(groups[planet, at.FIRST_LINK], groups[planet, at.END_LINK]):
            annulus = annulus_of(groups, planet, link)
            first, end = min(first, annulus), max(end, annulus + 1)
            for bin in range(bins):
                exposure[annulus, bin] += rates.on_partners[link, at.SWEPT, bin]
    for annulus in range(first, end):
        for bin in range(bins):
            rate, number = exposure[annulus, bin], batches.number[annulus, bin]
            exposure[annulus, bin] = (
                -number * math.expm1(-rate * dt) / rate if rate > 0 and number > 0 else 0.0
            )

    for planet in range(len(groups)):
        ecc2, inc2 = pairs.targets[planet, at.ECC2], pairs.targets[planet, at.INC2]
        for link in range(groups[planet, at.FIRST_LINK], groups[planet, at.END_LINK]):
            annulus = annulus_of(groups, planet, link)
            for bin in range(bins):
                expected = rates.on_partners[link, at.SWEPT, bin] * exposure[annulus, bin]
                if expected > 0:
                    accreted.expected[planet] += expected * pairs.partners[annulus, at.MASS, bin]
                    count = stochastic_round(expected, batches.number[annulus, bin], key, link * bins + bin)
                    if count > 0:
                        mass = remove_bodies(batches, annulus, bin, count)
                        ejected = mass * outcome[0, planet, bin]
                        record_debris(debris_rows[annulus], outcome[1, planet, bin], ejected, ecc2, inc2)
                        accreted.gained[planet] += mass - ejected
                        accreted.by_annulus[planet, annulus] += mass - ejected


def _impact_outcome(pairs: Pairs, rates: Rates, gas_free: Floats, grid: Grid, physics: Physics) -> Floats:
    """The `outcome` for `_sweep_up`.

    Impacts on a `gas_free` planet make debris as they did before its promotion, but never more than the
    projectile's mass, so the planet is not eroded.
    """
    bins = len(grid.nominal)
    outcome = np.zeros((2, len(gas_free), bins))
    planet, bin = np.nonzero(rates.hits[:, at.HITS, :bins] * gas_free[:, None] > 1e-200)
    if len(planet):
        count, mass, energy = rates.hits[planet, :, bin].T
        planet_mass, projectile_mass = pairs.targets[planet, at.MASS], mass / count
        speed = (planet_mass + projectile_mass) * np.sqrt(
            2 * energy / (count * planet_mass * projectile_mass)
        )
        debris = physics.debris(
            Impacts(
                np.maximum(planet_mass, projectile_mass),
                np.minimum(planet_mass, projectile_mass),
                speed,
                grid.density,
            )
        )
        ejected = np.minimum(debris.mass, projectile_mass)
        outcome[0, planet, bin] = ejected / projectile_mass
        outcome[1, planet, bin] = bin_coordinate(grid, debris.largest * (ejected / (debris.mass + 1e-300)))
    return outcome


def accrete(
    swarm: Swarm,
    ledger: Ledger,
    solver: Coagulation,
    pairs: Pairs,
    rates: Rates,
    gas_free: Floats,
    dt: float,
    key: int,
) -> AccretedSolids:
    """Remove from `swarm` what hits the planets in `dt` seconds. `gas_free` is 1 for those without gas."""
    grid, batches = solver.grid, Batches.of(swarm)
    accreted = AccretedSolids.none(len(gas_free), len(swarm.mass))
    debris_rows = debris_buffer(len(swarm.mass), grid)
    outcome = _impact_outcome(pairs, rates, gas_free, grid, solver.physics)
    _sweep_up(pairs, rates, batches, dt, key, outcome, np.zeros_like(swarm.mass), debris_rows, accreted)
    entrains_dust = dust_returns(pairs.partners)
    below_grid = deposit_debris(batches, grid, debris_rows, solver.debris.passed_down, entrains_dust)
    accreted.below_grid[:] = below_grid + rebin(batches, grid, entrains_dust)
    ledger.solids_below_grid += float(accreted.below_grid.sum())
    return accreted
