"""The base class of the fits for photoevaporation by the star's X-rays."""

import math
from typing import ClassVar, NamedTuple, Self

import numpy as np

from oligarch.plugins import Plugin, Range, Rings, Section, hookimpl, setting
from oligarch.plugins.wind.rim import inner_rim
from oligarch.state.config import Config
from oligarch.state.constants import ADIABATIC_INDEX, AU, SOLAR_MASS, YEAR
from oligarch.state.records import Floats

OPAQUE_COLUMN = 1e22 / math.sqrt(ADIABATIC_INDEX)
"""1e22 particles per cm^2 of an isothermal layer stop the X-rays. The rings' scale height is adiabatic."""
SMALLEST_HOLE = 0.7 / 0.85 * AU
"""The smallest radius that counts as a hole, cm per solar mass: where the wind from a full disk begins."""

LUMINOSITY = Range(
    "the X-ray luminosity", lambda law, _: law.parameters.luminosity, low=2e28, high=2e31, unit="erg/s"
)


def star_masses(low: float, high: float) -> Range:
    return Range("the star's mass", lambda law, _: law.star_mass, low, high, "Msun")


class Profile(NamedTuple):
    """The fraction (`share`) of a wind that leaves within each `distance` (cm), for one solar mass."""

    distance: Floats
    share: Floats

    @classmethod
    def of(cls, distance_au: Floats, enclosed: Floats) -> Self:
        """From the cumulative mass loss `enclosed`, in any unit. Where a fit decreases, no mass is lost."""
        share = np.concatenate([[0.0], np.cumsum(np.maximum(np.diff(enclosed), 0.0))])
        return cls(distance_au * AU, share / share[-1])

    def spread(self, rings: Rings, start: float, star_mass: float) -> Floats:
        """The fraction of the wind per cm^2 of each ring, with distances counted from `start`.

        It is integrated over each ring, so the total does not depend on the grid's resolution.
        """
        inner = rings.radius - 0.5 * rings.width - start
        before, after = np.interp(np.array([inner, inner + rings.width]) / star_mass, *self)
        return np.maximum(after - before, 0.0) / (2 * math.pi * rings.radius * rings.width)


class XrayWind(Plugin):
    """One profile holds for a full disk, and another while the X-rays reach the rim of a hole."""

    slot = "wind"
    full: ClassVar[Profile]
    holed: ClassVar[Profile]

    class Parameters(Section):
        luminosity: float = setting(1e30, "The star's X-ray luminosity in erg/s", ge=1e26, le=1e33)
        efficiency: float = setting(1.0, "Factor on the fitted rate", gt=0, le=1e9)

    def __init__(self, parameters: Parameters, config: Config) -> None:
        super().__init__(parameters, config)
        self.star_changed(config.star.mass.cgs)

    def total(self, hole: bool) -> float:
        """The total mass loss rate, Msun/yr, of a disk with or without an inner hole."""
        raise NotImplementedError

    @hookimpl
    def star_changed(self, mass: float) -> None:
        self.star_mass = mass / SOLAR_MASS

    @hookimpl
    def wind_loss(self, rings: Rings) -> Floats:
        rim = inner_rim(rings, OPAQUE_COLUMN)
        edge = float(rings.radius[rim] - 0.5 * rings.width[rim])
        hole = rim > 0 and edge > SMALLEST_HOLE * self.star_mass
        profile, start = (self.holed, edge) if hole else (self.full, 0.0)
        rate = self.parameters.efficiency * self.total(hole) * SOLAR_MASS / YEAR
        return rate * profile.spread(rings, start, self.star_mass)
