"""The dust in whole runs: against independent solutions, through resumes and forks, and with bad input."""

import numpy as np
import pytest

from oligarch.engine import Simulation
from oligarch.engine.composition import update_swarm_composition
from oligarch.engine.dust.planetesimal_formation import draw_bodies
from oligarch.state.checkpoint import read_checkpoint, write_checkpoint
from oligarch.state.config import config_from, config_table, load_config
from oligarch.state.constants import AU, EARTH_MASS, SOLAR_MASS
from oligarch.state.errors import InputError, PluginError
from oligarch.state.records import WATER, Composition
from oligarch.state.run_folder import errors, largest_mass, state_hash
from oligarch.state.tables import states
from oligarch.tools.validation.dust import laws, runs

RING = [
    *("swarm.enabled=true", "swarm.solids=none", "swarm.annuli=4", "swarm.inner=4 AU", "swarm.outer=6 AU"),
    *("swarm.min_radius=1 km", "swarm.bin_spacing=4", "swarm.tolerance=0.1", "swarm.promotion_mass=3e25 g"),
    *("disk.turbulence=1e-4", "dust.dust_to_gas=0.08", "dust.cells=100", "composition.enabled=true"),
    *("plugins.planetesimal_formation=li_youdin", "plugins.solid_accretion=ormel_liu"),
]


def forked(simulation, *changes):
    return Simulation.fork(simulation.checkpoint(), config_from(config_table(simulation.config), changes))


def assert_accounted(state):
    composition = state.composition
    assert errors(state)["solid_mass"] < 1e-12
    np.testing.assert_allclose(composition.dust.sum(axis=1), state.dust.mass, rtol=1e-12)
    np.testing.assert_allclose(
        composition.bodies[composition.rows(state.bodies.name)].sum(axis=1),
        state.bodies.core_mass * SOLAR_MASS,
        rtol=1e-11,
    )
    assert composition.vapour.sum() == pytest.approx(state.ledger.solids_evaporated, rel=1e-12)
    if state.swarm:
        total = state.swarm.mass.sum(axis=1)
        np.testing.assert_allclose(composition.annuli.sum(axis=1), total, atol=1e-11 * total.sum())


@pytest.fixture(scope="module")
def ring():
    """Dust that has formed planetesimals, of which one or more have been promoted."""
    simulation = Simulation(runs.config("two_population", *RING))
    assert largest_mass(simulation.state) == 0
    while not len(simulation.state.bodies):
        simulation.step()
        assert simulation.time < 1e5
    return simulation


@pytest.mark.parametrize("group", [laws.checks, runs.front, runs.ice_line, runs.trap, runs.collapse])
def test_against_independent_solutions(group):
    assert [check for check in group() if not check.passed] == []


def test_a_planet_grows_from_dust_with_the_ices_of_its_place(ring):
    state = ring.state
    assert_accounted(state)
    assert states.planets(state)["water_fraction"] == pytest.approx(0.2395 / 0.643, rel=0.01)
    born = states.planetesimals(state)
    assert born["inner_au"].min() > 3.7 and born["outer_au"].max() < 6.5
    assert 0 < born["mass_earth"].sum() < state.swarm.mass.sum() / EARTH_MASS
    assert (state.swarm.number[state.swarm.number < 64] % 1 == 0).all()


def test_it_resumes_and_forks_bit_for_bit(ring, tmp_path):
    write_checkpoint(tmp_path / "saved.ckpt", ring.checkpoint())
    checkpoint, end = read_checkpoint(tmp_path / "saved.ckpt"), ring.time + 500
    hashes = {
        state_hash(Simulation.from_checkpoint(saved).advance(end))
        for saved in (ring.checkpoint(), checkpoint)
    }
    assert len(hashes) == 1
    assert state_hash(forked(ring).state) == state_hash(forked(forked(ring)).state)


@pytest.mark.parametrize(
    "changes",
    [
        ["dust.fragmentation_speed=3 m/s", "plugins.planetesimal_formation=lim"],
        ["plugins.planetesimal_formation=none", "swarm.enabled=false"],
        ["plugins.planetesimal_formation=none", "plugins.dust=none"],
        ["composition.enabled=false"],
    ],
)
def test_a_fork_keeps_its_budgets(ring, changes):
    assert errors(forked(ring, *changes).advance(ring.time + 300))["solid_mass"] < 1e-12


def test_forks_that_would_lose_the_past_are_refused(ring):
    with pytest.raises(InputError, match=r"cannot change dust\.cells"):
        forked(ring, "dust.cells=50")
    with pytest.raises(InputError, match=r"composition\.enabled cannot be switched on"):
        forked(forked(ring, "composition.enabled=false"), "composition.enabled=true")


def test_an_isolated_planet_holds_the_flux_back():
    state = Simulation(runs.config("one_size", "disk.turbulence=1e-4"), runs.planets([25], [5])).advance(1e4)
    assert runs.flux(state, 4.8) < 1e-3 * runs.flux(state, 8)
    assert state.bodies.accretion_rate[0] == 0
    assert 5.4 < state.dust.radius[(state.dust.mass / state.dust.area)[100:].argmax() + 100] / AU < 5.8


def test_bodies_of_the_swarm_stop_at_the_isolation_mass():
    """At h = 0.005, that is 0.02 Earth masses by Lambrechts's law, and the seeds have 0.03."""
    cold = "disk.temperature=2.88", "dust.isolation=lambrechts", "swarm.enabled=true", "swarm.annuli=1"
    seeds = "swarm.inner=4.9 AU", "swarm.outer=5.1 AU", "swarm.seed_radius=3060 km", "swarm.dust_to_gas=1e-9"
    run = Simulation(runs.config("one_size", *cold, *seeds, "swarm.bin_spacing=4"))
    first, last = run.state, run.advance(100.0)
    assert last.swarm.mass.sum() == first.swarm.mass.sum()
    assert "Lower swarm.promotion_mass" in last.warnings["isolation in the swarm"]


def test_debris_returns_to_the_dust():
    swarm = (
        "swarm.enabled=true",
        "swarm.annuli=2",
        "swarm.inner=4 AU",
        "swarm.outer=6 AU",
        "swarm.bin_spacing=4",
    )
    rubble = "swarm.min_radius=500 m", "swarm.sizes=single", "swarm.radius=1 km", "swarm.seeds=0"
    quiet = (
        "dust.dust_to_gas=1e-12",
        "dust.stokes=1e-9",
        "composition.enabled=true",
        "plugins.solid_accretion=none",
    )
    run = Simulation(
        runs.config("one_size", *swarm, *rubble, *quiet, "swarm.eccentricity=0.1", "swarm.tolerance=0.1")
    )
    first, last = run.state, run.advance(5e3)
    ground = first.swarm.mass.sum() - last.swarm.mass.sum()
    assert ground > 0.01 * first.swarm.mass.sum()
    assert last.dust.mass[
        (last.dust.radius > 3.9 * AU) & (last.dust.radius < 6.1 * AU)
    ].sum() == pytest.approx(ground, rel=1e-4)
    assert_accounted(last)


def test_a_merger_adds_the_species():
    pair = runs.planets([1, 3], [2, 8])
    run = Simulation(
        runs.config("one_size", "composition.enabled=true", "plugins.solid_accretion=none"), pair
    )
    bodies = run.state.bodies
    bodies.position[0], bodies.velocity[0] = bodies.position[1] + [1e-5, 0, 0], bodies.velocity[1]
    state = run.advance(1.0)
    assert states.planets(state)["water_fraction"] == pytest.approx([0.75 * 0.2395 / 0.643])
    assert_accounted(state)


def test_what_passes_between_annuli_has_the_mix_of_its_source():
    annuli = np.zeros((3, 7))
    annuli[0, 0] = annuli[1, 0] = annuli[2, WATER] = 4.0
    composition = Composition(annuli[:0], annuli, np.array([], str), annuli[:0], *np.zeros((3, 7)))
    shares = update_swarm_composition(composition, np.array([4.0, 5.0, 2.0]), np.array([0.0, 1.0, 0.0]))
    assert shares[1, WATER] == pytest.approx(1 / 3)
    assert annuli[:, WATER] == pytest.approx([0, 5 / 3, 2])


def test_rare_bodies_are_born_at_the_right_rate_however_short_the_step():
    body, target_mass = np.array([1.0, 1e4]), np.tile([1e3, 100.0], (100_000, 1))
    number = draw_bodies(target_mass, np.full(len(target_mass), 1e6), body, np.random.default_rng(1))
    assert (number % 1 == 0).all()
    assert number[:, 1].mean() == pytest.approx(0.01, rel=0.1)


def test_formation_outside_the_swarm_is_warned_of():
    state = Simulation(runs.config("one_size", *RING)).advance(1.0)
    assert "outside swarm.inner to swarm.outer" in state.warnings["planetesimals off the grid"]


def test_a_grid_that_does_not_suit_the_gas_is_warned_of():
    changes = ["backend=numba", "dust.inner=0.2AU", "dust.outer=50AU", "dust.cells=100", "disk.alpha=0.01"]
    lines = " ".join(Simulation(load_config("dust", changes)).advance(100.0).warnings.values())
    assert "37% of the gas lies beyond" in lines  # exp(-1)
    assert "trapped at the inner edge" in lines and "a cell's width over its radius is 0.055" in lines


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("plugins.dust=none", "'li_youdin' needs dust"),
        ("swarm.enabled=false", "needs a swarm"),
        ("plugins.planetesimal_formation=none", "nothing could fill the swarm"),
        ("dust.inner=10AU", "must span the swarm's"),
        ("dust.inner=400AU", r"dust\.inner \(400 AU\) must be less"),
        ("dust.dust_to_gas=0", "dust.dust_to_gas must be above 0"),
        ("dust.monomer_radius=1m", "at most 1 cm"),
        ("planetesimal_formation.efficiency=2", "at most 1"),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Simulation(load_config("dust", [changes, "backend=numba"]))


def test_a_faulty_law_is_named():
    with pytest.raises(PluginError, match=r"dust plugin 'one_size' returned -1\.0 for the Stokes number"):
        Simulation(runs.config("one_size", "dust.stokes=-1"))
