"""The set-ups are the published ones, and the verdicts tell a right sample from a wrong one."""

import math

import numpy as np
import pytest

from oligarch.engine import Simulation
from oligarch.state.config import load_config, preset_names
from oligarch.state.constants import AU, EARTH_MASS, EARTHS_PER_SUN
from oligarch.tools.validation.outcomes import giant_impacts, icy, oligarchs, scattering
from oligarch.tools.validation.outcomes.samples import Published, agrees, mean_of
from oligarch.tools.validation.outcomes.systems import ONE_CORE, System


def system(a, earths=1.0, e=0.0, inclination=0.0):
    return System(*np.broadcast_arrays(np.divide(earths, EARTHS_PER_SUN), 6371e5 / AU, a, e, inclination))


def verdicts(checks):
    return [check.passed for check in checks]


@pytest.mark.parametrize(("preset", "earths"), [("terrestrial", 2.945), ("kuiper", 95.66)])
def test_a_preset_starts_as_a_minimum_mass_nebula(preset, earths):
    """The solids are 4 pi Sigma_1 (outer^1/2 - inner^1/2), and the gas is Hayashi's."""
    state = Simulation(load_config(preset, ONE_CORE)).state
    assert state.swarm.mass.sum() / EARTH_MASS == pytest.approx(earths, rel=2e-3)
    gas = state.disk.surface_density * (state.disk.radius / AU) ** 1.5
    assert np.median(gas) == pytest.approx(1700, rel=0.01)


def test_the_margin_follows_students_t():
    """Three values with a standard error of 1/sqrt(3), and t = 9.925 at 99% for two degrees of freedom."""
    found, margin = mean_of([-1, 0, 1]), 9.925 / math.sqrt(3)
    assert agrees("", Published(10, margin - 0.01, 20), found).passed
    assert not agrees("", Published(10, margin + 0.01, 20), found).passed
    assert not agrees("", Published(-10, -20, -margin - 0.01), found).passed


@pytest.mark.parametrize("sample", [[], [1.0], [1.0, math.nan]])
def test_a_run_that_makes_nothing_fails(sample):
    assert not agrees("", Published(1, 0, 2), mean_of(sample)).passed


def test_the_sixteen_oligarchs_are_isolation_masses():
    """At 1 AU a zone is 0.0714 AU wide and holds 1.004e27 g, whose mutual Hill radius is 0.006957 AU."""
    start = giant_impacts.oligarchs(1.0, np.random.default_rng(0))
    assert len(start.a) == 16 and 0.5 < start.a[0] < start.a[-1] < 1.5
    assert start.hill_gaps == pytest.approx(0.0714 / 6.957e-3, rel=2e-3)
    isolation = 0.162 * (start.hill_gaps.mean() / 10) ** 1.5 * start.a**0.75
    assert start.mass * EARTHS_PER_SUN == pytest.approx(isolation, rel=0.01)


def test_the_escape_ratio_of_two_earths():
    assert giant_impacts.escape_ratio(system([0.9, 1.1])) == pytest.approx(11.186 / 29.785, rel=1e-3)


def test_oligarchs_that_never_merged_fail():
    start = giant_impacts.oligarchs(1.0, np.random.default_rng(0))
    assert verdicts(giant_impacts.architecture([start], "")) == [False, False]


@pytest.mark.parametrize(("scale", "inclination", "passed"), [(0.3, 0.25, True), (0.15, 0.1, False)])
def test_scattered_giants_are_told_from_calm_ones(scale, inclination, passed):
    rayleigh = np.sqrt(-2 * np.log((np.arange(60) + 0.5) / 60))
    giants = system(5.0, e=scale * rayleigh, inclination=inclination * rayleigh)
    assert verdicts(scattering.compare_with_published([giants])) == [passed] * 3


@pytest.mark.parametrize(("scale", "known"), [(0.5, True), (0.05, False)])
def test_a_short_run_explains_only_giants_that_are_too_eccentric(monkeypatch, scale, known):
    e = scale * np.sqrt(-2 * np.log(np.linspace(0.2, 0.8, 4)))
    monkeypatch.setattr(scattering, "survivors", lambda *_: system(100.0 ** np.arange(4), e=e))
    median, _, inclined, *_ = scattering.checks(full=False)
    assert (median.passed, median.known) == (False, known)
    assert (inclined.passed, inclined.known) == (False, False)


def test_the_lighter_of_two_crossing_giants_is_not_settled():
    """They span 4-6, 10-30, 25-175 and 270-330 AU."""
    giants = system([5.0, 20, 100, 300], earths=[10, 300, 600, 10], e=[0.2, 0.5, 0.75, 0.1])
    assert scattering.settled(giants).a.tolist() == [5, 100, 300]


@pytest.mark.parametrize(
    ("myr", "power", "expected"), [(17, 3, [True, True]), (60, 3, [False, True]), (25, 2.5, [True, False])]
)
def test_growth_times_are_judged_by_level_and_slope(myr, power, expected):
    a = np.geomspace(30, 150, 8)
    assert verdicts(icy.compare_with_published(a, 1e6 * myr * (a / 30) ** power)) == expected


def test_chaos_begins_where_the_number_of_oligarchs_falls_for_good():
    counts = [0, 2, 5, 4, 5, 5, 4, 3]
    history = [oligarchs.Moment(time, system(np.ones(count)), 0.0) for time, count in enumerate(counts)]
    assert oligarchs.onset_of_chaos(history).time == 5


def test_the_help_names_every_preset(oligarch):
    shown = "".join(oligarch("run", "--help").stdout.split())
    assert {"demo", "kuiper", "terrestrial"} <= set(preset_names())
    assert all(name in shown for name in preset_names())
