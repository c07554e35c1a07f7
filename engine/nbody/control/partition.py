"""Partitioning the planets between two timestep levels: a short step for inner orbits, a long one for outer.

Also chooses the ratio of the two steps, and how often the levels kick each other. Units are AU, years and
solar masses.
"""

import math
from typing import NamedTuple

import numpy as np

from oligarch.engine.nbody.control.cost import two_level_cost
from oligarch.engine.nbody.core.resolution import PASSAGE_ANGLE
from oligarch.engine.nbody.problem import TimestepLevels
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Bodies, Floats

MAX_APSIS_RATIO = 0.4
"""Bounds an inner apocentre over an outer pericentre, with a margin to 0.55, where the integrator stops."""
MIN_STEP_RATIO = 8
"""The fewest short steps in a long one. With fewer, the kick between levels uses up most of the saving."""
MAX_STEP_RATIO = 256
"""The most short steps in a long one. The outer level then costs next to nothing, so more would not help."""
MAX_KICK_INTERVAL = 8
"""The most short steps between two kicks between levels. At 20 steps per orbit it leaves 2.5 to an orbit."""
MIN_KICKS_PER_ORBIT = 2.4
"""The fewest such kicks in an inner orbit. At 2 they would resonate with the force's strongest harmonic."""
NEGLIGIBLE_HARMONIC = 1e-10
"""Over the star's force: the largest harmonic that may resonate. A million orbits sum it to under 1e-3."""
MAX_COST_RATIO = 0.8
"""The most that two levels may cost over one. The estimates are too rough to trust a smaller saving."""


class PartitionLimits(NamedTuple):
    """What a partition has to respect."""

    dt: float
    """The short step."""
    steps_per_orbit: float
    """The fewest long steps in an outer orbit."""
    max_long_dt: float
    ejection_distance: float
    """The gap between the levels must lie inside this."""
    hysteresis: float
    """The factor by which a partition that is already in use may miss the limits."""
    previous_long_dt: float
    """The long step of that partition, or zero if there is none."""


class _Orbits(NamedTuple):
    """The planets' orbits, sorted by apocentre."""

    mass_ratio: Floats
    e: Floats
    pericentre: Floats
    apocentre: Floats
    period: Floats


def _orbits(planets: Bodies, star_mass: float) -> tuple[_Orbits, np.ndarray]:
    """The orbits, from barycentric velocities as the map has them, and the order that sorts the planets."""
    mass, position, mu = planets.mass, planets.position, G_ORBITAL * star_mass
    velocity = planets.velocity - (mass[:, None] * planets.velocity).sum(axis=0) / (star_mass + mass.sum())
    distance2, speed2 = (position * position).sum(axis=1), (velocity * velocity).sum(axis=1)
    semilatus = (distance2 * speed2 - (position * velocity).sum(axis=1) ** 2) / mu
    with np.errstate(divide="ignore", invalid="ignore"):
        inverse_a = 2 / np.sqrt(distance2) - speed2 / mu
        e = np.sqrt(np.maximum(1 - semilatus * inverse_a, 0.0))
        a = np.where(inverse_a > 0, 1 / inverse_a, math.inf)
    apocentre, period = a * (1 + e), 2 * math.pi * np.sqrt(a**3 / mu)
    order = np.argsort(apocentre, kind="stable")
    columns = (mass / star_mass, e, np.maximum(semilatus, 0.0) / (1 + e), apocentre, period)
    return _Orbits(*(column[order] for column in columns)), order


def _step_ratio(wanted: float, limits: PartitionLimits) -> int:
    """The largest power of two of short steps that fits in the long step `wanted`."""
    if limits.previous_long_dt:
        previous = 2 ** round(math.log2(max(limits.previous_long_dt / limits.dt, 1.0)))
        longest = min(limits.hysteresis * wanted, limits.max_long_dt)
        if wanted / (2 * limits.hysteresis) < previous * limits.dt <= longest:
            return min(previous, MAX_STEP_RATIO)
    ratio = max(min(wanted, limits.max_long_dt) / limits.dt, 1.0)
    return min(2 ** math.floor(math.log2(ratio) + 1e-9), MAX_STEP_RATIO)


def _kick_interval(orbits: _Orbits, inner: int, dt: float, step_ratio: int) -> int:
    """The longest interval, in short steps, at which the kicks resonate only with negligible harmonics.

    Beyond the second, each harmonic of an inner orbit is weaker than the last by the ratio of the distances,
    plus about 1.4 e. The force on the outer level counts for less, since a resonance would act there at the
    frequency of a slower orbit.
    """
    mass_ratio, e, _, apocentre, period = (column[:inner] for column in orbits)
    distance_ratio = apocentre / orbits.pericentre[inner:].min()
    axis_ratio = np.sqrt(1 - np.minimum(e, 1.0) ** 2)
    on_inner = (orbits.mass_ratio[inner:] / orbits.pericentre[inner:] ** 3).sum() * apocentre**3
    strength = np.maximum(on_inner, mass_ratio * distance_ratio**3.5)
    decay = np.minimum(distance_ratio + e * np.exp(axis_ratio) / (1 + axis_ratio), 1.0)
    interval = min(MAX_KICK_INTERVAL, step_ratio // 2)
    while interval > 1:
        kicks = period / (interval * dt)
        if (
            kicks.min() > MIN_KICKS_PER_ORBIT
            and (strength * decay ** (kicks - 2)).max() < NEGLIGIBLE_HARMONIC
        ):
            break
        interval //= 2
    return interval


def partition(
    planets: Bodies, star_mass: float, limits: PartitionLimits, one_level_cost: float
) -> TimestepLevels | None:
    """The cheapest partition, or None if none saves enough on a step that costs `one_level_cost`."""
    orbits, order = _orbits(planets, star_mass)
    min_pericentre = np.minimum.accumulate(orbits.pericentre[::-1])[::-1]
    min_period = np.minimum.accumulate(orbits.period[::-1])[::-1]
    hysteresis = limits.hysteresis if limits.previous_long_dt else 1.0
    outer_edge = np.minimum(min_pericentre[1:], limits.ejection_distance)
    has_gap = orbits.apocentre[:-1] < hysteresis * MAX_APSIS_RATIO * outer_edge
    best, best_cost = None, hysteresis * MAX_COST_RATIO * one_level_cost
    for inner in (1 + np.flatnonzero(has_gap)).tolist():
        passage = math.sqrt(min_pericentre[inner] ** 3 / (2 * G_ORBITAL * star_mass))
        ratio = _step_ratio(min(min_period[inner], PASSAGE_ANGLE * passage) / limits.steps_per_orbit, limits)
        outer = len(planets) - inner
        if ratio < MIN_STEP_RATIO or two_level_cost(inner, outer, ratio, MAX_KICK_INTERVAL) >= best_cost:
            continue
        interval = _kick_interval(orbits, inner, limits.dt, ratio)
        if (cost := two_level_cost(inner, outer, ratio, interval)) < best_cost:
            best, best_cost = TimestepLevels(np.argsort(order) >= inner, ratio, interval), cost
    return best
