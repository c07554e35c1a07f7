"""The fragmentation law of Bromley & Kenyon (2011), section 2.2."""

import numpy as np

from oligarch.plugins import Debris, Impacts, Plugin, hookimpl, setting
from oligarch.plugins.fragmentation.materials import NO_VAPOUR, MaterialParameters


class KenyonBromley(Plugin):
    """Ejects m/2 (Q/Q*)^(9/8) of the combined mass m, and at most all of it."""

    slot = "fragmentation"
    name = "kenyon_bromley"
    version = "1"
    citation = "Kenyon & Bromley (2008), ApJS 179, 451; Bromley & Kenyon (2011), ApJ 731, 101"
    holds_for = (NO_VAPOUR,)

    class Parameters(MaterialParameters):
        energy_factor: float = setting(0.5, "f in Q = f m1 m2 V^2/(m1 + m2)^2", gt=0, le=1)
        largest_fragment: float = setting(0.2, "Largest fragment over the ejected mass", gt=0, le=1)
        debris_slope: float = setting(3.5, "q in dN/dr ~ r^-q of the debris", gt=1, lt=4)

    @hookimpl
    def debris(self, impacts: Impacts) -> Debris:
        law = self.parameters
        energy = 2 * law.energy_factor * impacts.energy
        energy_ratio = energy / law.strength.total(impacts.merged_radius, impacts.density)
        ejected = impacts.total_mass * np.minimum(1.0, 0.5 * energy_ratio ** (9 / 8))
        return Debris(ejected, law.largest_fragment * ejected, law.debris_slope)
