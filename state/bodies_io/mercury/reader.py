"""The big.in and small.in files of Mercury6 (Chambers 1999, MNRAS 304, 793)."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oligarch.state.bodies_io import checks, elements, star_row
from oligarch.state.bodies_io.contents import SAME_MASS, Contents, Notes, Star, listing
from oligarch.state.bodies_io.elements import DAYS
from oligarch.state.bodies_io.epochs import synchronised
from oligarch.state.errors import InputError
from oligarch.state.records import PARTICLE, PLANET, TRACER, Bodies, Floats
from oligarch.state.text import parse_number, shortened
from oligarch.state.units import Quantity

_STYLES = ("cartesian", "asteroidal", "cometary")
_STYLE_LINE = re.compile(r"(?i)^(?:.*[\s=])?(car|ast|com)[a-z]*$")
_NON_GRAVITATIONAL = ("a1", "a2", "a3", "b")
_KEYS = ("m", "r", "d", "ep", *_NON_GRAVITATIONAL)
"""Mercury6 reads only these first letters of a key."""
_SPELT_OUT = ("mass", "radius", "rce", "rceh", "rhill", "density", "epoch", *_NON_GRAVITATIONAL)
_ORBIT, _ORBIT_AND_SPIN = 6, 9


class File(NamedTuple):
    source: str
    text: str
    big: bool | None
    """Whether its name, or files.in, says that it has the big bodies; None if neither tells."""


class _Line(NamedTuple):
    where: str
    text: str
    after_blank: bool


@dataclass
class _Entry:
    """One body as the file gives it."""

    place: str
    name: str
    big: bool
    style: str
    parameters: dict[str, float]
    numbers: list[float] = field(default_factory=list)


def is_mercury(text: str, path: Path) -> bool:
    marks = r"(?im)^[^\S\n]*(\)O\+_0\d|style\b.*=\s*(car|ast|com))"
    bare_style = rf"(?i)\s*({'|'.join(_STYLES)}) *\n[^,;\t_\n]+\n"
    start = text[:20_000]
    return bool(re.search(marks, start) or re.match(bare_style, start)) or path.name.lower() in (
        "big.in",
        "small.in",
    )


def fortran_number(word: str) -> float | None:
    """A number as Fortran reads it, which may have a Q exponent, or one with no letter: 1.0-100."""
    return parse_number(re.sub(r"(?<=[\d.])(?:[qQ]|(?=[-+]\d))", "e", word))


def read_mercury(files: Sequence[File], star: Star | None, notes: Notes) -> Contents:
    """The bodies of one or both files at the big bodies' epoch. `star` is that of their param.in."""
    entries: list[_Entry] = []
    epoch = None
    for file in files:
        checks.check_count(file.text.count("\n") // 4, file.source)
        own_epoch, own_entries = _parse(file, notes)
        epoch = epoch if own_epoch is None else own_epoch
        entries += own_entries

    def place(row: int) -> str:
        return entries[row].place

    def parameter(key: str, default: float) -> Floats:
        return np.array([entry.parameters.get(key, default) for entry in entries], dtype=np.float64)

    mass, density = parameter("m", 0.0), parameter("d", checks.DEFAULT_DENSITY)
    checks.refuse(mass < 0, place, "the mass m must not be negative")
    checks.refuse((density <= 0) & (mass > 0), place, "the density d must be above zero")
    styles = np.array([entry.style for entry in entries], dtype=np.str_)
    epochs = parameter("ep", math.nan if epoch is None else epoch)
    undated = np.isnan(epochs)
    checks.refuse(
        undated & ((styles == "cometary") | (not undated.all())),
        place,
        "this body needs an epoch: add ep=, or give the folder that holds both big.in and small.in",
    )
    epochs[undated] = 0.0
    offsets = (epochs - (epochs.max(initial=-math.inf) if epoch is None else epoch)) / DAYS
    numbers = np.array([entry.numbers[:_ORBIT] for entry in entries], dtype=np.float64).reshape(-1, _ORBIT)
    radius = checks.radius_from_density(mass, np.where(mass > 0, density, 1.0))
    kinds = np.where(mass > 0, np.where([entry.big for entry in entries], PLANET, PARTICLE), TRACER)
    names = checks.checked_names([entry.name for entry in entries], place)

    cartesian = styles == "cartesian"
    row = star_row.find(mass * cartesian, numbers[:, :3], numbers[:, 3:] * DAYS * cartesian[:, None])
    if row is not None:
        star = _listed_star(entries[row], star)
        if numbers[row].any():
            problem = f"with the star as a body ({names[row]}), all must be Cartesian and at one epoch"
            checks.refuse(~cartesian | (offsets != 0), place, problem)
        notes.append(
            f"{place(row)}: {names[row]} is taken as the central body. Mercury6 would add it to that."
        )

    def build(star_mass: float, seed: int, notes: Notes) -> Bodies:
        position, velocity = _coordinates(numbers, styles, star_mass + mass, epochs, place)
        bodies = Bodies.create(mass, position, velocity, radius, names, kinds)
        where: checks.Place = place
        if row is not None:
            bodies, where = star_row.about_star(bodies, row, place)
        checks.checked(bodies, where)
        if star is None and cartesian.all():
            notes += star_row.companion_warnings(bodies, star_mass, where)
        return synchronised(bodies, offsets[np.arange(len(mass)) != row], star_mass, where)

    return Contents(build, star, notes)


def _listed_star(entry: _Entry, central: Star | None) -> Star:
    mass = entry.parameters["m"]
    if central is None or central.mass is None:
        return Star(Quantity(mass, "Msun"), where=f"{entry.place} ({entry.name})")
    if not math.isclose(mass, central.mass.to("Msun"), rel_tol=SAME_MASS):
        raise InputError(
            f"{entry.place}: {entry.name} is where the star is, with {mass:.9g} Msun, "
            f"but the central mass in {central.where} is {central.mass}"
        )
    return central


def _parse(file: File, notes: Notes) -> tuple[float | None, list[_Entry]]:
    """The epoch, which only a file of big bodies has, and the bodies."""
    lines = _content(file)
    where, line, _ = lines[0] if lines else (file.source, "", False)
    if not (match := _STYLE_LINE.fullmatch(line)):
        raise InputError(
            f"{where}: expected style = Cartesian, Asteroidal or Cometary, not {shortened(line)}"
        )
    style = next(style for style in _STYLES if style.startswith(match[1].lower()))
    heading = re.search(r"(?i)\)O\+_0\d\s+(big|small)", file.text[:1000])
    big = heading[1].lower() == "big" if heading else file.big
    epoch = _epoch(lines[1:3], big)
    if big and epoch is None:
        raise InputError(f"{file.source}: the line `epoch (in days) = ...` is missing after the style")

    entries: list[_Entry] = []
    after_blank, at = None, 1 if epoch is None else 2
    while at < len(lines):
        if lines[at].after_blank and after_blank is None:
            after_blank = len(entries)
        entries.append(_entry(lines[at], style, epoch is not None))
        at = _read_numbers(entries[-1], lines, at + 1)
    if after_blank is not None:
        notes.append(
            f"{entries[after_blank].place} follows a blank line, at which Mercury6 would stop reading. "
            f"It would not have {listing([entry.name for entry in entries[after_blank:]])}; this run does."
        )
    if longer := [entry.name for entry in entries if len(entry.numbers) > _ORBIT_AND_SPIN]:
        notes.append(
            f"{file.source}: as in Mercury6, numbers after the ninth are ignored ({listing(longer)})."
        )
    if key := re.search(r"(?im)^[^)\n]*\s(rho|rad\w*)[\s=]+[\d.]", file.text):
        notes.append(f"{file.source}: to Mercury6, {key[1]} is r, an encounter distance, so it is ignored.")
    return epoch, entries


def _content(file: File) -> list[_Line]:
    """The non-blank lines, without comments and without a title above the first one."""
    texts = [line.strip() for line in file.text.split("\n")]
    first = next((row for row, line in enumerate(texts[:20]) if line.upper().startswith(")O+_0")), 0)
    first = 0 if any(_STYLE_LINE.fullmatch(line) and "=" in line for line in texts[:first]) else first
    lines, blank = [], False
    for number, text in enumerate(texts[first:], first + 1):
        if not text:
            blank = True
        elif not text.startswith(")"):
            lines.append(_Line(f"{file.source}, line {number}", text, blank))
            blank = False
    return lines


def _epoch(lines: list[_Line], big: bool | None) -> float | None:
    """The epoch: the last word of the first line, unless numbers follow that line, as they do a body's."""
    if not lines:
        return None
    where, line, _ = lines[0]
    word = re.split(r"[=\s]", line)[-1]
    if re.search(r"\d,\d", word):
        raise InputError(f"{where}: {shortened(line)} has a decimal comma; Mercury6 needs a point")
    if re.match(r"(?i)epoch\b", line):
        return _number(word, where, "the epoch")
    following = len(_values(lines[1].text)[0]) if len(lines) > 1 else 0
    return fortran_number(word) if (following < 2 if big else big is None and not following) else None


def _values(line: str) -> tuple[list[float], str]:
    """The numbers that `line` starts with, 3*0 counting as three, and the first word that is not a number."""
    numbers: list[float] = []
    for word in re.findall(r"[!#/]|[^\s,!#/]+", line):
        repeated = re.fullmatch(r"([1-9][0-9]?)\*(.+)", word)
        if (value := fortran_number(repeated[2] if repeated else word)) is None:
            return numbers, word
        numbers += [value] * (int(repeated[1]) if repeated else 1)
        if len(numbers) > _ORBIT_AND_SPIN:
            break
    return numbers, ""


def _read_numbers(entry: _Entry, lines: list[_Line], at: int) -> int:
    """Give `entry` its numbers, which start at `lines[at]`. Returns where the next body starts."""
    while at < len(lines) and len(entry.numbers) < _ORBIT_AND_SPIN:
        where, line, _ = lines[at]
        numbers, text = _values(line)
        if len(entry.numbers) == _ORBIT and not _is_spin(lines[at : at + 3]):
            break
        if text and len(entry.numbers) + len(numbers) < _ORBIT_AND_SPIN:
            if "=" in line or (not numbers and line == text):
                break
            raise InputError(f"{where}: a value for {entry.name}, {shortened(text)}, is not a finite number")
        spelt = re.split(r"[!#/]", line)[0]
        if re.search(r"\d,\d+\s+[-+]?\d", spelt):
            raise InputError(f"{where}: {shortened(line)} has decimal commas; Mercury6 needs points")
        if re.search(r",\s*,", spelt.rstrip(", ")):
            raise InputError(f"{where}: {shortened(line)} leaves out a value between two commas")
        entry.numbers += numbers
        at += 1
    if len(entry.numbers) != _ORBIT and len(entry.numbers) < _ORBIT_AND_SPIN:
        raise InputError(
            f"{entry.place}: {entry.name} is followed by {len(entry.numbers)} numbers; "
            "expected 6 for its orbit and 3 for its spin"
        )
    return at


def _is_spin(lines: list[_Line]) -> bool:
    """Whether `lines` start with a spin. It may be left out, and the next body's name may be a number."""
    count = 0
    for line in lines:
        numbers, text = _values(line.text)
        if not count and len(numbers) > 1:
            return True
        count += len(numbers)
        if count >= 3 or text:
            break
    return count == 3


def _entry(line: _Line, style: str, big: bool) -> _Entry:
    name, *words = re.findall(r"=|[^\s=]+", line.text)
    if "=" in (name, *words[:1]):
        raise InputError(f"{line.where}: {shortened(line.text)} should start with a body's name")
    parameters: dict[str, float] = {}
    words = [word.rstrip(",") for word in words if word != ","]
    while words:
        word = words.pop(0)
        assigned = words[:1] == ["="] and words.pop(0)
        key = next((key for key in _KEYS if word.lower().startswith(key)), None)
        # Without "=", only a true abbreviation is accepted: any other word could be part of a name.
        known = assigned or any(spelling.startswith(word.lower()) for spelling in _SPELT_OUT)
        if not (key and known and words) or key in parameters:
            raise InputError(
                f"{line.where}: unexpected {shortened(word)}; a name with no spaces may be followed by "
                "m=, r=, d= and ep=, once each"
            )
        parameters[key] = _number(words.pop(0), line.where, key)
        if key in _NON_GRAVITATIONAL and parameters[key]:
            raise InputError(
                f"{line.where}: {word} is a non-gravitational force, which is not modelled; remove it"
            )
    return _Entry(line.where, name, big, style, parameters)


def _number(word: str, where: str, label: str) -> float:
    value = fortran_number(word)
    if value is None:
        raise InputError(f"{where}: {label}, {shortened(word)}, is not a finite number")
    return value


def _coordinates(
    numbers: Floats, styles: np.ndarray, total_mass: Floats, epochs: Floats, place: checks.Place
) -> tuple[Floats, Floats]:
    """From x y z vx vy vz (AU, days), from a e I g n M, or from q e I g n T (degrees, days)."""
    cartesian, cometary = styles == "cartesian", styles == "cometary"
    size, e, phase = (
        np.where(cartesian, 1.0, numbers[:, 0]),
        np.where(cartesian, 0.0, numbers[:, 1]),
        numbers[:, 5],
    )
    inclination, pericentre, node = np.radians(numbers[:, 2:5].T)
    checks.refuse(cometary & (size <= 0), place, "the pericentre distance q must be above zero")
    size = np.where(cometary, elements.size_from_pericentre(size, e), size)
    checks.check_conic(size, np.where(cometary & (e == 1), 0.0, e), place)
    since_pericentre = elements.mean_motion(size, total_mass) * (epochs - phase) / DAYS
    mean = np.where(cometary, since_pericentre, np.radians(phase))
    position, velocity = elements.conic_coordinates(total_mass, size, e, inclination, node, pericentre, mean)
    position[cartesian], velocity[cartesian] = numbers[cartesian, :3], numbers[cartesian, 3:] * DAYS
    return position, velocity
