"""What is particular to the adaptive integrators. The cases that all three must pass are elsewhere."""

import math

import numpy as np
import pytest

from oligarch.engine.compiled.backend import choose_backend
from oligarch.engine.nbody import Integrator, Steps
from oligarch.engine.nbody.integrate import advance
from oligarch.engine.nbody.problem import Forces
from oligarch.state.config.nbody import NBodySettings
from oligarch.state.constants import G_ORBITAL
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import PLANET, Bodies
from oligarch.tools.validation.nbody import accuracy
from oligarch.tools.validation.nbody.accuracy import energy_errors, ias15_positions
from oligarch.tools.validation.nbody.systems import ADAPTIVE, binary, final, follow, giant_planets, ring

each_integrator = pytest.mark.parametrize("integrator", ADAPTIVE)


def test_sixth_order():
    assert [round(check.measured) for check in accuracy.convergence()] == [6, 6]


@each_integrator
def test_error_follows_the_tolerance_whatever_the_step(integrator):
    """One step of dt is 25 orbits with e = 0.99."""
    body = Bodies.create(1e-3, *coordinates(1.001, 1.0, 0.99, mean_anomaly=3.0))
    span = 25 * 2 * math.pi / math.sqrt(1.001 * G_ORBITAL)
    loose, tight = (
        math.dist(
            final(body, span, span, integrator=integrator, tolerance=each).bodies.position[0],
            body.position[0],
        )
        for each in (1e-9, 1e-13)
    )
    assert tight < 1e-8
    assert tight < loose / 100


@each_integrator
def test_encounter_of_a_binary_with_a_third_planet_against_ias15(integrator):
    pytest.importorskip("rebound")
    visitor = Bodies.create(3e-4, *coordinates(1.0, 1.06, mean_anomaly=0.15), name=["visitor"])
    bodies = binary((1e-3, 2e-4), 0.004, 0.5).joined(visitor)
    ours = final(bodies, 0.5, 0.25, integrator=integrator, tolerance=1e-13).bodies.position
    np.testing.assert_allclose(ours, ias15_positions(bodies, 0.5), rtol=0, atol=1e-8)


@each_integrator
def test_binary_keeps_its_own_precision_far_from_the_star(integrator):
    """Its separation is 1e-11 of its distance, so heliocentric positions hold only five of its digits."""
    pair = binary((1e-25, 1e-25), 1e-11, 0.3)
    (separation,), (relative_velocity,) = np.diff(pair.position, axis=0), np.diff(pair.velocity, axis=0)
    mu = G_ORBITAL * 2e-25
    period = (
        2
        * math.pi
        / math.sqrt(mu * (2 / np.linalg.norm(separation) - relative_velocity @ relative_velocity / mu) ** 3)
    )
    after = final(pair, 300 * period, 0.01, integrator=integrator).bodies
    assert math.dist(np.diff(after.position, axis=0)[0], separation) < 1e-3 * 1e-11


def test_symplectic_energy_does_not_drift_at_a_constant_step():
    errors = energy_errors(
        follow(giant_planets(), 2e5, 1.5, samples=200, integrator="symplectic6", tolerance=1e-6)
    )
    assert abs(errors[-50:].mean() - errors[:50].mean()) < errors.std()


@each_integrator
def test_external_forces_act_along_the_orbit_when_the_step_is_long(integrator):
    body = Bodies.create(1e-6, *coordinates(1.0, 1.0, 0.1))
    forces = Forces(damping=np.array([[0.0, 0.01, 0.0]]))
    after = final(body, 100.0, 1.0, forces=forces, integrator=integrator).bodies
    assert orbit_shape(after, 1.0).e[0] == pytest.approx(0.1 / math.e, rel=0.01)


@each_integrator
def test_ledgers_close_through_mergers_impacts_and_ejections(integrator):
    bodies = ring(np.linspace(1, 1.5, 14), 2e-3, 0.1, 0.02, PLANET, seed=2)
    bodies.radius[:] = 2e-3
    bodies.velocity[0] *= 0.02
    result = final(bodies, 150.0, 0.25, integrator=integrator, ejection_distance="10 AU")
    assert {event.kind for event in result.events} == {"merger", "impact", "ejection"}
    assert result.bodies.mass.sum() + result.solids_ejected + result.solids_to_star == pytest.approx(0.028)
    assert abs(result.energy_drift / result.energy) < 1e-8
    assert np.linalg.norm(result.angular_momentum_drift) < 1e-9 * np.linalg.norm(result.angular_momentum)


@each_integrator
def test_polls_come_within_one_long_step(integrator):
    def poll():
        raise KeyboardInterrupt

    chosen = Integrator(NBodySettings(integrator=integrator), 0.0, choose_backend("numba", 1))
    with pytest.raises(KeyboardInterrupt):
        advance(giant_planets(), 1.0, Steps(0.0, 1e5, 1), chosen, poll=poll)
