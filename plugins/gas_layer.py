"""The fraction of an orbit that lies in the gas disk, and how the gas accreted there damps the orbit.

The gas fills |z| < H, as in Bromley & Kenyon (2011), between the edges of the disk. Everything is averaged
over the argument of pericentre, which precesses. Lengths are in semimajor axes, and speeds in a Omega.
"""

import math
from typing import NamedTuple

import numpy as np

from oligarch.plugins.records import Planets
from oligarch.state.records import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_SMALLEST = 1e-6
"""Floor on e and i. The rates divide by them, and have reached their limits here."""


def _clip(values: Floats, low: float, high: float) -> Floats:
    """As `np.clip`, which is several times slower on a few values."""
    return np.minimum(np.maximum(values, low), high)


class Passage(NamedTuple):
    """Quadrature points along each orbit, shape (n, points). `e` and `inclination` have shape (n, 1)."""

    e: Floats
    inclination: Floats
    cos_anomaly: Floats
    """The cosine of the eccentric anomaly."""
    arc: Floats
    """The argument of latitude, from the node, at which the orbit leaves the layer; at most pi/2."""
    weight: Floats
    """The fraction of the period that is spent in the gas near each point."""

    @classmethod
    def of(cls, planets: Planets) -> "Passage":
        """The result is cached on `planets`, since both the law and the engine need it in each step."""
        if "_passage" not in (cache := vars(planets)):
            cache["_passage"] = cls._compute(planets)
        return cache["_passage"]

    @classmethod
    def _compute(cls, planets: Planets) -> "Passage":
        gas = planets.gas
        e = _clip(planets.eccentricity, _SMALLEST, 1 - _SMALLEST)[:, None]
        inclination = _clip(planets.inclination, _SMALLEST, math.pi - _SMALLEST)[:, None]
        first_anomaly, last_anomaly = (
            np.arccos(_clip((1 - edge / gas.radius[:, None]) / e, -1.0, 1.0)) for edge in planets.disk_edges
        )
        cos_anomaly = np.cos(first_anomaly + 0.5 * (last_anomaly - first_anomaly) * (1 + _NODES))
        distance, flaring = 1 - e * cos_anomaly, 0.5 * (1 - np.reshape(gas.temperature_slope, (-1, 1)))
        aspect = (gas.scale_height / gas.radius)[:, None] * distance**flaring
        arc = np.arcsin(np.minimum(aspect / np.sin(inclination), 1.0))
        return cls(
            e,
            inclination,
            cos_anomaly,
            arc,
            (last_anomaly - first_anomaly) / math.pi**2 * _WEIGHTS * distance * arc,
        )


def share_in_gas(planets: Planets) -> Floats:
    """The fraction of its orbital period that each planet spends in the gas."""
    return Passage.of(planets).weight.sum(axis=1)


def damping_by_growth(planets: Planets) -> Floats:
    """-dln a, -dln e and -dln i per unit of ln M, shape (n, 3), if the gas arrives at its own velocity.

    These are Gauss's equations for the change of velocity (v_gas - v) dM/M. Near a circle in the midplane
    they are 2 eta, 1 and 1/2.
    """
    e, inclination, cos_anomaly, arc, weight = Passage.of(planets)
    distance, axis_ratio = 1 - e * cos_anomaly, np.sqrt(1 - e * e)
    radial2, tangential = (e / distance) ** 2 * (1 - cos_anomaly**2), axis_ratio / distance
    gas_speed = (1 - planets.gas.lag[:, None]) / np.sqrt(distance)
    headwind = tangential - gas_speed * np.cos(inclination)
    cos_true_anomaly = (cos_anomaly - e) / distance
    near_nodes = 0.5 + np.sin(2 * arc) / (4 * arc)  # the mean of cos^2 u within the layer
    changes = np.array(
        [
            2 * (radial2 + tangential * headwind),
            axis_ratio * (axis_ratio * radial2 / e + headwind * (cos_true_anomaly + cos_anomaly)) / e,
            distance * gas_speed * near_nodes * np.sin(inclination) / (axis_ratio * inclination),
        ]
    )
    return ((changes * weight).sum(axis=2) / np.maximum(weight.sum(axis=1), 1e-300)).T
