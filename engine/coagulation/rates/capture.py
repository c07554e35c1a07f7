"""Builds the rate kernel's input, with the plugins' capture radii and accretion of entrained particles."""

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.coagulation.rates.pairs import Targets, build_links, random_speed2
from oligarch.engine.coagulation.swarm.grid import Grid
from oligarch.engine.compiled.jit import entry
from oligarch.engine.compiled.lanes import padded
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Accretors, Gas
from oligarch.state.constants import G
from oligarch.state.records import Floats, Ints

_ALMOST_ONE = 1 - 1e-9


def abundant(partners: Floats) -> NDArray[np.bool_]:
    """The batches with over 1% of their annulus's mass. Only they must lie in a law's valid range."""
    mass = partners[:, at.NUMBER] * partners[:, at.MASS]
    return mass > 0.01 * mass.sum(axis=1, keepdims=True)


@entry
def _approach_speeds(fields: Floats, annulus: Ints, orbital: Floats, partners: Floats, speed: Floats) -> None:
    """Fill `speed` with each target's approach speed to the bins of its `annulus`.

    `fields` has a row for each target, and `orbital` its orbital speed.
    """
    for row in range(len(speed)):
        ecc2, inc2, out = partners[annulus[row], at.ECC2], partners[annulus[row], at.INC2], speed[row]
        own_ecc2, own_inc2, scale = fields[row, at.ECC2], fields[row, at.INC2], orbital[row]
        for bin in range(len(out)):
            out[bin] = scale * math.sqrt(random_speed2(own_ecc2 + ecc2[bin], own_inc2 + inc2[bin]))


@entry
def _number_distinct_rows(scale: Floats, area_rate: Floats, table_row: Ints) -> None:
    """Number the rows from 0 in `table_row`. Consecutive identical rows share a number."""
    for row in range(1, len(table_row)):
        differs = False
        for bin in range(scale.shape[1]):
            differs |= scale[row, bin] != scale[row - 1, bin]
            differs |= area_rate[row, bin] != area_rate[row - 1, bin]
        table_row[row] = table_row[row - 1] + differs


@entry
def _entrained_bins(partners: Floats) -> int:
    """How many of the lowest bins it takes to hold all the entrained particles."""
    count = 0
    for annulus in range(len(partners)):
        for bin in range(count, partners.shape[2]):
            if partners[annulus, at.ENTRAINED, bin] == 0:
                break
            if partners[annulus, at.NUMBER, bin] > 0:
                count = bin + 1
    return count


@dataclasses.dataclass(frozen=True)
class PairBuilder:
    """Builds `Pairs` from a set of targets and the swarm around them."""

    targets: Targets
    gas: Gas
    """The gas at each group of targets."""
    partners: Floats
    edges: Floats
    grid: Grid

    @functools.cached_property
    def _group(self) -> Ints:
        """The group of each target."""
        return self.targets.end.searchsorted(np.arange(len(self.targets.bin)), side="right")

    @functools.cached_property
    def _nearest(self) -> Ints:
        """The annulus of each target, or the one that it is closest to."""
        return self.edges[1:-1].searchsorted(self.gas.radius)[self._group]

    @functools.cached_property
    def _columns(self) -> Gas:
        """The gas at each group, as a column."""
        return self.gas.select(np.arange(len(self.targets.end))[:, None])

    @functools.cached_property
    def _abundant(self) -> NDArray[np.bool_]:
        return abundant(self.partners)

    def _abundant_near(self, rows: Ints, columns: int) -> NDArray[np.bool_]:
        """Which of the solids in `accretors` are `abundant`."""
        return self._abundant[self._nearest[rows], :columns]

    def accretors(self, rows: Ints, columns: int, largest_stokes: float = np.inf) -> Accretors:
        """The plugins' input for the targets in `rows`, against the lowest bins of the nearest annulus."""
        fields, gas = self.targets.fields[rows], self.gas.select(self._group[rows, None])
        distance, speed = self.gas.radius[self._group[rows]], np.empty((len(rows), columns))
        _approach_speeds(
            fields, self._nearest[rows], np.sqrt(G * gas.star_mass / distance), self.partners, speed
        )
        radius = self.grid.radius[None, :columns]
        stokes = np.minimum(self._columns.stokes(radius, self.grid.density), largest_stokes)
        return Accretors(
            mass=fields[:, at.MASS, None],
            radius=fields[:, at.RADIUS, None],
            accretion_rate=self.targets.accretion_rate[rows, None],
            eccentricity=np.sqrt(fields[:, at.ECC2, None]),
            inclination=np.sqrt(fields[:, at.INC2, None]),
            gas=gas,
            solid_radius=radius.copy(),
            solid_density=self.grid.density,
            stokes=stokes[self._group[rows]],
            approach_speed=speed,
        )

    def _capture(self, physics: Physics) -> tuple[Ints, Floats]:
        """The targets that can hold an atmosphere (Bondi radius above their own), and their capture radii."""
        fields, bins = self.targets.fields, len(self.grid.nominal)
        bondi_per_mass = (
            G / self.gas.sound_speed**2 * (self.gas.surface_density > 0) * physics.has("atmosphere")
        )
        (rows,) = (bondi_per_mass[self._group] * fields[:, at.MASS] > fields[:, at.RADIUS]).nonzero()
        table = np.ones((len(rows), self.partners.shape[2]))
        if len(rows):
            table[:, :bins] = physics.capture_radius(
                self.accretors(rows, bins), self._abundant_near(rows, bins)
            )
        return rows, table

    def _sweep(self, physics: Physics) -> tuple[Ints, Ints, Floats]:
        """The targets that are not entrained, the row of each in a table, and the table itself.

        It holds the SCALE and AREA_RATE with which they accrete entrained particles.
        """
        (rows,) = (self.targets.fields[:, at.ENTRAINED] == 0).nonzero()
        columns, table_row = _entrained_bins(self.partners) if len(rows) else 0, np.zeros_like(rows)
        if not columns:
            return rows, table_row, np.zeros((1, 2, 0))
        # A bin that is entrained in a neighbouring annulus need not be so in the target's own.
        sweeping = physics.sweeping(
            self.accretors(rows, columns, _ALMOST_ONE), self._abundant_near(rows, columns)
        )
        scale, area_rate = (
            np.require(part, requirements=["C", "W"]) for part in (sweeping.scale, sweeping.area_rate)
        )
        _number_distinct_rows(scale, area_rate, table_row)
        distinct = table_row.searchsorted(np.arange(table_row[-1] + 1))
        table = np.zeros((len(distinct), 2, padded(columns)))
        table[:, at.SCALE, :columns], table[:, at.AREA_RATE, :columns] = scale[distinct], area_rate[distinct]
        return rows, table_row, table

    def pairs(self, physics: Physics, distant_share: float = 0.0) -> Pairs:
        """The rate kernel's input."""
        index = np.full((len(self.targets.bin), at.TARGET_INDICES), -1, dtype=np.int64)
        index[:, at.BIN], index[:, at.STRIDE], index[:, at.PHASE] = self.targets.bin, 1, 0
        (with_atmosphere, capture), (sweepers, table_row, sweep) = (
            self._capture(physics),
            self._sweep(physics),
        )
        index[with_atmosphere, at.CAPTURE_ROW] = np.arange(len(capture))
        index[sweepers, at.SWEEP_ROW] = table_row
        star_mass = self.gas.star_mass
        groups, links = build_links(self.targets, self.partners, self.edges, star_mass)
        fields = np.ascontiguousarray(self.targets.fields)
        return Pairs(fields, index, self.partners, groups, links, capture, sweep, star_mass, distant_share)
