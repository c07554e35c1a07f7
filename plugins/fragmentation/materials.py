"""The strengths of materials in collisions, in cgs.

Q* = Q_b r^beta_b + Q_g rho r^beta_g is the energy per gram that disperses half of a body.
"""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from oligarch.plugins import Impacts, Range
from oligarch.state.config import Section, setting
from oligarch.state.constants import KM
from oligarch.state.errors import InputError
from oligarch.state.records import Floats


class Strength(NamedTuple):
    """The coefficients Q_b, beta_b, Q_g and beta_g of Q*."""

    bulk: float
    bulk_slope: float
    gravity: float
    gravity_slope: float

    def of_bonds(self, radius: Floats) -> Floats:
        """The part of Q* that is due to material strength and not to gravity."""
        return self.bulk * radius**self.bulk_slope

    def total(self, radius: Floats, density: float) -> Floats:
        return self.of_bonds(radius) + self.gravity * density * radius**self.gravity_slope


MATERIALS = {
    # Leinhardt & Stewart (2009), as Bromley & Kenyon (2011) print it.
    "weak_ice": Strength(2e5, -0.40, 0.33, 1.30),
    # Kenyon & Bromley (2008), at the top of their range of bulk strengths.
    "strong_ice": Strength(1e5, 0.0, 1.5, 1.25),
    # Benz & Asphaug (1999): ice at 3 and 0.5 km/s, basalt at 3 and 5 km/s.
    "ice": Strength(1.6e7, -0.39, 1.2, 1.26),
    "ice_slow": Strength(7.0e7, -0.45, 2.1, 1.19),
    "basalt": Strength(3.5e7, -0.38, 0.3, 1.36),
    "basalt_fast": Strength(9.0e7, -0.36, 0.5, 1.36),
}


def _approach_speed(_: object, impacts: Impacts) -> Floats:
    return np.sqrt(np.maximum(impacts.speed**2 - impacts.escape_speed**2, 0.0)) / KM


NO_VAPOUR = Range("the impact speed from afar", _approach_speed, high=10, unit="km/s")
"""The strengths come from impacts at up to 5 km/s. Much faster impacts vaporise material."""


class MaterialParameters(Section):
    material: Literal["weak_ice", "strong_ice", "ice", "ice_slow", "basalt", "basalt_fast", "custom"] = (
        setting("weak_ice", "What the solids are made of")
    )
    coefficients: tuple[float, ...] = setting((), "With material = custom: [Q_b, beta_b, Q_g, beta_g] in cgs")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.material != "custom":
            if self.coefficients:
                raise InputError('fragmentation.coefficients needs fragmentation.material = "custom"')
        elif (
            len(self.coefficients) != 4 or min(self.coefficients[::2]) < 0 or not any(self.coefficients[::2])
        ):
            raise InputError(
                "fragmentation.coefficients must be [Q_b, beta_b, Q_g, beta_g], with Q_b or Q_g above zero "
                "and neither below"
            )
        return self

    @property
    def strength(self) -> Strength:
        return Strength(*self.coefficients) if self.material == "custom" else MATERIALS[self.material]
