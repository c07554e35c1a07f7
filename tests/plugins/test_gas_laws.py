"""The effects of the gas on solids and planets: drag, accretion, disk damping and turbulence."""

import math
from dataclasses import replace

import numpy as np
import pytest

from oligarch.engine import Simulation
from oligarch.engine.coagulation.rates.pairs import describe
from oligarch.kernels_cl.rates import layout as at
from oligarch.plugins import share_in_gas
from oligarch.plugins.drag_law import drag
from oligarch.plugins.gas_layer import damping_by_growth
from oligarch.plugins.solid_accretion.ormel_liu import isolation_mass
from oligarch.state import constants as c
from oligarch.state.constants import AU, EARTH_MASS, JUPITER_MASS, JUPITER_RADIUS, SOLAR_MASS, SPHERE, YEAR
from oligarch.state.errors import InputError
from oligarch.state.loading import config_from
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import Bodies
from oligarch.tools.validation.coagulation.box import Box
from oligarch.tools.validation.disk.analytic import MYR, started
from oligarch.tools.validation.planets.growth import accretor, core, isothermal_disk

EARTH = EARTH_MASS / SOLAR_MASS
POINT = isothermal_disk([5 * AU], 100.0, aspect=0.05, alpha=1e-3)
POINT_DISK = {
    "mass": f"{2 * math.pi * 500 * 29.9 * AU**2} g",
    "temperature": f"{POINT.temperature.item() * math.sqrt(5)} K",
    "alpha": 1e-3 / 1.4,
    "lifetime": "1e4 Gyr",
}
"""The power_law disk that has the gas of POINT at 5 AU."""


def on_orbit(e, inclination, gas=POINT, **fields):
    return replace(core(gas), eccentricity=np.array([e]), inclination=np.array([inclination]), **fields)


def in_the_disk(bodies, *overrides):
    table = {"swarm": {"enabled": False}, "plugins": {"disk": "power_law"}, "disk": POINT_DISK}
    return Simulation(config_from(table | {"backend": "numba", "threads": 1}, overrides), bodies)


def test_the_isolation_mass_takes_the_isothermal_disk():
    assert isolation_mass(started().gas(0.0, np.array([5 * AU]))) / EARTH_MASS == pytest.approx(
        16.2, abs=0.05
    )
    for alpha, expected in ((1e-3, 26.04), (1e-4, 19.99)):
        gas = isothermal_disk([5 * AU], 100.0, 0.05, alpha)
        assert isolation_mass(gas) / EARTH_MASS == pytest.approx(expected, abs=0.01)


def test_both_forms_of_the_gas_have_one_viscosity_and_one_column():
    gas = POINT
    assert gas.isothermal_alpha * gas.isothermal_sound_speed * gas.isothermal_scale_height == pytest.approx(
        gas.viscosity
    )
    assert math.sqrt(2 * math.pi) * gas.midplane_density * 0.05 * 5 * AU == pytest.approx(100)
    assert gas.inflow * MYR / EARTH_MASS == pytest.approx(1241, rel=1e-3)


def test_the_stokes_number_has_epsteins_and_stokes_regimes():
    gas = started().gas(0.0, np.array([1, 0.3, 0.1]) * AU)
    assert gas.stokes(10.0, 1.5) / (30 / gas.surface_density) == pytest.approx([3.3, 25, 455], rel=0.005)
    assert gas.stokes(1e-3, 1.5) == pytest.approx(3e-3 / gas.surface_density)
    assert gas.midplane_stokes(1e-3, 1.5) == pytest.approx(math.pi / 2 * 1.5e-3 / gas.surface_density)
    # Stokes's law is a force of 6 pi mu r v, and the viscosity mu of a gas does not depend on its density.
    viscosity = 0.5 * gas.thermal_speed * c.MOLECULAR_WEIGHT * c.HYDROGEN_MASS / 2e-15
    stopping_time = SPHERE * 1.5 * 10.0**3 / (6 * math.pi * viscosity * 10.0)
    assert gas.midplane_stokes(10.0, 1.5) == pytest.approx(gas.omega * stopping_time)


def test_the_drag_coefficient_in_each_regime():
    gas_density, thermal, radius = 1e-9, 1e5, 1e4
    free_path = c.MOLECULAR_WEIGHT * c.HYDROGEN_MASS / (2e-15 * gas_density)
    reynolds = np.array([0.1, 30.0, 1e4])
    speed = reynolds * free_path * thermal / (4 * radius)
    rate = drag(radius, 2.0, gas_density, thermal, speed).stopping_rate
    assert rate * 8 * 2.0 * radius / (3 * gas_density * speed) == pytest.approx([240, 24 * 30**-0.6, 0.44])
    supersonic = drag(0.1, 2.0, gas_density, thermal, 100 * thermal).stopping_rate
    assert supersonic * 8 * 2.0 * 0.1 / (3 * gas_density * 100 * thermal) == pytest.approx(2, rel=1e-3)


def test_close_to_the_star_a_boulder_is_not_entrained_and_plugins_see_the_same_number():
    swarm = {"annuli": 1, "inner": "0.099 AU", "outer": "0.101 AU", "sizes": "table"}
    box = Box(swarm | {"table": [["5 cm", 1], ["30 cm", 1]]}, plugins={"disk": "chambers"}, backend="numba")
    partners = describe(box.swarm, box.solver.grid, box.gas)[0]
    assert partners[at.ENTRAINED, partners[at.NUMBER] > 0].tolist() == [1, 0]  # St = 0.18 and 6.5
    gas, sizes = box.gas.select(np.zeros((1, 1), dtype=int)), np.array([[1e-3, 5.0]])
    body = replace(accretor(gas, EARTH_MASS, sizes[0]), stokes=gas.stokes(sizes, 1.5))
    assert body.midplane_stokes == pytest.approx(gas.midplane_stokes(sizes, 1.5))


@pytest.mark.parametrize(
    ("e", "degrees", "outer"), [(0.02, 1, 30), (0.1, 20, 30), (0.6, 8, 6), (0.9, 140, 30)]
)
def test_the_passage_through_the_gas_against_impulses_along_the_orbit(e, degrees, outer):
    """Each point in the layer gets a little gas at the gas's velocity, and the elements are read again."""
    anomaly, pericentre = (grid.ravel() for grid in np.meshgrid(*[np.arange(0.5, 400) * math.pi / 200] * 2))
    position, velocity = coordinates(1.0, 5.0, e, math.radians(degrees), 0.0, 1.001 * pericentre, anomaly)
    distance = np.linalg.norm(position, axis=1)
    inside = (np.abs(position[:, 2]) < 0.05 * math.sqrt(1.4) * distance * (distance / 5) ** 0.25) & (
        distance < outer
    )
    position, velocity, distance = position[inside], velocity[inside], distance[inside, None]
    wind = (1 - POINT.lag) * np.sqrt(c.G_ORBITAL / distance**3) * np.cross([0, 0, 1], position)
    after = orbit_shape(
        Bodies.create(np.zeros(len(wind)), position, velocity + 1e-7 * (wind - velocity)), 1.0
    )
    expected = [
        -np.log(new / old).mean() / 1e-7
        for new, old in zip(after, (5, e, math.radians(degrees)), strict=True)
    ]

    planet = on_orbit(e, math.radians(degrees), disk_edges=(0.1 * AU, outer * AU))
    assert share_in_gas(planet) == pytest.approx(inside.mean(), rel=0.02)
    assert damping_by_growth(planet)[0] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("law", ["bromley_kenyon", "veras_armitage"])
def test_an_inclined_orbit_gains_gas_only_while_it_crosses_the_layer(law):
    physics, inclination = started(plugins={"gas_accretion": law}), math.asin(2 * 0.05 * math.sqrt(1.4))
    flat, inclined = (physics.gas_accretion(0.0, YEAR, on_orbit(0.0, angle)) for angle in (0.0, inclination))
    assert inclined / flat == pytest.approx(1 / 3, rel=1e-3)


def test_accreted_gas_brings_its_own_momentum():
    """e falls as 1/M, and i as its root, since only the vertical velocity is shared and not the height."""
    planet = Bodies.create(10 * EARTH, *coordinates(1 + 10 * EARTH, 5.0, 0.05, 0.03), 1e-4)
    end = in_the_disk(planet, "gas_accretion.rate=200 Mjup/Myr", "gas_accretion.core_mass=9 Mearth").advance(
        2e3
    )
    growth, (a, e, inclination) = end.bodies.mass[0] / (10 * EARTH), orbit_shape(end.bodies, 1.0)
    assert growth > 10
    assert (e[0], inclination[0]) == pytest.approx((0.05 / growth, 0.03 / math.sqrt(growth)), rel=0.05)
    assert a[0] == pytest.approx(5 * growth ** (-2 * POINT.lag.item()), rel=0.005)


@pytest.mark.parametrize("jupiters", [1, 4.4, 10])
def test_a_young_giant_has_a_real_radius_and_shines_by_accretion_too(jupiters):
    physics, planet, nothing = started(), core(POINT, radius=0.3 * JUPITER_RADIUS), np.zeros(1)
    gas = (jupiters * JUPITER_MASS - planet.mass) / 20
    for _ in range(20):
        radius, light = physics.structure(MYR / 20, planet, nothing, gas)
        planet = replace(planet, mass=planet.mass + gas, radius=radius)
    assert light == pytest.approx(c.G * planet.mass * 20 * gas / (radius * MYR), rel=0.1)
    later, own = physics.structure(10 * MYR, planet, nothing, nothing)
    assert 1.3 < later / JUPITER_RADIUS < radius / JUPITER_RADIUS < 2
    assert 1e-6 < own / c.SOLAR_LUMINOSITY < 1e-4


def test_a_core_with_a_trace_of_gas_keeps_its_size():
    planet = core(POINT, radius=2e9)
    assert started().structure(MYR, planet, np.zeros(1), 1e-6 * planet.mass)[0] == pytest.approx(
        2e9, rel=1e-5
    )


def test_the_keys_of_the_papers_structure_law_still_choose_it():
    assert config_from({}, ["planet_structure.eta=0.3"]).plugins.planet_structure == "polytrope"
    physics, planet = started(planet_structure={"eta": 0.25}), core(POINT, radius=1e9)
    radius, light = physics.structure(YEAR, planet, np.zeros(1), 1e-6 * planet.mass)
    assert radius == pytest.approx(0.3 * JUPITER_RADIUS, rel=1e-5)
    assert light == pytest.approx(0.75 * c.G * 1e-6 * planet.mass**2 / (radius * YEAR), rel=1e-5)


def lone_batch(earths, e, **plugins):
    """One body of the swarm at 5 AU, with nothing but the gas to act on it."""
    swarm = {
        "annuli": 1,
        "inner": "4.99 AU",
        "outer": "5.01 AU",
        "bin_spacing": 4.0,
        "promotion_mass": "20 Mearth",
    }
    swarm |= {"collisions": False, "eccentricity": e, "inclination": e / 2}
    box = Box(swarm, plugins={"disk": "power_law"} | plugins, disk=POINT_DISK, backend="numba")
    box.fill((0, 1.0, earths * EARTH_MASS))
    return box


def motion(box):
    return tuple(
        math.sqrt(squares[box.swarm.number > 0].item()) for squares in (box.swarm.ecc2, box.swarm.inc2)
    )


@pytest.mark.parametrize("law", ["tanaka", "paardekooper"])
def test_the_disk_damps_a_batch_as_it_does_a_planet(law):
    """Tanaka & Ward (2004) give 1.688e5 and 2.420e5 yr for e and i of 0.1 Earth masses in this gas."""
    expected = 2e-3 * math.exp(-1 / 1.688), 1e-3 * math.exp(-1 / 2.420)
    box = lone_batch(0.1, 2e-3, migration=law)
    box.advance(1e5)
    assert motion(box) == pytest.approx(expected, rel=0.01)
    planet = Bodies.create(0.1 * EARTH, *coordinates(1.0, 5.0, 2e-3, 1e-3))
    end = in_the_disk(planet, f"plugins.migration={law}", "migration.efficiency=0").advance(1e5)
    assert np.ravel(orbit_shape(end.bodies, 1.0)[1:]) == pytest.approx(expected, rel=0.01)


DAMPER = """
class Damper(Plugin):
    slot, name, version = "extra", "damper", "1"
    {rest}

    @hookimpl
    def {hook}(self, bodies):
        return np.tile([1e-5, 2e-5], (len(bodies.mass), 1)) / 3.15576e7
"""


@pytest.mark.parametrize(("hook", "rest"), [("damping", ""), ("tides", ""), ("tides", "damping = 0.5")])
def test_a_plugin_damps_a_batch_under_either_name_of_the_hook(plugin_file, tmp_path, hook, rest):
    plugin_file(DAMPER.format(hook=hook, rest=rest))
    box = lone_batch(0.1, 2e-3, extra=["damper"], files=[str(tmp_path / "mine.py")])
    box.advance(5e4)
    assert motion(box) == pytest.approx((2e-3 * math.exp(-0.5), 1e-3 * math.exp(-1)), rel=0.01)


def test_a_plugin_with_both_names_of_the_hook_is_refused(plugin_file, tmp_path):
    plugin_file(DAMPER.format(hook="tides", rest="damping = hookimpl(lambda self, bodies: None)"))
    with pytest.raises(InputError, match="'damper' implements both damping and tides"):
        lone_batch(0.1, 2e-3, extra=["damper"], files=[str(tmp_path / "mine.py")])


@pytest.mark.parametrize("hook", ["damping", "tides"])
def test_a_subclass_of_a_migration_law_overrides_its_damping_under_either_name(plugin_file, tmp_path, hook):
    """Twice the rates of Tanaka & Ward (2004), for batches and planets alike."""
    files = plugin_file(f"""
        from oligarch.plugins.migration.tanaka import Tanaka

        class Twice(Tanaka):
            name = "twice"

            @hookimpl
            def {hook}(self, bodies):
                return 2 * super().{hook}(bodies)
        """)
    expected = 2e-3 * math.exp(-1 / 1.688), 1e-3 * math.exp(-1 / 2.420)
    box = lone_batch(0.1, 2e-3, migration="twice", files=[str(tmp_path / "mine.py")])
    box.advance(5e4)
    assert motion(box) == pytest.approx(expected, rel=0.01)
    planet = Bodies.create(0.1 * EARTH, *coordinates(1.0, 5.0, 2e-3, 1e-3))
    settings = "plugins.migration=twice", files, "migration.efficiency=0"
    end = in_the_disk(planet, *settings).advance(5e4)
    assert np.ravel(orbit_shape(end.bodies, 1.0)[1:]) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("hook", ["damping", "tides"])
def test_an_override_of_a_hook_that_lacks_its_mark_is_refused(plugin_file, tmp_path, hook):
    """Pluggy would call neither the override nor the parent's hook, and nothing would damp the swarm."""
    plugin_file(f"""
        from oligarch.plugins.migration.tanaka import Tanaka

        class Unmarked(Tanaka):
            name = "unmarked"

            def {hook}(self, bodies):
                return 2 * super().{hook}(bodies)
        """)
    with pytest.raises(InputError, match=f"'unmarked' overrides the hook {hook} without @hookimpl"):
        lone_batch(0.1, 2e-3, migration="unmarked", files=[str(tmp_path / "mine.py")])


def test_turbulence_stirs_a_batch_until_disk_damping_balances_it():
    free = lone_batch(0.1, 1e-5, turbulence="okuzumi_ormel")
    free.advance(1e6)
    assert motion(free) == pytest.approx((6.47e-3, 6.47e-4), rel=0.01)
    held = lone_batch(0.1, 1e-5, turbulence="okuzumi_ormel", migration="tanaka")
    held.advance(1e6)
    assert motion(held)[0] == pytest.approx(1.88e-3, rel=0.01)


def test_turbulence_makes_planets_walk_at_the_same_rates():
    count, years, rate = 200, 200.0, 4.180e-11 * 100
    planets = Bodies.create(
        np.full(count, 1e-20), *coordinates(1.0, 5.0, mean_anomaly=np.arange(count) * 0.03)
    )
    end = in_the_disk(planets, "plugins.turbulence=okuzumi_ormel", "turbulence.alpha_ratio=100").advance(
        years
    )
    a, e, inclination = orbit_shape(end.bodies, 1.0)
    squares = [np.mean(values**2) / (rate * years) for values in (a / 5 - 1, e, inclination)]
    assert squares == pytest.approx([1.17, 1, 0.01], rel=3 * math.sqrt(2 / count))


def test_a_planet_settles_where_damping_and_turbulence_balance_however_long_the_step():
    """The damping time is 84 yr here, a twentieth of a step, and e^2 is half of that times the stirring."""
    planet = Bodies.create(EARTH, *coordinates(1 + EARTH, 5.0))
    dense = f"disk.mass={200 * 2 * math.pi * 500 * 29.9 * AU**2} g"
    laws = ["plugins.turbulence=okuzumi_ormel", "plugins.migration=tanaka", "migration.efficiency=0"]
    simulation, squares = in_the_disk(planet, dense, *laws, "turbulence.alpha_ratio=1e-3"), []
    for _ in range(150):
        simulation.step()
        squares.append(orbit_shape(simulation.state.bodies, 1.0).e[0] ** 2)
    assert np.mean(squares[15:]) == pytest.approx(5.94e-4**2 * 200 * 1e-3, rel=3 * math.sqrt(2 / 135))
