"""Midplane temperature under starlight and viscous heating: Bromley & Kenyon (2011), section 2.1. All cgs.

T^4 = flat + flaring T^(1/2) + viscous T (T/T_e)^j,    j = -14 where grains evaporate and 0 elsewhere.
"""

import math

import numpy as np

from oligarch.plugins.disk.material import EVAPORATION_POWER, EVAPORATION_TEMPERATURE, SOUND_SPEED2_PER_KELVIN
from oligarch.state.config import StarSettings
from oligarch.state.constants import STEFAN_BOLTZMANN, G
from oligarch.state.records import Floats


class Heating:
    """The heat balance at fixed radii."""

    def __init__(self, star: StarSettings, radius: Floats, alpha: Floats, opacity: float) -> None:
        omega = np.sqrt(G * star.mass.cgs / radius**3)
        size, brightness = star.radius.cgs / radius, star.temperature.cgs**4
        self._flat = 2 / (3 * math.pi) * brightness * size**3
        self._flaring = brightness * size**2 * math.sqrt(SOUND_SPEED2_PER_KELVIN) / (7 * radius * omega)
        self._viscous = 27 * alpha * SOUND_SPEED2_PER_KELVIN * opacity * omega / (64 * STEFAN_BOLTZMANN)
        self._coldest = np.maximum(self._flat ** (1 / 4), self._flaring ** (2 / 7))
        limit = EVAPORATION_TEMPERATURE
        self._evaporating = (limit**4 - self._flat - self._flaring * math.sqrt(limit)) / limit

    def temperature(self, surface_density: Floats) -> Floats:
        """Solve the heat balance by Newton's method, starting below the root.

        It is known beforehand on which side of T_e the root lies, so the iteration meets no kink in the
        opacity.
        """
        viscous = self._viscous * surface_density**2
        hot = np.flatnonzero(viscous > self._evaporating)
        temperature = np.maximum(self._coldest, np.cbrt(viscous))
        by_viscosity = (viscous[hot] * EVAPORATION_TEMPERATURE**EVAPORATION_POWER) ** (
            1 / (3 + EVAPORATION_POWER)
        )
        temperature[hot] = np.maximum(np.maximum(self._coldest[hot], by_viscosity), EVAPORATION_TEMPERATURE)
        for _ in range(30):
            cooling, flaring = (temperature * temperature) ** 2, self._flaring * np.sqrt(temperature)
            heating = viscous * temperature
            heating[hot] *= (EVAPORATION_TEMPERATURE / temperature[hot]) ** EVAPORATION_POWER
            derivative = 4 * cooling - 0.5 * flaring - heating
            derivative[hot] += EVAPORATION_POWER * heating[hot]
            correction = (cooling - self._flat - flaring - heating) / derivative
            temperature *= 1 - correction
            if np.abs(correction).max() < 1e-5:  # The error left is about the square of this.
                break
        return temperature
