"""The fragmentation law of Kobayashi & Tanaka (2010), written for the combined mass."""

from oligarch.plugins import Debris, Impacts, Plugin, Range, hookimpl, setting
from oligarch.plugins.fragmentation.materials import NO_VAPOUR, MaterialParameters
from oligarch.state.records import Floats


def _debris_at_escape_speed(law: "KobayashiTanaka", impacts: Impacts) -> Floats:
    """The debris per projectile mass of a small impact at the escape speed.

    Q* rises more slowly with size than the escape energy. Once this ratio passes 1, a planet cannot grow.
    """
    return (
        0.5 * impacts.escape_speed**2 / law.parameters.strength.total(impacts.merged_radius, impacts.density)
    )


class KobayashiTanaka(Plugin):
    """Ejects m phi/(1 + phi) with phi = Q/Q*: linear in energy for craters, and smooth up to disruption."""

    slot = "fragmentation"
    name = "kobayashi_tanaka"
    version = "1"
    citation = "Kobayashi & Tanaka (2010), Icarus 206, 735"
    holds_for = (
        NO_VAPOUR,
        Range("the debris per projectile mass at the escape speed", _debris_at_escape_speed, high=0.5),
    )

    class Parameters(MaterialParameters):
        largest_fragment: float = setting(0.2, "Largest fragment over a crater's ejected mass", gt=0, le=1)
        size_slope: float = setting(3.0, "q in dN/dr ~ r^-q of the debris; 3 is dN/dm ~ m^-5/3", gt=1, lt=4)

    @hookimpl
    def debris(self, impacts: Impacts) -> Debris:
        law = self.parameters
        energy_ratio = impacts.energy / law.strength.total(impacts.merged_radius, impacts.density)
        ejected = impacts.total_mass * energy_ratio / (1 + energy_ratio)
        return Debris(ejected, law.largest_fragment * ejected / (1 + energy_ratio), law.size_slope)
