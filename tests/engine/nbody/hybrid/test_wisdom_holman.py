"""The fast path of plain Wisdom-Holman steps, against the general hybrid step and against theory."""

from dataclasses import replace

import numpy as np
import pytest

from oligarch.engine.nbody.problem import Forces, IntegratorOptions, Resolution
from oligarch.state.constants import G_ORBITAL
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import PLANET, TRACER, Bodies
from oligarch.tools.validation.nbody.systems import final, ring, together

CORRECTED = IntegratorOptions(corrected=True)
CHOSEN = IntegratorOptions(corrected=True, resolution=Resolution(20, 0.25, 1.0, 1.0))


@pytest.mark.parametrize("relativity", [False, True])
@pytest.mark.parametrize("count", [1, 3, 4, 5, 8, 9, 12, 13, 16, 17])
def test_any_number_of_planets_agrees_with_the_adaptive_integrator(count, relativity):
    bodies = ring(0.1 * 1.3 ** np.random.default_rng(1).permutation(count), 3e-6, 0.02, 0.02, PLANET, count)
    ours, exact = (
        final(bodies, 1.0, 1e-3, backend="numba", options=CORRECTED, integrator=name, relativity=relativity)
        for name in ("hybrid", "richardson6")
    )
    assert np.abs(ours.bodies.position - exact.bodies.position).max() < 1e-7


@pytest.mark.parametrize("e", [0.0, 0.1, 0.3, 0.5, 1.5])
def test_a_lone_body_keeps_to_its_conic_to_round_off(e):
    a, span = (1.0 if e < 1 else -2.0), 50.0
    body = Bodies.create(1e-30, *coordinates(1.0, a, e, 0.3), kind=PLANET)
    end = final(body, span, 0.03, backend="numba", options=CORRECTED).bodies
    expected, _ = coordinates(1.0, a, e, 0.3, mean_anomaly=span * np.sqrt(G_ORBITAL / abs(a) ** 3))
    assert end.position == pytest.approx(np.atleast_2d(expected), abs=1e-10)
    assert orbit_shape(end, 1.0).a == pytest.approx([a], rel=1e-12)


@pytest.mark.parametrize(("count", "rate"), [(4, 1e-4), (7, 1e-4), (11, 1e-4), (3, 1e-7), (18, 1e-7)])
def test_no_bit_depends_on_where_the_steps_are_broken_off(count, rate):
    """A tracer breaks them off at every step. The planets meet now and then, and are damped."""
    planets = ring(np.geomspace(1, 1.15**count, count), 1e-4, 0.03, 0.01, PLANET, 2)
    ends = []
    for bodies in (planets, together(planets, ring([50.0], 0.0, 0.0, 0.0, TRACER, 1))):
        forces = Forces(np.full((len(bodies), 3), rate))
        options = replace(CHOSEN, random_force_steps=rate < 1e-4)
        ends.append(final(bodies, 200.0, 0.03, forces=forces, backend="numba", options=options).bodies)
    assert np.array_equal(ends[0].velocity, ends[1].velocity[:count])


@pytest.mark.parametrize("steps", [4001, 4002, 4004])
def test_slow_damping_that_acts_at_every_fourth_step_keeps_its_rates(steps):
    body, rates = Bodies.create(1e-6, *coordinates(1.0, 1.0, 0.1, 0.1)), np.array([[1e-4, 3e-3, 2e-3]])
    span = steps * 0.043
    end = final(body, span, 0.043, forces=Forces(rates), backend="numba", options=CHOSEN).bodies
    measured = np.log(np.ravel(orbit_shape(body, 1.0)) / np.ravel(orbit_shape(end, 1.0))) / span
    assert measured == pytest.approx(rates[0], rel=5e-3)


@pytest.mark.parametrize(("steps_per_orbit", "e"), [(32, 0.1), (64, 0.1), (21.3, 0.1), (64, 0.7)])
def test_weak_damping_that_acts_at_random_keeps_its_rates_even_in_resonance(steps_per_orbit, e):
    """With the pericentre at 45 degrees, the damping of i is its mean over precession."""
    body, span = Bodies.create(1e-12, *coordinates(1.0, 1.0, e, 0.1, 0.0, np.pi / 4)), 4e4
    dt, rates = 2 * np.pi / np.sqrt(G_ORBITAL) / steps_per_orbit, np.array([[1e-7, 2e-5, 1e-5]])
    regular, random = (
        final(
            body,
            span,
            dt,
            forces=Forces(rates),
            backend="numba",
            options=replace(CHOSEN, random_force_steps=random_steps),
        ).bodies
        for random_steps in (False, True)
    )
    measured = np.log(np.ravel(orbit_shape(body, 1.0)) / np.ravel(orbit_shape(random, 1.0))) / span
    assert measured == pytest.approx(rates[0], rel=0.03)
    assert not np.array_equal(regular.position, random.position)
