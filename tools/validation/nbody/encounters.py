"""Binaries, close encounters and mergers."""

import math
from collections.abc import Iterator

import numpy as np

from oligarch.state.constants import G_ORBITAL, SOLAR_MASS
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies
from oligarch.tools.validation.check import Check, below, between, within
from oligarch.tools.validation.nbody.accuracy import energy_errors
from oligarch.tools.validation.nbody.systems import EARTH, INTEGRATORS, KILOMETRE, binary, final, follow


def _mutual_axis(pair: Bodies) -> float:
    """Semimajor axis of two bodies about each other; 0 if they have merged."""
    if len(pair) < 2:
        return 0.0
    distance = math.dist(*pair.position)
    return 1 / (2 / distance - math.dist(*pair.velocity) ** 2 / (G_ORBITAL * pair.mass.sum()))


def jupiter_binary(full: bool) -> Iterator[Check]:
    """Two Jupiters with a = 0.0125 AU and e = 0.6, at 1 AU (Duncan, Levison & Lee 1998)."""
    span, a = 100 if full else 20, 0.0125
    for integrator in INTEGRATORS:
        results = list(follow(binary((1e-3, 1e-3), a, 0.6), span, 0.01, samples=100, integrator=integrator))
        name = f"Jupiter binary, {span} yr, {integrator}"
        limit = 1e-6 if integrator == "hybrid" else 1e-8
        yield below(f"{name}: largest energy error", np.abs(energy_errors(results)).max(), limit)
        yield within(f"{name}: its semimajor axis (AU)", a, _mutual_axis(results[-1].bodies), 0.01)


def skimming_satellite(full: bool) -> Iterator[Check]:
    """A satellite 100 km above the Earth. The solar tide changes its orbit by about one part in 1e7."""
    span, a = 1.0 if full else 0.1, 6478 * KILOMETRE
    cases = [(integrator, "1000 kg", 1e6 / SOLAR_MASS) for integrator in INTEGRATORS]
    for integrator, label, mass in [*cases, ("hybrid", "a tracer", 0.0)]:
        pair = binary((EARTH, mass), a, 0.0, radii=(6378 * KILOMETRE, 0.0))
        change = _mutual_axis(final(pair, span, 0.01, integrator=integrator).bodies) / a - 1
        yield below(f"{label} skimming the Earth, {span:g} yr, {integrator}: change of a", change, 1e-5)


def opposed_pair(miss: float, phase: float) -> Bodies:
    """Two bodies of 10 cm radius that orbit at 1 AU in opposite senses, `miss` contact distances apart.

    They meet at 60 km/s after `phase` radians.
    """
    radius = 1e-4 * KILOMETRE
    orbits = coordinates(1.0, [1, 1 + 2 * radius * miss], inclination=[0, math.pi], mean_anomaly=-phase)
    return Bodies.create(np.full(2, 4e3 / SOLAR_MASS), *orbits, radius)


def small_fast_pair() -> Iterator[Check]:
    """The grapefruit test of Bromley & Kenyon (2006), with contact at ten phases of a step."""
    phases = 2 * math.pi * (0.1 + 0.002 * np.arange(10))
    for integrator in INTEGRATORS:
        for label, miss, expected in (("grazing hits", 0.9, len(phases)), ("near misses", 1.1, 0)):
            results = [final(opposed_pair(miss, phase), 0.2, 0.02, integrator=integrator) for phase in phases]
            merged = sum(len(result.bodies) == 1 for result in results)
            yield within(f"10 cm bodies at 60 km/s, {integrator}: mergers in 10 {label}", expected, merged, 0)


def critical_separation(full: bool) -> Iterator[Check]:
    """The widest circular orbits on which two planets come within a mutual Hill radius (Gladman 1993)."""
    mass = np.full(2, 1e-5)
    hill = math.cbrt(mass.sum() / 3)

    def meet(spacing: float, integrator: str) -> bool:
        a = 1 + np.array([-0.5, 0.5]) * spacing * hill
        planets = Bodies.create(mass, *coordinates(1 + mass, a, mean_anomaly=[0, math.pi]), radius=hill / 2)
        thousand_conjunctions = 1000 / (1.5 * spacing * hill)
        results = follow(planets, thousand_conjunctions, 0.04, samples=20, integrator=integrator)
        return any(result.events for result in results)

    for integrator in INTEGRATORS if full else ["hybrid"]:
        widest = next((spacing for spacing in np.arange(3.8, 3.0, -0.04) if meet(spacing, integrator)), 0.0)
        yield within(
            f"critical separation in mutual Hill radii, {integrator}", 2 * math.sqrt(3), widest, 0.05
        )


def merger_fraction() -> Iterator[Check]:
    """Tracers that each pass a planet of 1e-6 Msun and 5300 km once (Greenzweig & Lissauer 1990)."""
    count, span, mass = 100_000, 20.0, 1e-6
    random = np.random.default_rng(1)
    a = 1 + random.choice([-1, 1], count) * random.uniform(0.009, 0.023, count)
    node, perihelion = random.uniform(0, 2 * math.pi, (2, count))
    longitude = math.sqrt(G_ORBITAL) * (1 - a**-1.5) * span / 2  # conjunction comes half way through
    orbits = coordinates(1.0, a, 0.007, math.radians(0.2), node, perihelion - node, longitude - perihelion)
    planet = Bodies.create(mass, *coordinates(1 + mass, 1.0), 5300 * KILOMETRE, name=["planet"])
    survivors = final(planet.joined(Bodies.create(np.zeros(count), *orbits)), span, 0.025).bodies
    yield between(
        "Greenzweig & Lissauer merger fraction", 0.008, 1 - (len(survivors) - 1) / count, 0.007, 0.009
    )
