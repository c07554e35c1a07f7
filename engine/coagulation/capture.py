"""The plugins' part in the pair rates: capture radii, and how entrained particles are swept up."""

import dataclasses
import functools
import math

import numpy as np

from oligarch.engine.coagulation.compiling import loop
from oligarch.engine.coagulation.grid import Grid
from oligarch.engine.coagulation.pairs import Targets, link_up
from oligarch.engine.lanes import padded
from oligarch.kernels_cl import rate_layout as at
from oligarch.kernels_cl.rate_layout import Pairs
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Accretors, Gas
from oligarch.state.constants import G
from oligarch.state.records import Floats, Ints

_ALMOST_ONE = 1 - 1e-9


def stokes_number(radius: Floats, density: float, gas: Gas) -> Floats:
    """St = 2 r rho/Sigma (Bromley & Kenyon 2011, section 2.2.1)."""
    return 2 * density * radius / np.maximum(gas.surface_density, 1e-30)


@loop
def _approach(fields: Floats, annulus: Ints, orbital: Floats, partners: Floats, speed: Floats) -> None:
    """Fill `speed` for each row of `fields` against the slots of its `annulus`, from its `orbital` speed."""
    for row in range(len(speed)):
        solids = partners[annulus[row]]
        for slot in range(speed.shape[1]):
            ecc2, inc2 = (
                fields[row, at.ECC2] + solids[at.ECC2, slot],
                fields[row, at.INC2] + solids[at.INC2, slot],
            )
            speed[row, slot] = orbital[row] * math.sqrt(0.625 * ecc2 + 0.5 * inc2)


@loop
def _entrained_slots(partners: Floats) -> int:
    """How many of the lowest slots it takes to hold all the entrained particles."""
    count = 0
    for annulus in range(len(partners)):
        for slot in range(count, partners.shape[2]):
            if partners[annulus, at.ENTRAINED, slot] == 0:
                break
            if partners[annulus, at.NUMBER, slot] > 0:
                count = slot + 1
    return count


@dataclasses.dataclass(frozen=True)
class Meeting:
    """Targets and the swarm around them."""

    targets: Targets
    gas: Gas
    """At each group."""
    partners: Floats
    edges: Floats
    grid: Grid

    @functools.cached_property
    def _group(self) -> Ints:
        """Of each target."""
        return self.targets.end.searchsorted(np.arange(len(self.targets.slot)), side="right")

    def accretors(self, rows: Ints, columns: int, largest_stokes: float = np.inf) -> Accretors:
        """Some of the targets, against the lowest slots of the nearest annulus."""
        fields, gas = self.targets.fields[rows], self.gas.select(self._group[rows, None])
        distance, speed = self.gas.radius[self._group[rows]], np.empty((len(rows), columns))
        nearest = self.edges[1:-1].searchsorted(distance)
        _approach(fields, nearest, np.sqrt(G * gas.star_mass / distance), self.partners, speed)
        radius = self.grid.radius[None, :columns]
        return Accretors(
            mass=fields[:, at.MASS, None],
            radius=fields[:, at.RADIUS, None],
            accretion_rate=self.targets.accretion_rate[rows, None],
            eccentricity=np.sqrt(fields[:, at.ECC2, None]),
            inclination=np.sqrt(fields[:, at.INC2, None]),
            gas=gas,
            solid_radius=radius.copy(),
            solid_density=self.grid.density,
            stokes=np.minimum(stokes_number(radius, self.grid.density, gas), largest_stokes),
            approach_speed=speed,
        )

    def _capture(self, physics: Physics) -> tuple[Ints, Floats]:
        """The targets that can hold an atmosphere (Bondi radius above their own), and their capture radii."""
        fields, slots = self.targets.fields, len(self.grid.nominal)
        holds = G / self.gas.sound_speed**2 * (self.gas.surface_density > 0) * physics.has("atmosphere")
        (rows,) = (holds[self._group] * fields[:, at.MASS] > fields[:, at.RADIUS]).nonzero()
        table = np.ones((len(rows), self.partners.shape[2]))
        if len(rows):
            table[:, :slots] = physics.capture_radius(self.accretors(rows, slots))
        return rows, table

    def _sweep(self, physics: Physics) -> tuple[Ints, Floats]:
        """The targets that are not entrained, and how they sweep up what is."""
        (rows,) = (self.targets.fields[:, at.ENTRAINED] == 0).nonzero()
        columns = _entrained_slots(self.partners) if len(rows) else 0
        table = np.zeros((len(rows), 2, padded(columns)))
        if columns:
            # A slot that is entrained in a neighbouring annulus need not be so in the target's own.
            sweeping = physics.sweeping(self.accretors(rows, columns, _ALMOST_ONE))
            table[:, at.SCALE, :columns], table[:, at.AREA_RATE, :columns] = (
                sweeping.scale,
                sweeping.area_rate,
            )
        return rows, table

    def pairs(self, physics: Physics, distant_share: float = 0.0) -> Pairs:
        """The rate kernel's input."""
        index = np.full((len(self.targets.slot), at.TARGET_INDICES), -1, dtype=np.int64)
        index[:, at.SLOT] = self.targets.slot
        (with_atmosphere, capture), (sweepers, sweep) = self._capture(physics), self._sweep(physics)
        index[with_atmosphere, at.CAPTURE_ROW] = np.arange(len(capture))
        index[sweepers, at.SWEEP_ROW] = np.arange(len(sweep))
        star_mass = self.gas.star_mass
        groups, links = link_up(self.targets, self.partners, self.edges, star_mass)
        fields = np.ascontiguousarray(self.targets.fields)
        return Pairs(fields, index, self.partners, groups, links, capture, sweep, star_mass, distant_share)
