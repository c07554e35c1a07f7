"""Properties of the disk's gas and grains, and their ranges: Bromley & Kenyon (2011), section 2.1."""

from typing import Any

from oligarch.plugins.ranges import Range
from oligarch.state.config import setting
from oligarch.state.constants import ADIABATIC_INDEX, BOLTZMANN, HYDROGEN_MASS, MOLECULAR_WEIGHT

SOUND_SPEED2_PER_KELVIN = ADIABATIC_INDEX * BOLTZMANN / (MOLECULAR_WEIGHT * HYDROGEN_MASS)

EVAPORATION_TEMPERATURE = 1380.0
"""The temperature (K) above which grains evaporate."""
EVAPORATION_POWER = 14
"""Above the evaporation temperature the opacity falls as this power of the temperature."""

THIN = Range("the aspect ratio", lambda _, gas: gas.isothermal_aspect_ratio, high=0.25)
MOLECULAR = Range("the temperature", lambda _, gas: gas.temperature, low=10, high=2000, unit="K")
"""Colder gas would be heated by the light of the surrounding cloud. In hotter gas, hydrogen dissociates."""


def turbulent_alpha() -> Any:
    """The config key `turbulent_alpha`, which every built-in disk has."""
    return setting(None, "The alpha that stirs solids and fills gaps, if it is not alpha", ge=1e-10, le=1)
