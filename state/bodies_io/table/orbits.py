"""Coordinates from whichever orbital elements a table has. NaN stands for one that a row lacks."""

import math
from collections.abc import Mapping

import numpy as np

from oligarch.state.bodies_io import checks, elements
from oligarch.state.bodies_io.contents import Notes
from oligarch.state.records import Floats

_SIZE_TOLERANCE = 0.05
"""Relative tolerance between two measures of an orbit's size. Tables round, and mix values from papers."""
_ANGLE_TOLERANCE = math.radians(1)


class Orbits:
    """`values` has orbital units, and counts `t_peri` from the time of each row."""

    def __init__(self, values: Mapping[str, Floats], star_mass: float, place: checks.Place) -> None:
        self._values, self._star_mass, self._place = values, star_mass, place
        self._total_mass = star_mass + values["mass"]

    def _column(self, key: str) -> Floats:
        return self._values.get(key, np.full_like(self._total_mass, np.nan))

    def coordinates(self, notes: Notes) -> tuple[Floats, Floats]:
        size, e = self._shape(notes)
        inclination, node = _first(self._column("inc"), 0.0), _first(self._column("node"), 0.0)
        peri = self._angle(
            {"argument": self._column("peri"), "longitude of pericentre": self._column("long_peri") - node}
        )
        if (np.cos(inclination) < 0).any() and self._values.keys() & {"long_peri", "mean_long", "true_long"}:
            notes.append("Longitudes are taken as the node plus the other angles, on retrograde orbits too.")
        mean = self._mean_anomaly(size, e, node + peri)
        return elements.conic_coordinates(self._total_mass, size, e, inclination, node, peri, mean)

    def _shape(self, notes: Notes) -> tuple[Floats, Floats]:
        period, a, q, apo = map(self._column, ("period", "a", "q", "apo"))
        for label, values in (("period", period), ("pericentre distance", q), ("apocentre distance", apo)):
            checks.refuse(values <= 0, self._place, f"the {label} must be above zero")
        keplerian = elements.axis_from_period(period, self._total_mass)
        axis = _first(a, keplerian)
        e = _first(self._column("e"), (apo - q) / (apo + q), 1 - q / axis, apo / axis - 1, 0.0)
        checks.refuse((e >= 1) & ((period > 0) | (apo > 0)), self._place, "e >= 1 has no period or apocentre")
        sizes = {
            "period": keplerian,
            "semimajor axis": a,
            "pericentre distance": elements.size_from_pericentre(q, e),
            "apocentre distance": apo / (1 + e),
        }
        size = _first(*sizes.values())
        checks.refuse(
            np.isnan(size), self._place, "no semimajor axis, period or pericentre distance is given"
        )
        checks.check_conic(size, np.where((e == 1) & np.isnan(a), 0.0, e), self._place)
        for label, other in sizes.items():
            if (wrong := np.abs(other / size - 1) > _SIZE_TOLERANCE).any():
                row = int(wrong.argmax())
                used = next(name for name, values in sizes.items() if not np.isnan(values[row]))
                star = f" about a star of {self._star_mass:.9g} Msun; check star.mass" * (used == "period")
                problem = (
                    f"the {label} means a = {other[row]:.6g} AU, but the {used} {size[row]:.6g} AU{star}"
                )
                checks.refuse(wrong, self._place, problem)
        if (gap := np.nan_to_num(np.abs(a / keplerian - 1)).max(initial=0.0)) > 1e-6:
            notes.append(
                f"The periods are used. The semimajor axes differ from them by up to {100 * gap:.2g}%."
            )
        return size, e

    def _mean_anomaly(self, size: Floats, e: Floats, longitude: Floats) -> Floats:
        mean, mean_long = self._column("mean_anomaly"), self._column("mean_long")
        checks.refuse((e == 1) & ~np.isnan(mean), self._place, "a parabola has no mean anomaly")
        checks.refuse((e >= 1) & ~np.isnan(mean_long), self._place, "an unbound orbit has no mean longitude")
        true = {
            "true anomaly": self._column("true_anomaly"),
            "true longitude": self._column("true_long") - longitude,
        }
        for label, angle in true.items():
            checks.refuse(1 + e * np.cos(angle) <= 0, self._place, f"the orbit never reaches this {label}")
        return self._angle(
            {"mean anomaly": mean, "mean longitude": mean_long - longitude}
            | {label: elements.mean_from_true(angle, e) for label, angle in true.items()}
            | {"time of pericentre": -elements.mean_motion(size, self._total_mass) * self._column("t_peri")}
        )

    def _angle(self, options: Mapping[str, Floats]) -> Floats:
        """The first of several ways to give one angle that each row has, once all agree; or else zero."""
        angle = _first(*options.values(), 0.0)
        for label, other in options.items():
            if (wrong := np.cos(other - angle) < math.cos(_ANGLE_TOLERANCE)).any():
                used = next(name for name, values in options.items() if not np.isnan(values[wrong.argmax()]))
                checks.refuse(wrong, self._place, f"the {used} and the {label} disagree; keep one of them")
        return angle


def _first(preferred: Floats, *others: Floats | float) -> Floats:
    """In each row, the first value that is not NaN."""
    for other in others:
        preferred = np.where(np.isnan(preferred), other, preferred)
    return preferred
