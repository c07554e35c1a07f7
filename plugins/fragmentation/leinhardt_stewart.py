"""The collision outcomes of Leinhardt & Stewart (2012), at one typical impact angle. All cgs."""

import math

import numpy as np

from oligarch.plugins import Debris, Impacts, Plugin, hookimpl, setting
from oligarch.plugins.fragmentation.materials import NO_VAPOUR, MaterialParameters
from oligarch.state.constants import SPHERE, G
from oligarch.state.records import Floats

SUPERCATASTROPHIC = 1.8
"""Q/Q* beyond which the remnant shrinks as a power of the energy."""
CUMULATIVE_SLOPE = 2.85
"""beta in N(>r) ~ r^-beta of the fragments."""


class LeinhardtStewart(Plugin):
    """Merging, hit-and-run, erosion and disruption, by mass ratio and impact angle.

    Their law is for bodies held by gravity. The bulk strength of `material` is added to it, so that
    pebbles and boulders survive slow collisions. A collision in the swarm has one remnant, so after a
    hit-and-run the target is whole and the projectile is debris.
    """

    slot = "fragmentation"
    name = "leinhardt_stewart"
    version = "1"
    citation = "Leinhardt & Stewart (2012), ApJ 745, 79"
    holds_for = (NO_VAPOUR,)

    class Parameters(MaterialParameters):
        dissipation: float = setting(5.0, "c*: 5 for small bodies, 1.9 for fluid planets", gt=0, le=100)
        coupling: float = setting(
            0.37, "mu: 0.37 for small bodies, 0.36 for fluid planets", ge=1 / 3, le=2 / 3
        )
        impact_parameter: float = setting(0.7, "Sine of the impact angle", ge=0, le=0.99)
        merging_speed: float = setting(1.1, "Impacts slower than this many escape speeds merge", ge=0, le=10)

    @hookimpl
    def debris(self, impacts: Impacts) -> Debris:
        law, total = self.parameters, impacts.total_mass
        target = np.cbrt(impacts.target_mass / (SPHERE * impacts.density))
        projectile = np.cbrt(impacts.projectile_mass / (SPHERE * impacts.density))
        gravity = 0.8 * law.dissipation * math.pi * G * np.cbrt(total / SPHERE) ** 2
        bulk_strength = law.strength.of_bonds(impacts.merged_radius)
        energy_ratio = impacts.energy / (
            (gravity + bulk_strength) * self._strength_correction(impacts, target, projectile)
        )
        supercatastrophic_fraction = (
            1 - 0.1 * (np.maximum(energy_ratio, SUPERCATASTROPHIC) / SUPERCATASTROPHIC) ** -1.5
        )
        ejected = total * np.where(
            energy_ratio < SUPERCATASTROPHIC, 0.5 * energy_ratio, supercatastrophic_fraction
        )
        largest = np.minimum(ejected * (3 - CUMULATIVE_SLOPE) / (2 * CUMULATIVE_SLOPE), total - ejected)

        grazing = law.impact_parameter > target / (target + projectile)
        hit_and_run = grazing & (gravity > bulk_strength) & (ejected < impacts.projectile_mass)
        merges = impacts.speed < law.merging_speed * np.sqrt(2 * G * total / (target + projectile))
        return Debris(
            np.where(hit_and_run, impacts.projectile_mass, ejected) * ~merges,
            np.where(hit_and_run, impacts.projectile_mass, largest) * ~merges,
            CUMULATIVE_SLOPE + 1,
        )

    def _strength_correction(self, impacts: Impacts, target: Floats, projectile: Floats) -> Floats:
        """Q* for the radii `target` and `projectile`, over that of equal bodies that meet head on."""
        law, ratio = self.parameters, impacts.projectile_mass / impacts.target_mass
        overlap = np.minimum((target + projectile) * (1 - law.impact_parameter) / projectile, 2.0)
        interacting = overlap**2 * (3 - overlap) / 4
        unequal = ((1 + ratio) ** 2 / (4 * ratio)) ** (2 / (3 * law.coupling) - 1)
        oblique = ((1 + interacting * ratio) / (interacting * (1 + ratio))) ** (2 - 1.5 * law.coupling)
        return unequal * oblique
