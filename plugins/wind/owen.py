"""X-ray photoevaporation: Owen, Clarke & Ercolano (2012), appendix B."""

import numpy as np

from oligarch.plugins.wind.xrays import LUMINOSITY, Profile, XrayWind, star_masses
from oligarch.state.records import Floats


def _tapered(distance: Floats, enclosed: Floats, end: float) -> Floats:
    """The cumulative mass loss, after the fit's local loss is cut off by exp[-(distance/end)^10]."""
    taper = np.exp(-((0.5 * (distance[1:] + distance[:-1]) / end) ** 10))
    return np.concatenate([[0.0], np.cumsum(np.diff(enclosed) * taper)])


def _full_disk_profile() -> Profile:
    x = np.geomspace(0.7, 99, 2000)
    power = np.polyval([0.15138, -1.2182, 3.4046, -3.5717, -0.32762, 3.6064, -2.4918], np.log10(x))
    return Profile.of(x / 0.85, _tapered(x, 10**power, 100))


def _inner_hole_profile() -> Profile:
    z = np.linspace(0, 80, 2000)
    terms = (-0.438226, -0.10658387), (0.5699464, 0.010732277), (-0.131809597, -1.32285709)
    return Profile.of(z / 0.95, _tapered(z, np.sum([a * np.exp(b * z) for a, b in terms], axis=0), 57))


class Owen(XrayWind):
    """X-rays drive a wind from 1-100 AU that rises with their luminosity, and then clear a hole outward."""

    name = "owen"
    version = "1"
    citation = "Owen, Clarke & Ercolano (2012), MNRAS 422, 1880"
    holds_for = (LUMINOSITY, star_masses(0.1, 1.5))
    full, holed = _full_disk_profile(), _inner_hole_profile()

    def total(self, hole: bool) -> float:
        rate, power = (4.8e-9, -0.148) if hole else (6.25e-9, -0.068)
        return rate * self.star_mass**power * (self.parameters.luminosity / 1e30) ** 1.14
