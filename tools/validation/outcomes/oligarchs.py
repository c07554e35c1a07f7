"""The oligarchs of the `terrestrial` preset near 1 AU, and the planets that they make.

Oligarchs keep about 10 mutual Hill radii apart, and so end with 0.1-0.2 Earth masses at 1 AU in 10 g/cm^2
(Kokubo & Ida 1998, Icarus 131, 171; 2002, ApJ 581, 666). They start to merge with one another once they hold
about as much mass as the planetesimals, and over 2-3 g/cm^2, and make several planets in 10-100 Myr (Kenyon &
Bromley 2006, AJ 131, 1837).

The reduced case is 3 runs of the preset's annuli at 0.82-1.22 AU, until the oligarchs hold most of the mass.
They accrete within a few Hill radii, of which the ring spans sixty, but nothing replaces what drifts out.
The planets gather mass from the whole disk, so they are compared only at full size.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from oligarch.engine import Simulation
from oligarch.state.config import load_config
from oligarch.state.constants import AU, EARTHS_PER_SUN, SOLAR_MASS
from oligarch.state.records import State
from oligarch.tools.validation.check import Check
from oligarch.tools.validation.outcomes.samples import Published, agrees, mean_of
from oligarch.tools.validation.outcomes.systems import ONE_CORE, System

INNER, OUTER = 0.82, 1.22
RING = (f"swarm.inner={INNER} AU", f"swarm.outer={OUTER} AU", "swarm.annuli=10")
MIN_OLIGARCH_MASS = 1e26 / SOLAR_MASS
"""The least mass of an oligarch, as in Kenyon & Bromley."""
HALF, MOST = 0.5, 0.8
"""The fractions of the mass that oligarchs hold when their spacing and their masses are measured."""
MAX_TIME, END_TIME = 1e7, 2e8
"""Years: the longest that a run may take to reach those fractions, and the end of a run at full size."""

MASS = Published(0.162, 0.1, 0.2)
"""The mass of an oligarch at 1 AU in 10 g/cm^2, in Earth masses."""
SPACING = Published(*(10 * (mass / MASS.value) ** (2 / 3) for mass in MASS))
"""The spacings that give those masses."""
MASS_FRACTION = Published(1 / 2, 1 / 3, 2 / 3)
"""The oligarchs' mass fraction when mergers prevail: within a factor of 2 of the planetesimals' mass."""
THRESHOLD = Published(2.5, 2, math.inf)
"""The oligarchs' surface density when mergers prevail, in g/cm^2."""
PLANETS, MYR = Published(4, 3, 7), Published(30, 10, 100)


class Moment(NamedTuple):
    """The oligarchs between `INNER` and `OUTER` at one time."""

    time: float
    oligarchs: System
    mass_fraction: float
    """Their fraction of the solid mass there."""

    @property
    def surface_density(self) -> float:
        return float(self.oligarchs.mass.sum()) * SOLAR_MASS / (math.pi * (OUTER**2 - INNER**2) * AU**2)


def moment(state: State) -> Moment:
    assert state.swarm is not None
    inside = np.cumsum([0.0, *state.swarm.mass.sum(axis=1)]) / SOLAR_MASS
    low, high = np.interp([INNER * AU, OUTER * AU], state.swarm.edges, inside)
    bodies = System.of(state)
    bodies = bodies.select((bodies.a > INNER) & (bodies.a < OUTER))
    oligarchs = bodies.select(bodies.mass >= MIN_OLIGARCH_MASS)
    return Moment(state.time, oligarchs, float(oligarchs.mass.sum() / (high - low + bodies.mass.sum())))


def oligarchy(simulation: Simulation) -> list[Moment]:
    """Every step until the oligarchs hold `MOST` of the mass."""
    history = [moment(simulation.state)]
    while history[-1].mass_fraction < MOST and simulation.time < MAX_TIME:
        simulation.step()
        history.append(moment(simulation.state))
    return history


def onset_of_chaos(history: Sequence[Moment]) -> Moment:
    """The last moment at which the oligarchs are at their most numerous: from then on, mergers prevail."""
    return max(reversed(history), key=lambda now: len(now.oligarchs.mass))


def compare_with_published(histories: Sequence[Sequence[Moment]], surface_density: float) -> Iterator[Check]:
    halfway = [
        next((now for now in history if now.mass_fraction >= HALF), history[-1]) for history in histories
    ]
    spacings = np.concatenate([now.oligarchs.hill_gaps for now in halfway])
    yield agrees("oligarchs: spacing in mutual Hill radii", SPACING, mean_of(spacings))

    last = [history[-1].oligarchs for history in histories]
    earths = np.concatenate([system.mass / system.a**0.75 for system in last]) * EARTHS_PER_SUN
    scaled = earths * (10 / surface_density) ** 1.5
    yield agrees("oligarchs: Earth masses, scaled to 1 AU and 10 g/cm2", MASS, mean_of(scaled))

    onsets = [onset_of_chaos(history) for history in histories]
    name = "terrestrial, when mergers prevail"
    yield agrees(
        f"{name}: the oligarchs' mass fraction", MASS_FRACTION, mean_of([now.mass_fraction for now in onsets])
    )
    yield agrees(
        f"{name}: their surface density, g/cm2", THRESHOLD, mean_of([now.surface_density for now in onsets])
    )


def run_to_end(simulation: Simulation) -> tuple[int, float]:
    """The final number of planets, and when (Myr) the largest mass reached 90% of its final value."""
    largest = []
    while simulation.time < END_TIME:
        simulation.step()
        largest.append((simulation.time, simulation.state.bodies.mass.max(initial=0.0)))
    time = next(time for time, mass in largest if mass >= 0.9 * largest[-1][1])
    return int(np.count_nonzero(simulation.state.bodies.mass >= MIN_OLIGARCH_MASS)), time / 1e6


def checks(full: bool) -> Iterator[Check]:
    settings, seeds = (ONE_CORE, 5) if full else (ONE_CORE + RING, 3)
    runs = [Simulation(load_config("terrestrial", [*settings, f"seed={seed}"])) for seed in range(seeds)]
    yield from compare_with_published(
        [oligarchy(run) for run in runs], runs[0].config.swarm.surface_density.cgs
    )
    if full:
        planets, times = zip(*map(run_to_end, runs), strict=True)
        yield agrees("terrestrial: planets", PLANETS, mean_of(planets))
        yield agrees("terrestrial: Myr for the largest to reach 90% of its mass", MYR, mean_of(times))
