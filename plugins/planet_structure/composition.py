"""Planets' radii from their composition, and the luminosity of young giants. All cgs."""

from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from oligarch.plugins import Planets, Range, hookimpl, setting
from oligarch.plugins.planet_structure.constant_density import accretion_luminosity
from oligarch.plugins.planet_structure.cooling_tracks import CoolingTracks, cooling_age, track_luminosity
from oligarch.plugins.planet_structure.giants import NO_DEUTERIUM
from oligarch.state.constants import (
    AU,
    EARTH_MASS,
    EARTH_RADIUS,
    JUPITER_MASS,
    SOLAR_LUMINOSITY,
    SPHERE,
    STEFAN_BOLTZMANN,
    YEAR,
)
from oligarch.state.errors import InputError
from oligarch.state.records import Floats, has_gas

EARTH_IRON_FRACTION = 0.325
THICKEST_ENVELOPE = 0.2
"""A planet with more than this fraction of its mass in gas is a giant."""
YOUNGEST_ENVELOPE = 1e8 * YEAR
"""The fit for thin envelopes starts here. Younger ones are given the radius of this age."""

INITIAL_LUMINOSITY = {"hot": (7.3e-5, 1.4), "warm": (1.2e-5, 1.3), "cold": (4.3e-6, 0.5)}
"""L (solar) of a Jupiter mass when accretion ends, and the exponent of mass (Mordasini et al. 2017)."""


def core_radius(mass: Floats, water: Floats | float, iron: Floats | float) -> Floats:
    """The fit of Zeng et al. (2016, 2019), or for small bodies the uncompressed radius.

    `water` and `iron` are mass fractions. All ices count as water.
    """
    iron_in_rock = iron / np.maximum(1 - water, 1e-12)
    compressed = (1.07 - 0.21 * iron_in_rock) * (1 + 0.55 * water - 0.14 * water**2)
    uncompressed = np.cbrt(mass * (iron / 7.9 + (1 - iron - water) / 3.3 + water / 1.0) / SPHERE)
    return np.minimum(compressed * EARTH_RADIUS * (mass / EARTH_MASS) ** (1 / 3.7), uncompressed)


def envelope_depth(mass: Floats, share: Floats, insolation: Floats, age: float) -> Floats:
    """The thickness of a thin envelope (Lopez & Fortney 2014).

    `share` is the mass fraction of gas, and `insolation` is relative to the Earth's.
    """
    depth = 2.06 * EARTH_RADIUS * (mass / EARTH_MASS) ** -0.21 * (share / 0.05) ** 0.59
    return depth * insolation**0.044 * (max(age, YOUNGEST_ENVELOPE) / (5e9 * YEAR)) ** -0.11


def giant_luminosity(mass: Floats, since: Floats, start: str) -> Floats:
    """A giant's luminosity at a time `since` the end of accretion (Marleau & Cumming 2014)."""
    luminosity, power = INITIAL_LUMINOSITY[start]
    initial = luminosity * SOLAR_LUMINOSITY * (mass / JUPITER_MASS) ** power
    return 1 / (1 / initial + 1 / track_luminosity(mass, np.maximum(since, 1.0)))


def _is_giant(planets: Planets) -> NDArray[np.bool_]:
    return planets.core_mass < (1 - THICKEST_ENVELOPE) * planets.mass


def _percent_unknown(law: "Composition", planets: Planets) -> float:
    given = planets.ice_fraction, law.parameters.ice_fraction, law.parameters.iron_fraction
    return 100.0 * all(part is None for part in given)


def _age_of_low_mass_giants(law: "Composition", planets: Planets) -> Floats:
    """In Myr, for giants below 0.3 Mjup. They follow the tracks of cold giants, so they shrink too little."""
    low_mass = _is_giant(planets) & (planets.mass < 0.3 * JUPITER_MASS)
    return np.where(low_mass, law.memory["age"] / (1e6 * YEAR), np.nan)


class Composition(CoolingTracks):
    """Radii from iron, rock, ice and a thin envelope. Giants cool from a hot, warm or cold start."""

    name = "composition"
    version = "1"
    citation = (
        "Zeng, Sasselov & Jacobsen (2016), ApJ 819, 127; Lopez & Fortney (2014), ApJ 792, 1; "
        "Marleau & Cumming (2014), MNRAS 437, 1378; Baraffe et al. (2003), A&A 402, 701"
    )
    holds_for = (
        NO_DEUTERIUM,
        Range(
            "the share of solids of unknown composition, taken as the Earth's,",
            _percent_unknown,
            high=0,
            unit="%",
        ),
        Range(
            "the mass of a planet with little gas",
            lambda _, planets: np.where(_is_giant(planets), np.nan, planets.mass / EARTH_MASS),
            high=20,
            unit="Mearth",
        ),
        Range("the age of a giant below 0.3 Mjup", _age_of_low_mass_giants, high=300, unit="Myr"),
    )

    class Parameters(CoolingTracks.Parameters):
        start: Literal["hot", "warm", "cold"] = setting("warm", "How bright a giant is when accretion ends")
        ice_fraction: float | None = setting(
            None, "Ice fraction of all planets' solids, in a run that does not follow composition", ge=0, le=1
        )
        iron_fraction: float | None = setting(
            None, "The same for iron; by default 0.325 of the rock", ge=0, le=1
        )

        @model_validator(mode="after")
        def _at_most_all(self) -> Self:
            if (self.ice_fraction or 0) + (self.iron_fraction or 0) > 1:
                raise InputError("planet_structure.ice_fraction and iron_fraction add up to more than 1")
            return self

    def _solids(self, planets: Planets) -> tuple[Floats | float, Floats | float]:
        if planets.ice_fraction is not None and planets.iron_fraction is not None:
            return planets.ice_fraction, planets.iron_fraction
        water, iron = self.parameters.ice_fraction or 0.0, self.parameters.iron_fraction
        return water, EARTH_IRON_FRACTION * (1 - water) if iron is None else iron

    def _insolation(self, distance: Floats) -> Floats:
        star = self.config.star
        luminosity = 4 * np.pi * star.radius.cgs**2 * STEFAN_BOLTZMANN * star.temperature.cgs**4
        return luminosity / SOLAR_LUMINOSITY * (AU / distance) ** 2

    @hookimpl
    def structure(
        self, dt: float, planets: Planets, solids_gained: Floats, gas_gained: Floats
    ) -> tuple[Floats, Floats]:
        track_radius, _ = super().structure(dt, planets, solids_gained, gas_gained)
        gained, age = solids_gained + gas_gained, self.memory["age"]
        mass = planets.mass + gained
        gas_fraction = (
            (planets.mass - planets.core_mass) * has_gas(planets.mass, planets.core_mass) + gas_gained
        ) / mass
        core = core_radius(planets.core_mass + solids_gained, *self._solids(planets))
        with_envelope = core + envelope_depth(mass, gas_fraction, self._insolation(planets.gas.radius), age)
        giant = gas_fraction > THICKEST_ENVELOPE
        radius = np.where(giant, np.maximum(track_radius, core), with_envelope)
        luminosity = accretion_luminosity(dt, mass, radius, gained)
        if giant.any():
            # The radius gives the time since gas accretion. It cannot exceed the age of the first planet.
            since = cooling_age(mass, radius) - cooling_age(mass, self.parameters.young_radius.cgs)
            luminosity[giant] += giant_luminosity(mass, np.minimum(since, age), self.parameters.start)[giant]
        return radius, luminosity
