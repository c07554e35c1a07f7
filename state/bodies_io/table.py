"""Bodies from a table of coordinates or of orbital elements. Each column's name gives its unit."""

import math
import re
from typing import NamedTuple

import numpy as np

from oligarch.state.bodies_io import checks
from oligarch.state.delimited import Sheet, read_sheet
from oligarch.state.errors import InputError
from oligarch.state.orbits import coordinates
from oligarch.state.records import TRACER, Bodies, Floats, Ints
from oligarch.state.spreadsheet import unguarded
from oligarch.state.text import likely, shortened
from oligarch.state.units import factor, unit_named


class _Quantity(NamedTuple):
    dimension: str
    unit: str
    """What it is converted to."""
    usual: str
    """The name of its column in the manual."""
    others: tuple[str, ...] = ()


_QUANTITIES = {
    "name": _Quantity("text", "", "name", ("id", "body")),
    "kind": _Quantity("text", "", "kind"),
    "note": _Quantity("text", "", "note", ("notes", "comment", "comments")),
    "mass": _Quantity("mass", "Msun", "mass_msun", ("m",)),
    "radius": _Quantity("length", "AU", "radius_km"),
    "density": _Quantity("density", "g/cm3", "density_g_cm3", ("rho",)),
    **{axis: _Quantity("length", "AU", f"{axis}_au") for axis in "xyz"},
    **{f"v{axis}": _Quantity("speed", "AU/yr", f"v{axis}_au_yr", (f"v_{axis}",)) for axis in "xyz"},
    "a": _Quantity("length", "AU", "a_au", ("semimajor_axis", "semi_major_axis")),
    "e": _Quantity("number", "", "e", ("ecc", "eccentricity")),
    "inc": _Quantity("angle", "", "inc_deg", ("i", "incl", "inclination")),
    "node": _Quantity("angle", "", "node_deg", ("ascending_node", "long_node")),
    "peri": _Quantity("angle", "", "peri_deg", ("arg_peri", "argperi", "w")),
    "mean_anomaly": _Quantity("angle", "", "mean_anomaly_deg", ("m", "mean_anom")),
}
_COORDINATES = ("x", "y", "z", "vx", "vy", "vz")
_ELEMENTS = ("a", "e", "inc", "node", "peri", "mean_anomaly")
_ANGLES = dict.fromkeys(("deg", "degree", "degrees", "\u00b0"), math.pi / 180) | dict.fromkeys(
    ("rad", "radian", "radians"), 1.0
)
_OMEGAS = {"Omega": "node", "omega": "peri"}
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_EXPECTED = (
    "name,mass_msun,radius_km,x_au,y_au,z_au,vx_au_yr,vy_au_yr,vz_au_yr or "
    "name,mass_msun,radius_km,a_au,e,inc_deg,node_deg,peri_deg,mean_anomaly_deg, or a Mercury6 file"
)


def read_table(text: str, source: str, star_mass: float) -> Bodies:
    checks.check_count(text.count("\n") - 1, source)
    sheet = read_sheet(text, source, lambda cells: sum(bool(_readings(cell)) for cell in cells), _EXPECTED)
    columns = _columns(sheet)
    numeric = {key: column for key, column in columns.items() if _QUANTITIES[key].dimension != "text"}
    given = dict(zip(numeric, sheet.numbers([column for column, _ in numeric.values()]), strict=True))
    for key in ("mass", "radius", "density", "e"):
        if key in given and (wrong := given[key] <= 0 if key == "density" else given[key] < 0).any():
            problem = "must be above zero" if key == "density" else "must not be negative"
            raise sheet.error(int(wrong.argmax()), columns[key][0], problem)

    def place(row: int) -> str:
        return f"{source}, line {sheet.lines[row]}"

    with np.errstate(all="ignore"):
        values = {key: given[key] * size for key, (_, size) in numeric.items()}
        mass = values["mass"]
        if "x" in values:
            position, velocity = np.hsplit(np.column_stack([values[key] for key in _COORDINATES]), 2)
        else:
            elements = [values.get(key, np.zeros_like(mass)) for key in _ELEMENTS]
            checks.check_conic(elements[0], elements[1], place)
            position, velocity = coordinates(star_mass + mass, *elements)
        from_density = checks.radius_from_density(mass, values.get("density", checks.DEFAULT_DENSITY))
    cells = sheet.columns[columns["name"][0]] if "name" in columns else [""] * len(mass)
    names = [unguarded(cell) or f"body{row + 1}" for row, cell in enumerate(cells)]
    if len(names) > 1 and names[-1].casefold().rstrip(":") in _SUMMARIES:
        raise InputError(
            f"{place(-1)}: {names[-1]!r} looks like a row of totals; remove it, or rename the body"
        )
    kinds = _kinds(sheet, columns["kind"][0], mass) if "kind" in columns else None
    radius = values.get("radius", from_density)
    bodies = Bodies.create(mass, position, velocity, radius, checks.checked_names(names, place), kinds)
    return checks.checked(bodies, place)


def _readings(title: str) -> list[tuple[str, str]]:
    """Each quantity whose name `title` starts with, and the rest of it, which should be a unit."""
    text = re.sub(r"\s*[(\[](.*)[)\]]$", r" \1", title[:100]).strip()
    start = re.sub(r"[\s/-]", "_", text.casefold()) + "_"
    found = [
        (key, text[len(name) :].lstrip(" _/"))
        for key, quantity in _QUANTITIES.items()
        for name in (key, *quantity.others)
        if start.startswith(f"{name}_")
    ]
    return [(key, unit) for key, unit in found if not unit or _size(key, unit) is not None]


def _size(key: str, spelling: str) -> float | None:
    """The factor that converts a column of `key` in the unit `spelling`; None if that is no unit of it."""
    quantity = _QUANTITIES[key]
    if quantity.dimension == "angle":
        return _ANGLES.get(spelling.casefold())
    if not quantity.unit:
        return None if spelling else 1.0
    unit = unit_named(spelling, quantity.dimension) or unit_named(
        spelling.replace(" ", "_"), quantity.dimension
    )
    return factor(unit, quantity.unit) if unit else None


def _columns(sheet: Sheet) -> dict[str, tuple[int, float]]:
    """By quantity, its column and the factor to orbital units."""
    where = f"{sheet.source}, line {sheet.header_line}"
    both_omegas = {title[:5] for title in sheet.header} >= _OMEGAS.keys()
    columns: dict[str, tuple[int, float]] = {}
    for column, title in enumerate(sheet.header):
        if not title and (column == 0 or not any(sheet.columns[column])):  # A data frame's index, or a gap.
            continue
        if title[:5].casefold() == "omega" and not (both_omegas and title[:5] in _OMEGAS):
            raise InputError(
                f"{where}: {title!r} could be either of two angles; call it node_deg or peri_deg"
            )
        readings = _readings(_OMEGAS.get(title[:5], title[:5]) + title[5:])
        if not readings:
            close = likely(title, [quantity.usual for quantity in _QUANTITIES.values()])
            if not close and not any(re.match(r"[-+]?[.,]?\d", cell) for cell in sheet.columns[column]):
                continue  # Remarks. Unknown numbers are refused: they may be a misspelt part of the orbit.
            hint = f"did you mean {close}?" if close else f"expected {_EXPECTED}"
            raise InputError(f"{where}: column {column + 1}, {shortened(title)}, is not known; {hint}")
        key, unit = readings[0]
        if (size := _size(key, unit)) is None:
            raise InputError(f"{where}: the column {title!r} needs a unit, as in {_QUANTITIES[key].usual}")
        if key in columns and key != "note":
            raise InputError(
                f"{where}: {sheet.header[columns[key][0]]!r} and {title!r} are the same quantity"
            )
        columns[key] = (column, size)

    cartesian = any(key in columns for key in _COORDINATES)
    if cartesian and any(key in columns for key in _ELEMENTS):
        raise InputError(f"{where}: give either coordinates or orbital elements, not both")
    if "radius" in columns and "density" in columns:
        raise InputError(f"{where}: give either a radius or a density, not both")
    if missing := [key for key in ("mass", *(_COORDINATES if cartesian else "a")) if key not in columns]:
        raise InputError(f"{where}: no column {', '.join(_QUANTITIES[key].usual for key in missing)}")
    return columns


def _kinds(sheet: Sheet, column: int, mass: Floats) -> Ints:
    kinds = np.zeros(len(mass), dtype=np.int64)
    for row, cell in enumerate(sheet.columns[column]):
        if cell.casefold() not in checks.KIND_NAMES:
            raise sheet.error(row, column, f"is not one of {', '.join(checks.KIND_NAMES)}")
        kinds[row] = checks.KIND_NAMES.index(cell.casefold())
        if kinds[row] == TRACER and mass[row] > 0:
            raise sheet.error(row, column, "needs a mass of 0")
    return np.where(mass > 0, kinds, TRACER)
