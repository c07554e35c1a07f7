import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oligarch.engine import Simulation
from oligarch.state.constants import AU, SPHERE, YEAR
from oligarch.state.loading import config_from
from oligarch.tools.validation.coagulation import cascades, kernels
from oligarch.tools.validation.coagulation.box import Box

COARSE = {"annuli": 3, "outer": "3.3 AU", "bin_spacing": 4.0}
GAS = {"disk": "chambers"}


def make(swarm, **config):
    return Box(COARSE | swarm, backend="numba", threads=1, **config)


def assert_sound(box):
    swarm, ledger = box.swarm, box.ledger
    for values in (swarm.number, swarm.mass, swarm.ecc2, swarm.inc2):
        assert np.isfinite(values).all() and (values >= 0).all()
    assert ((swarm.number > 0) == (swarm.mass > 0)).all()
    gone = ledger.solids_below_grid + ledger.solids_drifted_off + ledger.solids_ejected
    assert swarm.mass.sum() + gone == pytest.approx(ledger.initial_solids, rel=1e-12)


@given(
    batches=st.lists(
        st.tuples(st.integers(0, 2), st.floats(-2, 26), st.floats(20, 28)), min_size=1, max_size=8
    ),
    log_e=st.floats(-6, -0.5),
    law=st.sampled_from(["kenyon_bromley", "kobayashi_tanaka", "leinhardt_stewart", "perfect_merging"]),
    pebbles=st.sampled_from(["bounce", "turbulent", "literal"]),
    disk=st.sampled_from(["none", "chambers"]),
    log_step=st.floats(-2, 5),
)
def test_any_swarm_keeps_its_mass_and_stays_positive(batches, log_e, law, pebbles, disk, log_step):
    plugins = {"disk": disk, "fragmentation": law} | (
        {"pebble_collisions": pebbles} if disk != "none" else {}
    )
    box = make(
        {"eccentricity": 10**log_e, "inclination": 10**log_e / 2, "drag": disk != "none"}, plugins=plugins
    )
    box.fill(
        *((annulus, float(math.ceil(10 ** (total - each))), 10**each) for annulus, each, total in batches)
    )
    box.swarm.time = box.swarm.dt = 10**log_step
    for _ in range(15):
        box.step()
        assert_sound(box)


def test_a_cascade_through_the_lowest_batch():
    box = make({"sizes": "single", "radius": "1 km", "min_radius": "10 m", "eccentricity": 0.1})
    while box.ledger.solids_below_grid < 0.9 * box.ledger.initial_solids:
        box.step()
        assert box.swarm.step < 2000
    assert_sound(box)


def test_growth_past_the_highest_batch():
    top = {"sizes": "single", "radius": "10 km", "min_radius": "1 km", "promotion_mass": "1e20 g"}
    box = make(top, plugins={"fragmentation": "perfect_merging"})
    box.advance(1e6)
    assert (box.swarm.mass[:, -1] > 2 * box.solver.grid.edges[-1] * box.swarm.number[:, -1]).all()
    assert_sound(box)


def test_annuli_that_run_empty_do_not_shorten_the_step():
    box = make({"drag": True, "collisions": False, "smallest": "5 cm"}, plugins=GAS)
    box.advance(1e7)
    assert box.ledger.solids_drifted_off == pytest.approx(box.ledger.initial_solids, rel=1e-9)
    assert box.swarm.step < 1000 and box.swarm.dt > 1e5
    assert_sound(box)


def test_pebbles_drift_at_the_speed_of_weidenschilling():
    grid = {"annuli": 40, "inner": "19 AU", "outer": "21 AU", "annulus_spacing": "linear"}
    box = make(grid | {"drag": True, "collisions": False}, plugins=GAS)
    box.fill((30, 1e20, SPHERE * 1.5))
    gas, years = box.gas.select(np.array([29])), 300.0
    stokes = gas.omega * 1.5 / (gas.density * math.sqrt(8 / math.pi) * gas.isothermal_sound_speed)
    speed = 2 * gas.lag * gas.omega * gas.radius * stokes / (1 + stokes**2)
    box.advance(years)
    moved = box.gas.radius[30] - np.average(box.gas.radius, weights=box.swarm.mass.sum(axis=1))
    assert moved == pytest.approx(speed[0] * years * YEAR, rel=0.03)


def test_drag_leaves_pebbles_the_motion_of_their_layer():
    box = make({"annuli": 2, "inner": "19 AU", "outer": "21 AU", "drag": True}, plugins=GAS)
    box.fill((1, 1e20, SPHERE * 1.5))
    box.advance(30.0)
    gas, (bin,) = box.gas, np.flatnonzero(box.swarm.mass[1])
    thickness2 = (gas.scale_height / gas.radius) ** 2 * gas.turbulent_alpha / (2 * 1.5 / gas.surface_density)
    assert box.swarm.inc2[1, bin] == pytest.approx(2 * thickness2[1], rel=1e-6)


def test_quadratic_drag_damps_eccentricity_as_one_over_time():
    """de/dt = -0.77 e^2/tau for one orbit (Adachi et al. 1976); 1.33 times that for a Rayleigh spread."""
    swarm = {"annuli": 1, "sizes": "single", "radius": "10 km", "eccentricity": 0.2, "inclination": 1e-4}
    box = make(swarm | {"drag": True, "collisions": False, "surface_density": "1e-6 g/cm2"}, plugins=GAS)
    gas = box.gas
    tau = 8 * 1.5 * 1e6 / (3 * 0.44 * gas.density[0] * gas.omega[0] * gas.radius[0]) / YEAR
    box.advance(tau / 0.2)
    assert math.sqrt(box.swarm.ecc2[box.swarm.number > 0][0]) == pytest.approx(
        0.2 / (1 + 0.77 * 1.33), rel=0.02
    )


@pytest.mark.parametrize("pebbles", ["turbulent", "literal"])
def test_colliding_pebbles_run_at_steps_of_many_orbits(pebbles):
    box = make({"solids": "gas", "bin_spacing": 2.0}, plugins=GAS | {"pebble_collisions": pebbles})
    before = box.swarm.mass.copy()
    box.advance(1e5)
    assert np.abs(box.swarm.mass - before).sum() > 0.5 * before.sum()
    assert box.swarm.step < 5000 and box.swarm.dt > 50
    assert_sound(box)


def test_the_analytic_kernels_at_the_usual_bin_spacing():
    constant, lag, gelation = kernels.REFERENCE[2.0]
    assert constant < kernels.constant_kernel(2.0) <= 1
    assert 0 <= kernels.sum_kernel(2.0) < lag
    assert 1 < kernels.product_kernel(2.0) < gelation


def test_a_cascade_has_the_slope_of_dohnanyi():
    assert cascades.cascade_slope(1e6, 0.0) == pytest.approx(3.5, abs=0.05)


def first_swarm(**swarm):
    return Simulation(config_from({"backend": "numba", "swarm": swarm})).state


def test_initial_sizes_and_surface_density():
    swarm = first_swarm(solids="power_law", seeds=0.25, annuli=8).swarm
    assert swarm.mass.sum() == pytest.approx(4 * math.pi * 30 * AU**2 * (30**0.5 - 3**0.5), rel=1e-9)
    assert swarm.number[:, swarm.slot_mass > 1e20].sum() == 2
    # For dN/dr ~ r^-3.5 the mass below r goes as its root. Nine bins are a factor of 8 in radius.
    pebbles = swarm.mass[0, swarm.slot_mass < 1e20]
    assert pebbles[:9].sum() / pebbles.sum() == pytest.approx((8**0.5 - 1) / (100**0.5 - 1), rel=1e-6)

    table = first_swarm(sizes="table", table=[["1 m", 3], ["1 km", 1]], seeds=0).swarm.mass.sum(axis=0)
    assert table[table > 0] / table.sum() == pytest.approx([0.75, 0.25])


def test_the_snow_line_leaves_rock_where_the_disk_is_warm():
    icy, dried = first_swarm(inner="1 AU", seeds=0), first_swarm(inner="1 AU", seeds=0, snow_line=True)
    share = dried.swarm.mass.sum(axis=1) / icy.swarm.mass.sum(axis=1)
    temperature = np.interp(icy.swarm.edges, icy.disk.radius, icy.disk.temperature)
    warm, cold = temperature[1:] > 171, temperature[:-1] < 169
    assert warm.any() and share[warm] == pytest.approx(0.25)
    assert cold.any() and share[cold] == pytest.approx(1.0)


@pytest.mark.parametrize("radius", ["1 km", "2 km", "3 km", "5 km", "10 km"])
def test_bodies_of_the_smallest_radius_on_the_grid_stay_on_it(radius):
    """Perfect mergers make nothing smaller, so no mass can fall below the grid."""
    swarm = {"min_radius": radius, "sizes": "single", "radius": radius, "seeds": 0, "solids": "power_law"}
    swarm |= {"inner": "0.9 AU", "outer": "1.1 AU", "surface_density": "30 g/cm2", "bin_spacing": 2.0}
    plugins = {"disk": "none", "fragmentation": "perfect_merging"}
    config = config_from({"backend": "numba", "swarm": COARSE | swarm, "plugins": plugins})
    ledger = Simulation(config).advance(2e3).ledger
    assert ledger.solids_below_grid < 1e-9 * ledger.initial_solids
