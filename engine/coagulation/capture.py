"""The plugins' part in the pair rates: capture radii, and how entrained particles are swept up."""

import dataclasses

import numpy as np

from oligarch.engine.coagulation.grid import Grid
from oligarch.engine.coagulation.pairs import Targets, link_up
from oligarch.engine.lanes import padded
from oligarch.kernels_cl import rate_layout as at
from oligarch.kernels_cl.rate_layout import Pairs
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Accretors, Gas
from oligarch.state.constants import SPHERE, G
from oligarch.state.records import Floats, Ints

_ALMOST_ONE = 1 - 1e-9


def stokes_number(radius: Floats, density: float, gas: Gas) -> Floats:
    """St = 2 r rho/Sigma (Bromley & Kenyon 2011, section 2.2.1)."""
    return 2 * density * radius / np.maximum(gas.surface_density, 1e-30)


@dataclasses.dataclass(frozen=True)
class Meeting:
    """Targets and the swarm around them."""

    targets: Targets
    gas: Gas
    """At each group."""
    partners: Floats
    edges: Floats
    grid: Grid

    def accretors(self, rows: Ints, columns: int, largest_stokes: float = np.inf) -> Accretors:
        """Some of the targets, against the lowest slots of the nearest annulus."""
        group = np.searchsorted(self.targets.end, rows, side="right")
        nearest = np.searchsorted(self.edges[1:-1], self.gas.radius)
        fields, gas = self.targets.fields[rows].T[:, :, None], self.gas.select(group[:, None])
        orbital2 = (self.gas.omega * self.gas.radius)[:, None] ** 2
        solids = self.partners[nearest, at.ECC2 : at.INC2 + 1, :columns]
        speed2 = ((0.625 * solids[:, 0] + 0.5 * solids[:, 1]) * orbital2)[group]
        speed2 += (0.625 * fields[at.ECC2] + 0.5 * fields[at.INC2]) * orbital2[group]
        radius = np.cbrt(self.grid.nominal[None, :columns] / (SPHERE * self.grid.density))
        stokes = stokes_number(radius.T, self.grid.density, self.gas).T
        return Accretors(
            mass=fields[at.MASS],
            radius=fields[at.RADIUS],
            accretion_rate=self.targets.accretion_rate[rows, None],
            eccentricity=np.sqrt(fields[at.ECC2]),
            inclination=np.sqrt(fields[at.INC2]),
            gas=gas,
            solid_radius=radius,
            solid_density=self.grid.density,
            stokes=np.minimum(stokes, largest_stokes)[group],
            approach_speed=np.sqrt(speed2, out=speed2),
        )

    def _capture(self, physics: Physics) -> tuple[Ints, Floats]:
        """The targets that can hold an atmosphere (Bondi radius above their own), and their capture radii."""
        fields, slots = self.targets.fields, len(self.grid.nominal)
        holds = G / self.gas.sound_speed**2 * (self.gas.surface_density > 0) * physics.has("atmosphere")
        bondi = np.repeat(holds, np.diff(self.targets.end, prepend=0)) * fields[:, at.MASS]
        rows = np.flatnonzero(bondi > fields[:, at.RADIUS])
        table = np.ones((len(rows), self.partners.shape[2]))
        if len(rows):
            table[:, :slots] = physics.capture_radius(self.accretors(rows, slots))
        return rows, table

    def _sweep(self, physics: Physics) -> tuple[Ints, Floats]:
        """The targets that are not entrained, and how they sweep up what is."""
        rows = np.flatnonzero(self.targets.fields[:, at.ENTRAINED] == 0)
        present = np.flatnonzero((self.partners[:, at.ENTRAINED] * self.partners[:, at.NUMBER]).any(axis=0))
        columns = int(present[-1]) + 1 if len(present) and len(rows) else 0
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
