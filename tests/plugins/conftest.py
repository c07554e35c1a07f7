import textwrap

import pytest

from oligarch.engine import Simulation
from oligarch.state.checkpoint import read_checkpoint, write_checkpoint
from oligarch.state.constants import AU, EARTH_MASS, SOLAR_MASS
from oligarch.state.loading import config_from
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies

SMALL_WORLD = {
    "backend": "numba",
    "threads": 1,
    "swarm": {
        "annuli": 4,
        "inner": "4 AU",
        "outer": "6 AU",
        "bin_spacing": 4.0,
        "sizes": "table",
        "table": [["3 cm", 0.5], ["1 km", 0.5]],
        "seed_radius": "2000 km",
        "eccentricity": 1e-3,
        "inclination": 5e-4,
    },
}

PLUGIN_HEADER = "import numpy as np\nfrom oligarch.plugins import *\n"


@pytest.fixture(scope="session")
def world():
    """Starts a run in which every slot matters: pebbles, planetesimals, seeds and a core that takes gas."""

    def start(*overrides):
        mass = 12 * EARTH_MASS / SOLAR_MASS
        core = Bodies.create(mass, *coordinates(1 + mass, 6.0, 0.01, 0.005), 2.2e9 / AU, name=["core"])
        return Simulation(config_from(SMALL_WORLD, overrides), core)

    return start


@pytest.fixture
def saved(tmp_path):
    """Takes a simulation's checkpoint through a file."""

    def through_file(simulation, landed=None):
        write_checkpoint(tmp_path / "saved.ckpt", simulation.checkpoint(landed))
        return read_checkpoint(tmp_path / "saved.ckpt")

    return through_file


@pytest.fixture
def plugin_file(tmp_path):
    """Writes plugins to a file, and gives the override that names it."""

    def write(source):
        (tmp_path / "mine.py").write_text(PLUGIN_HEADER + textwrap.dedent(source))
        return f"plugins.files=['{tmp_path / 'mine.py'}']"

    return write
