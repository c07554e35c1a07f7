"""The swarm's grid of mass bins and annuli, and its batches in the form that compiled code takes."""

import math
from typing import NamedTuple

import numpy as np

from oligarch.engine.compiled.jit import inlined
from oligarch.state.config import SwarmSettings
from oligarch.state.constants import SPHERE
from oligarch.state.records import Floats, Swarm


class Grid(NamedTuple):
    nominal: Floats
    """Mass in the middle of each bin, g."""
    radius: Floats
    """Radius of a body of that mass, cm."""
    edges: Floats
    """Mass at the edges of the bins, g."""
    spacing: float
    """Ratio of the masses of neighbouring bins."""
    per_log: float
    """Bins per e-fold of mass."""
    density: float
    return_bins: int
    """The number of bins within twice the smallest radius. Debris from below the grid may return to them."""


class Batches(NamedTuple):
    """The arrays of a `Swarm`."""

    number: Floats
    mass: Floats
    ecc2: Floats
    inc2: Floats
    accretion_rate: Floats

    @classmethod
    def of(cls, swarm: Swarm) -> "Batches":
        return cls(swarm.number, swarm.mass, swarm.ecc2, swarm.inc2, swarm.accretion_rate)

    def blank(self, annuli: int | None = None) -> "Batches":
        return Batches(*np.zeros((len(self), annuli or len(self.number), self.number.shape[1])))


def mass_grid(settings: SwarmSettings) -> Grid:
    spacing = settings.bin_spacing
    edges = settings.body_mass(settings.min_radius.cgs) * spacing ** np.arange(settings.bins + 1.0)
    return_bins = min(settings.bins, max(1, round(math.log(8) / math.log(spacing))))
    nominal = edges[:-1] * math.sqrt(spacing)
    radius = np.cbrt(nominal / (SPHERE * settings.density.cgs))
    return Grid(nominal, radius, edges, spacing, 1 / math.log(spacing), settings.density.cgs, return_bins)


def annulus_edges(settings: SwarmSettings) -> Floats:
    space = np.geomspace if settings.annulus_spacing == "log" else np.linspace
    return space(settings.inner.cgs, settings.outer.cgs, settings.annuli + 1)


def centres(edges: Floats) -> Floats:
    return 0.5 * (edges[1:] + edges[:-1])


@inlined
def bin_of(grid: Grid, mass: float, near: int) -> int:
    """The bin of a body, searched from bin `near`: -1 below the grid, and the top bin above it."""
    bin = near
    while bin >= 0 and mass < grid.edges[bin]:
        bin -= 1
    while bin + 1 < len(grid.nominal) and mass >= grid.edges[bin + 1]:
        bin += 1
    return bin
