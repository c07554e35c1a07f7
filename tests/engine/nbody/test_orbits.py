"""Hard cases for any orbit code."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from oligarch.engine.compiled.jit import entry
from oligarch.engine.compiled.lanes import components, vector
from oligarch.engine.nbody.core.kepler import drift
from oligarch.engine.nbody.problem import Forces
from oligarch.engine.nbody.test_particles import driver
from oligarch.state.constants import AU, G_ORBITAL, SOLAR_RADIUS
from oligarch.state.errors import OligarchError
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import PARTICLE, PLANET, TRACER, Bodies
from oligarch.tools.validation.nbody import accuracy, encounters
from oligarch.tools.validation.nbody.systems import INTEGRATORS, binary, final, giant_planets, ring

every_integrator = pytest.mark.parametrize("integrator", INTEGRATORS)


@entry
def from_pericentre(e, time):
    position, velocity = drift(vector(1.0, 0.0, 0.0), vector(0.0, math.sqrt(1 + e), 0.0), 1.0, time)
    return components(position), components(velocity)


def conic(e, time):
    """Position by the classical equations of Kepler and Barker, for q = mu = 1."""
    if abs(e - 1) < 1e-9:
        tangent = 2 * math.sinh(math.asinh(1.5 * time / math.sqrt(2)) / 3)
        return 1 - tangent**2, 2 * tangent
    a = 1 / abs(1 - e)
    mean = time / a**1.5
    if e < 1:
        anomaly = brentq(
            lambda x: x - e * math.sin(x) - mean, mean - 1.1, mean + 1.1, xtol=1e-300, maxiter=500
        )
        return a * (math.cos(anomaly) - e), a * math.sqrt(1 - e * e) * math.sin(anomaly)
    anomaly = brentq(lambda x: e * math.sinh(x) - x - mean, -50, 50, xtol=1e-300, maxiter=500)
    return a * (e - math.cosh(anomaly)), a * math.sqrt(e * e - 1) * math.sinh(anomaly)


@pytest.mark.parametrize("e", [0, 1e-8, 0.3, 0.99, 1 - 1e-12, 1, 1 + 1e-12, 1.01, 5, 1e4])
def test_kepler_drift_on_any_conic(e):
    for time in (1e-9, 1e-3, 0.7, -4.0, 300.0, 1e4):
        (x, y, _), (vx, vy, _) = from_pericentre(float(e), time)
        assert math.dist((x, y), conic(e, time)) < 1e-9 * math.hypot(x, y)
        assert x * vy - y * vx == pytest.approx(math.sqrt(1 + e), rel=1e-9)


@every_integrator
@pytest.mark.parametrize("kind", [PLANET, PARTICLE, TRACER])
def test_a_radial_orbit_hits_the_star_once(integrator, kind):
    mass = 0.0 if kind == TRACER else 1e-5
    falling = Bodies.create(mass, [2, 0, 0], [0, 1e-3, 0], name=["falling"], kind=kind)
    distant = Bodies.create(1e-9, *coordinates(1, 40.0), name=["distant"])
    result = final(distant.joined(falling), 3.0, 0.25, integrator=integrator)
    (event,) = result.events
    free_fall = math.pi / math.sqrt(G_ORBITAL * (1 + mass))
    assert (event.kind, event.body, event.time) == ("impact", "falling", pytest.approx(free_fall, rel=1e-3))
    assert 0.99 < event.distance * AU / SOLAR_RADIUS < 1 + 1e-8
    assert (result.star_mass, result.solids_to_star) == (1 + mass, mass)


@pytest.mark.parametrize(
    "checks",
    [encounters.small_fast_pair, accuracy.heavy_outer_planets, accuracy.against_ias15],
)
def test_the_quick_validation(checks):
    found = list(checks())
    assert found and not [check for check in found if not check.passed]


@every_integrator
def test_a_merger_with_a_third_body_close_by(integrator):
    mass, speed = np.array([2e-5, 1e-5, 1e-5]), math.sqrt(G_ORBITAL / 5)
    position = [[5, 0, 0], [5.004, 0, 0], [5, 0.03, 0.01]]
    velocity = [[0, speed, 0], [-0.5, speed, 0], [0.3, speed, 0]]
    bodies = Bodies.create(mass, position, velocity, [4e-4, 3e-4, 0])
    result = final(bodies, 0.02, 0.02, integrator=integrator)
    assert [(event.kind, event.body, event.other) for event in result.events] == [
        ("merger", "body1", "body2")
    ]
    assert result.bodies.mass.tolist() == [mass[0] + mass[1], mass[2]]
    assert result.bodies.radius[0] == pytest.approx(math.cbrt(4**3 + 3**3) * 1e-4)
    # The collision itself takes a hundredth of the energy.
    assert abs(result.energy_drift / result.energy) < (1e-5 if integrator == "hybrid" else 1e-9)
    # The centre of mass of the three keeps to its own Kepler orbit, but for the star's tidal force on them.
    centre = Bodies.create(
        mass.sum(), mass @ bodies.position / mass.sum(), mass @ bodies.velocity / mass.sum()
    )
    momentum = result.bodies.mass @ result.bodies.velocity
    assert momentum / mass.sum() == pytest.approx(final(centre, 0.02, 0.02).bodies.velocity[0], abs=1e-5)


@every_integrator
def test_a_body_that_appears_inside_a_hill_sphere(integrator):
    """As one may at its promotion."""
    bodies = Bodies.create([1e-3, 1.5e-7], [[5, 0, 0], [5.05, 0, 0.01]], [[0, 2.81, 0], [0, 3.9, 0]])
    result = final(bodies, 2.0, 0.25, integrator=integrator)
    assert np.abs(result.bodies.position - accuracy.ias15_positions(bodies, 2.0)).max() < 5e-3


@every_integrator
def test_coincident_bodies_merge(integrator):
    twins = Bodies.create([1e-4, 1e-4], [[5, 0, 0]] * 2, [[0, 2.8, 0]] * 2)
    result = final(twins, 1.0, 0.25, integrator=integrator)
    assert result.bodies.mass.tolist() == [2e-4] and np.isfinite(result.bodies.position).all()


def test_an_impossibly_tight_pair_fails_clearly():
    with pytest.raises(OligarchError, match="too tight"):
        final(binary((1e-3, 1e-3), 1e-8, 0.1), 1.0, 0.25)


@every_integrator
def test_tracers_change_no_bit_of_the_planets(integrator):
    planets, tracers = giant_planets(), ring(np.linspace(3, 35, 1000), 0.0, 0.2, 0.1, TRACER, seed=1)
    alone, along = (
        final(b, 50.0, 0.25, integrator=integrator).bodies for b in (planets, tracers.joined(planets))
    )
    along = along.select(along.kind == PLANET)
    assert (alone.position == along.position).all() and (alone.velocity == along.velocity).all()


def test_tracers_keep_their_jacobi_constant_through_encounters():
    mass = 1e-3
    planet = Bodies.create(mass, *coordinates(1 + mass, 5.0), name=["planet"])
    start = planet.joined(ring(np.linspace(4, 6, 200), 0.0, 0.1, 0.05, TRACER, seed=2))

    def jacobi(bodies):
        x, v = (values - mass / (1 + mass) * values[0] for values in (bodies.position, bodies.velocity))
        potential = 1 / np.linalg.norm(bodies.position[1:], axis=1) + mass / np.linalg.norm(
            x[1:] - x[0], axis=1
        )
        rotation_term = np.cross(x, v)[1:, 2] * math.sqrt(G_ORBITAL * (1 + mass) / 125)
        return G_ORBITAL * potential + rotation_term - 0.5 * (v[1:] ** 2).sum(axis=1)

    end = final(start, 200.0, 0.1).bodies
    assert (np.abs(orbit_shape(end, 1).a / orbit_shape(start, 1).a - 1) > 0.2).sum() > 20
    assert np.abs(jacobi(end) / jacobi(start) - 1).max() < 1e-3


def planet_among_particles(kind):
    """A planet that is large enough to be hit, among 40 test particles."""
    planet = Bodies.create(1e-3, *coordinates(1.001, 5.0), 0.1, name=["planet"])
    return planet.joined(
        ring(np.linspace(4.3, 5.7, 40), 1e-7 * (kind == PARTICLE), 0.05, 0.005, kind, seed=3)
    )


def test_planets_accrete_swarm_particles_and_the_ledger_closes():
    result = final(planet_among_particles(PARTICLE), 100.0, 0.1)
    n_accreted = sum(event.kind == "merger" for event in result.events)
    assert n_accreted > 3 and result.bodies.mass[0] == pytest.approx(1e-3 + n_accreted * 1e-7, rel=1e-12)
    assert abs(result.energy_drift / result.energy) < 1e-6
    assert np.abs(result.angular_momentum_drift).max() < 1e-7 * result.angular_momentum[2]


def test_the_compiled_loop_over_swarm_particles_matches_the_python_one(monkeypatch):
    compiled = final(planet_among_particles(PARTICLE), 100.0, 0.1)
    monkeypatch.setattr(driver, "HybridStepper", type("NoStepper", (), {}))
    plain = final(planet_among_particles(PARTICLE), 100.0, 0.1)
    assert compiled.events and compiled.events == plain.events
    assert np.array_equal(compiled.bodies.velocity, plain.bodies.velocity)


@pytest.mark.parametrize("kind", [PARTICLE, TRACER])
def test_both_backends_move_test_particles_alike(opencl, kind):
    forces = Forces(damping=np.full((41, 3), 1e-3))
    one, other = (
        final(planet_among_particles(kind), 30.0, 0.1, forces=forces, backend=b) for b in ("numba", "opencl")
    )
    assert one.events and [event.other for event in one.events] == [event.other for event in other.events]
    assert np.abs(one.bodies.position - other.bodies.position).max() < 1e-7
