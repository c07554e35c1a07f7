"""The base class of disks whose surface density is given by a formula."""

from typing import Any

import numpy as np

from oligarch.plugins.base import Plugin
from oligarch.plugins.hookspecs import hookimpl
from oligarch.plugins.records import Demand, Parent
from oligarch.state.errors import InputError
from oligarch.state.records import Floats, GasBudget


class AnalyticDisk(Plugin):
    """A disk that does not lose what planets accrete, as in Bromley & Kenyon (2011), section 2.2.3.

    Its memory holds `since`, the time from which its formula applies, and `mass`, its mass at that time. A
    fork with other parameters starts the formula again from the mass that is left.
    """

    slot = "disk"

    def mass(self, time: float) -> float:
        raise NotImplementedError

    @hookimpl
    def start(self) -> None:
        self.memory.update(since=0.0, mass=self.parameters.mass.cgs)

    @hookimpl
    def inherit(self, parent: Parent) -> dict[str, Any]:
        if parent.disk is None:
            raise InputError("the parent run has no gas to carry over")
        if parent.name != self.name:
            raise InputError(
                f"its surface density is a formula, which cannot take on that of the parent's "
                f'{parent.name!r} disk; plugins.disk = "viscous" can'
            )
        return {"since": parent.time, "mass": parent.disk.budget.disk}

    @hookimpl
    def gas_budget(self, time: float) -> GasBudget:
        initial = self.parameters.mass.cgs
        remaining = min(self.mass(time), initial)
        return GasBudget(initial, disk=remaining, star=initial - remaining)

    @hookimpl
    def advance_disk(self, time: float, dt: float, demand: Demand) -> Floats:
        """Planets get the gas that they request until their summed mass reaches that of the disk."""
        wanted = demand.wanted.sum()
        if wanted == 0:
            return np.zeros_like(demand.wanted)
        available = max(0.0, self.mass(time + dt) - demand.giant_mass)
        return demand.wanted * min(1.0, available / wanted)
