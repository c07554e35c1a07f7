import math

import numpy as np
import pytest

from oligarch.engine import Simulation
from oligarch.engine.coupling.forces import random_kick
from oligarch.engine.planets.elements import PlanetElements
from oligarch.plugins.physics import Physics
from oligarch.state.checkpoint import read_checkpoint, write_checkpoint
from oligarch.state.constants import AU, EARTH_MASS, SOLAR_MASS, YEAR, G
from oligarch.state.errors import InputError
from oligarch.state.loading import config_from, load_config
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import PLANET, TRACER, Bodies
from oligarch.state.run_folder.fingerprint import state_hash
from oligarch.state.run_folder.overview import errors
from oligarch.tools.validation.coagulation.convergence import accretion_across_promotion
from oligarch.tools.validation.nbody.systems import binary, ring

EARTH = EARTH_MASS / SOLAR_MASS


def planet_in_a_ring(mass, e=0.0, radius=1e-9, density=1e-6, **swarm):
    """A planet at 5 AU among planetesimals that do not collide with one another."""
    grid = {"annuli": 20, "inner": "4 AU", "outer": "6 AU", "annulus_spacing": "linear", "bin_spacing": 4.0}
    solids = {"solids": "power_law", "surface_density": f"{density} g/cm2", "surface_density_slope": 0}
    sizes = {"sizes": "single", "radius": "1 km", "min_radius": "100 m", "seeds": 0, "collisions": False}
    plugins = dict.fromkeys(("disk", "atmosphere", "gas_accretion", "planet_structure"), "none")
    table = {
        "swarm": grid | solids | sizes | swarm,
        "plugins": plugins | {"fragmentation": "perfect_merging"},
    }
    planet = Bodies.create(mass, *coordinates(1 + mass, 5.0, e), radius, ["planet"])
    return Simulation(config_from(table | {"backend": "numba", "threads": 1}), planet)


def test_a_planet_sweeps_the_annuli_that_its_orbit_crosses():
    simulation = planet_in_a_ring(1e-10, e=0.09, radius=1e-4, density=1e-3, stirring=False)
    before = simulation.state.swarm.mass.sum(axis=1)
    end = simulation.advance(1e3)
    accreted = before - end.swarm.mass.sum(axis=1)
    assert np.flatnonzero(accreted > 0).tolist() == list(range(5, 15))  # 4.55 to 5.45 AU
    assert (end.bodies.mass[0] - 1e-10) * SOLAR_MASS == pytest.approx(accreted.sum(), rel=1e-6)


def test_friction_damps_a_planet_at_chandrasekhars_rate():
    """For a slow, heavy body in an isotropic gas of light ones; a disk is not isotropic, hence the margin."""
    mass, e, i, a = 0.1 * EARTH, 0.05, 0.025, 5 * AU
    simulation = planet_in_a_ring(mass, 0.02, density=10, eccentricity=e, inclination=i)
    omega = math.sqrt(G * SOLAR_MASS / a**3)
    dispersions = np.array([e, e / 2, i]) * omega * a / math.sqrt(2)
    midplane = 10 * omega / (math.sqrt(2 * math.pi) * dispersions[2])
    coulomb = math.log(i * (e**2 + i**2) / (4 * mass))
    expected = (
        4 / 3 * math.sqrt(2 * math.pi) * G**2 * midplane * mass * SOLAR_MASS * coulomb / dispersions.prod()
    )
    rate = -math.log(orbit_shape(simulation.advance(1e4).bodies, 1.0).e[0] / 0.02) / (1e4 * YEAR)
    assert rate / expected == pytest.approx(1, abs=0.3)


def test_stirring_by_formula_and_by_tracers_agree():
    def stirred(**swarm):
        end = planet_in_a_ring(EARTH, eccentricity=0.03, inclination=0.015, **swarm).advance(3e3)
        return end, (end.swarm.ecc2[8:12][end.swarm.number[8:12] > 0].mean() - 0.03**2)

    (_, formula), (end, measured) = stirred(), stirred(feedback=True, feedback_tracers=100)
    assert (end.bodies.kind == TRACER).sum() == 2000
    assert formula > 1e-4 and measured == pytest.approx(formula, rel=0.4)
    assert errors(end)["solid_mass"] < 1e-12
    assert "swarm.feedback" not in " ".join(end.warnings.values())


def test_tracers_far_hotter_than_the_swarm_bring_a_warning():
    simulation = planet_in_a_ring(EARTH, eccentricity=0.03, inclination=0.015, feedback=True)
    simulation.step()
    simulation.state.swarm.ecc2[:] /= 9
    assert "swarm.feedback measures" in " ".join(simulation.advance(300).warnings.values())


def test_kicks_raise_e_and_i_by_what_the_swarm_gives():
    count, heating = 4000, (4e-4, 1e-4)
    simulation = Simulation("nbody", ring(np.linspace(2, 20, count), 1e-12, 0.0, 0.0, PLANET, seed=1))
    state = simulation.state.copy()
    random_kick(
        state, PlanetElements.of(state, Physics(simulation.config)), np.tile(heating, (count, 1)), seed=1
    )
    _, e, inclination = orbit_shape(state.bodies, 1.0)
    scatter = math.sqrt(2 / count)
    assert (np.mean(e**2), np.mean(inclination**2)) == pytest.approx(heating, rel=3 * scatter)


@pytest.mark.parametrize(("hill_radii", "limit", "left"), [(0.08, 0.1, 1), (0.15, 0.1, 2), (0.08, 0, 2)])
def test_a_tight_binary_merges_in_a_formation_run(small, hill_radii, limit, left):
    pair = binary((EARTH, 2 * EARTH), hill_radii * math.cbrt(EARTH), 0.3, radii=(3e-5, 4e-5))
    changes = [f"swarm.satellite_limit={limit}", "nbody.dt=0.02 yr"]
    end = Simulation(load_config(small, changes), pair).advance(1.0)
    assert len(end.bodies) == left and errors(end)["solid_mass"] < 1e-12
    if left == 1:
        assert [(event.kind, event.body, event.other) for event in end.events] == [
            ("merger", "body2", "body1")
        ]
        assert orbit_shape(end.bodies, 1.0).a[0] == pytest.approx(1, rel=1e-5)
        assert end.bodies.radius[0] == pytest.approx(math.cbrt(91) * 1e-5, rel=1e-4)


def test_growth_does_not_jump_at_promotion():
    before, after = accretion_across_promotion(
        ["swarm.annuli=4", "swarm.outer=3.3AU", "swarm.seed_radius=3000km", "threads=1"]
    )
    assert before > 0 and after == pytest.approx(before, rel=0.2)


@pytest.mark.parametrize(
    "change",
    [
        "backend=opencl",
        "nbody.integrator=richardson6",
        "nbody.integrator=symplectic6",
        "nbody.disk_gravity=true",
        "swarm.drag=true",
        "swarm.feedback=true",
    ],
)
def test_a_formation_run_conserves_mass_and_resumes_exactly(small, tmp_path, change):
    simulation = Simulation(load_config(small, [change, "swarm.seed_radius=3620 km"]))
    write_checkpoint(tmp_path / "half.ckpt", simulation.checkpoint(simulation.advance(2e3)))
    end = simulation.advance(3e3)
    assert (end.bodies.kind == PLANET).any() and errors(end)["solid_mass"] < 1e-12
    resumed = Simulation.from_checkpoint(read_checkpoint(tmp_path / "half.ckpt"))
    assert state_hash(resumed.advance(3e3)) == state_hash(end)


def test_looking_at_a_run_changes_nothing_and_the_seed_matters(small):
    watched, left_alone, other = (Simulation(load_config(small, [f"seed={seed}"])) for seed in (1, 1, 2))
    for time in np.linspace(0, 3e3, 37):
        watched.advance(time)
    hashes = [state_hash(simulation.advance(3e3)) for simulation in (watched, left_alone, other)]
    assert hashes[0] == hashes[1] != hashes[2]


def test_an_abandoned_step_leaves_the_state(small):
    def interrupt():
        if len(calls := polls) == 2:
            raise KeyboardInterrupt
        calls.append(None)

    simulation, polls = Simulation(small), []
    simulation.advance(2e3)
    with pytest.raises(KeyboardInterrupt):
        while True:
            before = state_hash(simulation.state)
            simulation.step(interrupt)
    assert state_hash(simulation.state) == before


@pytest.mark.parametrize(
    ("bodies", "cause"),
    [
        (Bodies.create(-1.0, [1, 0, 0], [0, 6, 0]), "negative"),
        (Bodies.create(1e-3, [1, np.nan, 0], [0, 6, 0]), "not finite"),
        (None, "nothing to evolve"),
    ],
)
def test_impossible_starts_are_refused(bodies, cause):
    with pytest.raises(InputError, match=cause):
        Simulation("nbody", bodies)
