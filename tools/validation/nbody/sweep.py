"""Random planetary systems, integrated with default settings, against REBOUND's IAS15."""

import importlib.util
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from oligarch.engine.simulation import Simulation
from oligarch.state.bodies_io import to_rebound
from oligarch.state.config import load_config
from oligarch.state.constants import AU, G_ORBITAL, SOLAR_RADIUS
from oligarch.state.frames import hierarchy, jacobi
from oligarch.state.orbits import coordinates, shape_of
from oligarch.state.records import Bodies, Floats
from oligarch.tools.validation.check import Check, below, between

SYSTEMS, FULL_SYSTEMS = 100, 300
ORBITS = 1000
MAX_ERROR = 2e-3
"""A run counts as wrong if the relative error of a Jacobi a, or the error of an e, is larger than this."""
SHORTEST_PERIOD, LONGEST_PERIOD = 0.5 / 365.25, 1e4
LONGEST_INNER_PERIOD = 100.0
"""Years. Longer orbits occur only outside a shorter one. Alone they would take millions of tiny steps."""

_SAMPLES = 100
_DISPLACEMENT = 1e-10


class System(NamedTuple):
    """A system, with the mass and radius of its star."""

    bodies: Bodies
    star_mass: float
    star_radius: float


class Comparison(NamedTuple):
    error: float
    warned: bool
    used_two_levels: bool = False
    """Whether the run ended with its planets on two timestep levels."""


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def axis_of(period: float, mass: float) -> float:
    return (G_ORBITAL * mass * (period / (2 * math.pi)) ** 2) ** (1 / 3)


def random_orbit(random: np.random.Generator, mass: float, a: float, e: float, isotropic: bool) -> Floats:
    """A position and a velocity with random angles, as an array of shape (2, 3)."""
    inclination = math.acos(random.uniform(-1, 1)) if isotropic else random.rayleigh(0.02)
    return np.vstack(coordinates(mass, a, e, inclination, *random.uniform(0, 2 * math.pi, 3)))


def random_system(seed: int) -> System:
    """Up to six orbits from the inside out. Each is a planet, a tracer or one stellar companion."""
    random = np.random.default_rng([12, seed])
    star_mass = log_uniform(random, 0.08, 3.0)
    star_radius = star_mass**0.8 * SOLAR_RADIUS / AU
    isotropic, eccentric, count = random.random() < 0.4, random.random() < 0.4, int(random.integers(2, 7))
    companion = int(random.integers(count)) if random.random() < 0.25 else -1
    period = log_uniform(random, SHORTEST_PERIOD, LONGEST_INNER_PERIOD)
    masses: list[float] = []
    states: list[Floats] = []
    max_apocentre = 0.0
    for index in range(count):
        interior_mass = star_mass + sum(masses)
        mass = star_mass * log_uniform(random, 1e-7, 5e-3) * (random.random() > 0.25 or not index)
        mass = star_mass * random.uniform(0.1, 1.0) if index == companion else mass
        e = random.uniform(0, 0.95) if eccentric and random.random() < 0.6 else random.uniform(0, 0.1)
        # Orbits keep clear of the star and of a companion. Those of planets and tracers may cross.
        min_pericentre = max(3 * star_radius, 4 * max_apocentre * (companion in (index - 1, index)))
        a = max(axis_of(period, interior_mass + mass), min_pericentre / (1 - e))
        period = 2 * math.pi * math.sqrt(a**3 / (G_ORBITAL * (interior_mass + mass)))
        max_apocentre = max(max_apocentre, a * (1 + e))
        if period > LONGEST_PERIOD and index:
            break
        centre = (
            sum((m * state for m, state in zip(masses, states, strict=True)), np.zeros((2, 3)))
            / interior_mass
        )
        masses.append(mass)
        states.append(centre + random_orbit(random, interior_mass + mass, a, e, isotropic))
        if mass and index != companion and random.random() < 0.15:
            moon = mass * log_uniform(random, 1e-5, 0.1) * (random.random() < 0.5)
            moon_axis = random.uniform(0.05, 0.35) * a * (1 - e) * (mass / (3 * interior_mass)) ** (1 / 3)
            if moon_axis > axis_of(SHORTEST_PERIOD, mass):
                masses.append(moon)
                states.append(
                    states[-1]
                    + random_orbit(random, mass + moon, moon_axis, random.uniform(0, 0.3), isotropic)
                )
        period *= log_uniform(random, 1.3, 4.0) if random.random() < 0.75 else log_uniform(random, 4.0, 300.0)
    return System(Bodies.create(masses, *np.swapaxes(states, 0, 1)), star_mass, star_radius)


def _read(simulation: Any, bodies: Bodies) -> Bodies:
    """The bodies of a REBOUND simulation, which holds the star first, and then the bodies with mass."""
    state = np.array([[*particle.xyz, *particle.vxyz] for particle in simulation.particles])
    state = (state[1:] - state[0])[np.argsort(np.argsort(bodies.mass == 0, kind="stable"))]
    return Bodies.create(bodies.mass, state[:, :3], state[:, 3:])


def reference(system: System, orbits: int = ORBITS) -> tuple[float, Bodies]:
    """IAS15's bodies after so many inner orbits, or sooner after three Lyapunov times or before an impact.

    Three Lyapunov times have passed once a slightly displaced copy has diverged e^3 times further than
    Keplerian shear explains.
    """
    bodies, star_mass = system.bodies, system.star_mass
    tree = hierarchy(bodies, star_mass)
    start = jacobi(bodies, star_mass, tree)
    a, distance = np.abs(shape_of(start).a), np.linalg.norm(start.position, axis=1)
    displacement = (
        _DISPLACEMENT * (distance * np.minimum(distance / a, 1))[:, None] * np.array([0.6, 0.48, 0.64])
    )
    displacement += displacement[tree.host] * (tree.host >= 0)[:, None]
    order = np.argsort(bodies.mass == 0, kind="stable")
    displaced = Bodies.create(bodies.mass, bodies.position + displacement, bodies.velocity)
    simulations = [to_rebound(each.select(order), star_mass) for each in (bodies, displaced)]
    span = orbits * 2 * math.pi * float(np.sqrt(a**3 / start.mu).min())
    reached, result = 0.0, bodies
    for time in (span * np.linspace(0, 1, _SAMPLES + 1)[1:] ** 2).tolist():
        for simulation in simulations:
            simulation.integrate(time)
        ends = [_read(simulation, bodies) for simulation in simulations]
        one, other = (jacobi(end, star_mass, tree) for end in ends)
        axis, e, _ = shape_of(one)
        if ((axis * (1 - e))[tree.host < 0] < 1.2 * system.star_radius).any():
            break
        shear = _DISPLACEMENT * (np.abs(axis) + 3 * time * np.linalg.norm(one.velocity, axis=1))
        if reached and (np.linalg.norm(one.position - other.position, axis=1) > math.exp(3) * shear).any():
            break
        reached, result = time, ends[0]
    return reached, result


def compare_with_ias15(system: System, *settings: str, orbits: int = ORBITS) -> Comparison:
    """The largest error against IAS15 of a run with default settings, apart from those of the star."""
    time, expected = reference(system, orbits)
    star = [f"star.mass={system.star_mass!r} Msun", f"star.radius={system.star_radius!r} AU"]
    state = Simulation(load_config("nbody", [*star, *settings]), system.bodies).advance(time)
    if len(state.bodies) < len(expected):
        return Comparison(math.inf, bool(state.warnings))
    tree = hierarchy(system.bodies, system.star_mass)
    shape, expected_shape = (
        shape_of(jacobi(end, system.star_mass, tree)) for end in (state.bodies, expected)
    )
    error = max(np.abs(shape.a / expected_shape.a - 1).max(), np.abs(shape.e - expected_shape.e).max())
    return Comparison(float(error), bool(state.warnings), bool(state.orbit_memory.long_dt))


def sweep(seeds: Iterable[int]) -> Iterator[Check]:
    if importlib.util.find_spec("rebound") is None:
        return
    comparisons = [compare_with_ias15(random_system(seed)) for seed in seeds]
    right = [comparison for comparison in comparisons if comparison.error <= MAX_ERROR]
    silent = sum(not comparison.error <= MAX_ERROR and not comparison.warned for comparison in comparisons)
    title, count = f"{len(comparisons)} random systems", len(comparisons)
    yield below(f"{title}: wrong with no warning", silent, 0)
    yield between(f"{title}: right, against IAS15", count, len(right), 0.95 * count, count)
    yield below(
        f"{title}: right, but with a warning", sum(comparison.warned for comparison in right), 0.05 * count
    )
