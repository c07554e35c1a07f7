"""Accretion, stirring and dynamical friction between a planet and the swarm, against test particles.

Eccentricities and inclinations are in units of h, the planet's Hill radius over a. Times are in synodic
periods at a separation of 2.5 h, so that every planet has the same effect on its ring.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from oligarch.state.constants import EARTH_MASS, EARTHS_PER_SUN, JUPITER_MASS
from oligarch.state.records import State
from oligarch.tools.validation.check import Check, factor, within
from oligarch.tools.validation.coupling.rings import Ring, period, shapes, swarm_of

TOLERANCE, DISTANT_FACTOR = 0.3, 2.0
COLD, HOT = 0.5, 3.0
"""The RMS eccentricities of the rings, in units of h. The inclination is half that."""
BANDS = (5, 7, 11, 17)
"""Edges in ln a over h, on either side of the planet, of the bands in which distant stirring is compared."""


@dataclass(frozen=True)
class Planet:
    label: str
    earths: float
    a: float = 5.0
    star_mass: float = 1.0

    @property
    def hill(self) -> float:
        return math.cbrt(self.earths / (3 * EARTHS_PER_SUN * self.star_mass))

    @property
    def orbital_period(self) -> float:
        return period(self.a, self.star_mass)

    @property
    def synodic_period(self) -> float:
        """The synodic period at a separation of 2.5 h, in years."""
        return self.orbital_period / (3.75 * self.hill)

    def ring(self, ring_ecc: float, ecc: float = 0.0, inc: float = 0.0, half_width: float = 0.0) -> Ring:
        """A ring of RMS eccentricity `ring_ecc`, around a planet with `ecc` and `inc`, all in units of h.

        By default the ring is wide enough to hold all bodies that can come close to the planet.
        """
        h = self.hill
        ratio = math.exp(h * (half_width or 5 + 2 * math.hypot(ring_ecc, ecc / 2)))
        edges, motion = (self.a / ratio, self.a * ratio), (ring_ecc * h, ring_ecc * h / 2)
        return Ring(self.earths, *edges, *motion, self.a, self.star_mass, ecc * h, inc * h)


NEPTUNE = Planet("10 Mearth", 10)
JUPITER = Planet("1 Mjup", JUPITER_MASS / EARTH_MASS)
PLANETS = (
    Planet("0.1 Mearth", 0.1),
    NEPTUNE,
    JUPITER,
    Planet("1 Mearth at 0.3 AU from 0.2 Msun", 1, 0.3, 0.2),
)


def accretion(label: str, ring: Ring, years: float, count: int) -> Check:
    hits = sum(event.kind == "merger" for event in ring.as_orbits(count).advance(years).events)
    statistical = ring.as_swarm()
    before = swarm_of(statistical.state).mass.sum()
    accreted = 1 - swarm_of(statistical.advance(years)).mass.sum() / before
    return within(f"accretion, {label}: fraction of the ring", hits / count, accreted, TOLERANCE)


def near_stirring(label: str, ring: Ring, years: float, count: int) -> Check:
    orbits = ring.as_orbits(count)
    start, direct = orbits.state, orbits.advance(years)
    before, after, swarm = shapes(start), shapes(direct), swarm_of(ring.as_swarm().advance(years))
    free = ring.outside_hill_sphere(direct.bodies) & (after.e < 1)
    start_rows = np.isin(start.bodies.name, direct.bodies.name[free])
    rise = np.mean(
        (after.e**2 + after.inclination**2)[free] - (before.e**2 + before.inclination**2)[start_rows]
    )
    measured = np.average(swarm.ecc2 + swarm.inc2, weights=swarm.mass) - ring.ecc**2 - ring.inc**2
    return within(f"near stirring, {label}: rise of e^2 + i^2", float(rise), measured, TOLERANCE)


def friction(label: str, ring: Ring, years: float, count: int) -> Check:
    def fall(state: State) -> float:
        _, e, inclination = shapes(state)
        return math.log((ring.planet_ecc**2 + ring.planet_inc**2) / (e[0] ** 2 + inclination[0] ** 2))

    direct, statistical = ring.as_orbits(count).advance(years), ring.as_swarm().advance(years)
    return within(f"friction, {label}: fall of ln(e^2 + i^2)", fall(direct), fall(statistical), TOLERANCE)


def scattered_planet(count: int) -> Iterator[Check]:
    """Friction on an eccentric planet.

    It is measured from apocentre to apocentre, since the ring's gravity makes a and e vary along the orbit.

    The time is short, because orbits that do not meet also exchange eccentricity with the planet, secularly.
    """
    ring = Ring(100, 4, 18, 0.05, 0.025, a=10, planet_ecc=0.5, planet_inc=0.025, share=10, annuli=30)
    years, label = 6 * period(ring.a, ring.star_mass), "friction, 100 Mearth with e = 0.5"
    expected, measured = shapes(ring.as_orbits(count).advance(years)), shapes(ring.as_swarm().advance(years))
    yield within(f"{label}: fall of a (AU)", 10 - expected.a[0], 10 - measured.a[0], TOLERANCE)
    yield within(f"{label}: fall of e", 0.5 - expected.e[0], 0.5 - measured.e[0], TOLERANCE)


def distant_stirring(label: str, planet: Planet, ring: Ring, years: float, count: int) -> Check:
    """The check of the band in which the swarm differs most from the tracers."""
    orbits = ring.as_orbits(count, gap=BANDS[0] * planet.hill)
    start = orbits.state
    direct, swarm = orbits.advance(years), swarm_of(ring.as_swarm().advance(years))
    origin = shapes(start).a[np.isin(start.bodies.name, direct.bodies.name)]
    e, middle = shapes(direct).e, np.sqrt(ring.edges[1:] * ring.edges[:-1])
    checks = []
    for side, (near, far) in itertools.product((-1, 1), itertools.pairwise(BANDS)):
        low, high = sorted(ring.a * np.exp(side * planet.hill * np.array([near, far])))
        tracers, annuli = (origin > low) & (origin < high) & (e < 1), (middle > low) & (middle < high)
        measured = math.sqrt(np.average(swarm.ecc2[annuli], weights=swarm.mass[annuli]))
        name = f"distant stirring, {label}: RMS e at {low:.3g}-{high:.3g} AU"
        checks.append(factor(name, math.sqrt(np.mean(e[tracers] ** 2)), measured, DISTANT_FACTOR))
    return max(checks, key=lambda check: abs(math.log(check.measured / check.expected)))


def near_terms(planet: Planet, size_factor: int) -> Iterator[Check]:
    """Accretion, stirring and friction in close encounters.

    For accretion the planet's diameter is a tenth of its Hill radius, as with an atmosphere, so that there
    are many collisions.
    """
    for name, ring_ecc, synodic_periods, count, ecc, share in (
        ("cold", COLD, 1, 4000, 1, 0.2),
        ("hot", HOT, 2, 16_000, 3, 3.0),
    ):
        label = f"{planet.label}, {name} ring"
        years = synodic_periods * planet.synodic_period
        ring = planet.ring(ring_ecc)
        yield accretion(
            label, replace(ring, radius=0.05 * planet.hill * planet.a), years, size_factor * count
        )
        yield near_stirring(label, ring, years, size_factor * count // 2)
        yield friction(
            label, replace(planet.ring(ring_ecc, ecc, ecc / 2), share=share), years, size_factor * count
        )


def distant_terms(planet: Planet, size_factor: int, ecc: float = 0.0) -> Iterator[Check]:
    for name, ring_ecc in (("cold", 0.03), ("warm", 1.0)):
        ring = replace(planet.ring(ring_ecc, ecc, half_width=BANDS[-1]), annuli=2 * BANDS[-1])
        label = planet.label + (f" with e = {ring.planet_ecc:.2g}" if ecc else "") + f", {name} ring"
        yield distant_stirring(
            label, planet, ring, 500 * size_factor * planet.orbital_period, 1000 * size_factor
        )


def fast_planet(size_factor: int) -> Iterator[Check]:
    """A planet whose own e and i are several times the ring's."""
    label, ring, years = "10 Mearth, fast in a slow ring", NEPTUNE.ring(2, 8, 4), 3 * NEPTUNE.synodic_period
    yield accretion(label, replace(ring, radius=0.3 * NEPTUNE.hill * ring.a), years, 16_000 * size_factor)
    yield near_stirring(label, ring, years, 16_000 * size_factor)
    yield friction(label, replace(ring, share=20), years, 16_000 * size_factor)


def checks(full: bool) -> Iterator[Check]:
    size_factor = 3 if full else 1
    for planet in PLANETS:
        yield from near_terms(planet, size_factor)
        yield from distant_terms(planet, size_factor)
    yield from distant_terms(JUPITER, size_factor, ecc=0.7)
    yield from fast_planet(size_factor)
    yield from scattered_planet(100_000 * size_factor)
