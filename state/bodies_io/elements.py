"""Converting between orbital elements of ellipses, parabolas and hyperbolas, in orbital units and radians."""

import math

import numpy as np

from oligarch.state.constants import G_ORBITAL
from oligarch.state.orbits import coordinates
from oligarch.state.records import Floats

DAYS = 365.25
"""Days in a Julian year."""


def axis_from_period(period: Floats, total_mass: Floats) -> Floats:
    return np.cbrt(G_ORBITAL * total_mass * (period / math.tau) ** 2)


def size_from_pericentre(q: Floats, e: Floats) -> Floats:
    """The semimajor axis. A parabola has none, so its `size` throughout this module is q itself."""
    return q / np.where(e == 1, 1.0, 1 - e)


def mean_motion(size: Floats, total_mass: Floats) -> Floats:
    return np.sqrt(G_ORBITAL * total_mass / np.abs(size) ** 3)


def mean_from_true(true_anomaly: Floats, e: Floats) -> Floats:
    """`mean_motion` times the time since pericentre. Not finite beyond the asymptotes of a hyperbola."""
    half = np.tan(true_anomaly / 2)
    scaled = np.sqrt(np.abs(1 - e) / (1 + e)) * half
    elliptic, hyperbolic = 2 * np.arctan(scaled), 2 * np.arctanh(scaled)
    return np.select(
        [e < 1, e > 1],
        [elliptic - e * np.sin(elliptic), e * np.sinh(hyperbolic) - hyperbolic],
        math.sqrt(2) * (half + half**3 / 3),
    )


def conic_coordinates(
    total_mass: Floats, size: Floats, e: Floats, inclination: Floats, node: Floats, peri: Floats, mean: Floats
) -> tuple[Floats, Floats]:
    """`orbits.coordinates`, extended to parabolas."""
    parabolic = e == 1
    # A parabola is built on the axes of the circular orbit through its pericentre.
    position, velocity = coordinates(
        total_mass, size, np.where(parabolic, 0.0, e), inclination, node, peri, np.where(parabolic, 0.0, mean)
    )
    if parabolic.any():
        # Barker's equation for D = tan(f/2): D + D^3/3 = n t / sqrt(2), with n the circular mean motion.
        n = mean_motion(size, total_mass)[parabolic, None]
        d = 2 * np.sinh(np.arcsinh(1.5 * mean[parabolic, None] / math.sqrt(2)) / 3)
        along, across = position[parabolic], velocity[parabolic] / n
        position[parabolic] = (1 - d**2) * along + 2 * d * across
        velocity[parabolic] = math.sqrt(2) * n * (across - d * along) / (1 + d**2)
    return position, velocity
