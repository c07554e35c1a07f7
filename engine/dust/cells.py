"""The dust's radial grid: its overlap with the swarm's annuli, checks of its edges, and debris input."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.plugins.physics import THINNEST_DISK, Physics
from oligarch.plugins.records import Gas
from oligarch.state.constants import AU, YEAR
from oligarch.state.records import Dust, Floats, Ints, State, Swarm

THINNEST_GAS = 1e-6
"""g/cm^2. In thinner gas even the smallest grains orbit freely, and the dust does not drift."""
MIN_AGE = 5e3 * YEAR
"""Timesteps are a fraction of the run's age, but a younger run counts as this old (seconds)."""
NEGLIGIBLE = 1e-3
"""A mass below this fraction of the initial solids brings no warning."""


def is_significant(mass: Floats, state: State) -> NDArray[np.bool_]:
    """Whether `mass` is a large enough part of the run's solids to warn about."""
    return mass > NEGLIGIBLE * state.ledger.initial_solids


def check_outer_edge(state: State, dust: Dust, physics: Physics) -> None:
    """Warn if much of the gas lies beyond the grid. It has no dust, which would otherwise drift in."""
    if (disk := state.disk) is None:
        return
    mass = disk.surface_density * disk.radius * np.gradient(disk.radius)
    if (beyond := mass[disk.radius > dust.edges[-1]].sum()) > 0.1 * mass.sum():
        physics.warn(
            "dust's outer edge",
            f"{beyond / mass.sum():.0%} of the gas lies beyond the dust's grid, which ends at "
            f"{dust.edges[-1] / AU:.4g} AU, and starts with no dust. Raise dust.outer.",
        )


def check_inner_edge(state: State, gas: Gas, physics: Physics) -> None:
    """Warn of a dust trap at the gas's inner boundary, where a numerical disk falls to zero density."""
    edge = state.disk.radius[0] if state.disk else 0.0
    if ((gas.radius < 2 * edge) & (gas.pressure_slope < 0) & (gas.surface_density > THINNEST_DISK)).any():
        physics.warn(
            "dust's inner edge",
            f"Dust is trapped at the inner edge of the gas, {edge / AU:.3g} AU, at {state.time:.4g} yr. If "
            "that is only the edge of its grid, set dust.inner to twice as much.",
        )


def cell_of(dust: Dust, radius: Floats) -> Ints:
    """The cell that holds each `radius`, or the nearest cell if it is off the grid."""
    return dust.edges[1:-1].searchsorted(radius, side="right")


def sum_by_index(index: Ints, values: Floats, count: int) -> Floats:
    """Sum the rows of `values` that have the same `index` into `count` rows, in a fixed order."""
    width = values.shape[1]
    flat_index = (index[:, None] * width + np.arange(width)).ravel()
    return np.bincount(flat_index, values.ravel(), count * width).astype(np.float64).reshape(count, width)


class Overlap(NamedTuple):
    """The rings in which a dust cell overlaps an annulus of the swarm. The cells span all the annuli."""

    cell: Ints
    annulus: Ints
    radius: Floats
    cell_share: Floats
    """Each ring's fraction of the area of its cell."""
    annulus_share: Floats
    """Likewise of its annulus."""

    @classmethod
    def of(cls, dust: Dust, swarm: Swarm | None) -> "Overlap":
        if swarm is None:
            return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), *np.zeros((3, 0)))
        cells, annuli = dust.edges, swarm.edges
        edges = np.sort(np.concatenate([annuli, cells[(cells > annuli[0]) & (cells < annuli[-1])]]))
        radius, area = 0.5 * (edges[1:] + edges[:-1]), np.pi * np.diff(edges**2)
        cell, annulus = cell_of(dust, radius), annuli[1:-1].searchsorted(radius, side="right")
        return cls(cell, annulus, radius, area / dust.area[cell], area / np.bincount(annulus, area)[annulus])


def return_debris(state: State, dust: Dust, physics: Physics, species: Floats) -> Floats:
    """Move debris that is too small for the swarm's mass grid from the ledger to the dust.

    `species` has a row for each annulus. Returns the mass of each species that is left where there is no gas.
    """
    overlap = Overlap.of(dust, state.swarm)
    has_gas = physics.gas(state.time * YEAR, overlap.radius).surface_density > THINNEST_GAS
    rings = species[overlap.annulus] * overlap.annulus_share[:, None]
    cells = sum_by_index(overlap.cell[has_gas], rings[has_gas], len(dust.mass))
    dust.mass += cells.sum(axis=1)
    if state.composition:
        state.composition.dust += cells
    state.ledger.solids_below_grid = max(state.ledger.solids_below_grid - float(cells.sum()), 0.0)
    return rings[~has_gas].sum(axis=0)
