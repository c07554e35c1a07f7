"""The columns of a table of bodies: which quantity a title names, and in what unit."""

import math
import re
from typing import NamedTuple

from oligarch.state.bodies_io.delimited import Sheet
from oligarch.state.errors import InputError
from oligarch.state.text import shortened
from oligarch.state.units import factor, unit_named, usual_units


class _Quantity(NamedTuple):
    dimension: str
    unit: str
    """The unit that it is converted to."""
    usual: str
    """The name of its column in the manual."""
    others: tuple[str, ...] = ()


class Column(NamedTuple):
    number: int
    factor: float
    """The conversion factor to orbital units and radians."""
    zero: float = 0.0
    """For a time: the Julian date from which it counts, in years."""


_QUANTITIES = {
    "name": _Quantity("text", "", "name", ("id", "body")),
    "kind": _Quantity("text", "", "kind"),
    "note": _Quantity("text", "", "note", ("notes", "comment", "comments")),
    "mass": _Quantity("mass", "Msun", "mass_msun", ("m",)),
    "radius": _Quantity("length", "AU", "radius_km"),
    "density": _Quantity("density", "g/cm3", "density_g_cm3", ("rho",)),
    **{axis: _Quantity("length", "AU", f"{axis}_au") for axis in "xyz"},
    **{f"v{axis}": _Quantity("speed", "AU/yr", f"v{axis}_au_yr", (f"v_{axis}",)) for axis in "xyz"},
    "a": _Quantity("length", "AU", "a_au", ("semimajor_axis", "semi_major_axis", "sma")),
    "period": _Quantity("time", "yr", "period_days", ("p", "per", "orbital_period", "porb", "p_orb")),
    "e": _Quantity("number", "", "e", ("ecc", "eccentricity")),
    "inc": _Quantity("angle", "", "inc_deg", ("i", "incl", "inclination")),
    "node": _Quantity("angle", "", "node_deg", ("ascending_node", "long_node", "long_ascending_node")),
    "peri": _Quantity("angle", "", "peri_deg", ("arg_peri", "argperi", "w")),
    "q": _Quantity("length", "AU", "q_au", ("peri", "peri_distance", "peri_dist")),
    "apo": _Quantity("length", "AU", "apo_au", ("apo_distance", "apo_dist")),
    "long_peri": _Quantity(
        "angle", "", "long_peri_deg", ("longperi", "peri_long", "varpi", "pomega", "\u03d6")
    ),
    "mean_anomaly": _Quantity("angle", "", "mean_anomaly_deg", ("m", "mean_anom")),
    "mean_long": _Quantity("angle", "", "mean_longitude_deg", ("lambda", "\u03bb")),
    "true_anomaly": _Quantity("angle", "", "true_anomaly_deg", ("f", "nu", "true_anom")),
    "true_long": _Quantity("angle", "", "true_longitude_deg"),
    "t_peri": _Quantity("date", "yr", "t_peri_days", ("tp", "t_p", "tperi", "time_peri", "peri_time")),
    "epoch": _Quantity("date", "yr", "epoch_days", ("time",)),
}
TEXT = ("name", "kind", "note")
COORDINATES = ("x", "y", "z", "vx", "vy", "vz")
SIZES = ("period", "a", "q", "apo")
PHASES = ("mean_anomaly", "mean_long", "true_anomaly", "true_long", "t_peri")
ELEMENTS = (*SIZES, "e", "inc", "node", "peri", "long_peri", *PHASES)
EXPECTED = (
    "name,mass_msun,radius_km,x_au,y_au,z_au,vx_au_yr,vy_au_yr,vz_au_yr or "
    "name,mass_msun,radius_km,a_au,e,inc_deg,node_deg,peri_deg,mean_anomaly_deg, "
    "or a file of Mercury6, REBOUND, JPL Horizons or the NASA Exoplanet Archive"
)

_ANGLES = dict.fromkeys(("deg", "degree", "degrees", "\u00b0"), math.pi / 180) | dict.fromkeys(
    ("rad", "radian", "radians"), 1.0
)
_JULIAN_ZEROS = {"jd": 0.0, "bjd": 0.0, "hjd": 0.0, "mjd": 2400000.5}
_OMEGAS = {"Omega": "node", "omega": "peri"}
_SYNONYMS = {
    re.compile(rf"(?i)(?<![a-z])(?:{spellings})(?![a-z])"): word
    for word, spellings in {
        "peri": "peri(?:cent(?:re|er)|helion|astron|apsis)",
        "apo": "apocent(?:re|er)|aphelion|apo?astron|apoapsis",
        "long": "longitude|lon",
        "arg": "argument",
    }.items()
}


def known_names(cells: list[str]) -> int:
    return sum(bool(_interpretations(cell)) for cell in cells)


def _plain(title: str) -> str:
    """`title` with one spelling of each word, and no brackets: "long peri deg"."""
    text = re.sub(r"\s*[(\[](.*)[)\]]$", r" \1", title[:100]).strip()
    for spellings, word in _SYNONYMS.items():
        text = spellings.sub(word, text)
    return re.sub(r"(?i)[\s_](of|the|passage)(?![a-z])", "", text)


def _interpretations(title: str) -> list[tuple[str, str]]:
    """Each quantity whose name `title` starts with, and the rest of it, which should be a unit."""
    if not title[:1].isalpha():
        return []
    text = _plain(title)
    start = re.sub(r"[\s/-]", "_", text.lower()) + "_"
    found = [
        (key, text[len(name) :].lstrip(" _/"))
        for key, quantity in _QUANTITIES.items()
        for name in (key, *quantity.others)
        if start.startswith(f"{name}_")
    ]
    return [(key, unit) for key, unit in found if not unit or _factor(key, unit) is not None]


def _factor(key: str, spelling: str) -> float | None:
    """The conversion factor for a column of `key` in the unit `spelling`; None if that unit does not fit."""
    dimension, target = _QUANTITIES[key][:2]
    if dimension == "angle":
        return _ANGLES.get(spelling.casefold())
    if not target:
        return None if spelling else 1.0
    if dimension == "date":
        dimension, spelling = "time", "day" if spelling.casefold() in _JULIAN_ZEROS else spelling
    unit = unit_named(spelling, dimension) or unit_named(spelling.replace(" ", "_"), dimension)
    return factor(unit, target) if unit else None


def _suggested_column(title: str) -> str | None:
    """The column that `title` is a misspelling of: its name or its unit is right, and the other nearly so.

    Short names differ from each other by one letter, so they are never suggested for a wrong name.
    """
    words = re.split(r"[\s_/-]+", _plain(title).casefold())
    for cut in range(len(words), 0, -1):
        stem, unit = "_".join(words[:cut]), "_".join(words[cut:])
        for key, quantity in _QUANTITIES.items():
            names = (key, *quantity.others)
            if not unit or _factor(key, unit) is not None:
                if any(
                    len(name) > 3 and name[0] == stem[:1] and _one_edit_apart(stem, name) for name in names
                ):
                    return quantity.usual
            elif stem in names and any(_one_edit_apart(unit, right) for right in _units(quantity.dimension)):
                return quantity.usual
    return None


def _one_edit_apart(word: str, right: str) -> bool:
    """Whether one letter is wrong, missing, extra, or swapped with the next."""
    same = next((at for at, letter in enumerate(word) if right[at : at + 1] != letter), len(word))
    word, right = word[same:], right[same:]
    swapped = word[1:2] + word[:1] + word[2:]
    return right in (word[1:], swapped) or right[1:] in (word, word[1:])


def _units(dimension: str) -> tuple[str, ...]:
    if dimension in ("text", "number"):
        return ()
    if dimension == "angle":
        return tuple(_ANGLES)
    units = usual_units("time" if dimension == "date" else dimension)
    return tuple(unit.replace("/", "_").casefold() for unit in units if len(unit) > 2)


def read_columns(sheet: Sheet) -> dict[str, Column]:
    """The column of each quantity that the sheet has."""
    where = f"{sheet.source}, line {sheet.header_line}"
    _refuse_planets_table(sheet, where)
    columns: dict[str, Column] = {}
    for number, title in enumerate(sheet.header):
        if not title and (number == 0 or not any(sheet.columns[number])):  # A data frame's index, or a gap.
            continue
        interpretations = _interpretations(_unambiguous(title, sheet.header, where))
        key, unit = interpretations[0] if interpretations else ("", "")
        if not key or (size := _factor(key, unit)) is None:
            close = None if key else _suggested_column(title)
            if not close and not any(re.match(r"[-+]?[.,]?\d", cell) for cell in sheet.columns[number]):
                continue  # Remarks. Unknown numbers are refused: they may be a misspelt part of the orbit.
            if key:
                raise InputError(
                    f"{where}: the column {title!r} needs a unit, as in {_QUANTITIES[key].usual}"
                )
            hint = f"did you mean {close}?" if close else "remove it, or see docs/bodies.md for the columns"
            raise InputError(f"{where}: column {number + 1}, {shortened(title)}, is not known; {hint}")
        if key in columns and key != "note":
            raise InputError(
                f"{where}: {sheet.header[columns[key].number]!r} and {title!r} are the same quantity"
            )
        columns[key] = Column(number, size, _JULIAN_ZEROS.get(unit.casefold(), 0.0) * size)

    cartesian = any(key in columns for key in COORDINATES)
    if cartesian:  # These describe the orbits, as `export --elements` adds them, and could not place a body.
        columns = {key: column for key, column in columns.items() if key not in ("a", "e", "inc")}
    if cartesian and any(key in columns for key in ELEMENTS):
        raise InputError(f"{where}: give either coordinates or orbital elements, not both")
    if "radius" in columns and "density" in columns:
        raise InputError(f"{where}: give either a radius or a density, not both")
    missing = [_QUANTITIES[key].usual for key in ("mass", *(COORDINATES * cartesian)) if key not in columns]
    if not cartesian and not any(key in columns for key in SIZES):
        missing.append("a_au, period_days or q_au")
    if missing:
        raise InputError(f"{where}: no column {', '.join(missing)}")
    return columns


def _unambiguous(title: str, header: list[str], where: str) -> str:
    """`title`, spelt out if only its case tells the quantity: Omega from omega, and Q from q."""

    def spelt(text: str) -> str:
        return text.replace("\u2126", "Omega").replace("\u03a9", "Omega").replace("\u03c9", "omega")

    name = spelt(title)
    if name[:5].casefold() == "omega":
        both = {spelt(other)[:5] for other in header} >= _OMEGAS.keys()
        if name[:5] not in _OMEGAS or not (both or name != title):
            raise InputError(
                f"{where}: {title!r} could be either of two angles; call it node_deg or peri_deg"
            )
        return _OMEGAS[name[:5]] + name[5:]
    if re.match(r"Q[\s_(\[/]", title) and any(other[:1].islower() for other in header):
        if not any(re.match(r"q[\s_(\[/]", other) for other in header):
            raise InputError(f"{where}: {title!r} could be either of two distances; call it q_au or apo_au")
        return f"apo{title[1:]}"
    return title


def _refuse_planets_table(sheet: Sheet, where: str) -> None:
    if {"core_mass_earth", "a_au", "inc_deg"} <= {title.casefold() for title in sheet.header}:
        raise InputError(
            f"{where}: this is Oligarch's table of planets, which lacks the angles that place them on their "
            "orbits; `oligarch export DIR --table bodies` writes the table that has them"
        )
