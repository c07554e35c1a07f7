"""The rows of each planet in a table of the NASA Exoplanet Archive, and the values to take from them."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

from oligarch.state.bodies_io.contents import listing
from oligarch.state.bodies_io.delimited import Sheet, is_blank, read_sheet
from oligarch.state.errors import InputError
from oligarch.state.text import NOT_UTF8, UNREADABLE, likely, shortened
from oligarch.state.units import factor

_COLUMN = re.compile(r"(?:pl|st|sy)_[a-z0-9_]+|hostname|default_flag")
_EARTH, _JUPITER = factor("Mearth", "Msun"), factor("Mjup", "Msun")
_QUANTITIES = {
    "mass": {"pl_bmasse": _EARTH, "pl_bmassj": _JUPITER, "pl_masse": _EARTH, "pl_massj": _JUPITER},
    "msini": {"pl_msinie": _EARTH, "pl_msinij": _JUPITER},
    "radius": {"pl_rade": factor("Rearth", "AU"), "pl_radj": factor("Rjup", "AU")},
    "density": {"pl_dens": 1.0},
    "period": {"pl_orbper": 1.0},
    "a": {"pl_orbsmax": 1.0},
    "e": {"pl_orbeccen": 1.0},
    "inclination": {"pl_orbincl": math.pi / 180},
    "peri": {"pl_orblper": math.pi / 180},
    "transit": {"pl_tranmid": 1.0},
    "periastron": {"pl_orbtper": 1.0},
    "star mass": {"st_mass": 1.0},
    "star radius": {"st_rad": 1.0},
    "star temperature": {"st_teff": 1.0},
    "stars": {"sy_snum": 1.0},
    "planets": {"sy_pnum": 1.0, "pl_pnum": 1.0},
}
"""The columns of each quantity, best first, with their factors to solar masses, AU, days and radians."""
_POSITIVE = (
    "mass",
    "msini",
    "radius",
    "density",
    "period",
    "a",
    "star mass",
    "star radius",
    "star temperature",
)
_SUFFIXES = ("", "err1", "err2", "lim")
_NUMBERS = {column + end for columns in _QUANTITIES.values() for column in columns for end in _SUFFIXES}
_PROVENANCE = {"default_flag", "pl_def", "pl_pubdate", "pl_bmassprov", "pl_rade_reflink", "pl_radj_reflink"}


class Value(NamedTuple):
    value: float
    error: float
    """The larger of the upper and lower error bars; 0 if there is none."""
    limit: int
    """1 for an upper limit, -1 for a lower one, 0 for a measurement."""
    row: "Row"


@dataclass
class Row:
    """One paper's values for one planet."""

    line: int
    cells: dict[str, str]
    numbers: dict[str, float]

    def given(self, quantity: str) -> Value | None:
        for column, size in _QUANTITIES[quantity].items():
            if column in self.numbers:
                value, above, below, limit = (self.numbers.get(column + end, 0.0) for end in _SUFFIXES)
                error = max(abs(above), abs(below))
                return Value(value * size, error * size, (limit > 0) - (limit < 0), self)
        return None

    def measured(self, quantity: str) -> Value | None:
        value = self.given(quantity)
        return value if value and not value.limit else None

    def flagged(self, *columns: str) -> bool:
        return any(re.fullmatch(r"(?i)1([.,]0*)?|true|yes", self.cells.get(column, "")) for column in columns)

    def rank(self) -> tuple[bool, bool, int, str]:
        """Rows rank by having an orbit, then being the archive's default, then completeness, then date."""
        orbit = bool(self.measured("period") or self.measured("a"))
        filled = sum(self.measured(quantity) is not None for quantity in _QUANTITIES)
        return orbit, self.flagged("default_flag", "pl_def"), filled, self.cells.get("pl_pubdate", "")


def _title(cell: str) -> str:
    return cell.casefold().replace(" ", "_")


def known_names(cells: list[str]) -> int:
    return sum(bool(_COLUMN.fullmatch(_title(cell))) for cell in cells)


def refuse_other_formats(text: str, source: str) -> None:
    if re.match(r"\s*(<\?xml|<VOTABLE|\\\w)", text):
        raise InputError(f"{source} is a VOTable or an IPAC table; download it from the archive as CSV")


def read_system(text: str, source: str, system: str | None) -> tuple[str, dict[str, list[Row]]]:
    """The host's name, and the rows of each of its planets, best first."""
    sheet, header = _sheet(text, source)
    hosts, names = _names(sheet, header)
    rows = _rows_of(hosts, source, system)
    sheet = sheet.select(rows)
    planets: dict[str, list[Row]] = defaultdict(list)
    for row, values in zip(rows, _values(sheet, header), strict=True):
        planets[names[row]].append(values)
    return hosts[rows[0]], {name: sorted(own, key=Row.rank, reverse=True) for name, own in planets.items()}


def read_planets(text: str, source: str) -> tuple[set[str], dict[tuple[str, str], list[Row]]]:
    """The titles of the columns, and by host and name the rows of every planet, best first."""
    sheet, header = _sheet(text, source)
    hosts, names = _names(sheet, header)
    if "hostname" in header and "" in (given := sheet.columns[header.index("hostname")]):
        line = sheet.lines[given.index("")]
        raise InputError(f"{source}, line {line}: the row has no hostname; remove it if it is no planet")
    used = [number for number, title in enumerate(header) if title in _NUMBERS | _PROVENANCE]
    sheet = replace(sheet, header=[header[n] for n in used], columns=[sheet.columns[n] for n in used])
    planets: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for host, name, row in zip(hosts, names, _values(sheet, sheet.header), strict=True):
        planets[host, name].append(row)
    return {*header}, {planet: sorted(own, key=Row.rank, reverse=True) for planet, own in planets.items()}


def _sheet(text: str, source: str) -> tuple[Sheet, list[str]]:
    sheet = read_sheet(text, source, known_names, "a table of the NASA Exoplanet Archive, saved as CSV")
    header = [_title(cell) for cell in sheet.header]
    for title in header:
        if _COLUMN.fullmatch(title) and header.count(title) > 1:
            raise InputError(f"{source}, line {sheet.header_line}: there are two columns {title}")
    return sheet, header


def _names(sheet: Sheet, header: list[str]) -> tuple[list[str], list[str]]:
    """The host and the planet of each row."""

    def column(*titles: str) -> tuple[str, ...]:
        found = (sheet.columns[header.index(title)] for title in titles if title in header)
        return next(found, ("",) * len(sheet.lines))

    hosts, names = [], []
    given = zip(
        sheet.lines, column("hostname", "pl_hostname"), column("pl_name"), column("pl_letter"), strict=True
    )
    for line, host, name, letter in given:
        if not (name or letter):
            raise InputError(f"{sheet.source}, line {line}: the planet has no pl_name")
        names.append(" ".join((name or f"{host} {letter}").split()))
        hosts.append(host or re.sub(r"(?:^|\s)[A-Za-z]$|\.\d\d$", "", names[-1]))
    return hosts, names


def _rows_of(hosts: list[str], source: str, system: str | None) -> list[int]:
    def plain(name: str) -> str:
        return re.sub(r"[\s_\u2010-\u2014\u2212-]", "", name.casefold())

    spellings = {plain(host): host for host in hosts}
    known = list(spellings.values())
    if not known:
        raise InputError(f"{source} holds no bodies")
    if system is None and len(known) > 1:
        raise InputError(
            f"{source} has the planets of {len(known):,} stars ({listing(known)}); "
            "choose one with --system NAME, or with `system` in an ensemble file"
        )
    wanted = plain(known[0] if system is None else system)
    if wanted not in spellings:
        close = likely(system or "", known)
        hint = f"did you mean {close!r}?" if close else f"it has {listing(known)}"
        if close and UNREADABLE in close:
            hint = f"{shortened(close)} {NOT_UTF8}"
        raise InputError(f"{source} has no system {shortened(system)}; {hint}")
    chosen = {host for host in set(hosts) if plain(host) == wanted}
    return [row for row, host in enumerate(hosts) if host in chosen]


def _values(sheet: Sheet, header: list[str]) -> list[Row]:
    columns = [number for number, title in enumerate(header) if title in _NUMBERS]
    arrays = dict(zip(columns, sheet.numbers(columns), strict=True))
    positive = {column for quantity in _POSITIVE for column in _QUANTITIES[quantity]}
    rows = []
    for row, line in enumerate(sheet.lines):
        numbers = {}
        for column, array in arrays.items():
            title, value = header[column], float(array[row])
            if abs(value) > 1e30:
                raise sheet.error(row, column, "is too large")
            if title in positive and value < 0:
                raise sheet.error(row, column, "must not be negative")
            if not math.isnan(value) and not (
                title in positive and value < 1e-30
            ):  # A zero here is a small value that the table has rounded away.
                numbers[title] = value
        cells = {
            title: cell
            for title, column in zip(header, sheet.columns, strict=True)
            if not is_blank(cell := column[row])
        }
        rows.append(Row(line, cells, numbers))
    return rows
