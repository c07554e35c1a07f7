"""Pressure bumps and planetary gaps, as factors on a smooth surface density. They need no grid. All cgs."""

import math
from typing import NamedTuple, Self

import numpy as np

from oligarch.plugins.records import Gas
from oligarch.state.records import Floats

SHALLOWEST_GAP = 1e-3
"""A planet that would clear less than this fraction of the gas opens no gap."""
NARROWEST_WALL, CORNER_WIDTH = 2.0, 0.5
"""The least width of a gap's wall, and the half-width of its rounded corners, in scale heights.

A sharper gap would be unstable, and would trap pebbles however shallow it was.
"""


def gap_depth(ratio: Floats, aspect: Floats, alpha: Floats) -> Floats:
    """The fraction of the gas left in the gap of a planet of `ratio` star masses (Kanagawa et al. 2015)."""
    return 1 / (1 + 0.04 * ratio**2 / (aspect**5 * np.maximum(alpha, 1e-30)))


class DensityFactor(NamedTuple):
    factor: Floats
    slope: Floats
    """-dln(factor)/dln r."""


class Bumps(NamedTuple):
    """Gaussian bumps. The factor on the surface density is 1 plus the sum of their Gaussians."""

    radius: Floats
    height: Floats
    width: Floats

    def at(self, radius: Floats) -> DensityFactor:
        offset = (radius[..., None] - self.radius) / self.width
        gaussians = self.height * np.exp(-0.5 * offset**2)
        factor = 1 + gaussians.sum(axis=-1)
        return DensityFactor(factor, radius * (gaussians * offset / self.width).sum(axis=-1) / factor)

    def mean(self, edges: Floats) -> Floats:
        """The factor, averaged over the area between neighbouring `edges`."""
        offset = (edges[:, None] - self.radius) / self.width
        gaussian_integral = math.sqrt(math.pi / 2) * np.vectorize(math.erf)(offset / math.sqrt(2))
        enclosed = (
            self.height
            * self.width
            * (self.radius * gaussian_integral - self.width * np.exp(-0.5 * offset**2))
        )
        return 1 + 2 * np.diff(enclosed.sum(axis=1)) / np.diff(edges**2)


class Gaps(NamedTuple):
    """Gap profiles: the flat floor and straight walls of Kanagawa et al. (2017), with rounded corners.

    There is one entry per planet. `foot`, `wall` and `aspect` are in units of the planet's orbital `radius`.
    """

    radius: Floats
    floor: Floats
    """The factor on the surface density at the bottom of the gap."""
    foot: Floats
    """How far from the planet the wall begins."""
    wall: Floats
    """The radial width of the wall."""
    aspect: Floats

    @classmethod
    def of(cls, gas: Gas, mass: Floats) -> Self:
        """The gaps that planets of `mass` open in the smooth `gas`."""
        mass_ratio, aspect = mass / gas.star_mass, gas.isothermal_aspect_ratio
        floor = gap_depth(mass_ratio, aspect, gas.isothermal_turbulent_alpha)
        floor[(floor > 1 - SHALLOWEST_GAP) | (gas.surface_density == 0)] = 1.0
        wall_scale = 0.25 * (mass_ratio**2 / (aspect**3 * gas.isothermal_turbulent_alpha)) ** 0.25
        wall = np.maximum(wall_scale * (1 - floor), NARROWEST_WALL * aspect)
        foot = np.maximum(wall_scale * (0.82 + 0.5 * floor) - 0.5 * wall, CORNER_WIDTH * aspect)
        return cls(gas.radius, floor, foot, wall, aspect)

    def each(self, radius: Floats) -> DensityFactor:
        """The factor of each gap, along a new last axis. `slope` is limited to an e-fold per scale height."""
        scaled, corner = radius[..., None] / self.radius, CORNER_WIDTH * self.aspect
        past_foot = np.abs(scaled - 1) - self.foot
        (low, low_derivative), (high, high_derivative) = (
            _rounded(past_foot, corner),
            _rounded(past_foot - self.wall, corner),
        )
        wall_gradient = (1 - self.floor) / self.wall
        factor = np.where(high_derivative < 1, self.floor + wall_gradient * (low - high), 1.0)
        steepness = np.minimum(
            scaled * wall_gradient * (low_derivative - high_derivative) / factor, 1 / self.aspect
        )
        return DensityFactor(factor, np.copysign(steepness, 1 - scaled))

    def at(self, radius: Floats) -> DensityFactor:
        factor, slope = self.each(radius)
        return DensityFactor(factor.prod(axis=-1), slope.sum(axis=-1))

    def of_the_others(self) -> DensityFactor:
        """The factor at each planet from the gaps of all the other planets."""
        (carving,) = (self.floor < 1).nonzero()
        factor, slope = Gaps(*np.array(self)[:, carving]).each(self.radius)
        factor[carving, np.arange(len(carving))] = 1.0
        return DensityFactor(factor.prod(axis=-1), slope.sum(axis=-1))


def _rounded(x: Floats, corner: Floats) -> tuple[Floats, Floats]:
    """max(x, 0), made a parabola within `corner` of zero, and its derivative."""
    derivative = np.minimum(np.maximum(0.5 + 0.5 * x / corner, 0.0), 1.0)
    return corner * derivative**2 + np.maximum(x - corner, 0.0), derivative
