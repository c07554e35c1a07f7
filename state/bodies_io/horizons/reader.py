"""The Solar System from ephemerides of JPL Horizons: one date, one set of axes, and the Sun as the origin."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from oligarch.state.bodies_io import checks
from oligarch.state.bodies_io.contents import Contents, Notes, Star, listing
from oligarch.state.bodies_io.elements import DAYS
from oligarch.state.bodies_io.epochs import synchronised
from oligarch.state.bodies_io.horizons.text import SOLAR_GM, Ephemeris, ephemerides
from oligarch.state.errors import InputError
from oligarch.state.records import Bodies, Floats
from oligarch.state.text import read_text
from oligarch.state.units import Quantity, factor

_Key = int | str
_BARYCENTRE, _SUN = 0, 10
_OBLIQUITY = math.radians(84381.448 / 3600)
"""The obliquity of the ecliptic of J2000, as Horizons defines it."""
_PLANETS = {
    1: (22031.868551, 22031.868551, 2439.4),
    2: (324858.592, 324858.592, 6051.8),
    3: (403503.235625, 398600.435507, 6371.0),
    4: (42828.375816, 42828.373621, 3389.5),
    5: (126712764.1, 126686531.9, 69911.0),
    6: (37940584.8418, 37931206.2, 58232.0),
    7: (5794556.4, 5793951.3, 25362.0),
    8: (6836527.10058, 6835100.0, 24622.0),
    9: (975.5, 869.96, 1188.3),
}
"""GM with the moons and without (km3/s2, as used with DE440), and the mean radius (km)."""
_KNOWN: dict[_Key, tuple[float, float]] = {301: (4902.800118, 1737.4)}
_KNOWN |= {number: (system, radius) for number, (system, _, radius) in _PLANETS.items()}
_KNOWN |= {100 * number + 99: (alone, radius) for number, (_, alone, radius) in _PLANETS.items()}
"""GM and radius by Horizons' body number, for headers with no mass. Those of barycentres never have one."""
_SIGNATURES = re.compile(r"(?i)\$\$SOE|Target body name\s*:|NASA/JPL Horizons API|JPL/HORIZONS {2}")


def is_horizons(text: str) -> bool:
    """A comment in another format may quote Horizons, so comments do not count."""
    lines = text[:100_000].split("\n")
    return any(_SIGNATURES.search(line) for line in lines if not line.lstrip().startswith(("#", ")")))


def read_folder(folder: Path) -> Contents | None:
    """None if no file in it is from Horizons."""
    texts, others, room = {}, [], checks.FILE_LIMIT
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or not path.is_file():
            continue
        try:
            text = read_text(path, checks.FILE_LIMIT)
        except InputError:
            text = ""
        if not is_horizons(text):
            others.append(path.name)
        elif (room := room - len(text)) < 0:
            raise InputError(f"the files in {folder} are past the limit of {checks.FILE_LIMIT / 1e6:g} MB")
        else:
            texts[str(path)] = text
    if not texts:
        return None
    contents = read_horizons(texts)
    if others:
        contents.notes.append(f"Skipped in {folder}, as unreadable or not from Horizons: {listing(others)}.")
    return contents


def read_horizons(texts: Mapping[str, str]) -> Contents:
    notes: Notes = []
    targets: dict[_Key, Ephemeris] = {}
    for source, text in texts.items():
        for ephemeris in ephemerides(text, source):
            name, key = ephemeris.body("Target")
            if key in targets:
                raise InputError(f"{ephemeris.where}: {name} is already given in {targets[key].where}")
            targets[key] = ephemeris
    masses = _masses(targets, notes)
    start, dates = _dates(targets, masses)
    notes.append(f"The run starts at JD {start:.9f}.")
    states = _about_the_sun(targets, _on_common_axes(targets, dates, notes), masses, notes)

    own = [targets[key] for key in masses]

    def place(row: int) -> str:
        return own[row].where

    mass = np.array(list(masses.values()))
    km = np.array([targets[key].radius or _KNOWN.get(key, (0.0, 0.0))[1] for key in masses])
    radius = np.where(
        km > 0, km * factor("km", "AU"), checks.radius_from_density(mass, checks.DEFAULT_DENSITY)
    )
    names = checks.checked_names([ephemeris.body("Target").name for ephemeris in own], place)
    position, velocity = np.hsplit(np.array([states[key] for key in masses]).reshape(-1, 6), 2)
    offsets = (np.array([dates[key] for key in masses]) - start) / DAYS
    if offsets.any():
        notes.append(
            f"Integrated to that date from another: {listing(np.array(names)[offsets != 0].tolist())}."
        )
    if non_gravitational := [
        name
        for name, one in zip(names, own, strict=True)
        if re.search(r"\bA[123]=\s*-?[0.]*[1-9]", one.header)
    ]:
        notes.append(f"Horizons' non-gravitational forces are left out: {listing(non_gravitational)}.")

    def build(star_mass: float, seed: int, notes: Notes) -> Bodies:
        bodies = checks.checked(Bodies.create(mass, position, velocity, radius, names), place)
        return synchronised(bodies, offsets, star_mass, place)

    return Contents(build, _sun(targets.get(_SUN), next(iter(texts))), notes)


def _sun(sun: Ephemeris | None, source: str) -> Star:
    if sun is None:
        return Star(Quantity(1.0, "Msun"), where=f"{source} (the Sun)")
    mass, radius, temperature = sun.mass, sun.radius, sun.temperature
    return Star(
        # The solar mass is the unit, and a header's few digits of it are no better than that.
        Quantity(1.0 if not mass or abs(mass - 1) < 1e-3 else mass, "Msun"),
        Quantity(radius, "km") if radius else None,
        Quantity(temperature, "K") if temperature else None,
        f"{sun.where} (the Sun)",
    )


def _masses(targets: Mapping[_Key, Ephemeris], notes: Notes) -> dict[_Key, float]:
    """The mass of each target that is to be a body."""
    masses: dict[_Key, float] = {}
    looked_up: list[str] = []
    massless: list[str] = []
    for key, ephemeris in targets.items():
        if key in (_BARYCENTRE, _SUN):
            continue
        name = ephemeris.body("Target").name
        if isinstance(key, int) and key in _PLANETS:
            if 100 * key + 99 in targets:
                notes.append(f"{name} is not a body of the run, since its planet is.")
                continue
            if any(isinstance(other, int) and other // 100 == key for other in targets):
                raise InputError(
                    f"{ephemeris.where}: {name} already includes the moons that are given too; "
                    f"add the planet itself, which is body {100 * key + 99}"
                )
        if not (mass := ephemeris.mass):
            mass = _KNOWN[key][0] / SOLAR_GM if key in _KNOWN else 0.0
            (looked_up if mass else massless).append(name)
        masses[key] = mass
    if looked_up:
        notes.append(f"The header has no mass, so that of JPL's DE440 is used: {listing(looked_up)}.")
    if massless:
        notes.append(f"The header has no mass, so the body is a tracer: {listing(massless)}.")
    for planet, moon, name in ((399, 301, "Earth"), (999, 901, "Pluto")):
        if planet in masses and moon not in masses:
            notes.append(
                f"{name} is given without its moon, whose gravity affects its velocity. "
                f"The barycentre, body {planet // 100}, gives a more accurate orbit."
            )
    return masses


def _dates(
    targets: Mapping[_Key, Ephemeris], masses: Mapping[_Key, float]
) -> tuple[float, dict[_Key, float]]:
    """The date of the run's start, and that of the record to use for each target.

    The start is the first date that all have. Failing that, tracers about the Sun may be at other dates.
    """
    scales = {_time_scale(ephemeris): ephemeris.where for ephemeris in targets.values()}
    if {"UT", "TDB"} <= scales.keys():
        raise InputError(f"{scales['UT']} is dated in UT, but {scales['TDB']} in TDB; ask for one time scale")
    centres = {ephemeris.body("Center").key for ephemeris in targets.values()}
    fixed = [
        ephemeris
        for key, ephemeris in targets.items()
        if masses.get(key) != 0 or key in centres or ephemeris.body("Center").key != _SUN
    ]
    common = set.intersection(*(set(ephemeris.records) for ephemeris in targets.values()))
    if not common:
        first, *others = fixed or list(targets.values())[:1]
        common = set(first.records)
        for other in others:
            if not (common := common & other.records.keys()):
                raise InputError(
                    f"{other.where} (from JD {min(other.records)}) has no date in common with {first.where} "
                    f"(from JD {min(first.records)}) and the others; ask Horizons for one date"
                )
    start = min(common)
    return start, {key: min(one.records, key=lambda date: abs(date - start)) for key, one in targets.items()}


def _time_scale(ephemeris: Ephemeris) -> str:
    return "UT" if re.search(r'(?im)^"?JDUT', ephemeris.header) else "TDB"


def _on_common_axes(
    targets: Mapping[_Key, Ephemeris], dates: Mapping[_Key, float], notes: Notes
) -> dict[_Key, Floats]:
    """Each target's state about its own centre, on the ecliptic's axes if the file's are known."""
    cos, sin = math.cos(_OBLIQUITY), math.sin(_OBLIQUITY)
    to_ecliptic = np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])
    states, rotated, planes = {}, [], {}
    for key, ephemeris in targets.items():
        states[key], plane = ephemeris.state(dates[key]), _plane(ephemeris)
        if plane == "equator":
            states[key], plane = (states[key].reshape(2, 3) @ to_ecliptic.T).ravel(), "ecliptic"
            rotated.append(ephemeris.body("Target").name)
        planes[plane] = ephemeris.where
    if len(planes) > 1:
        odd = next(plane for plane in planes if plane != "ecliptic")
        raise InputError(
            f"{planes[odd]} is on other axes ({odd}) than the rest; ask for the ecliptic of J2000"
        )
    if rotated:
        notes.append(f"Rotated from the equator to the ecliptic of J2000: {listing(rotated)}.")
    elif "ecliptic" not in planes:
        notes.append(f"The run's axes are those of the files ({next(iter(planes))}).")
    return states


def _plane(ephemeris: Ephemeris) -> str:
    """`ecliptic` or `equator`, both of J2000, or else the header's words. Older files have two lines."""
    frame, system = ephemeris.field("Reference frame"), ephemeris.field("Coordinate syste?m")
    words = f"{frame} {system}".casefold()
    if not re.search(r"fk4|1950|date|iau_|body", words):
        if "ecliptic" in words:
            return "ecliptic"
        if re.match(r"icrf|j2000", words) and (not system or "earth mean equator" in words):
            return "equator"
    return f"{words.strip() or 'not stated'}, at {ephemeris.body('Center').name}"


def _about_the_sun(
    targets: Mapping[_Key, Ephemeris],
    states: Mapping[_Key, Floats],
    masses: Mapping[_Key, float],
    notes: Notes,
) -> dict[_Key, Floats]:
    centres = {key: ephemeris.body("Center") for key, ephemeris in targets.items()}

    def reached(origin: _Key) -> dict[_Key, Floats]:
        """The states, relative to `origin`, of all bodies that a chain of targets and centres links to it."""
        known = {origin: np.zeros(6)}
        while links := [key for key, centre in centres.items() if (key in known) != (centre.key in known)]:
            for key in links:
                if centres[key].key in known:
                    known.setdefault(key, known[centres[key].key] + states[key])
                else:
                    known[centres[key].key] = known[key] - states[key]
        return known

    known = reached(_SUN)
    if _BARYCENTRE not in known:
        barycentric = reached(_BARYCENTRE)
        placed = [key for key in masses if key in barycentric]
        if all(giant in placed or 100 * giant + 99 in placed for giant in (5, 6, 7, 8)):
            sun = -np.array([masses[key] for key in placed]) @ np.array([barycentric[key] for key in placed])
            known |= {key: state - sun for key, state in barycentric.items()}
            notes.append(
                "The Sun is not given, so it is put where it balances the other bodies about the barycentre. "
                "That is good to about 1e-5 AU; its own ephemeris is better."
            )
    for key in masses:
        if key not in known:
            centre = centres[key]
            wanted = "the Sun" if centre.key == _BARYCENTRE else centre.name
            raise InputError(
                f"{targets[key].where} is centred on {centre.name}, and nothing tells where that is from the "
                f"Sun; add an ephemeris of {wanted} to the folder, or ask Horizons for the centre @sun"
            )
    absent = {centre.name for centre in centres.values() if centre.key not in (_BARYCENTRE, _SUN, *targets)}
    if absent:
        notes.append(f"Only a centre, and so not a body of the run: {listing(sorted(absent))}.")
    return known
