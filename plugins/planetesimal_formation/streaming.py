"""The base class for the streaming instability: the collapse rate and the planetesimals' masses. All cgs."""

import math

import numpy as np

from oligarch.plugins import Formation, Gas, Grains, Layer, Plugin, Section, hookimpl, setting
from oligarch.state.constants import EARTH_MASS, SOLAR_MASS, G
from oligarch.state.records import Floats

MASSES = np.geomspace(1e-3, 400, 200)
"""The grid of the initial mass function, in characteristic masses. It ends as in Liu et al. (2020)."""


def _cumulative_mass() -> Floats:
    """The cumulative mass of N(>m) ~ m^-0.6 exp(-m^0.4)."""
    number = -np.diff(MASSES**-0.6 * np.exp(-(MASSES**0.4)))
    mass = np.append(0.0, np.cumsum(number * np.sqrt(MASSES[1:] * MASSES[:-1])))
    return mass / mass[-1]


CUMULATIVE_MASS = _cumulative_mass()


def characteristic_mass(gas: Gas, metallicity: Floats) -> Floats:
    """The characteristic mass of new planetesimals (Liu et al. 2020)."""
    gravity = 4 * math.pi * G * gas.midplane_density / gas.omega**2
    scale = 5e-5 * EARTH_MASS * (gas.star_mass / SOLAR_MASS) * (gas.isothermal_aspect_ratio / 0.05) ** 3
    return scale * np.sqrt(metallicity / 0.02 * (math.pi * gravity) ** 3)


class Streaming(Plugin):
    """A subclass gives the pebble-to-gas ratio above which pebbles clump."""

    slot = "planetesimal_formation"
    needs_gas = True

    class Parameters(Section):
        efficiency: float = setting(
            0.1, "Part of the pebbles that collapses in a settling time, 1/(St Omega)", gt=0, le=1
        )

    def critical_metallicity(self, gas: Gas, stokes: Floats) -> Floats:
        raise NotImplementedError

    @hookimpl
    def planetesimals(self, layer: Layer, grains: Grains) -> Formation:
        gas, stokes = layer.gas, np.minimum(grains.stokes, 1.0)
        critical = self.critical_metallicity(gas, stokes)
        metallicity = grains.share * layer.surface_density / (gas.surface_density + 1e-30)
        mass = characteristic_mass(gas, np.maximum(metallicity, critical)) + 1.0
        rate = self.parameters.efficiency * stokes * gas.omega
        return Formation(critical * gas.surface_density, rate, mass, MASSES, CUMULATIVE_MASS)
