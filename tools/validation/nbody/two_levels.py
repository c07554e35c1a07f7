"""Systems with close-in and distant planets, integrated on two timestep levels."""

import importlib.util
import math
from collections.abc import Iterable, Iterator

import numpy as np

from oligarch.state.constants import AU, SOLAR_RADIUS
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import PLANET, Bodies, Floats
from oligarch.tools.validation.check import Check, below, between, within
from oligarch.tools.validation.nbody import sweep
from oligarch.tools.validation.nbody.steps import started
from oligarch.tools.validation.nbody.sweep import System, axis_of, log_uniform, random_orbit
from oligarch.tools.validation.nbody.systems import giant_planets, ring, together


def system_with_gap(seed: int) -> System:
    """One to four planets, a gap of 12 to 500 in period, and nine more. Some are eccentric or inclined."""
    random = np.random.default_rng([16, seed])
    star_mass, period = log_uniform(random, 0.08, 3.0), log_uniform(random, 0.005, 0.03)
    inner, isotropic, eccentric = int(random.integers(1, 5)), random.random() < 0.4, random.random() < 0.4
    masses: list[float] = []
    states: list[Floats] = []
    for index in range(inner + 9):
        interior_mass, mass = star_mass + sum(masses), star_mass * log_uniform(random, 1e-7, 3e-3)
        centre = (
            sum((m * state for m, state in zip(masses, states, strict=True)), np.zeros((2, 3)))
            / interior_mass
        )
        a, e = axis_of(period, interior_mass + mass), random.uniform(0, 0.4 if eccentric else 0.08)
        masses.append(mass)
        states.append(centre + random_orbit(random, interior_mass + mass, a, e, isotropic))
        period *= log_uniform(random, 12, 500) if index == inner - 1 else log_uniform(random, 1.6, 3.5)
    return System(Bodies.create(masses, *np.swapaxes(states, 0, 1)), star_mass, star_mass * SOLAR_RADIUS / AU)


def against_ias15(seeds: Iterable[int], orbits: int = sweep.ORBITS) -> Iterator[Check]:
    if importlib.util.find_spec("rebound") is None:
        return
    comparisons = [sweep.compare_with_ias15(system_with_gap(seed), orbits=orbits) for seed in seeds]
    title, count = f"{len(comparisons)} random systems with a gap", len(comparisons)
    n_two_levels = sum(comparison.used_two_levels for comparison in comparisons)
    yield between(f"{title}: integrated on two timestep levels", count, n_two_levels, count / 2, count)
    yield below(
        f"{title}: worst error in a or e",
        max(comparison.error for comparison in comparisons),
        sweep.MAX_ERROR,
    )


def no_drift(span: float) -> Iterator[Check]:
    """Three hot planets, the four giants and four light bodies, with the step chosen every 150 yr or so."""
    hot, light = ring([0.1, 0.17, 0.3], 3e-5, 0.03, 0.02, PLANET, 1), np.geomspace(45, 90, 4)
    simulation = started(together(hot, giant_planets(), ring(light, 1e-7, 0.01, 0.01, PLANET, 2)))
    ledgers = [simulation.advance(time).ledger for time in np.linspace(0, span, 101)[1:].tolist()]
    errors = np.array([ledger.energy_drift / ledger.energy_scale for ledger in ledgers])
    yield below(f"two timestep levels for {span:g} yr: largest energy error", np.abs(errors).max(), 1e-6)
    trend = (errors[50:].mean() - errors[:50].mean()) / errors.std()
    yield below("two timestep levels: drift of the energy error over its scatter", trend, 1.0)


def migrating(a_time: float = 2e4) -> Iterator[Check]:
    """A planet migrates inside a heavy giant, through many ratios of its period to the long step."""
    cold = ring(np.geomspace(30, 100, 8), 1e-8, 0.01, 0.01, PLANET, 3)
    bodies = together(ring([0.3], 1e-6, 0.02, 0.0, PLANET, 1), ring([3.0], 5e-3, 0.02, 0.0, PLANET, 2), cold)
    law = ["plugins.migration=prescribed", f"migration.a_time={a_time} yr"]
    end = started(bodies, *law).advance(a_time / 2).bodies
    a = orbit_shape(end, 1.0, "jacobi").a[0]
    yield within("two timestep levels: a migrating planet's a, AU", 0.3 * math.exp(-0.5), a, 0.002)
