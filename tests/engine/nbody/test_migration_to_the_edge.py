"""Migration that is run to its end."""

import math

import numpy as np
import pytest

from oligarch.engine import Simulation
from oligarch.state.loading import config_from, load_config
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import Bodies
from oligarch.state.run_folder.migrations import upgraded_config
from oligarch.tools.validation.nbody import steps
from oligarch.tools.validation.nbody.steps import TRAP, started


def planet(a, e=0.0, mass=3e-5):
    return Bodies.create(mass, *coordinates(1 + mass, a, e))


def test_two_planets_cross_a_factor_of_ten_at_the_prescribed_rate():
    assert all(check.passed for check in steps.migrating_pair(a_time=1500.0))


@pytest.mark.parametrize("period", [0.25, 0.125])
def test_damping_at_a_period_that_divides_the_longest_step(period):
    law = ["plugins.migration=prescribed", "migration.a_time=never", "migration.e_time=20 yr"]
    end = started(planet(period ** (2 / 3), 0.07), *law).advance(20 * math.log(100)).bodies
    assert orbit_shape(end, 1.0).e[0] == pytest.approx(0.0007, rel=0.02)


@pytest.mark.parametrize(
    "settings",
    [
        ("plugins.migration=prescribed", "migration.a_time=1 kyr"),
        ("plugins.migration=prescribed", "migration.a_time=1 kyr", "migration.edge_width=0.02"),
        ("plugins.migration=tanaka", "plugins.disk=chambers", "disk.alpha=0.01"),
        ("plugins.migration=tanaka", "plugins.disk=power_law", "disk.inner=3 AU", "disk.alpha=0.01"),
        ("plugins.migration=tanaka", "plugins.disk=viscous", "disk.grid_inner=1 AU", "disk.alpha=0.01"),
        ("plugins.migration=paardekooper", "plugins.disk=power_law", "disk.inner=3 AU", "disk.alpha=0.1"),
    ],
    ids=lambda settings: " ".join(setting.partition("=")[2] for setting in settings),
)
def test_a_lone_planet_stops_at_the_trap_whatever_the_disks_grid(settings):
    quick = ["migration.efficiency=30"] * ("prescribed" not in settings[0])
    simulation = started(planet(0.6), *settings, *quick, "migration.inner_edge=0.5 AU", "star.radius=3 Rsun")
    trap_over_edge = 1 + (TRAP - 1) * simulation.config.migration["edge_width"] / 0.1
    a = [0.6]
    while len(a) < 10 or np.ptp(a[-10:]) > 1e-5:
        simulation.step()
        a.append(orbit_shape(simulation.state.bodies, 1.0).a[0])
        assert len(a) < 1000
    assert a[-1] == pytest.approx(0.5 * trap_over_edge, rel=2e-4)


def test_the_edge_is_on_by_default_only_for_the_disks_torques():
    for law, edge in (("tanaka", "0.1 AU"), ("paardekooper", "0.1 AU"), ("prescribed", "none")):
        simulation = started(planet(1.0), "plugins.disk=power_law", f"plugins.migration={law}")
        assert simulation.config.migration["inner_edge"] == edge


def test_a_run_from_before_the_edge_gets_none():
    settings = ["plugins.disk=power_law", "plugins.migration=tanaka"]
    checkpoint = started(planet(1.0), *settings).checkpoint()
    del checkpoint.config["migration"]["inner_edge"], checkpoint.config["migration"]["edge_width"]
    checkpoint.config = upgraded_config(checkpoint.config)
    for config in (None, config_from(checkpoint.config), load_config("nbody", settings)):
        assert Simulation.from_checkpoint(checkpoint, config).config.migration["inner_edge"] == "none"


def test_a_planet_that_leaves_the_swarms_grid_gets_a_notice(small):
    config = load_config(small, ["plugins.migration=prescribed", "migration.a_time=1 kyr", "swarm.seeds=0"])
    notices = Simulation(config, planet(4.1)).advance(100.0).notices
    assert any(line.startswith("body1 has left the swarm's grid") for line in notices.values())
