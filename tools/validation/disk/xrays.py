"""X-ray photoevaporation: its rates, against values that DiscEvolution also gives, and disk dispersal."""

import math
from collections.abc import Iterator

import numpy as np

from oligarch.plugins import Rings
from oligarch.plugins.wind.owen import Owen
from oligarch.plugins.wind.picogna import Picogna
from oligarch.plugins.wind.xrays import XrayWind
from oligarch.state.config import Config
from oligarch.state.constants import AU, SOLAR_MASS, YEAR
from oligarch.state.records import Floats
from oligarch.tools.validation.check import Check, below, within
from oligarch.tools.validation.disk.analytic import MYR, budget, started, worst
from oligarch.tools.validation.disk.viscous import NO_PLANETS, unaccounted

# Msun/yr at 1e29, 1e30 and 1e31 erg/s; then at 1e30, g/cm^2/s at 2, 10 and 50 AU, and Msun/yr with a hole.
REFERENCE = {
    Owen: (4.528e-10, 6.25e-9, 8.627e-8, 3.998e-12, 6.576e-13, 4.365e-14, 4.8e-9),
    Picogna: (9.927e-10, 1.677e-8, 4.626e-8, 3.635e-12, 1.561e-12, 7.994e-14, 1.878e-8),
}
NAMES = ["1e29 erg/s", "1e30 erg/s", "1e31 erg/s", "at 2 AU", "at 10 AU", "at 50 AU", "with a hole"]
_EDGES = np.geomspace(0.1, 1000, 2001) * AU
RADIUS, WIDTH = 0.5 * (_EDGES[1:] + _EDGES[:-1]), np.diff(_EDGES)


def loss(law: type[XrayWind], luminosity: float = 1e30, hole: float = 0.0) -> Floats:
    """The mass loss in g/cm^2/s at `RADIUS`, from a thick disk with an inner hole of radius `hole` AU."""
    rings = Rings(RADIUS, WIDTH, np.where(hole * AU < RADIUS, 100.0, 0.0), 0.05 * RADIUS)
    return law(law.Parameters(luminosity=luminosity), Config()).wind_loss(rings)


def _total(per_area: Floats) -> float:
    return float(np.sum(2 * math.pi * RADIUS * WIDTH * per_area)) * YEAR / SOLAR_MASS


def rates() -> Iterator[Check]:
    for law, expected in REFERENCE.items():
        totals = [_total(loss(law, luminosity)) for luminosity in (1e29, 1e30, 1e31)]
        profile = np.interp(np.array([2, 10, 50]) * AU, RADIUS, loss(law))
        measured = [*totals, *profile, _total(loss(law, hole=5))]
        yield worst(f"{law.name} wind", NAMES, expected, measured, 0.002)


def dispersal() -> Iterator[Check]:
    """A massive disk covers the whole wind region, so it loses gas at the law's rate until none is left."""
    for law, expected in REFERENCE.items():
        disk = {"mass": "0.07 Msun", "radius": "30 AU", "alpha": 2e-3}
        physics, time = started(plugins={"disk": "viscous", "wind": law.name}, disk=disk), 0.0
        physics.advance_disk(time, time := 0.5 * MYR, NO_PLANETS, NO_PLANETS, 0.0)
        rate = budget(physics, time).wind / SOLAR_MASS * YEAR / time
        yield within(f"{law.name} wind: loss from a full disk, Msun/yr", expected[1], rate, 0.02)
        while budget(physics, time).disk and time < 20 * MYR:
            physics.advance_disk(time, 0.1 * MYR, NO_PLANETS, NO_PLANETS, 0.0)
            time += 0.1 * MYR
        final_budget = budget(physics, time)
        yield below(f"{law.name} wind: gas left at {time / MYR:.1f} Myr, g", final_budget.disk, 0)
        yield below(f"{law.name} wind: gas budget, relative error", unaccounted(final_budget), 1e-10)


def checks() -> Iterator[Check]:
    yield from rates()
    yield from dispersal()
