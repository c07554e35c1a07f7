"""The text that JPL Horizons prints: each ephemeris has a header, and records of vectors or elements."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oligarch.state.bodies_io import elements
from oligarch.state.constants import AU, G_ORBITAL, KM, YEAR, G
from oligarch.state.errors import InputError
from oligarch.state.records import Floats
from oligarch.state.text import NUMBER, parse_number, shortened
from oligarch.state.units import factor

SOLAR_GM = G_ORBITAL * (AU / KM) ** 3 / YEAR**2
"""The Sun's GM, km3/s2."""

_UNITS = {"KM-S": ("km", "s"), "KM-D": ("km", "day"), "AU-D": ("AU", "day")}
_VECTORS = ("X", "Y", "Z", "VX", "VY", "VZ")
_ELEMENTS = ("EC", "QR", "IN", "OM", "W")
_HEADER_LIMIT = 100_000
_LINE_LIMIT = 5000
_VALUE = rf"=\s*~?\s*({NUMBER})(?:\s*\(10\^(-?\d\d?)\))?"
"""A number after a label, perhaps with a power of ten: 1.08 (10^-4)."""
_GM = re.compile(rf"(?i)\bGM\b(?![^=\n]*sigma)((?:[^=\n:]{{0,20}}km[^=\n:]{{0,30}})?)\s*{_VALUE}")
_MASS = re.compile(rf"(?i)\bMass[\s,;(x]*(10\^\d\d?[\s,(]*k?g)[\s)]*{_VALUE}")
_RADII = (
    r"(?:vol\.?\s*)?mean\s+radius[\s,;(]*km[\s)]*",
    r"\bRAD\s*",
    r"(?:^|  )radius[\s,;(]*km[\s)]*",
)


class Body(NamedTuple):
    name: str
    key: int | str
    """Horizons' number for a major body, and otherwise its name."""


@dataclass
class Ephemeris:
    where: str
    header: str
    labels: list[str]
    """The labels of the values in a record, for records that do not label them."""
    records: dict[float, tuple[int, str]]
    """The line number and the text of each record, by Julian date."""

    def field(self, label: str) -> str:
        """The text after "label :" in the header; empty if there is none."""
        match = re.search(rf"(?im)^[^\w\n]*(?:{label})\s*:(.*)", self.header)
        return " ".join(match[1].partition("{")[0].split()).strip(' ",;') if match else ""

    def body(self, role: str) -> Body:
        text = self.field(f"{role} body name")
        if not text:
            raise InputError(f"{self.where}: the line `{role} body name:` is missing; keep Horizons' header")
        match = re.fullmatch(r"(.+?)\s*\(([^()]*)\)", text)
        name = match[1] if match else text
        return Body(
            name, int(match[2]) if match and re.fullmatch(r"-?[0-9]{1,9}", match[2]) else name.casefold()
        )

    @property
    def mass(self) -> float | None:
        """Solar masses. GM is known better than the mass, so it comes first."""
        if match := _GM.search(self.header):
            return _scaled(match) / SOLAR_GM
        if match := _MASS.search(self.header):
            grams = _scaled(match) * (1000 if match[1].lower().endswith("kg") else 1)
            return G * grams / KM**3 / SOLAR_GM
        return None

    @property
    def radius(self) -> float | None:
        """In km. If three axes are given, it is their geometric mean."""
        for label in _RADII:
            if match := re.search(
                rf"(?im){label}=\s*~?\s*({NUMBER})(?:\s*x\s*({NUMBER})\s*x\s*({NUMBER}))?", self.header
            ):
                axes = [abs(parse_number(axis) or 0.0) for axis in match.groups() if axis]
                return float(math.prod(axes) ** (1 / len(axes)))
        return None

    @property
    def temperature(self) -> float | None:
        match = re.search(rf"(?i)effective temp[\s,;(]*K[\s)]*{_VALUE}", self.header)
        return parse_number(match[1]) if match else None

    def state(self, date: float) -> Floats:
        """Position and velocity about the centre, in AU and years, on the file's own axes."""
        units = self.field("Output units").upper()[:4]
        if units not in _UNITS:
            raise InputError(f"{self.where}: `Output units` should be {', '.join(_UNITS)}, not {units!r}")
        length, time = factor(_UNITS[units][0], "AU"), factor(_UNITS[units][1], "yr")
        line, text = self.records[date]
        where = f"{self.where}, line {line}"
        words = dict(
            re.findall(r"\b([A-Z]+)\s*=\s*([^\s=]*)", text.upper())
            if "=" in text
            else self._by_position(text, where)
        )

        def numbers(*labels: str) -> Floats:
            values = [parse_number(words[label]) for label in labels]
            if None in values:
                label = labels[values.index(None)]
                raise InputError(f"{where}: {label} = {shortened(words[label])} is not a finite number")
            return np.array(values, dtype=np.float64)

        if words.keys() >= {*_VECTORS}:
            return numbers(*_VECTORS) * np.repeat([length, length / time], 3)
        if not (words.keys() >= {*_ELEMENTS} and words.keys() & {"TA", "MA"}):
            raise InputError(
                f"{where}: expected {' '.join(_VECTORS)} or {' '.join(_ELEMENTS)} TA; "
                "ask Horizons for state vectors (table 2) or for osculating elements"
            )
        e, q, *degrees = numbers(*_ELEMENTS, "TA" if "TA" in words else "MA")[:, None]
        inclination, node, peri, anomaly = np.radians(degrees)
        if e < 0 or q <= 0:
            raise InputError(f"{where}: EC must not be negative, and QR must be above zero")
        mean = elements.mean_from_true(anomaly, e) if "TA" in words else anomaly
        size = elements.size_from_pericentre(q * length, e)
        return np.hstack(
            elements.conic_coordinates(self._keplerian_mass(), size, e, inclination, node, peri, mean)
        )[0]

    def _by_position(self, text: str, where: str) -> Iterator[tuple[str, str]]:
        values = text.split("\0") if "\0" in text else text.split()
        if len(values) < len(self.labels) or not self.labels:
            raise InputError(
                f"{where}: the record has {len(values)} values, but the header names {len(self.labels)}"
            )
        return zip(self.labels, values, strict=False)

    def _keplerian_mass(self) -> Floats:
        """The mass for which the elements were computed, solar masses."""
        match = re.match(rf"(?i)({NUMBER})\s*(km|au)\^3\s*/\s*(s|d)", self.field("Keplerian GM|System GM"))
        if match and (gm := parse_number(match[1])) and gm > 0:
            length = factor("km" if match[2].lower() == "km" else "AU", "AU")
            time = factor("s" if match[3].lower() == "s" else "day", "yr")
            return np.array([gm * length**3 / time**2 / G_ORBITAL])
        if self.body("Center").key != 10:
            raise InputError(f"{self.where}: the line `Keplerian GM :` is missing, which the elements need")
        return np.array([1 + (self.mass or 0.0)])


def _scaled(match: re.Match[str]) -> float:
    """The value that `_GM` or `_MASS` has found, with the powers of ten in its label and after it."""
    power = re.search(r"10\^(-?\d\d?)", match[1])
    return (parse_number(match[2]) or 0.0) * 10.0 ** (int(power[1] if power else 0) + int(match[3] or 0))


def ephemerides(text: str, source: str) -> Iterator[Ephemeris]:
    """Each ephemeris in a file, which may be the API's JSON, or several answers one after another."""
    if text.lstrip().startswith("{"):
        text = _result(text, source)
    lines = [line[:_LINE_LIMIT] for line in text.replace("\u00a0", " ").split("\n")]
    marks = [
        (row, mark[1].upper())
        for row, line in enumerate(lines)
        if (mark := re.match(r'(?i)[\s"]*\$\$([SE])OE', line))
    ]
    if not marks:
        raise InputError(f"{source} is from JPL Horizons, but has no ephemeris between $$SOE and $$EOE")
    if [mark for _, mark in marks] != ["S", "E"] * (len(marks) // 2):
        raise InputError(f"{source}: $$SOE and $$EOE do not pair up; the file may be cut short")
    top = 0
    for (start, _), (end, _) in zip(marks[::2], marks[1::2], strict=True):
        where = source if len(marks) == 2 else f"{source} (the ephemeris at line {start + 1})"
        header = [line.strip() for line in lines[top:start]]
        yield _ephemeris(where, header, lines[start + 1 : end], start + 2)
        top = end + 1
    if any(re.match(r"(?i)\W*Target body name", line) for line in lines[top:]):
        raise InputError(f"{source}: the last target has no ephemeris; the file may be cut short")


def _result(text: str, source: str) -> str:
    try:
        result = json.loads(text)["result"]
    except (ValueError, KeyError, RecursionError):
        result = None
    if not isinstance(result, str):
        raise InputError(f"{source} is not valid JSON with the `result` of the Horizons API")
    return result.encode(errors="replace").decode()


def _ephemeris(where: str, header: list[str], body: list[str], first_line: int) -> Ephemeris:
    dated = (
        row for row in reversed(range(len(header))) if re.match(r'(?i)[\s"]*JD[A-Z]{2,3}\b', header[row])
    )
    top = next(dated, len(header))
    separator = next(
        (mark for mark in ",;\t" if re.search(rf"(?i){mark}[\s\"]*(X|EC)\b", "".join(header[top : top + 1]))),
        None,
    )
    ephemeris = Ephemeris(where, "\n".join(header)[-_HEADER_LIMIT:], [], {})
    _require_geometric(ephemeris)

    def cells(line: str) -> list[str]:
        return [cell.strip(' \t"').replace(",", ".") for cell in line.rstrip(' \t",;').split(separator)]

    if separator:
        ephemeris.labels = [cell.upper() for cell in cells(header[top])]
    else:
        ephemeris.labels = re.findall(r"[A-Z][A-Z_]*", " ".join(header[top + 1 :]).upper())
    date = None
    for number, line in enumerate(body, first_line):
        if not line.strip(' \t",;'):
            continue
        if separator or date is None or re.search(r"(?i)A\.D\.|B\.C\.", line):
            word = cells(line)[0] if separator else line.split()[0]
            if (value := parse_number(word)) is None or abs(value) > 1e9:
                raise InputError(f"{where}, line {number}: {shortened(word)} is not a Julian date")
            date = round(value, 8)
            ephemeris.records[date] = number, "\0".join(cells(line)) if separator else ""
        else:
            start, text = ephemeris.records[date]
            ephemeris.records[date] = start, f"{text} {line}" if len(text) < 10_000 else text
    if not ephemeris.records:
        raise InputError(f"{where} has no record between $$SOE and $$EOE")
    return ephemeris


def _require_geometric(ephemeris: Ephemeris) -> None:
    where, kind, site = ephemeris.where, ephemeris.field("Output type"), ephemeris.field("Center-site name")
    if re.search(r"(?i)Date__\(|Date_+JD", ephemeris.header):
        raise InputError(f"{where} is an observer table; ask Horizons for vectors or osculating elements")
    if kind and not kind.upper().startswith("GEOMETRIC"):
        raise InputError(
            f"{where} has {shortened(kind)}, which allow for light's travel; ask for geometric ones"
        )
    if site and site.upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise InputError(
            f"{where} is centred on the site {shortened(site)}; ask for a body's centre, such as @sun"
        )
