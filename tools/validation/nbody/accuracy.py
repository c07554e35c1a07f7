"""Conservation, order of convergence, and positions against an independent code."""

import importlib.util
import math
from collections.abc import Iterable, Iterator

import numpy as np

from oligarch.engine.nbody import IntegrationResult
from oligarch.state.bodies_io import to_rebound
from oligarch.state.config import NBodySettings
from oligarch.state.orbits import coordinates
from oligarch.state.records import PARTICLE, PLANET, TRACER, Bodies, Floats
from oligarch.tools.validation.check import Check, below, between
from oligarch.tools.validation.nbody.systems import ADAPTIVE, INTEGRATORS, final, follow, giant_planets, ring


def energy_errors(results: Iterable[IntegrationResult]) -> Floats:
    """The relative energy error at the end of each interval, net of mergers and ejections."""
    drift, energy = np.array([(result.energy_drift, result.energy) for result in results]).T
    return np.cumsum(drift) / abs(energy[0])


def outer_planets(full: bool) -> Iterator[Check]:
    errors = energy_errors(follow(giant_planets(), 1e6, 0.25, samples=2000))
    # A Wisdom-Holman map errs by about (mass ratio) (2π dt / period)² / 12, and the error does not grow.
    yield below("outer planets, 1 Myr, hybrid: largest energy error", np.abs(errors).max(), 1.5e-6)
    drift = (errors[-200:].mean() - errors[:200].mean()) / errors.std()
    yield below("outer planets, 1 Myr, hybrid: energy drift over its scatter", drift, 0.5)

    span, dt = 1e6 if full else 5e4, 0.5
    random_walk = NBodySettings().tolerance * math.sqrt(span / dt)
    for integrator in ADAPTIVE:
        errors = energy_errors(follow(giant_planets(), span, dt, samples=100, integrator=integrator))
        name = f"outer planets, {span / 1e6:g} Myr, {integrator}: largest energy error"
        yield below(name, np.abs(errors).max(), float(f"{random_walk:.1g}"))


def heavy_outer_planets() -> Iterator[Check]:
    """With masses times 50 the planets scatter each other (Duncan, Levison & Lee 1998)."""
    for integrator in INTEGRATORS:
        errors = energy_errors(follow(giant_planets(50), 3000, 0.03, samples=100, integrator=integrator))
        limit = 1e-3 if integrator == "hybrid" else 1e-8
        yield below(f"masses x 50, 3000 yr, {integrator}: largest energy error", np.abs(errors).max(), limit)


def convergence() -> Iterator[Check]:
    """Halving the step divides the error by 2^order. The tolerance is so loose that no step is divided."""
    for integrator in ADAPTIVE:
        coarse, middle, fine = (
            final(giant_planets(30), 4.0, dt, integrator=integrator, tolerance=1e-3).bodies.position
            for dt in (0.5, 0.25, 0.125)
        )
        order = math.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))
        yield between(f"{integrator}: order of convergence", 6, order, 5.7, 6.3)


def ias15_positions(bodies: Bodies, until: float) -> Floats:
    """Heliocentric positions by REBOUND's IAS15. The planets must come first."""
    simulation = to_rebound(bodies)
    simulation.integrate(until)
    position = np.array([particle.xyz for particle in simulation.particles])
    return position[1:] - position[0]


def against_ias15() -> Iterator[Check]:
    """Regular systems for 1000 years. Test particles take second-order steps whatever the integrator."""
    if importlib.util.find_spec("rebound") is None:
        return
    mass = np.array([1e-3, 3e-4])
    eccentric = Bodies.create(mass, *coordinates(1 + mass, [4, 30], [0.6, 0.3], [0.5, 0], 1, [2, 4], 3))
    belt = np.linspace(42, 46, 8)
    systems = {
        "outer planets": giant_planets(),
        "eccentric pair": eccentric,
        "planets and tracers": giant_planets().joined(ring(belt, 0.0, 0.03, 0.02, TRACER, seed=1)),
        "planets and swarm": giant_planets().joined(ring(belt, 1e-7, 0.03, 0.02, PARTICLE, seed=1)),
    }
    for name, bodies in systems.items():
        expected = ias15_positions(bodies, 1000.0)
        for integrator in INTEGRATORS:
            ours = final(bodies, 1000.0, 0.02, integrator=integrator).bodies.position
            error = np.linalg.norm(ours - expected, axis=1) / np.linalg.norm(expected, axis=1)
            second_order = integrator == "hybrid" or np.any(bodies.kind != PLANET)
            limit = 1e-3 if second_order else 1e-8
            yield below(f"{name}, {integrator}: relative distance from IAS15", error.max(), limit)
