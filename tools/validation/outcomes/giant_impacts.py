"""Giant impacts among 16 oligarchs.

At 0.5-1.5 AU they typically make two Earth-sized planets (Kokubo, Kominami & Ida 2006, ApJ 642, 1131).
At any distance, the planets end about 2ka apart and with e near 0.3k, where k is their escape speed over
their orbital speed (Kokubo, Hoshino, Matsumoto & Sari 2025, arXiv:2509.06738).

The reduced case has the same bodies ten times nearer to the star. Their cross-sections are a hundred times
larger relative to their orbits, so it takes a hundredth as many orbits. Only the second result applies to it.
"""

import math
from collections.abc import Iterator

import numpy as np

from oligarch.state.constants import AU, EARTHS_PER_SUN, SOLAR_MASS
from oligarch.state.records import Floats
from oligarch.tools.validation.check import Check
from oligarch.tools.validation.outcomes.samples import Published, agrees, mean_of
from oligarch.tools.validation.outcomes.systems import System, evolved, paired, sphere_radius

COUNT, INNER, OUTER = 16, 0.5, 1.5
SURFACE_DENSITY, DENSITY = 10.0, 3.0
"""The surface density of solids at 1 AU, which falls as a^-3/2, and the bulk density of the bodies; cgs."""
ECC, INC = 0.01, 0.005
"""The initial RMS eccentricity and inclination."""
YEARS = 1e8
EARTH_SIZED = 0.5
"""The least mass of an Earth-sized planet, in Earth masses."""

# Each is published to one significant digit, so its range is all values that round to it.
GAP, ECCENTRICITY, EARTHS = Published(2, 1.5, 2.5), Published(0.3, 0.25, 0.35), Published(2, 1.5, 2.5)


def oligarchs(scale: float, random: np.random.Generator) -> System:
    """Each holds the solids of one of 16 zones, equally wide in Hill radii. `scale` multiplies distances."""
    edges = np.linspace(INNER**-0.25, OUTER**-0.25, COUNT + 1) ** -4
    mass = 4 * math.pi * SURFACE_DENSITY * AU**2 * np.diff(np.sqrt(edges)) / SOLAR_MASS
    a = paired(edges) / 2
    e, inclination = (random.rayleigh(rms / math.sqrt(2), COUNT) for rms in (ECC, INC))
    return System(mass, sphere_radius(mass, DENSITY), scale * a, e, inclination)


def planets(scale: float, seed: int) -> System:
    random = np.random.default_rng(seed)
    return System.of(evolved(oligarchs(scale, random), YEARS * scale**3.5, random))


def escape_ratio(system: System) -> Floats:
    """k of each pair of neighbours: their escape speed at contact over the orbital speed between them."""
    return np.sqrt(paired(system.mass) / paired(system.radius) * paired(system.a))


def architecture(systems: list[System], where: str) -> Iterator[Check]:
    gaps = np.concatenate([system.gaps / escape_ratio(system) for system in systems])
    e = np.concatenate([system.e / escape_ratio(system).mean() for system in systems])
    yield agrees(f"giant impacts at {where}: mean separation over ka", GAP, mean_of(gaps))
    yield agrees(f"giant impacts at {where}: mean e over k", ECCENTRICITY, mean_of(e))


def checks(full: bool) -> Iterator[Check]:
    yield from architecture([planets(0.1, seed) for seed in range(20 if full else 2)], "0.05-0.15 AU")
    if full:
        systems = [planets(1.0, seed) for seed in range(10)]
        yield from architecture(systems, "0.5-1.5 AU")
        earths = [np.count_nonzero(system.mass * EARTHS_PER_SUN > EARTH_SIZED) for system in systems]
        yield agrees("giant impacts at 0.5-1.5 AU: Earth-sized planets", EARTHS, mean_of(earths))
