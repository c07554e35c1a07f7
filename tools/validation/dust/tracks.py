"""Whole runs of a seed that grows into a giant, against a separate integration of the same rates."""

from collections.abc import Iterator
from pathlib import Path

from oligarch.engine import Simulation
from oligarch.state.config import config_from
from oligarch.state.constants import EARTHS_PER_SUN
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import Bodies, State
from oligarch.tools.validation.check import Check, within

SEED, END_MYR = 0.01 / EARTHS_PER_SUN, 3.0
QUANTITIES = ["isolation, Myr", "isolation, AU", "isolation, Mearth", "end, AU", "end, Mearth"]

# The QUANTITIES, by the seed's initial distance (AU) and starting time (Myr).
TRACKS = {
    (5, 0.9): (1.073, 3.161, 4.481, 1.221, 298.3),
    (20, 0.9): (1.590, 9.509, 11.52, 7.683, 335.1),
    (30, 0.3): (0.8351, 12.88, 14.93, 9.665, 533.0),
}


def started(distance: float, age: float) -> Simulation:
    """A run whose time is counted from `age`. Gas accretion begins only once pebble accretion has stopped."""
    laws = {"disk": "fading", "dust": "stream", "solid_accretion": "hill", "migration": "isothermal"}
    files = [str(Path(__file__).with_name(name)) for name in ("set_ups.py", "track_set_up.py")]
    table = {
        "plugins": laws | {"gas_accretion": "contraction", "files": files},
        "swarm": {"enabled": False},
        "disk": {"age_myr": age},
        "dust": {"inner": "0.5 AU", "outer": "50 AU"},
        "gas_accretion": {"critical_mass": "1e6 Mearth"},
    }
    return Simulation(
        config_from(table), Bodies.create(SEED, *coordinates(1 + SEED, distance, 0.0, 0.0), 1e-5)
    )


def _axis_and_mass(state: State) -> list[float]:
    return [orbit_shape(state.bodies, 1.0).a[0], state.bodies.mass[0] * EARTHS_PER_SUN]


def run_track(distance: float, age: float) -> list[float]:
    """Run one track, and return its `QUANTITIES`."""
    run, end = started(distance, age), 1e6 * (END_MYR - age)
    at_isolation = run.state
    while not run.state.ledger.gas_accreted and run.next_time < end:
        at_isolation = run.state
        run.step()
    return [age + at_isolation.time / 1e6, *_axis_and_mass(at_isolation), *_axis_and_mass(run.advance(end))]


def checks() -> Iterator[Check]:
    for (distance, age), expected in TRACKS.items():
        for name, value, measured in zip(QUANTITIES, expected, run_track(distance, age), strict=True):
            yield within(f"track from {distance} AU at {age} Myr: {name}", value, measured, 0.05)
