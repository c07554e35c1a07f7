"""The dust's cells beside the gas and the swarm's annuli, and the debris that they take from those."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oligarch.plugins.physics import THINNEST_DISK, Physics
from oligarch.plugins.records import Gas
from oligarch.state.constants import AU, YEAR
from oligarch.state.records import Dust, Floats, Ints, State, Swarm

THINNEST_GAS = 1e-6
"""g/cm^2. In less, even the smallest grains orbit freely, and the dust rests."""
YOUNGEST = 5e3 * YEAR
"""Steps are a part of the age, but a younger run counts as this old."""
NEGLIGIBLE = 1e-3


def much(mass: Floats, state: State) -> NDArray[np.bool_]:
    """Whether that much of the run's solids deserves a warning."""
    return mass > NEGLIGIBLE * state.ledger.initial_solids


def check_reach(state: State, dust: Dust, physics: Physics) -> None:
    """Gas beyond the grid has no dust, which would otherwise have drifted in."""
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
    """A numerical disk falls to zero at its inner boundary, and so has a pressure maximum near it."""
    edge = state.disk.radius[0] if state.disk else 0.0
    if ((gas.radius < 2 * edge) & (gas.pressure_slope < 0) & (gas.surface_density > THINNEST_DISK)).any():
        physics.warn(
            "dust's inner edge",
            f"Dust is trapped at the inner edge of the gas, {edge / AU:.3g} AU, at {state.time:.4g} yr. If "
            "that is only the edge of its grid, set dust.inner to twice as much.",
        )


def cell_of(dust: Dust, radius: Floats) -> Ints:
    """Or the nearest."""
    return dust.edges[1:-1].searchsorted(radius, side="right")


def gathered(rows: Ints, values: Floats, count: int) -> Floats:
    """The sums of the rows of `values` that have the same number in `rows`, in a fixed order."""
    width = values.shape[1]
    places = (rows[:, None] * width + np.arange(width)).ravel()
    return np.bincount(places, values.ravel(), count * width).astype(np.float64).reshape(count, width)


class Overlap(NamedTuple):
    """The rings that lie within one cell and one annulus. The cells span all the annuli."""

    cell: Ints
    annulus: Ints
    radius: Floats
    of_cell: Floats
    of_annulus: Floats
    """Their shares of the areas of those two."""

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
    """Move the `species` that each annulus has ground below its grid from the ledger to the dust.

    Returns those that found no gas to hold them.
    """
    overlap = Overlap.of(dust, state.swarm)
    held = physics.gas(state.time * YEAR, overlap.radius).surface_density > THINNEST_GAS
    rings = species[overlap.annulus] * overlap.of_annulus[:, None]
    cells = gathered(overlap.cell[held], rings[held], len(dust.mass))
    dust.mass += cells.sum(axis=1)
    if state.composition:
        state.composition.dust += cells
    state.ledger.solids_below_grid = max(state.ledger.solids_below_grid - float(cells.sum()), 0.0)
    return rings[~held].sum(axis=0)
