"""The pebble front of Lambrechts & Johansen (2014). All cgs."""

import math

import numpy as np

from oligarch.plugins import Grains, Layer, Range, hookimpl, setting
from oligarch.plugins.dust.gridded import RESOLVED, TRACE_OF_GAS, GriddedDust
from oligarch.state.constants import G
from oligarch.state.records import Floats

SMALLEST_STOKES = 1e-10


class PebbleFront(GriddedDust):
    """Dust rests until a front that moves outward turns it into a steady stream of pebbles."""

    name = "pebble_front"
    version = "1"
    citation = "Lambrechts & Johansen (2014), A&A 572, A107; Bitsch et al. (2018), A&A 612, A30"
    initial_conditions = (*GriddedDust.initial_conditions, "dust_efficiency")
    holds_for = (Range("the pebbles' Stokes number", lambda _, pair: pair[1].stokes, high=0.99), RESOLVED)

    class Parameters(GriddedDust.Parameters):
        dust_efficiency: float = setting(0.05, "Efficiency of the growth from dust to pebbles", gt=0, le=1)
        pebble_efficiency: float = setting(0.5, "Efficiency with which pebbles stick", gt=0, le=1)

    def front(self, age: float) -> float:
        """The radius out to which dust has grown into pebbles by `age`."""
        growth = self.parameters.dust_efficiency * self.parameters.dust_to_gas * age
        return math.cbrt(3 / 16 * G * self.config.star.mass.cgs * growth**2)

    def _initial_mass_beyond(self, edges: Floats, radius: float) -> float:
        """The initial dust mass outside `radius`.

        Between edges it is interpolated exponentially, or linearly where it falls to zero.
        """
        beyond = self.memory["beyond"]
        cell = min(max(int(edges.searchsorted(radius)) - 1, 0), len(edges) - 2)
        fraction = min(max((radius - edges[cell]) / (edges[cell + 1] - edges[cell]), 0.0), 1.0)
        near, far = beyond[cell : cell + 2]
        return float(near * (far / near) ** fraction if far > 0 else near * (1 - fraction))

    @hookimpl
    def grains(self, time: float, dt: float, layer: Layer) -> Grains:
        gas, edges = layer.gas, layer.edges
        if not self.memory:
            self.memory.update(since=time, beyond=np.append(np.cumsum(layer.mass[::-1])[::-1], 0.0))
        before, after = (self.front(time - self.memory["since"] + step) for step in (0.0, dt))
        mass_beyond, reached = self._initial_mass_beyond(edges, after), edges[:-1] < after
        unreleased = np.maximum(mass_beyond - self.memory["beyond"][1:], 0.0)
        released = np.maximum(layer.mass - unreleased, 0.0) * reached
        flux = max(self._initial_mass_beyond(edges, before) - mass_beyond, 0.0) / dt if dt else 0.0

        sticking, keplerian_speed = math.sqrt(3) * self.parameters.pebble_efficiency, gas.omega * gas.radius
        column = gas.surface_density + TRACE_OF_GAS
        pebbles = np.sqrt(2 * flux * column / (math.pi * sticking * gas.radius * keplerian_speed))
        stokes = sticking * pebbles / (8 * (np.abs(gas.lag) + 1e-30) * column)
        stokes = np.clip(stokes * reached, SMALLEST_STOKES, 1.0)
        velocity = -2 * stokes * gas.lag * keplerian_speed * reached * (flux > 0)
        return Grains(stokes, self.parameters.density.cgs, reached.astype(float), velocity, released=released)
