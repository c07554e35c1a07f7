"""The hybrid map on two timestep levels, against REBOUND's IAS15, theory, and the map on one level."""

from dataclasses import replace

import numpy as np
import pytest

from oligarch.engine import Simulation
from oligarch.engine.compiled.backend import choose_backend
from oligarch.engine.nbody.control.selection import TRAJECTORIES, StepSelector
from oligarch.engine.nbody.problem import Forces, RadialField, TimestepLevels
from oligarch.state.bodies_io import from_rebound, to_rebound
from oligarch.state.checkpoint import read_checkpoint, write_checkpoint
from oligarch.state.config import NBodySettings
from oligarch.state.constants import G_ORBITAL
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import PARTICLE, PLANET, TRACER, Bodies
from oligarch.state.run_folder.fingerprint import state_hash
from oligarch.tools.validation.nbody import two_levels as long_checks
from oligarch.tools.validation.nbody.steps import started
from oligarch.tools.validation.nbody.systems import ring, together

SELECTOR = StepSelector(NBodySettings(), TRAJECTORIES, 0.00465, choose_backend("numba", 1))


def hot_and_cold(*more):
    hot, cold = ring([0.1, 0.17], 3e-5, 0.05, 0.05, PLANET, 1), ring([4.0, 9.0], 1e-3, 0.05, 0.05, PLANET, 2)
    return together(hot, cold, ring(np.geomspace(20, 60, 8), 1e-6, 0.01, 0.01, PLANET, 3), *more)


def ias15(bodies, years):
    simulation = to_rebound(bodies)
    simulation.integrate(years)
    return from_rebound(simulation)[0]


def on_two_levels(bodies, step_ratio=32, kick_interval=4):
    plan = SELECTOR.select(bodies, 1.0)
    levels = TimestepLevels(np.linalg.norm(bodies.position, axis=1) > 1.0, step_ratio, kick_interval)
    return replace(plan, options=replace(plan.options, levels=levels))


def relative_error(one, other):
    return np.linalg.norm(one.position - other.position, axis=1) / np.linalg.norm(other.position, axis=1)


def test_a_run_partitions_its_planets_and_is_right_and_resumes_exactly(tmp_path):
    simulation = started(hot_and_cold(), "backend=numba", "nbody.dt=0.125 yr")
    state = simulation.advance(20.0)
    assert state.orbit_memory.long_dt >= 32 * state.orbit_memory.dt and not state.warnings
    assert relative_error(state.bodies, ias15(hot_and_cold(), 20.0)).max() < 2e-5
    write_checkpoint(tmp_path / "x.ckpt", simulation.checkpoint())
    resumed = Simulation.from_checkpoint(read_checkpoint(tmp_path / "x.ckpt"))
    assert state_hash(resumed.advance(300.0)) == state_hash(simulation.advance(300.0))


def test_the_kick_between_levels_is_right_in_both_directions():
    bodies = together(ring([0.3], 1e-3, 0.1, 0.3, PLANET, 4), ring([2.0], 3e-3, 0.1, 0.3, PLANET, 5))
    result, _ = SELECTOR.integrate(on_two_levels(bodies, step_ratio=8, kick_interval=2), bodies, 1.0, 30.0)
    assert (relative_error(result.bodies, ias15(bodies, 30.0)) < [1e-4, 1e-5]).all()


def test_bodies_merge_and_are_ejected_on_each_level_as_on_a_single_level():
    def pair(a, mass, radius):
        position, velocity = coordinates(1 + mass, [a, a], inclination=[0.0, np.pi], mean_anomaly=[0.0, 2.0])
        return Bodies.create([mass, mass / 1000], position, velocity, radius)

    leaving = Bodies.create(1e-6, [0.0, 0.0, 9990.0], [1.0, 0.0, 20.0])
    bodies = together(pair(3.0, 1e-4, 2e-3), leaving, pair(0.2, 1e-5, 2e-4))
    plans = on_two_levels(bodies, step_ratio=16), SELECTOR.select(bodies, 1.0)
    two, one = (SELECTOR.integrate(plan, bodies, 1.0, 4.0)[0] for plan in plans)
    assert sorted(event.kind for event in two.events) == ["ejection", "merger", "merger"]
    for ours, theirs in zip(two.events, one.events, strict=True):
        assert (ours.kind, ours.body, ours.other) == (theirs.kind, theirs.body, theirs.other)
        assert ours.time == pytest.approx(theirs.time, abs=0.07 if ours.kind == "ejection" else 1e-4)
    assert relative_error(two.bodies, one.bodies).max() < 1e-4 and abs(two.energy_drift / two.energy) < 1e-6


def test_a_call_ends_before_the_levels_meet():
    bodies = together(ring([0.3], 1e-5, 0.0, 0.0, PLANET, 1), ring([1.5], 1e-5, 0.0, 0.0, PLANET, 2))
    plan = on_two_levels(bodies, step_ratio=8)
    plan = replace(plan, options=replace(plan.options, resolution=None))
    result, left = SELECTOR.integrate(plan, bodies, 1.0, 300.0, forces=Forces(np.outer([0, 1], [0.01, 0, 0])))
    inner, outer = orbit_shape(result.bodies, 1.0).a
    assert left > 0 and 0.5 < inner / outer < 0.6


def test_external_forces_act_on_both_levels_and_are_accounted_for():
    bodies, span = hot_and_cold(), 40.0
    radius = np.geomspace(0.05, 100, 50)
    forces = Forces(
        damping=np.tile([1e-3, 1e-2, 1e-2], (len(bodies), 1)),
        push=np.tile([1e-3, 0.0, 1e-3], (len(bodies), 1)),
        field=RadialField(radius, -1e-4 * G_ORBITAL / radius),
    )
    plans = on_two_levels(bodies), SELECTOR.select(bodies, 1.0)
    (two, _), (one, _) = (SELECTOR.integrate(plan, bodies, 1.0, span, forces=forces) for plan in plans)
    for ours, theirs in zip(*(orbit_shape(end.bodies, 1.0) for end in (two, one)), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-4, abs=3e-5)
    assert abs(two.energy_drift / two.energy) < 1e-7
    assert np.abs(two.angular_momentum_drift).max() < 1e-11 * np.abs(two.angular_momentum).max()


def test_tracers_change_no_bit_and_are_right():
    planets = hot_and_cold()
    position, velocity = coordinates(1e-3, 0.02, 0.1, 0.2)
    moon = Bodies.create(0.0, planets.position[2] + position, planets.velocity[2] + velocity)
    falling = Bodies.create(0.0, [0.0, 0.0, 2.0], [0.0, 0.0, 0.0])
    bodies = hot_and_cold(ring([0.35, 1.5, 14.0], 0.0, 0.05, 0.05, TRACER, 4), moon)
    expected = ias15(bodies, 8.0)
    alone, along = (
        started(each, "backend=numba").advance(8.0)
        for each in (planets, replace(falling, name=np.array(["falling"])).joined(bodies))
    )
    assert along.orbit_memory.long_dt and [(e.kind, e.body) for e in along.events] == [("impact", "falling")]
    assert along.bodies.name.tolist() == bodies.name.tolist()
    assert np.array_equal(along.bodies.velocity[: len(planets)], alone.bodies.velocity)
    assert relative_error(along.bodies, expected).max() < 2e-5
    moons = [end.position[-1] - end.position[2] for end in (along.bodies, expected)]
    assert np.linalg.norm(moons[0] - moons[1]) < 1e-3 * 0.02


@pytest.mark.parametrize(
    "spoiler",
    [ring([30.0], 1e-9, 0.01, 0.01, PARTICLE, 1), Bodies.create(1e-6, *coordinates(1.0, 30.0, 0.995))],
)
def test_swarm_particles_and_a_planet_that_crosses_the_gap_keep_one_level(spoiler):
    bodies = hot_and_cold(spoiler)
    assert not SELECTOR.with_levels(SELECTOR.select(bodies, 1.0), bodies, 1.0, 0, 0.0).options.levels


def test_a_slice_of_the_long_checks():
    assert all(check.passed for check in long_checks.against_ias15(range(3), orbits=200))
