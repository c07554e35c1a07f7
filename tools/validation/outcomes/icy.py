"""Icy planets of 1000-3000 km form in 15-20 Myr (a/30 AU)^3: Kenyon & Bromley (2004), AJ 127, 513.

The time is that of the first 1000 km body in a ring of the `kuiper` preset. At full size the rings are parts
of the whole disk. The reduced case runs each of them alone, which is fair because growth is local: until
then, e and the Hill radii are below a tenth of an annulus's width, and nothing drifts.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from oligarch.engine import Simulation
from oligarch.state.config import load_config
from oligarch.state.constants import AU, KM
from oligarch.state.records import Floats
from oligarch.tools.validation.check import Check
from oligarch.tools.validation.outcomes.samples import Estimate, Published, agrees, mean_of
from oligarch.tools.validation.outcomes.systems import ONE_CORE

RADIUS = 1000 * KM
ANNULI = 4
"""The number of annuli in a ring."""
MAX_TIME = 2e8
"""The years after which a ring at 30 AU counts as having made no planet. This scales as a^3."""

TIME = Published(17.5, 15 / 2, 20 * 2)
"""Myr at 30 AU. Minimum-mass nebulae differ by a factor of 2 in their solids, and the time goes inversely."""
EXPONENT_MARGIN = math.log(20 / 15) / math.log(150 / 30)
EXPONENT = Published(3, 3 - EXPONENT_MARGIN, 3 + EXPONENT_MARGIN)
"""The exponent of a. Its range moves the time from one end of 15-20 Myr to the other across the disk."""


def growth_times(settings: Sequence[str]) -> tuple[Floats, Floats]:
    """The middle of each ring (AU), and the time of its first 1000 km body (years; NaN if there is none)."""
    simulation = Simulation(load_config("kuiper", [*ONE_CORE, *settings]))
    assert simulation.state.swarm is not None
    edges = simulation.state.swarm.edges[::ANNULI] / AU
    a, mass = np.sqrt(edges[1:] * edges[:-1]), simulation.config.swarm.body_mass(RADIUS)
    times = np.full(len(a), np.nan)
    while np.isnan(times).any() and simulation.time < MAX_TIME * (a[-1] / 30) ** 3:
        simulation.step()
        swarm = simulation.state.swarm
        grown = (swarm.number >= 1) & (swarm.mass >= mass * swarm.number)
        times[grown.reshape(len(a), -1).any(axis=1) & np.isnan(times)] = simulation.time
    return a, times


def lone_rings() -> Iterator[list[str]]:
    grid = load_config("kuiper").swarm
    edges = np.geomspace(grid.inner.to("AU"), grid.outer.to("AU"), grid.annuli // ANNULI + 1)
    for ring in range(len(edges) - 1):
        inner, outer = edges[ring : ring + 2]
        yield [f"swarm.inner={inner} AU", f"swarm.outer={outer} AU", f"swarm.annuli={ANNULI}", f"seed={ring}"]


def compare_with_published(a: Floats, years: Floats) -> Iterator[Check]:
    scaled, fit = years / 1e6 / (a / 30) ** 3, stats.linregress(np.log(a), np.log(years))
    yield agrees("icy planets: time to 1000 km, scaled to 30 AU (Myr)", TIME, mean_of(scaled))
    yield agrees(
        "icy planets: exponent of that time against distance",
        EXPONENT,
        Estimate(fit.slope, fit.stderr, len(a) - 2),
    )


def checks(full: bool) -> Iterator[Check]:
    results = [growth_times(settings) for settings in ([[]] if full else lone_rings())]
    yield from compare_with_published(*np.concatenate(results, axis=1))
