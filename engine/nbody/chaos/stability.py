"""Measures of how stable a planetary system is, from one state or a series of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from oligarch.state.constants import G_ORBITAL, LIGHT_SPEED_ORBITAL
from oligarch.state.frames import STAR, hierarchy, jacobi
from oligarch.state.records import PLANET, Bodies, Event, Floats, State

LOSSES = ("merger", "ejection", "impact")
LARGE_CHANGE = 0.1
"""A relative change of semimajor axis that counts as an instability."""
NEAR_RESONANCE = 0.03
"""The largest relative offset from a resonant period ratio at which a pair is reported."""
_RESONANCES = [(q + 1, q) for q in range(1, 9)] + [(3, 1), (5, 3), (7, 5), (4, 1), (5, 2), (1, 1)]


class JacobiOrbits(NamedTuple):
    """Jacobi elements of the bound planets, innermost first, in AU, years and solar masses."""

    name: list[str]
    mass: Floats
    a: Floats
    e: Floats
    inclination: Floats
    """Relative to the invariable plane, in radians."""
    period: Floats
    circular_momentum: Floats
    """Λ, the angular momentum of a circular orbit of the same size."""


@dataclass(frozen=True)
class Neighbours:
    inner: str
    outer: str
    period_ratio: float
    hill_spacing: float
    """In mutual Hill radii. Two circular orbits cannot meet above 2√3 (Gladman 1993)."""
    amd_coefficient: float
    """The system's angular momentum deficit (AMD), divided by the least at which the two orbits can touch."""


@dataclass(frozen=True)
class Resonance:
    inner: str
    outer: str
    period_ratio: float
    resonance: str
    offset: float
    """The period ratio divided by the resonant one, minus 1."""


@dataclass(frozen=True)
class Instability:
    time_yr: float
    kind: str
    """merger, ejection, impact, crossing or scattering."""
    bodies: list[str]


def jacobi_orbits(bodies: Bodies, star_mass: float) -> JacobiOrbits:
    """Each planet's orbit about the centre of mass of all interior bodies.

    This removes the star's reflex motion. A moon is counted with its planet.
    """
    planets = bodies.select((bodies.kind == PLANET) & (bodies.mass > 0))
    tree = hierarchy(planets, star_mass)
    orbits_star = tree.host == STAR
    mass = np.bincount(np.where(orbits_star, np.arange(len(planets)), tree.host), planets.mass, len(planets))[
        orbits_star
    ]
    position, velocity, mu = (part[orbits_star] for part in jacobi(planets, star_mass, tree))
    reduced_mass = mass * (1 - G_ORBITAL * mass / mu)
    distance = np.linalg.norm(position, axis=1)
    inverse_a = 2 / distance - (velocity**2).sum(axis=1) / mu
    h = np.cross(position, velocity)
    e = np.linalg.norm(np.cross(velocity, h) / mu[:, None] - position / distance[:, None], axis=1)

    rows = np.argsort(-inverse_a, kind="stable")[: np.count_nonzero(inverse_a > 0)]
    a, h = 1 / inverse_a[rows], h[rows]
    total_angular_momentum = reduced_mass[rows] @ h
    return JacobiOrbits(
        name=planets.name[orbits_star][rows].tolist(),
        mass=mass[rows],
        a=a,
        e=np.minimum(e[rows], 1.0),
        inclination=np.arctan2(
            np.linalg.norm(np.cross(h, total_angular_momentum), axis=1), h @ total_angular_momentum
        ),
        period=2 * math.pi * np.sqrt(a**3 / mu[rows]),
        circular_momentum=reduced_mass[rows] * np.sqrt(mu[rows] * a),
    )


def _deficit(e: Floats | float) -> Floats:
    """1 - √(1 - e²), without cancellation."""
    return np.square(e) / (1 + np.sqrt(1 - np.square(e)))


def angular_momentum_deficit(orbits: JacobiOrbits) -> float:
    """Σ Λ (1 - √(1 - e²) cos i), which secular evolution conserves (Laskar 1997)."""
    inclination_term = 2 * np.sin(orbits.inclination / 2) ** 2 * np.sqrt(1 - orbits.e**2)
    return float(orbits.circular_momentum @ (_deficit(orbits.e) + inclination_term))


def critical_deficit(axis_ratio: float, mass_ratio: float) -> float:
    """The least AMD at which two orbits touch, in units of the outer planet's Λ (Laskar & Petit 2017).

    Both ratios are of the inner planet to the outer.
    """

    def outer_e(e: float) -> float:
        return 1 - axis_ratio * (1 + e)

    def minimum_condition(e: float) -> float:
        return mass_ratio * e / math.sqrt(axis_ratio * (1 - e * e) + (mass_ratio * e) ** 2) - outer_e(e)

    e = brentq(minimum_condition, 0.0, 1.0, xtol=1e-16) if axis_ratio < 1 else 0.0
    return float(mass_ratio * math.sqrt(axis_ratio) * _deficit(e) + _deficit(outer_e(e)))


def neighbours(orbits: JacobiOrbits, star_mass: float) -> list[Neighbours]:
    """The spacing and AMD coefficient of each pair of adjacent planets."""
    deficit = angular_momentum_deficit(orbits)
    name, mass, a = orbits.name, orbits.mass, orbits.a
    pairs = []
    for inner in range(len(name) - 1):
        outer = inner + 1
        hill_radius = (a[inner] + a[outer]) / 2 * math.cbrt((mass[inner] + mass[outer]) / (3 * star_mass))
        critical = critical_deficit(a[inner] / a[outer], mass[inner] / mass[outer])
        pairs.append(
            Neighbours(
                name[inner],
                name[outer],
                period_ratio=float(orbits.period[outer] / orbits.period[inner]),
                hill_spacing=float((a[outer] - a[inner]) / hill_radius),
                amd_coefficient=float(deficit / (orbits.circular_momentum[outer] * critical))
                if critical
                else math.inf,
            )
        )
    return pairs


def amd_stable(orbits: JacobiOrbits, pairs: list[Neighbours]) -> bool:
    """Whether no distribution of the AMD can make two orbits touch or the innermost planet hit the star."""
    avoids_star = not orbits.name or angular_momentum_deficit(orbits) < orbits.circular_momentum[0]
    return bool(avoids_star and all(pair.amd_coefficient < 1 for pair in pairs))


def near_resonances(orbits: JacobiOrbits) -> list[Resonance]:
    """Pairs, neighbours or not, whose period ratio is near a low-order one. The heaviest pairs come first."""
    ratios = np.array([p / q for p, q in _RESONANCES])
    pairs = sorted(combinations(range(len(orbits.name)), 2), key=lambda pair: -orbits.mass[list(pair)].prod())
    found = []
    for inner, outer in pairs:
        ratio = float(orbits.period[outer] / orbits.period[inner])
        p, q = _RESONANCES[int(np.argmin(np.abs(ratio / ratios - 1)))]
        if abs(offset := ratio * q / p - 1) <= NEAR_RESONANCE:
            found.append(Resonance(orbits.name[inner], orbits.name[outer], ratio, f"{p}:{q}", offset))
    return found


def relativistic_periods(orbits: JacobiOrbits, star_mass: float) -> Floats:
    """The period of each planet's relativistic apsidal precession, in years."""
    advance = 3 * G_ORBITAL * star_mass / (LIGHT_SPEED_ORBITAL**2 * orbits.a)
    return orbits.period * (1 - orbits.e**2) / advance


def _crossing_pairs(orbits: JacobiOrbits) -> set[tuple[str, ...]]:
    overlap = np.triu((orbits.a * (1 + orbits.e))[:, None] > orbits.a * (1 - orbits.e), 1)
    return {tuple(sorted(orbits.name[row] for row in pair)) for pair in np.argwhere(overlap)}


def first_instability(start: State, later: Iterable[State], losses: Sequence[Event]) -> Instability | None:
    """The earliest of the `losses`, a new crossing of two orbits, and a large change of a semimajor axis.

    Losses have their own times. The others get the time of the first state of `later` that shows them.
    """
    before = jacobi_orbits(start.bodies, start.star_mass)
    crossed = _crossing_pairs(before)
    loss = min(losses, key=lambda event: event.time, default=None)
    for state in later:
        if loss and loss.time <= state.time:
            break
        now = jacobi_orbits(state.bodies, state.star_mass)
        if new_crossings := _crossing_pairs(now) - crossed:
            return Instability(state.time, "crossing", list(min(new_crossings)))
        a_now = dict(zip(now.name, now.a, strict=True))
        scattered = [
            name
            for name, a in zip(before.name, before.a, strict=True)
            if abs(a_now.get(name, math.inf) / a - 1) > LARGE_CHANGE
        ]
        if scattered:
            return Instability(state.time, "scattering", scattered)
    return (
        Instability(loss.time, loss.kind, [name for name in (loss.body, loss.other) if name])
        if loss
        else None
    )
