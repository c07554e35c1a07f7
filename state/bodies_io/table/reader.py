"""Bodies from a table of coordinates or of orbital elements. Each column's name gives its unit."""

import math

import numpy as np

from oligarch.state.bodies_io import checks, star_row
from oligarch.state.bodies_io.contents import Contents, Notes, Star
from oligarch.state.bodies_io.delimited import Sheet, read_sheet
from oligarch.state.bodies_io.elements import DAYS
from oligarch.state.bodies_io.epochs import synchronised
from oligarch.state.bodies_io.table.columns import (
    COORDINATES,
    ELEMENTS,
    EXPECTED,
    PHASES,
    SIZES,
    TEXT,
    known_names,
    read_columns,
)
from oligarch.state.bodies_io.table.orbits import Orbits
from oligarch.state.errors import InputError
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import PLANET, TRACER, Bodies, Floats, Ints
from oligarch.state.spreadsheet import unguarded
from oligarch.state.units import Quantity, factor

_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_ALTERNATIVES = (SIZES, ("peri", "long_peri"), PHASES)
"""A row may leave a column empty if it fills another of the same group."""
_JULIAN_DATES = (2e6 / DAYS, 3e6 / DAYS)
"""The years 763 to 3501."""


def read_table(text: str, source: str) -> Contents:
    checks.check_count(text.count("\n") - 1, source)
    table = _Table(read_sheet(text, source, known_names, EXPECTED))
    return Contents(table.bodies, table.star(), table.notes)


class _Table:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._columns = sheet, read_columns(sheet)
        self.notes: Notes = []
        self._values = self._numbers()
        self._cartesian = "x" in self._values
        self._kinds, marked = self._read_kinds()
        self._star_row = self._find_star(marked)
        self._refuse_gaps()
        self._names = self._read_names()
        self._offsets = self._count_times_from_the_start()

    def _place(self, row: int) -> str:
        return f"{self._sheet.source}, line {self._sheet.lines[row]}"

    def _refuse(self, wrong: np.ndarray, key: str, problem: str) -> None:
        if wrong.any():
            raise self._sheet.error(int(wrong.argmax()), self._columns[key].number, problem)

    def _numbers(self) -> dict[str, Floats]:
        numeric = {key: column for key, column in self._columns.items() if key not in TEXT}
        arrays = self._sheet.numbers([column.number for column in numeric.values()])
        values = {}
        for (key, column), given in zip(numeric.items(), arrays, strict=True):
            if key in ("mass", "radius", "e"):
                self._refuse(given < 0, key, "must not be negative")
            elif key == "density":
                self._refuse(given <= 0, key, "must be above zero")
            values[key] = given * column.factor + column.zero if column.zero else given * column.factor
            self._refuse(np.isinf(values[key]), key, "is too large")
        self._refuse(np.isnan(values["mass"]), "mass", "is not a finite number")
        return values

    def _refuse_gaps(self) -> None:
        needed = np.arange(len(self._sheet.lines)) != self._star_row
        for key, values in self._values.items():
            group = next((group for group in _ALTERNATIVES if key in group), (key,))
            empty = np.isnan([self._values.get(other, values) for other in group]).all(axis=0)
            self._refuse(empty & (needed | (key in COORDINATES)), key, "is not a finite number")

    def _read_names(self) -> list[str]:
        column, count = self._columns.get("name"), len(self._sheet.lines)
        cells = self._sheet.columns[column.number] if column else [""] * count
        names = [unguarded(cell) or f"body{row + 1}" for row, cell in enumerate(cells)]
        if count > 1 and names[-1].casefold().rstrip(":") in _SUMMARIES:
            raise InputError(
                f"{self._place(-1)}: {names[-1]!r} looks like a row of totals; remove it, or rename the body"
            )
        if len(set(names)) < count and len(np.unique(self._values.get("epoch", ()))) > 1:
            raise InputError(f"{self._sheet.source} lists bodies at several times; keep the rows of one time")
        return checks.checked_names(names, self._place)

    def _read_kinds(self) -> tuple[Ints, list[int]]:
        """The kind of each body, and the rows that are marked as the star."""
        mass, marked = self._values["mass"], []
        kinds = np.full(len(mass), PLANET)
        if column := self._columns.get("kind"):
            for row, cell in enumerate(self._sheet.columns[column.number]):
                if cell.casefold() == "star":
                    marked.append(row)
                elif cell.casefold() in checks.KIND_NAMES:
                    kinds[row] = checks.KIND_NAMES.index(cell.casefold())
                else:
                    choices = ", ".join(checks.KIND_NAMES)
                    raise self._sheet.error(row, column.number, f"is not one of star, {choices}")
            self._refuse((kinds == TRACER) & (mass > 0), "kind", "needs a mass of 0")
        return np.where(mass > 0, kinds, TRACER), marked

    def _coordinates(self) -> list[Floats]:
        return np.hsplit(np.column_stack([self._values[key] for key in COORDINATES]), 2)

    def _find_star(self, marked: list[int]) -> int | None:
        mass = self._values["mass"]
        if len(marked) > 1:
            raise InputError(f"{self._place(marked[1])}: only one row can be the star; mark others as planet")
        if marked and not mass[marked[0]]:
            raise InputError(f"{self._place(marked[0])}: the star needs a mass")
        if self._cartesian:
            return marked[0] if marked else star_row.find(mass, *self._coordinates())
        if not mass.any():
            return None
        row = marked[0] if marked else int(mass.argmax())
        has_orbit = any(np.nan_to_num(self._values[key][row]) for key in SIZES if key in self._values)
        if marked and has_orbit:
            raise InputError(
                f"{self._place(row)}: elements are about the star, so its own must be empty or 0"
            )
        return row if marked or (not has_orbit and mass[row] > star_row.STELLAR_MASS) else None

    def _count_times_from_the_start(self) -> Floats:
        """The time of each row after the start of the run. `t_peri` then counts from that time."""
        values, mass = self._values, self._values["mass"]
        if "t_peri" in values and "epoch" not in values:
            values["t_peri"] = self._undated_pericentres(values["t_peri"])
        if "epoch" not in values or np.isnan(values["epoch"]).all():
            return np.zeros_like(mass)
        epochs = values["epoch"]
        if "t_peri" in values:
            values["t_peri"] = values["t_peri"] - epochs
        massive = epochs[(mass > 0) & ~np.isnan(epochs)]
        offsets = np.nan_to_num(epochs - (massive[0] if len(massive) else np.nanmax(epochs)))
        if self._cartesian and self._star_row is not None:
            moving = any(vectors[self._star_row].any() for vectors in self._coordinates())
            self._refuse((offsets != 0) & moving, "epoch", "differs from the star's, which gives the frame")
        return offsets

    def _undated_pericentres(self, times: Floats) -> Floats:
        title = self._sheet.header[self._columns["t_peri"].number]
        others = [self._values[key] for key in PHASES if key in self._values and key != "t_peri"]
        if others and not np.isnan(others).all(axis=0).any():
            self.notes.append(f"With no epoch column, {title} is ignored and the other phase is used.")
            return np.full_like(times, np.nan)
        given = times[~np.isnan(times)]
        if len(given) and _JULIAN_DATES[0] < given.min() and given.max() < _JULIAN_DATES[1]:
            date = given.min() * DAYS
            self.notes.append(f"With no epoch column, the run starts at the first {title}, JD {date:.5f}.")
            return times - given.min()
        self.notes.append(f"With no epoch column, {title} is counted from the start of the run.")
        return times

    def _radii(self) -> Floats:
        density = self._values.get("density", checks.DEFAULT_DENSITY)
        return self._values.get("radius", checks.radius_from_density(self._values["mass"], density))

    def star(self) -> Star | None:
        if (row := self._star_row) is None:
            return None
        radius = self._radii()[row] if self._values.keys() & {"radius", "density"} else math.nan
        return Star(
            Quantity(float(self._values["mass"][row]), "Msun"),
            Quantity(float(f"{radius * factor('AU', 'km'):.12g}"), "km") if 0 < radius < 1e9 else None,
            where=f"{self._place(row)} ({self._names[row]})",
        )

    def bodies(self, star_mass: float, seed: int, notes: Notes) -> Bodies:
        mass, row = self._values["mass"], self._star_row
        place: checks.Place = self._place
        others = np.flatnonzero(np.arange(len(mass)) != row)
        if self._cartesian:
            position, velocity = self._coordinates()
        else:
            position, velocity = np.zeros((2, len(mass), 3))
            given = {
                key: values[others] for key, values in self._values.items() if key in (*ELEMENTS, "mass")
            }
            orbits = Orbits(given, star_mass, lambda other: self._place(int(others[other])))
            position[others], velocity[others] = orbits.coordinates(notes)
        bodies = Bodies.create(mass, position, velocity, self._radii(), self._names, self._kinds)
        if row is not None:
            bodies, place = star_row.about_star(bodies, row, place)
        checks.checked(bodies, place)
        if row is None and self._cartesian:
            notes += star_row.companion_warnings(bodies, star_mass, place)
        elif row is None:
            _refuse_barycentric_elements(bodies, star_mass, place)
        return synchronised(bodies, self._offsets[others], star_mass, place)


def _refuse_barycentric_elements(bodies: Bodies, star_mass: float, place: checks.Place) -> None:
    """A companion of the star's mass within three main-sequence radii is the star's own barycentric orbit."""
    a, e, _ = orbit_shape(bodies, star_mass)
    touching = a * (1 - e) < 3 * factor("Rsun", "AU") * bodies.mass
    checks.refuse(
        touching & (e < 1) & (np.abs(bodies.mass / star_mass - 1) < 0.01),
        place,
        "this looks like the star itself, with elements about the barycentre; give coordinates, or "
        "heliocentric elements with those of the star empty",
    )
