"""The mass that the swarm loses: ground below the mass grid, ejected, or drifted out of the annuli."""

from typing import NamedTuple

import numpy as np

from oligarch.state.records import Floats, Ledger


class Losses(NamedTuple):
    """Grams from each annulus. Any other change of an annulus's mass has passed to or from its neighbours."""

    below_grid: Floats
    ejected: Floats
    drifted_off: Floats

    @classmethod
    def none(cls, annuli: int) -> "Losses":
        return cls(*np.zeros((3, annuli)))

    def enter(self, ledger: Ledger) -> None:
        ledger.solids_below_grid += float(self.below_grid.sum())
        ledger.solids_ejected += float(self.ejected.sum())
        ledger.solids_drifted_off += float(self.drifted_off.sum())
