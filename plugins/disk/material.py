"""The gas and grains of Bromley & Kenyon (2011), section 2.1."""

from oligarch.state.constants import ADIABATIC_INDEX, BOLTZMANN, HYDROGEN_MASS, MOLECULAR_WEIGHT

SOUND_SPEED2_PER_KELVIN = ADIABATIC_INDEX * BOLTZMANN / (MOLECULAR_WEIGHT * HYDROGEN_MASS)

EVAPORATION_TEMPERATURE = 1380.0
EVAPORATION_POWER = 14
"""Above the evaporation temperature the opacity falls as this power of the temperature."""
