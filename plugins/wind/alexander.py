"""Photoevaporation by the star's ionising light: Font et al. (2004), Alexander & Armitage (2007). All cgs."""

import math

import numpy as np

from oligarch.plugins import Plugin, Range, Section, hookimpl, setting
from oligarch.plugins.records import Rings
from oligarch.plugins.wind.rim import inner_rim
from oligarch.state.config import Config, MassRate
from oligarch.state.constants import G
from oligarch.state.records import Floats

SOUND_SPEED = 1e6
"""The sound speed of the ionised gas, cm/s."""

LAUNCH_RADIUS = 0.1
"""Where the diffuse wind begins, in gravitational radii G M/c^2."""
DIFFUSE_INTEGRAL = 0.58137
"""The diffuse wind's total over 4 pi m c n R^2, with n its base density at the gravitational radius R."""
OPAQUE_COLUMN = 1e18
"""Particles per cm^2 along the midplane that stop the starlight."""


class Alexander(Plugin):
    """A diffuse wind opens a gap. Once the gas inside has drained, direct light clears the disk outward."""

    slot = "wind"
    name = "alexander"
    version = "2"
    mends = ("1",)
    citation = "Font et al. (2004), ApJ 607, 890; Alexander & Armitage (2007), MNRAS 375, 500"
    holds_for = (
        Range("the wind's rate", lambda law, _: law.parameters.rate.to("Msun/yr"), high=1e-7, unit="Msun/yr"),
    )

    class Parameters(Section):
        rate: MassRate = setting(
            "1e-9 Msun/yr", "Mass loss to the diffuse wind, which sets the ionising flux"
        )

    def __init__(self, parameters: Parameters, config: Config) -> None:
        super().__init__(parameters, config)
        self.star_changed(config.star.mass.cgs)

    @hookimpl
    def star_changed(self, mass: float) -> None:
        self._scale = G * mass / SOUND_SPEED**2
        # m c n at the gravitational radius R, where n = 0.14 (3 flux/(4 pi alpha_B R^3))^(1/2).
        self._base_flow = self.parameters.rate.cgs / (DIFFUSE_INTEGRAL * 4 * math.pi * self._scale**2)
        self._diffuse_radius = self._diffuse_loss = np.zeros(0)

    @hookimpl
    def start(self) -> None:
        self.memory["direct"] = False

    @hookimpl
    def wind_loss(self, rings: Rings) -> Floats:
        rim = inner_rim(rings, OPAQUE_COLUMN)
        if rim > 0 and rings.radius[rim] > LAUNCH_RADIUS * self._scale:
            self.memory["direct"] = True
        return self.direct(rings, rim) if self.memory["direct"] else self.diffuse(rings.radius)

    def diffuse(self, radius: Floats) -> Floats:
        if not np.array_equal(radius, self._diffuse_radius):
            x = radius / self._scale
            beyond = np.maximum(x - LAUNCH_RADIUS, 0.0)
            density = (2 / (x**7.5 + x**12.5)) ** (1 / 5)
            speed = 0.3423 * beyond**0.2457 * np.exp(-0.3612 * beyond)
            self._diffuse_radius, self._diffuse_loss = radius.copy(), 2 * self._base_flow * density * speed
        return self._diffuse_loss

    def direct(self, rings: Rings, rim: int) -> Floats:
        hole = rings.radius[rim]
        aspect = rings.scale_height[rim] / hole
        at_rim = 0.47 * self._base_flow / 0.14 * math.sqrt((self._scale / hole) ** 3 / (3 * aspect))
        return np.concatenate([np.zeros(rim), at_rim * (rings.radius[rim:] / hole) ** -2.42])
