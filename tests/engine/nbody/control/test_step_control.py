"""Runs with default settings apart from their star, against REBOUND's IAS15 and theory."""

import math

import numpy as np
import pytest

from oligarch.engine import Simulation
from oligarch.engine.nbody.problem import IntegratorOptions
from oligarch.state.bodies_io import from_rebound, to_rebound
from oligarch.state.checkpoint import read_checkpoint, write_checkpoint
from oligarch.state.constants import G_ORBITAL, LIGHT_SPEED_ORBITAL
from oligarch.state.errors import InputError, OligarchError
from oligarch.state.loading import load_config
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import PARTICLE, PLANET, TRACER, Bodies
from oligarch.state.run_folder.fingerprint import state_hash
from oligarch.state.run_folder.overview import errors
from oligarch.tools.validation.nbody import steps as whole_runs
from oligarch.tools.validation.nbody import sweep
from oligarch.tools.validation.nbody.systems import INTEGRATORS, binary, final, ring

every_integrator = pytest.mark.parametrize("integrator", INTEGRATORS)
every_backend = pytest.mark.parametrize("backend", ["numba", "opencl"])


def started(bodies, *settings):
    return whole_runs.started(bodies, "backend=numba", *settings)


def system(masses, a, e=0.0, inclination=0.0, star=1.0):
    angles = 2.0 * np.arange(len(masses))
    return Bodies.create(
        masses, *coordinates(star + np.array(masses), a, e, inclination, 0.0, angles / 2, angles)
    )


def ias15(bodies, years, star=1.0):
    """The bodies with mass must come first."""
    simulation = to_rebound(bodies, star)
    simulation.integrate(years)
    return from_rebound(simulation)[0]


def assert_right(bodies, years, *settings, star=1.0, tolerance=2e-4):
    state = started(bodies, f"star.mass={star} Msun", "star.radius=0.1 Rsun", *settings).advance(years)
    ours, expected = (orbit_shape(end, star, "jacobi") for end in (state.bodies, ias15(bodies, years, star)))
    assert ours.a == pytest.approx(expected.a, rel=tolerance)
    assert ours.e == pytest.approx(expected.e, abs=tolerance)
    assert not state.warnings
    return state


def test_a_compact_system_of_a_red_dwarf():
    assert_right(
        system([4e-6, 3e-6, 1e-6, 2e-6], [0.012, 0.0165, 0.0235, 0.031], 0.005, star=0.1), 5.0, star=0.1
    )


def test_a_light_planet_close_to_a_hot_giant():
    assert_right(system([1e-3, 3e-6], [0.1, 0.125]), 2.0)


@pytest.mark.parametrize("mass", [1e-6, 3e-3])
def test_quick_pericentre_passages(mass):
    assert_right(system([mass, 1e-3, 0.0], [0.5, 4.0, 2.0], [0.95, 0.1, 0.0], [0.5, 0.0, 0.0]), 30.0)


def test_a_distant_companion_drives_kozai_cycles_and_the_choice_is_told():
    state = assert_right(system([1e-5, 0.8], [1.0, 12.0], [0.05, 0.2], [1.3, 0.0]), 1500.0)
    assert "body2 is too heavy" in state.notices["integrator"]


def test_a_distant_giant_gives_a_hot_planet_its_true_precession():
    """The jump of the map alone would add about as much again."""
    bodies = system([1e-7, 0.02], [0.1, 5.0], [0.2, 0.0])

    def longitude(end):
        position, velocity = end.position[0], end.velocity[0]
        x, y, _ = np.cross(velocity, np.cross(position, velocity)) / G_ORBITAL - position / math.hypot(
            *position
        )
        return math.atan2(y, x)

    assert longitude(started(bodies).advance(60.0).bodies) == pytest.approx(
        longitude(ias15(bodies, 60.0)), rel=0.01
    )


def with_moon(mass, kind):
    bodies = binary((3e-6, mass), 0.0026, 0.05)
    bodies.kind[1] = kind
    return bodies


@every_integrator
@pytest.mark.parametrize(
    ("mass", "kind", "backend"),
    [
        (4e-8, PLANET, "numba"),
        (4e-8, PARTICLE, "numba"),
        *(
            (mass, kind, backend)
            for mass, kind in ((1e-16, PARTICLE), (0.0, TRACER))
            for backend in ("numba", "opencl")
        ),
    ],
)
def test_a_moon_of_any_kind_keeps_its_place(integrator, mass, kind, backend):
    bodies = with_moon(mass, kind)
    end = started(bodies, f"nbody.integrator={integrator}", f"backend={backend}").advance(1.0).bodies
    expected = ias15(with_moon(mass, PLANET), 1.0)
    assert math.dist(*(np.diff(each.position, axis=0)[0] for each in (end, expected))) < 1e-4 * 0.0026
    assert end.kind.tolist() == [PLANET, kind]


@every_integrator
@every_backend
def test_a_tracer_around_a_binary(integrator, backend):
    star = Bodies.create(0.3, *coordinates(1.3, 0.2, 0.15), name=["B"])
    position, velocity = coordinates(1.3, 0.8, 0.02, 0.1)
    tracer = Bodies.create(0.0, position + star.position * 0.3 / 1.3, velocity + star.velocity * 0.3 / 1.3)
    assert_right(
        star.joined(tracer), 10.0, f"nbody.integrator={integrator}", f"backend={backend}", tolerance=1e-5
    )


@every_integrator
@every_backend
def test_a_tracer_that_passes_a_giant_at_three_radii(integrator, backend):
    giant, radius = system([1e-3], [5.0], 0.05), 4.7e-4
    position, velocity = coordinates(1e-3, -0.02, 1 + 3 * radius / 0.02, 0.4)
    closest = giant.joined(
        Bodies.create(0.0, giant.position + position, giant.velocity + velocity, name=["comet"])
    )
    bodies = ias15(closest, -3.0)
    bodies.radius[0] = radius
    assert_right(bodies, 6.0, f"nbody.integrator={integrator}", f"backend={backend}", tolerance=2e-3)


@every_integrator
def test_tracers_change_no_bit_of_the_planets_nor_of_their_steps(integrator):
    planets = system([1e-3, 1e-3, 1e-3], [1.0, 1.3, 1.7], 0.05, 0.02)
    tracers = ring(np.geomspace(0.05, 3, 20), 0.0, 0.2, 0.1, TRACER, seed=1)
    tracers.name = np.char.add("t", tracers.name)
    alone, along = (
        started(bodies, f"nbody.integrator={integrator}").advance(60.0).bodies
        for bodies in (planets, tracers.joined(planets))
    )
    assert np.array_equal(alone.velocity, along.velocity[along.kind == PLANET])


@every_backend
def test_bound_bodies_that_start_beyond_the_ejection_distance_stay(backend):
    bodies = system([1e-3, 1e-6, 0.0, 0.0, 0.0], [5.0, 300.0, 400.0, 90.0, -50.0], [0, 0.1, 0.3, 0.5, 2.0])
    state = started(bodies, "nbody.ejection_distance=100 AU", f"backend={backend}").advance(1000.0)
    assert [(event.kind, event.body) for event in state.events] == [("ejection", "body5")]


@every_integrator
@pytest.mark.parametrize(("mass", "backend"), [(1.66e-7, "numba"), (0.0, "numba"), (0.0, "opencl")])
def test_mercury_precesses(integrator, mass, backend):
    measured = whole_runs.precession(mass, f"nbody.integrator={integrator}", f"backend={backend}")
    assert measured == pytest.approx(42.98, abs=0.08)


@pytest.mark.parametrize("mass", [0.0, 1e-6, 1e-3])
def test_relativity_through_a_quick_passage(mass):
    a, e = 0.1, 0.9
    advance = 6 * math.pi * G_ORBITAL / (LIGHT_SPEED_ORBITAL**2 * a * (1 - e * e))
    expected = math.degrees(advance) * 3600 * 100 / a**1.5
    assert whole_runs.precession(mass, "backend=numba", a=a, e=e) == pytest.approx(expected, rel=0.01)


def test_relativity_is_in_the_energy():
    bodies = system([1e-3, 1e-4], [0.03, 0.2], [0.3, 0.1])
    state = started(bodies, "nbody.relativity=true", "nbody.integrator=symplectic6").advance(1.0)
    assert errors(state)["energy"] < 1e-10


def test_the_step_shortens_and_lengthens_again_and_resumes_exactly(tmp_path):
    """A planet is driven inward, and then outward in a fork."""
    law = ["plugins.migration=prescribed", "migration.a_time=100 yr"]
    simulation = started(system([1e-5, 1e-5], [1.0, 3.0]), *law)
    steps = [simulation.advance(time).orbit_memory.mean_dt for time in (1.0, 100.0)]
    write_checkpoint(tmp_path / "x.ckpt", simulation.checkpoint())
    end = simulation.advance(200.0)
    assert state_hash(
        Simulation.from_checkpoint(read_checkpoint(tmp_path / "x.ckpt")).advance(200.0)
    ) == state_hash(end)

    config = load_config("nbody", [*law, "migration.a_time=-100 yr", "backend=numba"])
    back = Simulation.fork(simulation.checkpoint(end), config).advance(400.0)
    steps += [end.orbit_memory.mean_dt, back.orbit_memory.mean_dt]
    periods = np.exp([-0.015, -1.5, -3.0, 0.0])
    assert ((periods / steps > 18) & (periods / steps < 27)).all()


def test_changing_the_step_at_every_call_makes_no_drift():
    def drift(corrected):
        bodies, total = system([1e-3, 3e-4], [1.0, 2.3], 0.1), 0.0
        for step in np.random.default_rng(1).uniform(0.03, 0.05, 400):
            result = final(bodies, 10 * step, step, backend="numba", options=IntegratorOptions(corrected))
            bodies, total = result.bodies, total + result.energy_drift / result.energy
        return abs(total)

    assert drift(corrected=True) < min(1e-6, drift(corrected=False) / 30)


def test_step_halving_names_a_light_planet_that_the_energy_hides():
    """The step is a twelfth of the inner period, so only the comparison with half the step can tell."""
    state = started(system([1e-3, 3e-9], [1.0, 1.25]), "nbody.steps_per_orbit=0", "nbody.dt=0.08 yr").advance(
        1.0
    )
    assert errors(state)["energy"] < 1e-4
    assert list(state.warnings) == ["orbit of body2"]


@pytest.mark.parametrize(
    ("masses", "a", "cause"), [([1e-6], [0.4], "body1 has 1 steps"), ([0.5], [50.0], "too heavy")]
)
def test_a_fixed_step_that_is_too_coarse_is_warned_of(masses, a, cause):
    assert cause in started(system(masses, a), "nbody.steps_per_orbit=0").advance(1.0).warnings["fixed step"]


def test_an_impossibly_tight_pair_is_refused_and_not_followed_for_ever():
    with pytest.raises(OligarchError, match=r"body1.*too tight"):
        started(binary((1e-3, 1e-3), 1e-8, 0.1)).advance(1.0)


def test_too_few_steps_per_orbit_are_refused():
    with pytest.raises(InputError, match=r"steps_per_orbit.*at least 8"):
        load_config("nbody", ["nbody.steps_per_orbit=3"])


def test_a_violent_system_keeps_its_energy():
    assert all(check.passed for check in whole_runs.violent(seeds=1, span=100.0))


def test_a_slice_of_the_sweep():
    checks = list(sweep.sweep([0, 5, 12, 19, 22, 24, 27, 43]))
    assert len(checks) == 3 and all(check.passed for check in checks)
