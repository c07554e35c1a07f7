"""The warnings of a run that leaves its laws' ranges of validity, and the star's mass as the laws see it."""

import math
import re

import numpy as np
import pytest

from oligarch.engine import Simulation
from oligarch.plugins.catalogue import catalogue
from oligarch.state.config.sources import preset_names
from oligarch.state.constants import AU, EARTH_MASS, SOLAR_MASS
from oligarch.state.errors import InputError, PluginError
from oligarch.state.loading import config_from, load_config
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies
from oligarch.state.run_folder.fingerprint import state_hash

EARTH = EARTH_MASS / SOLAR_MASS
GAS_ONLY = {"swarm": {"enabled": False}, "backend": "numba", "threads": 1}

NARROW = """
class Narrow(Plugin):
    slot, name, version = "migration", "narrow", "1"
    holds_for = (Range("the mass", lambda law, planets: MEASURE, 1, 5, "Mearth"),)

    @hookimpl
    def migration(self, planets):
        return np.full((len(planets.mass), 3), 1e-20)
"""


def lone_core(*overrides, earths=12, a=5.0, e=0.0, degrees=0.0):
    core = Bodies.create(
        earths * EARTH, *coordinates(1 + earths * EARTH, a, e, math.radians(degrees)), 1.5e-4
    )
    return Simulation(config_from(GAS_ONLY, overrides), core)


def matching(state, pattern):
    return [line for line in state.warnings.values() if re.search(pattern, line)]


def test_a_plugins_range_warns_once_and_the_warning_survives_a_resume(plugin_file, saved):
    simulation = lone_core(
        plugin_file(NARROW.replace("MEASURE", "planets.mass / 5.972e27")), "plugins.migration=narrow"
    )
    simulation.advance(1.0)
    assert matching(Simulation.from_checkpoint(saved(simulation)).advance(3e3), "narrow") == [
        "The migration plugin 'narrow' is used outside its range at 0 yr: the mass is 12 Mearth at 5 AU, "
        "and the law holds from 1 to 5 Mearth."
    ]


def test_a_faulty_range_names_its_plugin(plugin_file):
    with pytest.raises(PluginError, match=r"'narrow' cannot measure the mass: AttributeError"):
        lone_core(plugin_file(NARROW.replace("MEASURE", "planets.mas")), "plugins.migration=narrow").step()
    with pytest.raises(InputError, match="`holds_for` must be a tuple of"):
        lone_core(
            plugin_file(NARROW.replace("(Range(", "(dict.fromkeys, Range(")), "plugins.migration=narrow"
        )


@pytest.mark.parametrize(
    ("overrides", "orbit", "pattern"),
    [
        (
            "",
            {"e": 0.9},
            r"gas_accretion plugin 'bromley_kenyon' .* eccentricity is 0\.9 at 5 AU.* up to 0\.3",
        ),
        ("", {"degrees": 180}, r"'bromley_kenyon' .* retrograde orbit is 180 deg"),
        ("nbody.dt=0.001yr", {"a": 0.1}, r"'bromley_kenyon' outruns the disk's inflow.* 0\.1 AU"),
        ("plugins.gas_accretion=veras_armitage gas_accretion.efficiency=3", {}, "outruns"),
        ("plugins.planet_structure=polytrope", {"earths": 1400}, r"'polytrope' .* density is 1\d\d g/cm3"),
        ("", {"earths": 5000}, r"'cooling_tracks' .* 15\.7 Mjup .* up to 13 Mjup"),
        ("plugins.migration=tanaka", {"degrees": 40}, r"'tanaka' .* inclination is 40 deg"),
        ("plugins.migration=paardekooper migration.gap=false", {"earths": 300}, "thermal mass"),
        ("plugins.turbulence=okuzumi_ormel turbulence.alpha_ratio=1e4", {}, r"turbulent alpha is 1\.4"),
        ("plugins.disk=power_law disk.temperature=1e4K", {}, r"disk plugin 'power_law' .* aspect ratio"),
        ("plugins.disk=viscous plugins.wind=alexander wind.rate=1e-5Msun/yr", {}, r"'alexander' .* 1e-05"),
    ],
)
def test_a_built_in_law_for_planets_warns_outside_its_range(overrides, orbit, pattern):
    assert len(matching(lone_core(*overrides.split(), **orbit).advance(1.0), pattern)) == 1


@pytest.mark.parametrize(
    ("overrides", "pattern"),
    [
        (
            "swarm.eccentricity=0.5 swarm.inclination=0.5 swarm.sizes=single",
            r"'kenyon_bromley' .* impact speed",
        ),
        ("plugins.solid_accretion=ormel_liu swarm.table=[['1mm',1]]", r"'ormel_liu' .* Stokes number"),
        ("plugins.solid_accretion=ormel_liu star.temperature=3000K disk.alpha=1e-6", "isolation mass"),
        ("plugins.pebble_collisions=turbulent disk.alpha=1e-9 swarm.table=[['1mm',1]]", "smallest eddy"),
        (
            "plugins.fragmentation=kobayashi_tanaka swarm.outer=7AU",
            r"debris per projectile mass .* is 2\.\d+ at 6 AU",
        ),
        ("plugins.disk=power_law disk.temperature=4000K", r"'inaba_ikoma' .* temperature"),
    ],
)
def test_a_built_in_law_for_solids_warns_outside_its_range(world, overrides, pattern):
    assert len(matching(world(*overrides.split()).advance(0.5), pattern)) == 1


def test_what_a_law_is_not_used_on_raises_no_alarm(world):
    assert not lone_core(earths=1, e=0.9, degrees=170).advance(1.0).warnings
    assert not lone_core("plugins.gas_accretion=veras_armitage", earths=160).advance(1.0).warnings
    assert not matching(
        world("plugins.solid_accretion=ormel_liu", "swarm.collisions=false").advance(1.0), "Stokes"
    )


@pytest.mark.parametrize("preset", [name for name in preset_names() if name != "nbody"])
def test_the_presets_start_without_warnings(preset):
    assert not Simulation(load_config(preset, ["backend=numba"])).advance(1e-3).warnings


def test_a_light_star_left_with_the_suns_size_and_disk():
    state = Simulation(config_from(GAS_ONLY, ["star.mass=0.1Msun"])).state
    assert matching(state, r"Toomre Q is 0\.53 at 30 AU")
    assert matching(state, r"star.radius \(3 Rsun\) and star.temperature \(4200 K\) do not suit star.mass")


@pytest.mark.parametrize(
    ("mass", "radius", "temperature"),
    [
        (0.0898, 0.119, 2566),
        (0.1, 1.0, 2900),
        (0.5, 2.5, 4000),
        (1, 1, 5772),
        (2, 3.5, 4900),
        (2.4, 2.4, 1e4),
    ],
)
def test_real_stars_suit_their_masses(mass, radius, temperature):
    star = [f"star.mass={mass}Msun", f"star.radius={radius}Rsun", f"star.temperature={temperature}K"]
    assert not Simulation(config_from(GAS_ONLY, [*star, "disk.mass=0.003Msun"])).state.warnings


def test_a_star_that_lights_no_disk_may_keep_its_defaults():
    planet = Bodies.create(EARTH, *coordinates(0.1, 3.0))
    assert not Simulation(load_config("nbody", ["star.mass=0.1Msun"]), planet).advance(1.0).warnings


@pytest.mark.parametrize("disk", ["chambers", "viscous plugins.wind=alexander", "power_law"])
def test_the_laws_see_what_the_star_has_swallowed(saved, plugin_file, disk):
    file = plugin_file("""
        class Scales(Plugin):
            slot, name, version = "extra", "scales", "1"

            @hookimpl
            def push(self, planets):
                self.memory["seen"] = planets.gas.star_mass
    """)
    bodies = Bodies.create([0.05, EARTH], [[1, 0, 0], [0, 20, 0]], [[0, 0.01, 0], [-1.4, 0, 0]])
    overrides = [
        *f"plugins.disk={disk}".split(),
        "plugins.gas_accretion=none",
        file,
        "plugins.extra=['scales']",
    ]
    simulation = Simulation(config_from(GAS_ONLY, overrides), bodies)
    simulation.advance(3e3)
    resumed, end = Simulation.from_checkpoint(saved(simulation)), simulation.advance(5e3)
    assert end.memory["extra.scales"]["seen"] == pytest.approx(1.05 * SOLAR_MASS)
    assert state_hash(resumed.advance(5e3)) == state_hash(end)

    heavier = Simulation(
        config_from(GAS_ONLY, [*f"plugins.disk={disk}".split(), "star.mass=1.05Msun"])
    ).advance(5e3)
    temperatures = [np.interp(25 * AU, state.disk.radius, state.disk.temperature) for state in (end, heavier)]
    assert temperatures[0] == pytest.approx(temperatures[1], rel=1e-3)  # the first mass would give 0.7% more


def test_the_catalogue_lists_the_ranges():
    (choice,) = catalogue("planet_structure", "cooling_tracks", ())["planet_structure"]
    assert choice.ranges == ("a giant's mass up to 13 Mjup",)
