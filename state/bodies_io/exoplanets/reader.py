"""Reading a planetary system from a table of the NASA Exoplanet Archive, assuming values that it lacks."""

import hashlib
import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from oligarch.state.bodies_io import checks, elements
from oligarch.state.bodies_io.contents import Contents, Notes, Star, listing
from oligarch.state.bodies_io.elements import DAYS
from oligarch.state.bodies_io.exoplanets.rows import Row, Value, read_system, refuse_other_formats
from oligarch.state.constants import G_ORBITAL
from oligarch.state.errors import InputError
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies, Floats
from oligarch.state.units import Quantity, factor

_HEADER = re.compile(r"(?i)\bpl[_ ](?:name|hostname|letter|orbper|orbsmax)\b")
_STAR_MASS_TOLERANCE = 0.1
"""Relative tolerance on a stellar mass with no error bar. With an error bar, it is three times the error."""
_MAX_PHASE_ERROR = 0.1
"""In orbits: a phase that the period's error makes more uncertain than this is treated as unknown."""
_DEGENERATE_RADIUS = 11.1
"""Earth radii. Beyond it, the radius says nothing of the mass."""


def is_catalogue(text: str) -> bool:
    lines = (line for line in text[:500_000].split("\n")[:1000] if not line.lstrip(' "').startswith("#"))
    return any(
        _HEADER.search(line) and len(re.findall(r"(?i)\b(?:pl|st)[_ ]\w+", line)) > 1 for line in lines
    )


def read_catalogue(text: str, source: str, system: str | None) -> Contents:
    refuse_other_formats(text, source)
    checks.check_count(text.count("\n") - 1, source)
    host, rows = read_system(text, source, system)
    planets = _System(source, rows)
    star = planets.star(f"{source} ({host})" if host else source)
    return Contents(planets.bodies, star, planets.notes(), seeded=True)


@dataclass
class _Planet:
    name: str
    orbit: Row
    """The whole orbit is taken from one row, since the fits of different papers cannot be combined."""
    mass: float
    radius: float
    e: float


class _System:
    def __init__(self, source: str, rows: dict[str, list[Row]]) -> None:
        self._source, self._rows = source, rows
        self._general: Notes = []
        self._assumed: dict[str, list[str]] = defaultdict(list)
        """The planets for which each assumption is made."""
        best = [own[0] for own in rows.values()]
        names = checks.checked_names(list(rows), lambda index: self._place(best[index]))
        self._planets = [self._planet(name, own) for name, own in zip(names, rows.values(), strict=True)]
        self._note_what_is_missing(best)

    def _place(self, row: Row) -> str:
        return f"{self._source}, line {row.line}"

    def notes(self) -> Notes:
        return self._general + [f"{what}: {listing(names, 50)}." for what, names in self._assumed.items()]

    def _planet(self, name: str, rows: list[Row]) -> _Planet:
        orbit = rows[0]
        if not (orbit.measured("period") or orbit.measured("a")):
            if not (orbit.given("period") or orbit.given("a")):
                raise InputError(f"{self._place(orbit)}: {name} has no pl_orbper or pl_orbsmax")
            self._assumed["The orbit's size is only a limit, and is taken at it"].append(name)
        if len(rows) > 1:
            which = (
                "the archive's default" if orbit.flagged("default_flag", "pl_def") else "the most complete"
            )
            self._assumed[f"Of several rows, {which} is used"].append(f"{name} (line {orbit.line})")
        elif "default_flag" in orbit.cells and not orbit.flagged("default_flag"):
            self._assumed["The only row is not the archive's default"].append(name)
        if orbit.flagged("pl_controv_flag", "pl_controvflag"):
            self._assumed["Included, though flagged as controversial"].append(name)
        mass = self._mass(name, rows)
        if radius := self._first(name, rows, "radius"):
            size = radius.value
        else:
            density = self._first(name, rows, "density")
            rho = density.value if density else checks.DEFAULT_DENSITY
            size = float(checks.radius_from_density(np.array(mass), rho))
            self._assumed[f"No radius is measured, so it follows from a density of {rho:g} g/cm3"].append(
                name
            )
        return _Planet(name, orbit, mass, size, self._eccentricity(name, rows))

    def _first(self, name: str, rows: list[Row], quantity: str) -> Value | None:
        """The measurement in the best row that has one."""
        value = next(filter(None, (row.measured(quantity) for row in rows)), None)
        if value and value.row is not rows[0]:
            self._assumed[f"The {quantity} is taken from another row"].append(
                f"{name} (line {value.row.line})"
            )
        return value

    def _mass(self, name: str, rows: list[Row]) -> float:
        true_mass = self._first(name, rows, "mass")
        if mass := true_mass or self._first(name, rows, "msini"):
            origin = mass.row.cells.get("pl_bmassprov", "").casefold() if true_mass else "msini"
            if "relationship" in origin:
                self._assumed["The mass is the archive's estimate from the radius"].append(name)
            if origin != "msini":
                return mass.value
            if (inclination := rows[0].measured("inclination")) and math.sin(inclination.value) > 1e-3:
                self._assumed["The mass is M sin i over the sine of the inclination"].append(name)
                return mass.value / math.sin(inclination.value)
            self._assumed["The mass is M sin i, the least that it can be"].append(name)
            return mass.value
        limit = next(filter(None, (row.given("mass") or row.given("msini") for row in rows)), None)
        radius = next(filter(None, (row.measured("radius") for row in rows)), None)
        estimate = _mass_from_radius(radius.value) if radius else None
        if limit and (estimate is None or (estimate - limit.value) * limit.limit > 0):
            kind = "an upper" if limit.limit > 0 else "a lower"
            self._assumed[f"The mass is only {kind} limit, and is taken at it"].append(name)
            return limit.value
        if estimate is None:
            raise InputError(
                f"{self._place(rows[0])}: {name} has no mass, and no radius that would tell it; "
                "fill in pl_bmasse, or remove the planet"
            )
        what = "No mass is measured, so it is estimated from the radius (Chen & Kipping 2017)"
        self._assumed[what].append(f"{name} ({estimate * factor('Msun', 'Mearth'):.3g} Mearth)")
        return estimate

    def _eccentricity(self, name: str, rows: list[Row]) -> float:
        e = rows[0].given("e")
        if e and not 0 <= e.value < 1:
            raise InputError(f"{self._place(rows[0])}: pl_orbeccen = {e.value:g} is not from 0 to below 1")
        if e is None:
            other = next(filter(None, (row.measured("e") for row in rows)), None)
            aside = f" (though line {other.row.line} has {other.value:g})" if other and other.value else ""
            self._assumed["No eccentricity is given, so it is 0"].append(name + aside)
        elif e.limit > 0:
            self._assumed["The eccentricity is only an upper limit, so it is 0"].append(name)
        elif e.limit < 0:
            self._assumed["The eccentricity is only a lower limit, and is taken at it"].append(name)
        return e.value if e and e.limit <= 0 else 0.0

    def _note_what_is_missing(self, best: list[Row]) -> None:
        def most(quantity: str) -> float:
            return max((value.value for row in best if (value := row.given(quantity))), default=0.0)

        if any(row.flagged("cb_flag", "pl_cbflag") for row in best):
            self._general.append(
                "The planets are circumbinary, but the table has only the primary star, and they are put "
                "about that alone. This run says nothing of the real system's stability."
            )
        elif most("stars") > 1:
            self._general.append(f"The system has {most('stars'):g} stars; the run has only the host.")
        if most("planets") > len(best):
            self._general.append(f"The system has {most('planets'):g} planets; the run has {len(best)}.")

    def star(self, where: str) -> Star:
        mass, radius, temperature = map(self._star_value, ("mass", "radius", "temperature"))
        solar, mass_tolerance = None, math.inf
        if mass:
            solar, mass_tolerance = mass.value, 3 * mass.error / mass.value or _STAR_MASS_TOLERANCE
        elif solar := self._keplerian_mass():
            self._general.append(f"No st_mass is given; the periods and axes imply {solar:g} Msun.")
        return Star(
            Quantity(solar, "Msun") if solar else None,
            Quantity(radius.value, "Rsun") if radius else None,
            Quantity(temperature.value, "K") if temperature else None,
            where,
            mass_tolerance,
        )

    def _keplerian_mass(self) -> float | None:
        total = self._column("a") ** 3 * (math.tau * DAYS / self._column("period")) ** 2 / G_ORBITAL
        star = total - np.array([planet.mass for planet in self._planets])
        return float(f"{np.median(star[star > 0]):.4g}") if (star > 0).any() else None

    def _star_value(self, key: str) -> Value | None:
        """The value that most of the planets' best rows have; failing those, most of their other rows."""
        groups = self._rows.values()
        for rows in ([own[0] for own in groups], [row for own in groups for row in own]):
            if values := [value for row in rows if (value := row.measured(f"star {key}"))]:
                counts = Counter(value.value for value in values)
                chosen = max(values, key=lambda value: counts[value.value])
                if len(counts) > 1:
                    self._general.append(
                        f"The rows give the star's {key} as {min(counts):g} to {max(counts):g}; "
                        f"{chosen.value:g} (line {chosen.row.line}) is taken."
                    )
                return chosen
        return None

    def _column(self, quantity: str, limits: bool = False) -> Floats:
        """`quantity` from the row that gives each planet's orbit; NaN where that has none."""
        read = Row.given if limits else Row.measured
        return np.array([v.value if (v := read(p.orbit, quantity)) else math.nan for p in self._planets])

    def _names(self, rows: np.ndarray) -> str:
        return listing(
            [planet.name for planet, chosen in zip(self._planets, rows, strict=True) if chosen], 50
        )

    def bodies(self, star_mass: float, seed: int, notes: Notes) -> Bodies:
        mass, radius, e = np.array([(planet.mass, planet.radius, planet.e) for planet in self._planets]).T
        order = np.argsort(self._axes(star_mass + mass, []), kind="stable")
        enclosed = np.empty_like(mass)
        enclosed[order] = star_mass + np.cumsum(mass[order])
        a = self._axes(enclosed, notes)
        inclination = self._inclinations(mass * np.sqrt(a * (1 - e**2)), notes)
        peri = self._drawn(self._column("peri"), "argument of pericentre", seed, notes)
        mean = self._drawn(self._dated_phases(e, peri, notes), "mean anomaly", seed, notes)
        position, velocity = coordinates(enclosed, a, e, inclination, 0.0, peri, mean)
        if len(mass) > 1:
            # Observed periods are closest to Jacobi periods. Heliocentric ones would break a resonant chain.
            notes.append("The elements are taken as Jacobi's: about the star and all planets further in.")
        for vectors in (position, velocity):
            centres = np.cumsum((vectors * (mass / enclosed)[:, None])[order], axis=0)
            vectors[order[1:]] += centres[:-1]
        bodies = Bodies.create(mass, position, velocity, radius, [planet.name for planet in self._planets])
        return checks.checked(bodies, lambda row: self._place(self._planets[row].orbit))

    def _axes(self, total_mass: Floats, notes: Notes) -> Floats:
        """Semimajor axes from the periods, which are measured far better than the listed axes."""
        listed = self._column("a")
        period = np.where(np.isnan(listed), self._column("period", limits=True), self._column("period"))
        a = elements.axis_from_period(period / DAYS, total_mass)
        if (from_period := ~np.isnan(a)).any():
            notes.append(
                f"The semimajor axis follows from the period and the star's mass: {self._names(from_period)}."
            )
        if (discrepant := np.abs(listed / a - 1) > 0.05).any():
            notes.append(f"The table's semimajor axis is over 5% from that: {self._names(discrepant)}.")
        return np.where(from_period, a, self._column("a", limits=True))

    def _inclinations(self, weights: Floats, notes: Notes) -> Floats:
        """Inclinations to the mean plane, which is the sky plane rotated about the common line of nodes."""
        sky = self._column("inclination")
        known = ~np.isnan(sky)
        if not known.any():
            notes.append("No inclination is given, so all orbits are in one plane.")
            return np.zeros_like(sky)
        plane = math.atan2(weights[known] @ np.sin(sky[known]), weights[known] @ np.cos(sky[known]))
        notes.append(
            "The inclinations are to the sky. The nodes are unknown and taken as equal, which gives the "
            "least mutual inclinations. The run's x-y plane is the mean plane, "
            f"{math.degrees(plane):.3f} deg to the sky."
        )
        if not known.all():
            notes.append(f"No inclination is given, so the orbit is in that plane: {self._names(~known)}.")
        return np.where(known, sky - plane, 0.0)

    def _dated_phases(self, e: Floats, peri: Floats, notes: Notes) -> Floats:
        """Mean anomalies at one date, from the times of transit or else of periastron; NaN if unknown."""
        transit, period = self._column("transit"), self._column("period")
        transits = ~np.isnan(transit)
        dates = np.where(transits, transit, self._column("periastron"))
        if not (dated := ~np.isnan(dates + period)).any():
            return np.full_like(e, np.nan)
        start = float(np.sort(dates[dated])[dated.sum() // 2])
        orbits = (start - dates) / period
        errors = np.array(
            [value.error if (value := p.orbit.measured("period")) else 0.0 for p in self._planets]
        )
        # Dates that are centuries apart have different zero points.
        lost = dated & (
            (np.abs(orbits) * errors / period > _MAX_PHASE_ERROR) | (np.abs(start - dates) > 100 * DAYS)
        )
        if lost.any():
            notes.append(f"The date is too far from the others' to fix the phase: {self._names(lost)}.")
        notes.append(
            f"The run starts at JD {start:.5f}. The phase follows from the period and the time of transit "
            f"or periastron: {self._names(dated & ~lost)}."
        )
        if (transits & (e > 0) & ~np.isnan(self._column("peri"))).any():
            notes.append(
                "pl_orblper is taken as in radial-velocity fits, with the transit at a true anomaly of "
                "90 deg minus it. Some papers count it from the other node; add 180 deg to theirs."
            )
        at_date = np.where(transits, elements.mean_from_true(math.pi / 2 - peri, e), 0.0)
        return np.where(lost, np.nan, at_date + math.tau * (orbits % 1))

    def _drawn(self, angles: Floats, label: str, seed: int, notes: Notes) -> Floats:
        """`angles` with each NaN drawn from the seed and the planet's name, in any order of the rows."""
        angles, drawn = angles.copy(), []
        for row in np.flatnonzero(np.isnan(angles)):
            name = self._planets[row].name
            digest = hashlib.blake2b(f"{seed} {label} {name.casefold()}".encode(), digest_size=8).digest()
            angles[row] = math.tau * int.from_bytes(digest, "little") / 2**64
            drawn.append(f"{name} ({math.degrees(angles[row]):.1f} deg)")
        if drawn:
            notes.append(f"The {label} is unknown, and drawn from seed {seed}: {listing(drawn, 50)}.")
        return angles


def _mass_from_radius(radius: float) -> float | None:
    """Solar masses from AU, by the rocky and Neptunian laws of Chen & Kipping (2017, ApJ 834, 17)."""
    earths, break_mass = radius * factor("AU", "Rearth"), 2.04
    if earths > _DEGENERATE_RADIUS:
        return None
    break_radius = 1.008 * break_mass**0.279
    return float(
        break_mass * (earths / break_radius) ** (1 / (0.279 if earths < break_radius else 0.589))
    ) * factor("Mearth", "Msun")
