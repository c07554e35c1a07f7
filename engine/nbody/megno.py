"""MEGNO, the mean exponential growth factor of nearby orbits (Cincotta & Simó 2000).

With δ the distance between two nearby orbits, Y(t) = 2 [ln δ(t) - its mean up to t], and MEGNO is the mean
of Y. It tends to 2 for regular motion, and grows as half the number of Lyapunov times for chaos.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from oligarch.engine.backend import Backend
from oligarch.engine.nbody.integrate import advance
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Bodies, Floats
from oligarch.state.settings.nbody import NBodySettings

CHAOTIC = 4.0
"""The MEGNO above which a system is called chaotic."""

_SAMPLES = 1000
_BEYOND_DOUBT = 20.0
# Shear alone does not carry the twin from the first distance to the last in 1e5 orbits, so regular orbits are
# never rescaled. Rescaling would sink their small difference in energy into round-off.
_FIRST_DISTANCE = 1e-9
_LAST_DISTANCE = 1e-3
_RESCALING = 1e-4


@dataclass(frozen=True)
class Megno:
    value: float
    span_yr: float
    """Shorter than asked for if a planet was lost or chaos was beyond doubt."""
    lyapunov_time_yr: float | None
    """Given if the system is chaotic."""


def megno(
    planets: Bodies,
    star_mass: float,
    span: float,
    *,
    star_radius: float,
    settings: NBodySettings,
    backend: Backend,
) -> Megno | None:
    """Follow the planets and a displaced twin for `span` years. None if there is nothing to follow."""
    dt = settings.dt.to("yr")
    if not len(planets) or span < dt:
        return None
    steps = math.ceil(span / dt / _SAMPLES)
    radius = np.linalg.norm(planets.position, axis=1, keepdims=True)
    scale = np.stack([radius, np.sqrt(G_ORBITAL * star_mass / radius)])

    def advanced(these: Bodies) -> Bodies:
        return advance(
            these,
            star_mass,
            star_radius=star_radius,
            time=0.0,
            dt=dt,
            steps=steps,
            settings=settings,
            backend=backend,
        ).bodies

    def displaced(these: Bodies, offset: Floats) -> Bodies:
        position, velocity = offset * scale
        return replace(these, position=these.position + position, velocity=these.velocity + velocity)

    direction = np.random.default_rng(0).normal(size=(2, len(planets), 3))
    twin = displaced(planets, _FIRST_DISTANCE * direction / np.linalg.norm(direction))
    count, unit = len(planets), _FIRST_DISTANCE
    growth = growth_sum = y_sum = 0.0
    samples = 0
    while samples * steps * dt < span and y_sum <= _BEYOND_DOUBT * samples:
        planets, twin = advanced(planets), advanced(twin)
        if min(len(planets), len(twin)) < count:
            break
        offset = np.stack([twin.position - planets.position, twin.velocity - planets.velocity]) / scale
        distance = float(np.linalg.norm(offset))
        samples += 1
        previous, growth = growth, math.log(distance / unit)
        growth_sum += (previous + growth) / 2
        y_sum += 2 * (growth - growth_sum / samples)
        if distance > _LAST_DISTANCE:
            factor = _RESCALING * _LAST_DISTANCE / distance
            twin, unit = displaced(planets, factor * offset), factor * unit
    if not samples:
        return None
    value, elapsed = y_sum / samples, samples * steps * dt
    return Megno(value, elapsed, elapsed / growth if value > CHAOTIC and growth > 0 else None)
