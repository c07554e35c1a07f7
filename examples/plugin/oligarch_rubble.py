import numpy as np

from oligarch.plugins import Debris, Impacts, Plugin, Section, hookimpl, setting


class Rubble(Plugin):
    """Weak aggregates, which take more energy to disperse the faster they are hit."""

    slot = "fragmentation"
    name = "rubble"
    version = "1"
    citation = "Stewart & Leinhardt (2009), ApJ 691, L133"

    class Parameters(Section):
        strength: float = setting(500.0, "q_s of the strength regime, cgs", gt=0)
        gravity: float = setting(1e-4, "q_g of the gravity regime, cgs", ge=0)

    @hookimpl
    def debris(self, impacts: Impacts) -> Debris:
        law = self.parameters
        radius = impacts.merged_radius * np.cbrt(impacts.density)  # As if its density were 1 g/cm^3.
        threshold = (law.strength * radius**-0.33 + law.gravity * radius**1.2) * impacts.speed**0.8
        ejected = impacts.total_mass * np.minimum(1.0, 0.5 * impacts.energy / threshold)
        return Debris(mass=ejected, largest=0.2 * ejected)
