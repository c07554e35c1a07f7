"""Whole runs up to the first promotion of a body from the swarm to the N-body integration.

They check that its growth rate is continuous, that the time of promotion is converged in the numerical
settings, and the runs with Pluto-sized bodies of Bromley & Kenyon (2011).
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from oligarch.engine import Simulation
from oligarch.state.config import load_config
from oligarch.state.constants import EARTH_MASS, SOLAR_MASS
from oligarch.state.records import State
from oligarch.tools.validation.check import Check, below, between, explained, within

PLANETESIMALS = (
    "swarm.sizes=single",
    "swarm.radius=10 km",
    "swarm.min_radius=10 m",
    "swarm.annuli=12",
    "swarm.outer=4 AU",
    "swarm.drag=true",
)
"""Overrides that put the seeds of the `giants` preset among planetesimals, instead of pebbles."""


def largest_in_swarm(state: State) -> float:
    """The mass of the swarm's largest body, in g."""
    swarm = state.swarm
    return 0.0 if swarm is None else float((swarm.mass / np.maximum(swarm.number, 1)).max())


def first_promotion(settings: Sequence[str]) -> float:
    """The time of the first promotion, in Myr."""
    simulation = Simulation(load_config("giants", settings))
    while not len(simulation.state.bodies):
        simulation.step()
    return simulation.time / 1e6


def accretion_across_promotion(settings: Sequence[str]) -> tuple[float, float]:
    """The accretion rate of the first promoted body, just before and after promotion, in Earth masses/Myr."""
    simulation = Simulation(load_config("giants", settings))
    while not len(simulation.state.bodies):
        simulation.step()
    before = simulation.state.bodies.accretion_rate[0]
    after = simulation.state_at(simulation.time + 1.0).bodies.accretion_rate[0]
    return before * SOLAR_MASS / EARTH_MASS * 1e6, after * SOLAR_MASS / EARTH_MASS * 1e6


def plutos() -> Iterator[Check]:
    simulation = Simulation("plutos")
    state = simulation.advance(3e6)
    first = min((event.time for event in state.events if event.kind == "promotion"), default=math.inf)
    largest = max(largest_in_swarm(state), state.bodies.mass.max(initial=0.0) * SOLAR_MASS) / EARTH_MASS
    yield explained(between("plutos, first promotion (Myr)", 0.5, first / 1e6, 0.25, 1.0))
    yield explained(between("plutos, largest body at 3 Myr (Earth masses)", 0.3, largest, 0.1, 0.5))
    yield below(
        "plutos, bodies that accrete gas", sum(event.kind == "gas_onset" for event in state.events), 0
    )


def checks(full: bool) -> Iterator[Check]:
    for name, settings in {"pebbles": (), "planetesimals": PLANETESIMALS}.items():
        yield within(
            f"{name}, growth rate across promotion (Earth masses/Myr)",
            *accretion_across_promotion(settings),
            0.2,
        )
        baseline, tolerance = first_promotion(settings), load_config("giants", settings).swarm.tolerance
        for change, setting, allowed in (
            ("half the tolerance", f"swarm.tolerance={tolerance / 2}", 0.1),
            ("one timestep for all annuli", "swarm.clocks=one", 0.03),
            ("bin spacing 1.4", "swarm.bin_spacing=1.4", 0.2),
        ):
            changed = first_promotion([*settings, setting])
            yield within(f"{name}, first promotion with {change} (Myr)", baseline, changed, allowed)
    baseline = first_promotion(())
    for annuli in (24, 48, 192):
        changed = first_promotion([f"swarm.annuli={annuli}", f"swarm.seeds={96 / annuli}"])
        name = f"pebbles, first promotion with 96 seeds in {annuli} annuli (Myr)"
        yield Check(name, baseline, changed, math.isfinite(changed), "reported only")
    if full:
        yield from plutos()
