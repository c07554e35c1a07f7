"""Bumps and gaps, as factors on a smooth surface density. They need no grid. All cgs."""

import math
from typing import NamedTuple, Self

import numpy as np

from oligarch.plugins.records import Gas
from oligarch.state.records import Floats

SHALLOWEST_GAP = 1e-3
"""A planet that would clear less than this share of the gas carves nothing."""
NARROWEST_WALL, CORNER = 2.0, 0.5
"""In scale heights. A sharper gap would be unstable, and would trap pebbles however shallow it was."""


def gap_depth(ratio: Floats, aspect: Floats, alpha: Floats) -> Floats:
    """The share of the gas that stays at a planet of `ratio` star masses (Kanagawa et al. 2015)."""
    return 1 / (1 + 0.04 * ratio**2 / (aspect**5 * np.maximum(alpha, 1e-30)))


class DensityFactor(NamedTuple):
    factor: Floats
    slope: Floats
    """-dln(factor)/dln r."""


class Bumps(NamedTuple):
    """The factor is 1 plus a Gaussian for each."""

    radius: Floats
    height: Floats
    width: Floats

    def at(self, radius: Floats) -> DensityFactor:
        offset = (radius[..., None] - self.radius) / self.width
        each = self.height * np.exp(-0.5 * offset**2)
        factor = 1 + each.sum(axis=-1)
        return DensityFactor(factor, radius * (each * offset / self.width).sum(axis=-1) / factor)

    def mean(self, edges: Floats) -> Floats:
        """The factor, averaged over the area between neighbouring `edges`."""
        offset = (edges[:, None] - self.radius) / self.width
        rising = math.sqrt(math.pi / 2) * np.vectorize(math.erf)(offset / math.sqrt(2))
        enclosed = self.height * self.width * (self.radius * rising - self.width * np.exp(-0.5 * offset**2))
        return 1 + 2 * np.diff(enclosed.sum(axis=1)) / np.diff(edges**2)


class Gaps(NamedTuple):
    """The flat floor and straight walls of Kanagawa et al. (2017), with rounded corners.

    The last three fields are over `radius`.
    """

    radius: Floats
    floor: Floats
    foot: Floats
    """How far from the planet the wall begins."""
    wall: Floats
    aspect: Floats

    @classmethod
    def of(cls, gas: Gas, mass: Floats) -> Self:
        """For planets of `mass` in the smooth `gas`."""
        ratio, aspect = mass / gas.star_mass, gas.isothermal_aspect_ratio
        floor = gap_depth(ratio, aspect, gas.isothermal_turbulent_alpha)
        floor[(floor > 1 - SHALLOWEST_GAP) | (gas.surface_density == 0)] = 1.0
        run = 0.25 * (ratio**2 / (aspect**3 * gas.isothermal_turbulent_alpha)) ** 0.25
        wall = np.maximum(run * (1 - floor), NARROWEST_WALL * aspect)
        foot = np.maximum(run * (0.82 + 0.5 * floor) - 0.5 * wall, CORNER * aspect)
        return cls(gas.radius, floor, foot, wall, aspect)

    def each(self, radius: Floats) -> DensityFactor:
        """With a last axis that runs over the gaps. No wall is steeper than e in a scale height."""
        scaled, corner = radius[..., None] / self.radius, CORNER * self.aspect
        beyond = np.abs(scaled - 1) - self.foot
        (low, leaving), (high, arriving) = _rounded(beyond, corner), _rounded(beyond - self.wall, corner)
        rise = (1 - self.floor) / self.wall
        factor = np.where(arriving < 1, self.floor + rise * (low - high), 1.0)
        steepness = np.minimum(scaled * rise * (leaving - arriving) / factor, 1 / self.aspect)
        return DensityFactor(factor, np.copysign(steepness, 1 - scaled))

    def at(self, radius: Floats) -> DensityFactor:
        factor, slope = self.each(radius)
        return DensityFactor(factor.prod(axis=-1), slope.sum(axis=-1))

    def of_the_others(self) -> DensityFactor:
        """At each planet."""
        (carving,) = (self.floor < 1).nonzero()
        factor, slope = Gaps(*np.array(self)[:, carving]).each(self.radius)
        factor[carving, np.arange(len(carving))] = 1.0
        return DensityFactor(factor.prod(axis=-1), slope.sum(axis=-1))


def _rounded(x: Floats, corner: Floats) -> tuple[Floats, Floats]:
    """max(x, 0), made a parabola within `corner` of zero, and its derivative."""
    turned = np.minimum(np.maximum(0.5 + 0.5 * x / corner, 0.0), 1.0)
    return corner * turned**2 + np.maximum(x - corner, 0.0), turned
