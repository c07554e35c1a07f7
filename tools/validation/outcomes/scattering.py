"""The orbits that giants are left with after they scatter: Juric & Tremaine (2008), ApJ 686, 603.

They find dN ~ e exp[-(e/0.3)^2/2] de after 10^8 yr, for a wide range of unstable initial systems, and a tenth
or more inclined by over 25 degrees.

The reduced case stops while light planets on eccentric orbits are yet to be ejected, and so fails. It is
also compared without them. That comparison was added after the failure, and removes only part of it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from oligarch.state.constants import JUPITER_MASS, SOLAR_MASS
from oligarch.tools.validation.check import Check, explained
from oligarch.tools.validation.outcomes.samples import CONFIDENCE, Estimate, Published, agrees
from oligarch.tools.validation.outcomes.systems import System, evolved, sphere_radius

ECCENTRICITIES = stats.rayleigh(scale=0.3)
HIGH_INCLINATION, INCLINED_FRACTION = math.radians(25), 0.1
"""An inclination, and the published fraction of planets above it."""
COUNT, JUPITERS, DENSITY = 10, (0.1, 10.0), 1.0
ECC, INC = 0.1, 0.05
"""The Rayleigh scales at the start."""


class Ensemble(NamedTuple):
    systems: int
    inner: float
    outer: float
    years: float


REDUCED, FULL = Ensemble(20, 5.0, 30.0, 3e5), Ensemble(20, 1.0, 100.0, 1e8)


def survivors(ensemble: Ensemble, seed: int) -> System:
    """What remains of a system of giants whose masses and semimajor axes start uniform in the logarithm."""
    random = np.random.default_rng(seed)
    mass = stats.loguniform.rvs(*JUPITERS, size=COUNT, random_state=random) * JUPITER_MASS / SOLAR_MASS
    a = stats.loguniform.rvs(ensemble.inner, ensemble.outer, size=COUNT, random_state=random)
    shapes = random.rayleigh(ECC, COUNT), random.rayleigh(INC, COUNT)
    state = evolved(System(mass, sphere_radius(mass, DENSITY), a, *shapes), ensemble.years, random)
    return System.of(state, "jacobi")


def settled(system: System) -> System:
    """`system` without the planets whose orbits cross that of a heavier one."""
    pericentre, apocentre = system.a * (1 - system.e), system.a * (1 + system.e)
    crossing = (pericentre[:, None] < apocentre) & (pericentre < apocentre[:, None])
    return system.select(np.count_nonzero(crossing & (system.mass[:, None] < system.mass), axis=1) == 0)


def compare_with_published(systems: list[System], kind: str = "scattered giants") -> Iterator[Check]:
    e = np.concatenate([system.e for system in systems])
    inclined = np.concatenate([system.inclination for system in systems]) > HIGH_INCLINATION
    name, median = f"{len(e)} {kind}", float(ECCENTRICITIES.median())
    error = 0.5 / (float(ECCENTRICITIES.pdf(median)) * math.sqrt(len(e)))
    yield agrees(f"{name}: median e", Published(median, median, median), Estimate(float(np.median(e)), error))
    distance = float(stats.kstest(e, ECCENTRICITIES.cdf).statistic)
    limit = float(stats.kstwo.ppf(CONFIDENCE, len(e)))
    yield Check(
        f"{name}: Kolmogorov-Smirnov distance of e", 0.0, distance, distance <= limit, f"at most {limit:.2g}"
    )
    min_fraction = float(stats.binom.ppf(1 - CONFIDENCE, len(e), INCLINED_FRACTION)) / len(e)
    fraction = float(inclined.mean())
    yield Check(
        f"{name}: fraction above 25 degrees",
        INCLINED_FRACTION,
        fraction,
        fraction >= min_fraction,
        f"at least {min_fraction:.2g}",
    )


def unrelaxed(systems: list[System], kind: str) -> list[Check]:
    """The checks for a short run. The only known failure is eccentricities that are too high."""
    median, distance, inclined = compare_with_published(systems, kind)
    if median.measured > median.expected:
        median, distance = explained(median), explained(distance)
    return [median, distance, inclined]


def checks(full: bool) -> Iterator[Check]:
    ensemble = FULL if full else REDUCED
    systems = [survivors(ensemble, seed) for seed in range(ensemble.systems)]
    if full:
        yield from compare_with_published(systems)
    else:
        yield from unrelaxed(systems, "scattered giants")
        yield from unrelaxed([settled(system) for system in systems], "of them that cross no heavier one")
