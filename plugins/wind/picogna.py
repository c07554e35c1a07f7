"""X-ray photoevaporation: Picogna et al. (2019). Its radii, for 0.7 Msun, are scaled with the star's mass."""

import math

import numpy as np

from oligarch.plugins.wind.xrays import LUMINOSITY, Profile, XrayWind, star_masses


def _full_disk_profile() -> Profile:
    x = np.geomspace(0.3, 137, 2000)
    power = np.polyval([-0.5885, 4.3130, -12.1214, 16.3587, -11.4721, 5.7248, -2.8562], np.log10(x))
    return Profile.of(x / 0.7, 10**power)


def _inner_hole_profile() -> Profile:
    z = np.linspace(0, 13, 2000) ** 2
    return Profile.of(z / 0.7, 0.99695**z * z**0.48835)


class Picogna(XrayWind):
    """An X-ray wind that is stronger and wider than Owen's, and that levels off for bright stars."""

    name = "picogna"
    version = "1"
    citation = "Picogna, Ercolano, Owen & Weber (2019), MNRAS 487, 691"
    holds_for = (LUMINOSITY, star_masses(0.5, 1.5))
    full, holed = _full_disk_profile(), _inner_hole_profile()

    def total(self, hole: bool) -> float:
        offset = math.log(math.log10(self.parameters.luminosity)) - 3.3307
        return (1.12 if hole else 1.0) * 10 ** (-2.7326 * math.exp(-(offset**2) / 2.9868e-3) - 7.2580)
