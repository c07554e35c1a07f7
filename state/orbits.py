"""Conversion between coordinates and orbital elements, for arrays of bodies."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oligarch.state.constants import G_ORBITAL
from oligarch.state.frames import Frame, Relative, relative
from oligarch.state.records import Bodies, Floats


class Shape(NamedTuple):
    """Semimajor axis, eccentricity and inclination of osculating orbits. `a` is negative if unbound."""

    a: Floats
    e: Floats
    inclination: Floats


def orbit_shape(bodies: Bodies, star_mass: float, frame: Frame = "heliocentric") -> Shape:
    """Osculating semimajor axis (AU), eccentricity and inclination (radians)."""
    return shape_of(relative(bodies, star_mass, frame))


def shape_of(orbits: Relative) -> Shape:
    position, velocity, mu = orbits
    (x, y, z), (vx, vy, vz) = position.T, velocity.T
    distance = np.sqrt(x * x + y * y + z * z)
    speed2 = vx * vx + vy * vy + vz * vz
    radial = x * vx + y * vy + z * vz
    towards_pericentre = (speed2 - mu / distance) * position.T - radial * velocity.T
    with np.errstate(divide="ignore"):
        a = 1.0 / (2.0 / distance - speed2 / mu)
    e = np.sqrt((towards_pericentre**2).sum(axis=0)) / mu
    return Shape(a, e, np.arctan2(np.hypot(y * vz - z * vy, z * vx - x * vz), x * vy - y * vx))


def eccentric_anomaly(mean_anomaly: Floats, e: Floats) -> Floats:
    """Solve Kepler's equation, elliptic for e < 1 and hyperbolic for e > 1, by bisection."""
    bound = e < 1
    half_width = np.where(bound, 1.0, np.arcsinh(np.abs(mean_anomaly) / np.where(bound, 1.0, e - 1)))
    centre = np.where(bound, mean_anomaly, 0.0)
    low, high = centre - half_width, centre + half_width
    for _ in range(64):
        middle = 0.5 * (low + high)
        value = np.where(
            bound, middle - e * np.sin(middle), e * np.sinh(np.where(bound, 0.0, middle)) - middle
        )
        low, high = np.where(value < mean_anomaly, (middle, high), (low, middle))
    return 0.5 * (low + high)


def coordinates(
    total_mass: ArrayLike,
    a: ArrayLike,
    e: ArrayLike = 0.0,
    inclination: ArrayLike = 0.0,
    node: ArrayLike = 0.0,
    pericentre: ArrayLike = 0.0,
    mean_anomaly: ArrayLike = 0.0,
) -> tuple[Floats, Floats]:
    """Positions and velocities, shape (n, 3), from elements in orbital units and radians.

    `total_mass` is the star's plus the body's, `pericentre` the argument of pericentre, and `a` is negative
    when e > 1.
    """
    given = (total_mass, a, e, inclination, node, pericentre, mean_anomaly)
    mass, axis, ecc, inc, node_longitude, argument, mean = np.broadcast_arrays(
        *(np.array(value, dtype=np.float64, ndmin=1) for value in given)
    )
    anomaly = eccentric_anomaly(mean, ecc)
    bound = ecc < 1
    hyperbolic_anomaly = np.where(bound, 0.0, anomaly)
    cosine = np.where(bound, np.cos(anomaly), np.cosh(hyperbolic_anomaly))
    sine = np.where(bound, np.sin(anomaly), np.sinh(hyperbolic_anomaly))
    axis_ratio = np.sqrt(np.abs(1 - ecc**2))
    speed = np.sqrt(G_ORBITAL * mass * np.abs(axis)) / (axis * (1 - ecc * cosine))

    to_node = np.stack([np.cos(node_longitude), np.sin(node_longitude), np.zeros_like(inc)])
    past_node = np.stack(
        [-np.sin(node_longitude) * np.cos(inc), np.cos(node_longitude) * np.cos(inc), np.sin(inc)]
    )
    major = np.cos(argument) * to_node + np.sin(argument) * past_node
    minor = np.cos(argument) * past_node - np.sin(argument) * to_node
    position = axis * (cosine - ecc) * major + np.abs(axis) * axis_ratio * sine * minor
    velocity = speed * (axis_ratio * cosine * minor - sine * major)
    return np.ascontiguousarray(position.T), np.ascontiguousarray(velocity.T)
