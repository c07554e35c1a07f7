"""Accretion of entrained particles as in Bromley & Kenyon (2011), section 2.2.1."""

import numpy as np

from oligarch.plugins import Accretors, Plugin, Section, Sweeping, hookimpl, setting
from oligarch.state.config import Length


class BromleyKenyon(Plugin):
    """The gas-free rate, except that small bodies accrete no pebbles and nothing accretes fine dust."""

    slot = "solid_accretion"
    name = "bromley_kenyon"
    version = "1"
    citation = "Bromley & Kenyon (2011), ApJ 731, 101"

    class Parameters(Section):
        min_radius: Length = setting("100 km", "Smallest body that accretes entrained particles")
        min_stokes: float = setting(
            1e-3, "Stokes number below which particles are never accreted", ge=0, le=1
        )

    @hookimpl
    def sweeping(self, accretors: Accretors) -> Sweeping:
        large = accretors.radius >= self.parameters.min_radius.cgs
        accretable = accretors.stokes >= self.parameters.min_stokes
        return Sweeping(scale=(large & accretable).astype(np.float64), area_rate=np.zeros(()))
