"""Measures of stability against theory."""

import math

import numpy as np
import pytest

from oligarch.engine.compiled.backend import choose_backend
from oligarch.engine.nbody import Integrator
from oligarch.engine.nbody.chaos import stability
from oligarch.engine.nbody.chaos.megno import measure_megno
from oligarch.state.config.nbody import NBodySettings
from oligarch.state.constants import G_ORBITAL
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies, Event, Ledger, State
from oligarch.tools.validation.nbody.systems import binary, final, giant_planets


def planets(mass, a, e=0.0):
    return Bodies.create(
        np.full(len(a), mass), *coordinates(1 + mass, a, e, mean_anomaly=2.0 * np.arange(len(a)))
    )


def measured_megno(bodies, span, dt):
    settings = NBodySettings(dt=f"{dt} yr")
    return measure_megno(bodies, 1.0, span, Integrator(settings, 0.0, choose_backend("numba", 1)))


def test_hill_spacing_and_period_ratio():
    (pair,) = stability.neighbours(stability.jacobi_orbits(planets(1.5e-9, [4.0, 1.0]), 1.0), 1.0)
    assert (pair.inner, pair.outer) == ("body2", "body1")
    assert (pair.period_ratio, pair.hill_spacing) == pytest.approx((8, 3 / 2.5e-3), rel=1e-6)


@pytest.mark.parametrize(("axis_ratio", "mass_ratio"), [(0.2, 1.0), (0.6, 0.01), (0.9, 30.0)])
def test_critical_deficit_is_the_least_of_all_touching_orbits(axis_ratio, mass_ratio):
    inner = np.linspace(0, min(1, 1 / axis_ratio - 1), 200_001)
    outer = 1 - axis_ratio * (1 + inner)
    deficit = mass_ratio * math.sqrt(axis_ratio) * (1 - np.sqrt(1 - inner**2)) + 1 - np.sqrt(1 - outer**2)
    assert stability.critical_deficit(axis_ratio, mass_ratio) == pytest.approx(deficit.min(), rel=1e-6)


def test_outer_planets_are_amd_stable_near_five_to_two_and_eccentric_ones_are_not():
    """As Laskar & Petit (2017) find."""
    orbits = stability.jacobi_orbits(giant_planets(), 1.0)
    assert stability.amd_stable(orbits, stability.neighbours(orbits, 1.0))
    found = [(pair.inner, pair.outer, pair.resonance) for pair in stability.near_resonances(orbits)]
    assert found[0] == ("Jupiter", "Saturn", "5:2")
    assert ("Uranus", "Neptune", "2:1") in found

    orbits = stability.jacobi_orbits(planets(1e-5, [1.0, 1.5], [0.3, 0.0]), 1.0)
    assert not stability.amd_stable(orbits, stability.neighbours(orbits, 1.0))


def test_deficit_is_conserved_while_eccentricities_are_exchanged():
    before = planets(1e-5, [1.0, 1.8], [0.1, 0.0])
    one, other = (stability.jacobi_orbits(each, 1.0) for each in (before, final(before, 6e4, 0.04).bodies))
    assert other.e[1] > 0.02
    assert stability.angular_momentum_deficit(other) == pytest.approx(
        stability.angular_momentum_deficit(one), 0.01
    )


def test_a_satellite_counts_with_its_planet():
    orbits = stability.jacobi_orbits(binary((1e-3, 1e-4), 0.005, 0.1), 1.0)
    assert orbits.name == ["body1"]
    assert (orbits.mass[0], orbits.a[0]) == pytest.approx((1.1e-3, 1.0))


@pytest.mark.parametrize("bodies", [planets(1e-3, [5.0], 0.3), giant_planets()], ids=["Kepler", "giants"])
def test_megno_of_regular_motion_is_two(bodies):
    result = measured_megno(bodies, 1e5, 0.25)
    assert result.value == pytest.approx(2, abs=0.1)
    assert result.lyapunov_time_yr is None


@pytest.mark.parametrize(
    ("bodies", "span"),
    [
        (binary((3e-6, 4e-8), 0.0026, 0.05), 100.0),
        (Bodies.create([1e-5, 0.5], *coordinates([1.0, 1.5], [1.0, 15.0], [0.05, 0.2])), 1000.0),
        (planets(4e-6, [0.02, 0.029, 0.043], 0.01), 30.0),
    ],
    ids=["moon", "companion", "compact"],
)
def test_megno_of_regular_systems_far_from_the_default_step(bodies, span):
    assert measured_megno(bodies, span, 0.25).value == pytest.approx(2, abs=0.25)


def test_relativity_precesses_mercurys_orbit_once_in_three_million_years():
    orbits = stability.jacobi_orbits(planets(1.66e-7, [0.387098], 0.20563), 1.0)
    assert stability.relativistic_periods(orbits, 1.0)[0] == pytest.approx(360 * 3600 * 100 / 42.98, rel=1e-3)


def test_lyapunov_time_of_chaos_against_rebounds_variational_equations():
    rebound = pytest.importorskip("rebound")
    bodies = planets(3e-5, [1.0, 1.15, 1.32], 0.02)
    result = measured_megno(bodies, 1e4, 0.02)
    assert result.value > 10

    simulation = rebound.Simulation()
    simulation.G = G_ORBITAL
    simulation.add(m=1.0)
    for (x, y, z), (vx, vy, vz) in zip(bodies.position, bodies.velocity, strict=True):
        simulation.add(m=3e-5, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    simulation.move_to_com()
    simulation.init_megno(seed=1)
    simulation.integrate(result.span_yr)
    expected = result.span_yr / (2 * simulation.megno())
    assert 0.5 < result.lyapunov_time_yr / expected < 2


def test_first_instability_is_the_earliest_of_its_kinds():
    def state(time, a, e=0.0):
        return State(time, 0, 0.0, 1.0, planets(1e-9, a, e), None, None, Ledger())

    def first(later, *losses):
        found = stability.first_instability(state(0, [1, 2]), later, losses)
        return found and (found.time_yr, found.kind, found.bodies)

    quiet, ejection = state(1, [1.05, 2]), Event(1.5, "ejection", "body2")
    assert first([quiet]) is None
    assert first([quiet, state(2, [1, 2], [0, 0.6])]) == (2, "crossing", ["body1", "body2"])
    assert first([state(1, [1, 3]), state(2, [1])], ejection) == (1, "scattering", ["body2"])
    assert first([quiet, state(2, [1])], ejection) == (1.5, "ejection", ["body2"])
