"""Whole runs in which the timestep is chosen automatically: unstable systems, relativity and migration."""

import importlib.util
import math
from collections.abc import Iterator

import numpy as np

from oligarch.engine.simulation import Simulation
from oligarch.state.bodies_io import to_rebound
from oligarch.state.config import load_config
from oligarch.state.constants import AU, G_ORBITAL, JUPITER_RADIUS, SOLAR_RADIUS
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import PLANET, Bodies, State
from oligarch.state.run_folder import errors
from oligarch.tools.validation.check import Check, below, within
from oligarch.tools.validation.nbody.systems import EARTH, INTEGRATORS, ring

TRAP = 1.061
"""Where a lone planet stops migrating, over `migration.inner_edge` (Pichierri, Morbidelli & Crida 2018)."""


def started(bodies: Bodies, *settings: str) -> Simulation:
    """The `nbody` preset on one core."""
    return Simulation(load_config("nbody", ["threads=1", *settings]), bodies)


def _violent_system(seed: int) -> Bodies:
    bodies = ring(np.geomspace(0.3, 10, 10), 5e-3, 0.01, 0.01, PLANET, seed)
    bodies.radius[:] = JUPITER_RADIUS / AU
    return bodies


def _trace_error(bodies: Bodies, step: float, span: float) -> float:
    """The relative energy error of REBOUND's TRACE, net of the energy lost in mergers."""
    simulation = to_rebound(bodies)
    simulation.integrator, simulation.dt, simulation.particles[0].r = "trace", step, SOLAR_RADIUS / AU
    simulation.collision, simulation.collision_resolve, simulation.track_energy_offset = "direct", "merge", 1
    before = simulation.energy()
    simulation.integrate(span, exact_finish_time=0)
    return abs(simulation.energy() / before - 1)


def violent(seeds: int = 20, peer_seeds: int = 20, span: float = 2000.0) -> Iterator[Check]:
    """Ten planets of 0.005 Msun over 0.3-10 AU. TRACE gets the step that resolves the initial orbits."""
    systems = [_violent_system(seed) for seed in range(seeds)]
    error = float(np.median([errors(started(bodies).advance(span))["energy"] or 0.0 for bodies in systems]))
    yield below(f"ten heavy planets: median energy error of {seeds} seeds", error, 1e-3)
    if importlib.util.find_spec("rebound"):
        step = 0.3**1.5 / load_config("nbody").nbody.steps_per_orbit
        trace_error = float(np.median([_trace_error(bodies, step, span) for bodies in systems[:peer_seeds]]))
        yield below("ten heavy planets: that error over TRACE's", error / trace_error, 2)


def precession(mass: float, *settings: str, a: float = 0.387098, e: float = 0.205630) -> float:
    """The advance of a lone body's pericentre under relativity, in arcseconds a century."""
    body, span = Bodies.create(mass, *coordinates(1 + mass, a, e)), 400 * a**1.5
    end = started(body, "nbody.relativity=true", *settings).advance(span).bodies
    (position,), (velocity,) = end.position, end.velocity
    x, y, _ = np.cross(velocity, np.cross(position, velocity)) / (
        G_ORBITAL * (1 + mass)
    ) - position / np.linalg.norm(position)
    return math.degrees(math.atan2(y, x)) * 3600 * 100 / span


def mercury() -> Iterator[Check]:
    for integrator in INTEGRATORS:
        for kind, mass in (("planet", 1.66e-7), ("tracer", 0.0)):
            measured = precession(mass, f"nbody.integrator={integrator}")
            yield within(f"Mercury as a {kind}, {integrator}: arcseconds a century", 42.98, measured, 0.002)


def migrating_pair(a_time: float = 1e4) -> Iterator[Check]:
    """Two planets of 10 Earth masses that migrate alike, inward by a factor of ten."""
    start = np.array([1.0, 1.3])
    bodies = Bodies.create([10 * EARTH] * 2, *coordinates(1 + 10 * EARTH, start, mean_anomaly=[0.0, 2.0]))
    law = [
        "plugins.migration=prescribed",
        f"migration.a_time={a_time} yr",
        f"migration.e_time={0.03 * a_time} yr",
    ]
    end = started(bodies, *law).advance(a_time * math.log(10))
    a = orbit_shape(end.bodies, 1.0, "jacobi").a
    for name, first, last in zip(("inner", "outer"), start, a, strict=True):
        yield within(f"two migrating planets: the {name} one's a, AU", first / 10, last, 0.01)


def _convergent_pair(*settings: str) -> State:
    """Convergent migration of a heavier planet toward a lighter one, in a massive disk to make it quick."""
    masses = np.array([3.0, 8.0]) * EARTH
    bodies = Bodies.create(masses, *coordinates(1 + masses, [0.16, 0.28], mean_anomaly=[0.0, 2.0]))
    disk = ["plugins.disk=power_law", "disk.mass=0.2 Msun", "disk.inner=1 AU", "disk.alpha=0.01"]
    return started(bodies, *disk, "plugins.migration=tanaka", *settings).advance(600.0)


def resonant_pair() -> Iterator[Check]:
    automatic, fixed = (
        orbit_shape(_convergent_pair(*settings).bodies, 1.0, "jacobi").a
        for settings in ((), ("nbody.steps_per_orbit=0", "nbody.dt=5e-4 yr"))
    )
    ratios = [(a[1] / a[0]) ** 1.5 for a in (fixed, automatic)]
    yield within("a convergent pair: period ratio, against a short fixed step", ratios[0], ratios[1], 0.002)
    nearest = 1 + 1 / round(1 / (ratios[1] - 1))
    yield within("a convergent pair: period ratio, against a first-order resonance", nearest, ratios[1], 0.01)
    yield within("a convergent pair: the inner one's a at the trap, AU", 0.1, automatic[0], 0.1)
