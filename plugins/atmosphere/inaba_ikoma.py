"""Capture of solids by drag in a protoplanet's atmosphere: Inaba & Ikoma (2003). All cgs."""

import math

import numpy as np

from oligarch.plugins import Accretors, Plugin, Range, Section, hookimpl, setting
from oligarch.plugins.atmosphere.envelope import depth
from oligarch.plugins.disk.material import EVAPORATION_TEMPERATURE
from oligarch.state.config import Mass, Opacity, Time
from oligarch.state.constants import STEFAN_BOLTZMANN, G
from oligarch.state.records import Floats

THINNEST_GAS = 1e-20
"""The gas density (g/cm^3, that of a molecular cloud) below which a body has no atmosphere."""


class InabaIkoma(Plugin):
    """A hydrostatic atmosphere, heated by the solids it accretes, stops bodies where it is dense enough."""

    slot = "atmosphere"
    name = "inaba_ikoma"
    version = "1"
    citation = "Inaba & Ikoma (2003), A&A 410, 711"
    holds_for = (
        Range(
            "the gas's temperature",
            lambda _, bodies: bodies.gas.temperature,
            high=EVAPORATION_TEMPERATURE,
            unit="K",
        ),
    )

    class Parameters(Section):
        opacity: Opacity = setting("2 cm2/g", "Opacity of the atmosphere; the default is interstellar grains")
        min_mass: Mass = setting("3e25 g", "Lightest body that has an atmosphere")
        slowest_growth: Time = setting("1 Gyr", "Floor on the luminosity, as the time M/(dM/dt)")

    @hookimpl
    def capture_radius(self, accretors: Accretors) -> Floats:
        core = accretors.radius
        heavy = accretors.mass >= self.parameters.min_mass.cgs
        has_atmosphere = (heavy & (core > 0) & (accretors.gas.density > THINNEST_GAS))[:, 0]
        if not has_atmosphere.any():
            return core
        if has_atmosphere.all():
            return self._stopping_radius(accretors)
        stopping = self._stopping_radius(accretors.select(np.flatnonzero(has_atmosphere)))
        radius = np.full((len(has_atmosphere), stopping.shape[1]), core)
        radius[has_atmosphere] = stopping
        return radius

    def radiative_gradient(self, accretors: Accretors) -> Floats:
        """dln T/dln P that would carry the luminosity G M (dM/dt)/R through the top of the atmosphere."""
        gas, law = accretors.gas, self.parameters
        rate = np.maximum(accretors.accretion_rate, accretors.mass / law.slowest_growth.cgs)
        pressure = gas.density * gas.isothermal_sound_speed**2
        emission = 64 * math.pi * STEFAN_BOLTZMANN * (gas.temperature**2) ** 2
        return 3 * law.opacity.cgs * rate * pressure / (accretors.radius * emission)

    def _stopping_radius(self, accretors: Accretors) -> Floats:
        gas, mass = accretors.gas, accretors.mass
        hill = gas.radius * np.cbrt(mass / (3 * gas.star_mass))
        outer = np.minimum(G * mass / gas.sound_speed**2, hill)
        thermal = G * mass / gas.isothermal_sound_speed**2

        # The gas density, relative to the disk's, that stops a body which falls in much faster than it
        # approached.
        drag = accretors.solid_density / (9 * hill * gas.density)
        compression = 6 * drag + drag / (gas.omega * hill) ** 2 * accretors.approach_speed**2
        depths = depth(compression * accretors.solid_radius, self.radiative_gradient(accretors))
        depths += thermal / outer
        return np.maximum(accretors.radius, np.divide(thermal, depths, out=depths), out=depths)
