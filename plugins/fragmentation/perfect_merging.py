"""Collisions without debris."""

import numpy as np

from oligarch.plugins import Debris, Plugin, hookimpl


class PerfectMerging(Plugin):
    """Every collision makes one body."""

    slot = "fragmentation"
    name = "perfect_merging"
    version = "1"

    @hookimpl
    def debris(self) -> Debris:
        return Debris(mass=np.zeros(()), largest=np.zeros(()))
