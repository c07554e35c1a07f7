"""Random systems with default settings, against REBOUND's IAS15."""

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
WRONG = 2e-3
"""In Jacobi a, relatively, or e."""
SHORTEST_PERIOD, LONGEST_PERIOD = 0.5 / 365.25, 1e4
LONGEST_INNER_PERIOD = 100.0
"""Longer orbits are drawn around a quicker one. Alone they would only take millions of very fine steps."""

_SAMPLES = 100
_NUDGE = 1e-10


class Trial(NamedTuple):
    """A system, with the size of its star."""

    bodies: Bodies
    star_mass: float
    star_radius: float


class Verdict(NamedTuple):
    error: float
    warned: bool
    parted: bool = False
    """Whether the run ended with its planets in two shells."""


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def axis_of(period: float, mass: float) -> float:
    return (G_ORBITAL * mass * (period / (2 * math.pi)) ** 2) ** (1 / 3)


def random_orbit(random: np.random.Generator, mass: float, a: float, e: float, tilted: bool) -> Floats:
    """A position and a velocity, one above the other, with random angles."""
    inclination = math.acos(random.uniform(-1, 1)) if tilted else random.rayleigh(0.02)
    return np.vstack(coordinates(mass, a, e, inclination, *random.uniform(0, 2 * math.pi, 3)))


def random_system(seed: int) -> Trial:
    """Up to six orbits from the inside out. Each is a planet, a tracer or one stellar companion."""
    random = np.random.default_rng([12, seed])
    star_mass = log_uniform(random, 0.08, 3.0)
    star_radius = star_mass**0.8 * SOLAR_RADIUS / AU
    tilted, eccentric, count = random.random() < 0.4, random.random() < 0.4, int(random.integers(2, 7))
    companion = int(random.integers(count)) if random.random() < 0.25 else -1
    period = log_uniform(random, SHORTEST_PERIOD, LONGEST_INNER_PERIOD)
    masses: list[float] = []
    phases: list[Floats] = []
    reach = 0.0
    for place in range(count):
        inside = star_mass + sum(masses)
        mass = star_mass * log_uniform(random, 1e-7, 5e-3) * (random.random() > 0.25 or not place)
        mass = star_mass * random.uniform(0.1, 1.0) if place == companion else mass
        e = random.uniform(0, 0.95) if eccentric and random.random() < 0.6 else random.uniform(0, 0.1)
        # Orbits keep clear of the star and of a companion. Those of planets and tracers may cross.
        clear = max(3 * star_radius, 4 * reach * (companion in (place - 1, place)))
        a = max(axis_of(period, inside + mass), clear / (1 - e))
        period, reach = 2 * math.pi * math.sqrt(a**3 / (G_ORBITAL * (inside + mass))), max(reach, a * (1 + e))
        if period > LONGEST_PERIOD and place:
            break
        centre = sum((m * phase for m, phase in zip(masses, phases, strict=True)), np.zeros((2, 3))) / inside
        masses.append(mass)
        phases.append(centre + random_orbit(random, inside + mass, a, e, tilted))
        if mass and place != companion and random.random() < 0.15:
            moon = mass * log_uniform(random, 1e-5, 0.1) * (random.random() < 0.5)
            size = random.uniform(0.05, 0.35) * a * (1 - e) * (mass / (3 * inside)) ** (1 / 3)
            if size > axis_of(SHORTEST_PERIOD, mass):
                masses.append(moon)
                phases.append(
                    phases[-1] + random_orbit(random, mass + moon, size, random.uniform(0, 0.3), tilted)
                )
        period *= log_uniform(random, 1.3, 4.0) if random.random() < 0.75 else log_uniform(random, 4.0, 300.0)
    return Trial(Bodies.create(masses, *np.swapaxes(phases, 0, 1)), star_mass, star_radius)


def _read(simulation: Any, bodies: Bodies) -> Bodies:
    """REBOUND holds the star first, and then the bodies with mass."""
    phase = np.array([[*particle.xyz, *particle.vxyz] for particle in simulation.particles])
    phase = (phase[1:] - phase[0])[np.argsort(np.argsort(bodies.mass == 0, kind="stable"))]
    return Bodies.create(bodies.mass, phase[:, :3], phase[:, 3:])


def reference(trial: Trial, orbits: int = ORBITS) -> tuple[float, Bodies]:
    """IAS15's bodies after so many inner orbits, or sooner after three Lyapunov times or before an impact.

    Those times have passed once a displaced twin has strayed e^3 times further than by Keplerian shear.
    """
    bodies, star_mass = trial.bodies, trial.star_mass
    tree = hierarchy(bodies, star_mass)
    start = jacobi(bodies, star_mass, tree)
    a, distance = np.abs(shape_of(start).a), np.linalg.norm(start.position, axis=1)
    nudge = _NUDGE * (distance * np.minimum(distance / a, 1))[:, None] * np.array([0.6, 0.48, 0.64])
    nudge += nudge[tree.host] * (tree.host >= 0)[:, None]
    order = np.argsort(bodies.mass == 0, kind="stable")
    twin = Bodies.create(bodies.mass, bodies.position + nudge, bodies.velocity)
    simulations = [to_rebound(each.select(order), star_mass) for each in (bodies, twin)]
    span = orbits * 2 * math.pi * float(np.sqrt(a**3 / start.mu).min())
    reached, found = 0.0, bodies
    for time in (span * np.linspace(0, 1, _SAMPLES + 1)[1:] ** 2).tolist():
        for simulation in simulations:
            simulation.integrate(time)
        ends = [_read(simulation, bodies) for simulation in simulations]
        one, other = (jacobi(end, star_mass, tree) for end in ends)
        axis, e, _ = shape_of(one)
        if ((axis * (1 - e))[tree.host < 0] < 1.2 * trial.star_radius).any():
            break
        shear = _NUDGE * (np.abs(axis) + 3 * time * np.linalg.norm(one.velocity, axis=1))
        if reached and (np.linalg.norm(one.position - other.position, axis=1) > math.exp(3) * shear).any():
            break
        reached, found = time, ends[0]
    return reached, found


def judge(trial: Trial, *settings: str, orbits: int = ORBITS) -> Verdict:
    """The worst error of a run that is told of nothing but its star."""
    time, expected = reference(trial, orbits)
    star = [f"star.mass={trial.star_mass!r} Msun", f"star.radius={trial.star_radius!r} AU"]
    state = Simulation(load_config("nbody", [*star, *settings]), trial.bodies).advance(time)
    if len(state.bodies) < len(expected):
        return Verdict(math.inf, bool(state.warnings))
    tree = hierarchy(trial.bodies, trial.star_mass)
    ours, theirs = (shape_of(jacobi(end, trial.star_mass, tree)) for end in (state.bodies, expected))
    error = max(np.abs(ours.a / theirs.a - 1).max(), np.abs(ours.e - theirs.e).max())
    return Verdict(float(error), bool(state.warnings), bool(state.orbit_memory.long_dt))


def sweep(seeds: Iterable[int]) -> Iterator[Check]:
    if importlib.util.find_spec("rebound") is None:
        return
    verdicts = [judge(random_system(seed)) for seed in seeds]
    right = [verdict for verdict in verdicts if verdict.error <= WRONG]
    silent = sum(not verdict.error <= WRONG and not verdict.warned for verdict in verdicts)
    title, count = f"{len(verdicts)} random systems", len(verdicts)
    yield below(f"{title}: wrong with no warning", silent, 0)
    yield between(f"{title}: right, against IAS15", count, len(right), 0.95 * count, count)
    yield below(f"{title}: right, but warned of", sum(verdict.warned for verdict in right), 0.05 * count)
