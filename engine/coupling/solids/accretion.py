"""Moving solids from the swarm onto the planets."""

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


class Intake(NamedTuple):
    """In g."""

    gained: Floats
    """By each planet."""
    expected: Floats
    """The mean mass of the projectiles, which unlike `gained` does not jump when a large one hits."""
    by_annulus: Floats
    """`gained`, with shape (planets, annuli)."""
    ground: Floats
    """The debris that fell below the grid in each annulus."""

    @classmethod
    def none(cls, planets: int, annuli: int) -> "Intake":
        return cls(np.zeros(planets), np.zeros(planets), np.zeros((planets, annuli)), np.zeros(annuli))


@entry
def _sweep_up(
    pairs: Pairs,
    rates: Rates,
    batches: Batches,
    dt: float,
    key: int,
    fate: Floats,
    room: Floats,
    notes: Floats,
    intake: Intake,
) -> None:
    """A batch decays exponentially at the planets' summed rate, and they share it as whole bodies.

    `fate` is (2, planets, bins): the part of a projectile that becomes debris, and where its largest
    fragment lies. `room` is (annuli, bins) zeros.
    """
    groups, (annuli, bins) = pairs.groups, batches.mass.shape
    first, end = annuli, 0
    for planet in range(len(groups)):
        for link in range(groups[planet, at.FIRST_LINK], groups[planet, at.END_LINK]):
            annulus = annulus_of(groups, planet, link)
            first, end = min(first, annulus), max(end, annulus + 1)
            for bin in range(bins):
                room[annulus, bin] += rates.on_partners[link, at.SWEPT, bin]
    for annulus in range(first, end):
        for bin in range(bins):
            rate, number = room[annulus, bin], batches.number[annulus, bin]
            room[annulus, bin] = -number * math.expm1(-rate * dt) / rate if rate > 0 and number > 0 else 0.0

    for planet in range(len(groups)):
        ecc2, inc2 = pairs.targets[planet, at.ECC2], pairs.targets[planet, at.INC2]
        for link in range(groups[planet, at.FIRST_LINK], groups[planet, at.END_LINK]):
            annulus = annulus_of(groups, planet, link)
            for bin in range(bins):
                expected = rates.on_partners[link, at.SWEPT, bin] * room[annulus, bin]
                if expected > 0:
                    intake.expected[planet] += expected * pairs.partners[annulus, at.MASS, bin]
                    count = stochastic_round(expected, batches.number[annulus, bin], key, link * bins + bin)
                    if count > 0:
                        mass = remove_bodies(batches, annulus, bin, count)
                        ejected = mass * fate[0, planet, bin]
                        record_debris(notes[annulus], fate[1, planet, bin], ejected, ecc2, inc2)
                        intake.gained[planet] += mass - ejected
                        intake.by_annulus[planet, annulus] += mass - ejected


def _projectile_fate(pairs: Pairs, rates: Rates, solid: Floats, grid: Grid, physics: Physics) -> Floats:
    """Impacts on a `solid` planet make debris as they did before its promotion, but never erode it."""
    bins = len(grid.nominal)
    fate = np.zeros((2, len(solid), bins))
    planet, bin = np.nonzero(rates.hits[:, at.HITS, :bins] * solid[:, None] > 1e-200)
    if len(planet):
        count, mass, energy = rates.hits[planet, :, bin].T
        own, other = pairs.targets[planet, at.MASS], mass / count
        speed = (own + other) * np.sqrt(2 * energy / (count * own * other))
        debris = physics.debris(Impacts(np.maximum(own, other), np.minimum(own, other), speed, grid.density))
        ejected = np.minimum(debris.mass, other)
        fate[0, planet, bin] = ejected / other
        fate[1, planet, bin] = bin_coordinate(grid, debris.largest * (ejected / (debris.mass + 1e-300)))
    return fate


def accrete(
    swarm: Swarm,
    ledger: Ledger,
    solver: Coagulation,
    pairs: Pairs,
    rates: Rates,
    solid: Floats,
    dt: float,
    key: int,
) -> Intake:
    """Take from `swarm` what the planets meet in `dt` seconds. `solid` is 1 for those without gas."""
    grid, batches = solver.grid, Batches.of(swarm)
    intake, notes = Intake.none(len(solid), len(swarm.mass)), debris_buffer(len(swarm.mass), grid)
    fate = _projectile_fate(pairs, rates, solid, grid, solver.physics)
    _sweep_up(pairs, rates, batches, dt, key, fate, np.zeros_like(swarm.mass), notes, intake)
    returns = dust_returns(pairs.partners)
    ground = deposit_debris(batches, grid, notes, solver.debris.passed_down, returns)
    intake.ground[:] = ground + rebin(batches, grid, returns)
    ledger.solids_below_grid += float(intake.ground.sum())
    return intake
