"""Circular orbits beside giants and in a heavy disk are read, damped and placed as circular."""

import numpy as np
import pytest

from oligarch.engine import Simulation
from oligarch.engine.gas.gravity import disk_field
from oligarch.engine.nbody.problem import Forces
from oligarch.engine.planets.centres import Centres
from oligarch.engine.planets.elements import PlanetElements
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, G_ORBITAL
from oligarch.state.loading import load_config
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import Bodies
from oligarch.tools.validation.coagulation.convergence import accretion_across_promotion
from oligarch.tools.validation.nbody.systems import EARTH, final

QUIET = ["backend=numba", "threads=1"]


def beside(heavy, heavy_a, a, e=0.0):
    """An Earth that orbits the barycentre if it is the outer body, and else the star."""
    inside = heavy if heavy_a < a else 0.0
    position, velocity = coordinates(
        [1 + heavy, 1 + inside + EARTH], [heavy_a, a], [0.0, e], mean_anomaly=[1, 0]
    )
    for vectors in (position, velocity):
        vectors[1] += vectors[0] * inside / (1 + heavy)
    return Bodies.create([heavy, EARTH], position, velocity)


@pytest.mark.parametrize(
    ("heavy", "heavy_a", "a", "e_time", "years"),
    [(5e-3, 3, 20, 1e3, 3e4), (1e-2, 1, 0.1, 1, 100), (0.5, 1, 20, 300, 5e3), (0.5, 50, 1, 30, 1e3)],
    ids=["far outside a giant", "far inside one", "around a binary", "within a binary"],
)
def test_damping_of_e_leaves_a_alone(heavy, heavy_a, a, e_time, years):
    forces = Forces(damping=np.array([[0, 0, 0], [0, 1 / e_time, 0]]))
    end = final(
        beside(heavy, heavy_a, a, 0.05), years, min(a, heavy_a) ** 1.5 / 40, forces=forces, backend="numba"
    )
    shape = orbit_shape(end.bodies, 1.0, "jacobi")
    assert shape.a[1] == pytest.approx(a, rel=1.5e-3) and shape.e[1] < 2e-3


@pytest.mark.parametrize(("heavy_a", "a"), [(2, 20), (2, 0.1)])
def test_the_elements_do_not_mistake_the_reflex_for_eccentricity(heavy_a, a):
    simulation = Simulation("nbody", beside(5e-3, heavy_a, a))
    planets = PlanetElements.of(simulation.state, Physics(simulation.config)).planets
    assert planets.eccentricity[1] < 1e-12 and planets.gas.radius[1] == pytest.approx(a * AU)


def test_a_distant_giant_does_not_change_a_cores_pebble_accretion():
    grid = ["swarm.inner=18 AU", "swarm.outer=22 AU", "swarm.annuli=8", "swarm.seeds=0"]
    config = load_config("giants", [*QUIET, *grid, "plugins.solid_accretion=ormel_liu", "nbody.dt=0.1 yr"])
    alone, with_giant = (
        Simulation(config, beside(heavy, 2, 20)).advance(20.0).bodies.accretion_rate[1]
        for heavy in (1e-9, 5e-3)
    )
    assert alone > 0 and with_giant == pytest.approx(alone, rel=0.03)


def test_an_orbit_placed_as_circular_in_a_heavy_disk_keeps_its_radius():
    physics = Physics(load_config("giants", ["nbody.disk_gravity=true"]))
    physics.start()
    field, mass = disk_field(physics, 0.0), np.array([EARTH])
    centres = Centres.among(Bodies.create(), 1.0, field)
    body = Bodies.create(mass, *centres.coordinates(mass, np.array([10.0])))
    assert (body.velocity**2).sum() > 1.02 * G_ORBITAL / 10
    for years in (8.0, 16.0):
        later = final(body, years, 0.25, forces=Forces(field=field), backend="numba").bodies
        assert np.linalg.norm(later.position) == pytest.approx(10, rel=1e-4)
        assert centres.shape(later).e[0] < 1e-4


def test_pebble_accretion_does_not_jump_at_promotion_in_a_heavy_disk():
    grid = ["swarm.inner=10 AU", "swarm.outer=11 AU", "swarm.annuli=4", "swarm.seeds=0.25"]
    physics = ["swarm.seed_radius=3600 km", "nbody.disk_gravity=true", "plugins.solid_accretion=ormel_liu"]
    before, after = accretion_across_promotion([*QUIET, *grid, *physics])
    assert before > 0 and after == pytest.approx(before, rel=0.2)
