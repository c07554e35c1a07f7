"""The gravity of the gas disk against direct integration, and the migration that follows from it."""

import math

import numpy as np
import pytest
from scipy.integrate import dblquad

from oligarch.engine.gas.gravity import (
    DiskGravity,
    power_law_factor,
    power_law_field,
    uniform_disk_acceleration,
)
from oligarch.engine.nbody.problem import Forces
from oligarch.state.constants import AU, G_ORBITAL, SOLAR_MASS
from oligarch.state.errors import InputError
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies
from oligarch.tools.validation.nbody.migration import shifts
from oligarch.tools.validation.nbody.systems import INTEGRATORS, final

ACCELERATION_PER_DENSITY = 2 * math.pi * G_ORBITAL * AU**2 / SOLAR_MASS


def at(field, radius):
    return np.interp(np.log(radius), np.log(field.radius), field.acceleration)


@pytest.mark.parametrize(("slope", "printed"), [(0.6, 1.1), (1.0, 2.0), (1.5, 4.4)])
def test_closed_form_has_the_papers_coefficients(slope, printed):
    assert round(2 * power_law_factor(slope), 1) == printed


@pytest.mark.parametrize("radius", [1e-4, 1.0, 2.5, 5.0])
def test_annulus_against_integration_of_newtons_law(radius):
    def acceleration(angle, source):
        distance2 = radius**2 + source**2 - 2 * radius * source * math.cos(angle) + 0.1**2
        return 2 * source * (source * math.cos(angle) - radius) / distance2**1.5

    inner, outer = uniform_disk_acceleration(np.array(radius), np.array([2.0, 3.0]), 0.1)
    assert outer - inner == pytest.approx(dblquad(acceleration, 2, 3, 0, math.pi, epsabs=1e-12)[0], rel=1e-7)


@pytest.mark.parametrize("slope", [0.6, 1.0, 1.5])
def test_spline_is_the_closed_form_less_the_missing_ends(slope):
    disk, radius = DiskGravity(0.5, 200, softening=1e-4), np.array([5.0, 10.0, 20.0])
    ends = (0.5 / radius) ** (2 - slope) / (2 - slope) - (radius / 200) ** (1 + slope) / (2 + 2 * slope)
    expected = at(power_law_field(100, slope, 1, 50), radius) * (1 - ends / power_law_factor(slope))
    np.testing.assert_allclose(at(disk.field(100 * disk.radius**-slope), radius), expected, rtol=3e-3)


def test_spline_follows_any_profile():
    """The Kuzmin disk has the potential -GM / √(r² + b²)."""
    disk, radius = DiskGravity(0.05, 1000, softening=1e-3), np.geomspace(2, 3000, 30)
    for scale in (5.0, 10.0):
        field = disk.field(scale / (disk.radius**2 + scale**2) ** 1.5)
        expected = -ACCELERATION_PER_DENSITY * radius / (radius**2 + scale**2) ** 1.5
        np.testing.assert_allclose(at(field, radius), expected, rtol=0.011)


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_pericentre_regresses_at_the_epicyclic_rate(integrator):
    """With Σ ∝ 1/r the disk adds v0²/r² to Ω² and twice that to κ²."""
    speed2, span = ACCELERATION_PER_DENSITY * 3000, 100.0
    body = Bodies.create(1e-15, *coordinates(1 + speed2 / G_ORBITAL, 1.0, 0.01))
    forces = Forces(field=power_law_field(3000, 1.0, 0.1, 10))
    after = final(body, span, 0.02, forces=forces, integrator=integrator).bodies
    position, velocity = after.position[0], after.velocity[0]
    runge_lenz = np.cross(velocity, np.cross(position, velocity)) / (G_ORBITAL + speed2)
    x, y, _ = runge_lenz - position / np.linalg.norm(position)
    expected = span * (math.sqrt(G_ORBITAL + speed2) - math.sqrt(G_ORBITAL + 2 * speed2))
    assert math.atan2(y, x) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_type_zero_migration_keeps_the_adiabatic_invariant(integrator):
    a = np.array([10.0, 30.0])
    expected = 100 * ACCELERATION_PER_DENSITY * 3000 * a / G_ORBITAL
    measured = shifts(power_law_field(3000, 1.0, 0.5, 50), a, 1.5, integrator)
    np.testing.assert_allclose(measured, expected, rtol=0.01)


def test_impossible_disks_are_refused():
    with pytest.raises(InputError, match="slope between 0 and 2"):
        power_law_field(100, 2.0, 1, 10)
    with pytest.raises(InputError, match="inner < outer"):
        DiskGravity(5, 1)
