"""The viscous disk's magnetic wind, bumps and gaps, and the X-ray winds."""

import math

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, trapezoid

from oligarch.plugins.disk.diffusion import Magnetic, diffuse
from oligarch.plugins.disk.gaps_and_bumps import Gaps
from oligarch.plugins.wind.owen import Owen
from oligarch.plugins.wind.picogna import Picogna
from oligarch.state.constants import AU, EARTH_MASS, JUPITER_MASS, YEAR
from oligarch.state.errors import InputError
from oligarch.tools.validation.disk import magnetic, xrays
from oligarch.tools.validation.disk.analytic import MYR, started
from oligarch.tools.validation.planets.envelopes import planet_at_5_au

NONE = np.zeros(0)
BUMPS = [["10 AU", 2.0, "1 AU"], ["5 AU", -0.6, "0.5 AU"]]


def disk(**keys):
    keys = {"mass": "0.02 Msun", "alpha": 1e-3, "tolerance": 0.05} | keys
    return started(plugins={"disk": "viscous"}, disk=keys)


def inflow(gas):
    return -2 * math.pi * gas.radius * gas.surface_density * gas.radial_velocity


def test_the_magnetic_wind_follows_the_similarity_solution():
    measured, error = magnetic.evolved(10, cells=1000)
    np.testing.assert_allclose(measured, magnetic.SOLUTION[10], rtol=0.02)
    assert abs(error) < 1e-10


@pytest.mark.parametrize("seed", range(10))
def test_a_magnetic_wind_with_greedy_sinks_conserves_mass_and_leaves_none_negative(seed):
    random = np.random.default_rng(seed)
    mass, sink = random.exponential(1, (2, 50)) * (random.random((2, 50)) < 0.6)
    wind = Magnetic.of(np.linspace(1, 9, 52), 10 ** random.uniform(-9, 9, 52), 1.5)
    after = diffuse(mass, 10 ** random.uniform(-9, 1, 50), sink, wind)
    assert after.mass.min() >= 0
    assert after.mass.sum() + after.taken.sum() + sum(after[2:]) == pytest.approx(mass.sum(), 1e-10)


@pytest.mark.parametrize("wind_alpha", [0, 3e-3])
def test_bumps_hold_their_gas_and_pass_the_inflow(wind_alpha):
    radius, keys = np.geomspace(0.2, 1e4, 20_000) * AU, {"wind_alpha": wind_alpha, "lever_arm": 1e6}
    keys["opacity"] = "1e-9 cm2/g"
    plain, bumpy = disk(**keys), disk(bumps=BUMPS, **keys)
    for physics in (plain, bumpy):
        physics.advance_disk(0.0, 3 * MYR, NONE, NONE, 0.0)
    smooth, gas = plain.gas(3 * MYR, radius), bumpy.gas(3 * MYR, radius)
    mass = trapezoid(2 * math.pi * radius * gas.surface_density, radius)
    assert mass == pytest.approx(bumpy.gas_budget(3 * MYR).disk, rel=0.002)

    def at(places, values):
        return np.interp(np.multiply(places, AU), radius, values)

    raised = at([2, 5, 10], gas.surface_density) / at([2, 5, 10], smooth.surface_density)
    np.testing.assert_allclose(raised / raised[0], [1, 0.4, 3], rtol=0.02)
    assert at([9, 11], gas.lag)[0] < 0 < at([9, 11], gas.lag)[1]
    # The smooth part of the slope is a mean over 20% in radius.
    slope = -np.gradient(np.log(gas.surface_density + 1e-99), np.log(radius))
    np.testing.assert_allclose(at([4.5, 6, 9, 11], gas.density_slope), at([4.5, 6, 9, 11], slope), atol=0.1)

    bumpy.advance_disk(3 * MYR, 1e3 * YEAR, NONE, NONE, 0.0)
    change = bumpy.gas(3.001 * MYR, radius).surface_density - gas.surface_density
    lost = -cumulative_trapezoid(2 * math.pi * radius * change, radius, initial=0) / (1e3 * YEAR)
    np.testing.assert_allclose(at([5, 10], inflow(gas)), at([5, 10], lost[-1] - lost), rtol=0.02)


def test_a_gap_has_the_shape_of_kanagawa_and_a_slope_to_match():
    """For Jupiter at h = 0.05 and alpha = 1e-3, K' is 7.29, and half of the gas is gone at 0.205 K'^(1/4)."""
    planet = planet_at_5_au(317.8)
    gaps, half = Gaps.of(planet.gas, planet.mass), 0.205 * 7.29**0.25
    factor = gaps.at(5 * AU * np.array([0.3, 1 - half, 1, 1 + half, 2])).factor
    np.testing.assert_allclose(factor, [1, 0.5, 0.008507, 0.5, 1], rtol=0.002)
    radius = np.linspace(6.3, 9, 3000) * AU
    factor, slope = gaps.at(radius)
    np.testing.assert_allclose(slope, -np.gradient(np.log(factor), np.log(radius)), atol=0.02)


def test_a_planet_feels_the_gaps_of_others_and_solids_feel_all():
    radius, mass = np.array([5.0, 6.5, 40.0]) * AU, np.array([JUPITER_MASS, 0.01 * EARTH_MASS, JUPITER_MASS])
    plain, carved = disk(), disk(gaps=True)
    for physics in (plain, carved):
        physics.advance_disk(0.0, YEAR, radius, 0 * mass, 0.0, mass)
    smooth, shown = plain.gas(YEAR, radius), carved.gas(YEAR, radius)
    felt = carved.gas_at_planets(YEAR, radius, mass)
    assert (shown.surface_density < 0.6 * smooth.surface_density).all() and shown.lag[1] < 0
    np.testing.assert_array_equal(felt.surface_density[::2], smooth.surface_density[::2])
    assert felt.surface_density[1] == pytest.approx(shown.surface_density[1], rel=1e-4)
    np.testing.assert_allclose([shown.inflow, inflow(shown)], [smooth.inflow, inflow(smooth)])
    np.testing.assert_array_equal(shown.turbulent_alpha, smooth.alpha)
    carved.advance_disk(YEAR, YEAR, NONE, NONE, 0.0, NONE)
    np.testing.assert_allclose(carved.gas(YEAR, radius).surface_density, smooth.surface_density, rtol=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bumps": [["1e5 AU", 1, "1 AU"]]}, "between disk.grid_inner"),
        ({"bumps": [["5 AU", 1, "6 AU"]]}, "must not exceed"),
        ({"bumps": [["5 AU", -0.7, "1 AU"], ["5.5 AU", -0.7, "1 AU"]]}, "must leave"),
        ({"bumps": [["5 AU", 1]]}, "bumps"),
        ({"lever_arm": 1}, "lever_arm"),
    ],
)
def test_impossible_disks_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        disk(**keys)


def test_reference_values_of_the_xray_winds():
    assert {check.name: check.measured for check in xrays.rates() if not check.passed} == {}


@pytest.mark.parametrize("law", [Owen, Picogna])
def test_xrays_take_nothing_from_a_hole_and_most_from_its_rim(law):
    loss = xrays.loss(law, hole=20)
    assert not loss[xrays.RADIUS < 19.9 * AU].any()
    assert xrays.RADIUS[loss.argmax()] == pytest.approx(20 * AU, rel=0.01)
