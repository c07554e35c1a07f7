"""The swarm at the start of a run."""

import numpy as np

from oligarch.engine.coagulation.swarm.grid import Grid, annulus_edges, mass_grid
from oligarch.plugins.physics import Physics
from oligarch.state.config import SwarmSettings
from oligarch.state.constants import AU
from oligarch.state.errors import InputError
from oligarch.state.records import Floats, Swarm

FIRST_STEP = 0.25
"""Years."""


def _solid_mass(settings: SwarmSettings, physics: Physics, edges: Floats) -> Floats:
    """Mass of solids in each annulus, g, by Gauss-Legendre quadrature."""
    if not physics.has("disk") and (settings.solids == "gas" or settings.snow_line):
        raise InputError(
            'swarm.solids = "gas" and swarm.snow_line need a gas disk, but plugins.disk is "none". '
            'Set swarm.solids = "power_law" with no snow line, or swarm.enabled = false.'
        )
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half_width = 0.5 * np.diff(edges)[:, None]
    radius = edges[:-1, None] + half_width * (1 + nodes)
    gas = physics.gas(0.0, radius)
    if settings.solids == "gas":
        solids = settings.dust_to_gas * gas.surface_density
    else:
        solids = settings.surface_density.cgs * (radius / AU) ** -settings.surface_density_slope
    if settings.snow_line:
        solids = solids * np.where(
            gas.temperature > settings.snow_temperature.cgs, settings.rock_fraction, 1.0
        )
    return (2 * np.pi * radius * solids * half_width * weights).sum(axis=1)


def _power_integral(low: Floats, high: Floats, power: float) -> Floats:
    """The integral of x^(power - 1)."""
    return np.log(high / low) if power == 0 else low**power * np.expm1(power * np.log(high / low)) / power


def _bin(grid: Grid, mass: float) -> int:
    return int(np.clip(np.searchsorted(grid.edges, mass, side="right") - 1, 0, len(grid.nominal) - 1))


def _size_distribution(settings: SwarmSettings, grid: Grid) -> tuple[Floats, Floats]:
    """Bodies and grams in each bin, for one gram of solids."""
    if settings.sizes == "power_law":
        ends = settings.body_mass(settings.smallest.cgs), settings.body_mass(settings.largest.cgs)
        edges = np.clip(grid.edges, *ends)
        power = (1 - settings.size_slope) / 3
        number = _power_integral(edges[:-1], edges[1:], power)
        mass = _power_integral(edges[:-1], edges[1:], power + 1)
    else:
        number, mass = np.zeros((2, len(grid.nominal)))
        for radius, share in settings.table if settings.sizes == "table" else [(settings.radius, 1.0)]:
            body = settings.body_mass(radius.cgs)
            number[_bin(grid, body)] += share / body
            mass[_bin(grid, body)] += share
    return number / mass.sum(), mass / mass.sum()


def _round_counts(number: Floats) -> Floats:
    """Whole numbers of bodies in each annulus, with the fractions carried outward."""
    fraction = np.diff(np.floor(np.cumsum(number % 1, axis=0) + 0.5), axis=0, prepend=0.0)
    return np.floor(number) + fraction


def _initial_batches(settings: SwarmSettings, physics: Physics, grid: Grid, edges: Floats) -> Floats:
    """Numbers and masses of the batches. Seeds are taken from their annulus's solids while those last."""
    if settings.solids == "none":
        return np.zeros((2, settings.annuli, settings.bins))
    solids = _solid_mass(settings, physics, edges)
    seed_mass = settings.body_mass(settings.seed_radius.cgs)
    seeds = _round_counts(np.full(settings.annuli, settings.seeds)) * (solids > 0)
    bodies_per_gram, share = _size_distribution(settings, grid)
    number = _round_counts(np.maximum(solids - seeds * seed_mass, 0.0)[:, None] * bodies_per_gram)
    mass = number * np.divide(share, bodies_per_gram, out=np.zeros_like(share), where=share > 0)
    number[:, _bin(grid, seed_mass)] += seeds
    mass[:, _bin(grid, seed_mass)] += seeds * seed_mass
    if not mass.any():
        raise InputError("the swarm would start empty: swarm.inner to swarm.outer holds less than one body")
    return np.array([number, mass])


def initial_swarm(settings: SwarmSettings, physics: Physics) -> Swarm:
    grid, edges = mass_grid(settings), annulus_edges(settings)
    number, mass = _initial_batches(settings, physics, grid, edges)
    return Swarm(
        edges=edges,
        slot_mass=grid.nominal,
        number=number,
        mass=mass,
        ecc2=np.full_like(mass, settings.eccentricity**2),
        inc2=np.full_like(mass, settings.inclination**2),
        accretion_rate=np.zeros_like(mass),
        dt=FIRST_STEP,
    )
