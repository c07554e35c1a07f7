"""The big.in and small.in files of Mercury6 (Chambers 1999, MNRAS 304, 793)."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from oligarch.state.bodies_io import checks
from oligarch.state.bodies_io.epochs import synchronised
from oligarch.state.constants import AU, G_ORBITAL, SOLAR_MASS, SPHERE
from oligarch.state.errors import InputError
from oligarch.state.orbits import coordinates
from oligarch.state.records import PARTICLE, PLANET, TRACER, Bodies, Floats
from oligarch.state.text import parse_number, shortened

DAYS = 365.25
"""In a year."""

_STYLES = ("cartesian", "asteroidal", "cometary")
_STYLE_LINE = re.compile(r"(?i)^(?:.*[\s=])?(car|ast|com)[a-z]*$")
_NON_GRAVITATIONAL = ("a1", "a2", "a3", "b")
_PARAMETERS = ("m", "r", "d", "ep", *_NON_GRAVITATIONAL)
_POINT_DENSITY = 1e60
"""Written for a body with no radius, which Mercury6 cannot express."""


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
    marks = r"(?im)^\s*\)O\+_0\d|^\s*style\b.*=\s*(car|ast|com)"
    return bool(re.search(marks, text[:20_000])) or path.name.lower() in ("big.in", "small.in")


def read_mercury(texts: Mapping[str, str], star_mass: float) -> Bodies:
    """The bodies of one or both files, given as text by file name, at the big bodies' epoch."""
    entries: list[_Entry] = []
    epoch = None
    for source, text in texts.items():
        checks.check_count(text.count("\n") // 4, source)
        own_epoch, own_entries = _parse(text, source)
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
    numbers = np.array([entry.numbers[:6] for entry in entries], dtype=np.float64).reshape(-1, 6)
    with np.errstate(all="ignore"):
        position, velocity = _coordinates(numbers, styles, star_mass + mass, epochs, place)
        radius = checks.radius_from_density(mass, np.where(mass > 0, density, 1.0))
    kinds = np.where(mass > 0, np.where([entry.big for entry in entries], PLANET, PARTICLE), TRACER)
    names = checks.checked_names([entry.name for entry in entries], place)
    bodies = checks.checked(Bodies.create(mass, position, velocity, radius, names, kinds), place)
    start = epochs.max(initial=-math.inf) if epoch is None else epoch
    return synchronised(bodies, (epochs - start) / DAYS, star_mass, place)


def _parse(text: str, source: str) -> tuple[float | None, list[_Entry]]:
    """The epoch, which only a file of big bodies has, and the bodies."""
    lines = _content(text, source)
    where, line = next(lines, (source, ""))
    if not (match := _STYLE_LINE.fullmatch(line)):
        raise InputError(
            f"{where}: expected style = Cartesian, Asteroidal or Cometary, not {shortened(line)}"
        )
    style = next(style for style in _STYLES if style.startswith(match[1].lower()))
    epoch = None
    entries: list[_Entry] = []
    for where, line in lines:
        if not entries and epoch is None and re.match(r"(?i)epoch\b", line):
            epoch = _number(re.split(r"[=\s]", line)[-1], where, "the epoch")
        elif entries and _continues(entries[-1], line):
            if re.search(r"\d,\d+\s+[-+]?\d", line):
                raise InputError(f"{where}: {shortened(line)} has decimal commas; Mercury6 needs points")
            label = f"a value for {entries[-1].name}"
            entries[-1].numbers += [_number(word, where, label) for word in line.replace(",", " ").split()]
        else:
            entries.append(_entry(line, where, style, big=epoch is not None))
    if epoch is None and (re.search(r"(?i)\)O\+_0\d\s+big", text[:1000]) or Path(source).name == "big.in"):
        raise InputError(f"{source}: the line `epoch (in days) = ...` is missing after the style")
    for entry in entries:
        if len(entry.numbers) not in (6, 9):
            raise InputError(
                f"{entry.place}: {entry.name} is followed by {len(entry.numbers)} numbers; "
                "expected 6 for its orbit and 3 for its spin"
            )
    return epoch, entries


def _content(text: str, source: str) -> Iterator[tuple[str, str]]:
    """Where each line is and what it says, without comments and without a title above the first one."""
    lines = [line.strip() for line in text.split("\n")]
    first = next((row for row, line in enumerate(lines[:20]) if line.upper().startswith(")O+_0")), 0)
    first = 0 if any(_STYLE_LINE.fullmatch(line) and "=" in line for line in lines[:first]) else first
    for number, line in enumerate(lines[first:], first + 1):
        if line and not line.startswith(")"):
            yield f"{source}, line {number}", line


def _continues(entry: _Entry, line: str) -> bool:
    """Whether `line` holds more numbers for `entry`. A name may be a number, and the spin may be left out."""
    words = line.replace(",", " ").split()
    if "=" in line or not words:
        return False
    if len(entry.numbers) in (6, 9):
        return len(words) > 1 and parse_number(words[0]) is not None
    return len(words) > 1 or parse_number(words[0]) is not None


def _entry(line: str, where: str, style: str, big: bool) -> _Entry:
    name, *words = re.sub(r"\s*=\s*", "=", line).split()
    if "=" in name:
        raise InputError(f"{where}: {shortened(line)} should start with a body's name")
    parameters = {}
    for word in words:
        key, _, value = word.rstrip(",").lower().partition("=")
        if key not in _PARAMETERS or key in parameters or not value:
            raise InputError(
                f"{where}: unexpected {shortened(word)}; a name with no spaces may be followed by "
                "m=, r=, d= and ep=, once each"
            )
        parameters[key] = _number(value, where, key)
        if key in _NON_GRAVITATIONAL and parameters[key]:
            raise InputError(
                f"{where}: {word} is a non-gravitational force, which is not modelled; remove it"
            )
    return _Entry(where, name, big, style, parameters)


def _number(word: str, where: str, label: str) -> float:
    value = parse_number(word)
    if value is None:
        raise InputError(f"{where}: {label}, {shortened(word)}, is not a finite number")
    return value


def _coordinates(
    numbers: Floats, styles: np.ndarray, total_mass: Floats, epochs: Floats, place: checks.Place
) -> tuple[Floats, Floats]:
    """From x y z vx vy vz (AU, days), from a e I g n M, or from q e I g n T (degrees, days)."""
    size, e, phase = numbers[:, 0], numbers[:, 1], numbers[:, 5]
    inclination, pericentre, node = np.radians(numbers[:, 2:5].T)
    cartesian, cometary = styles == "cartesian", styles == "cometary"
    parabolic = cometary & (e == 1)
    checks.refuse(cometary & (size <= 0), place, "the pericentre distance q must be above zero")

    # A parabola is built on the axes of the circular orbit through its pericentre.
    e = np.where(cartesian | parabolic, 0.0, e)
    a = np.where(cartesian, 1.0, np.where(cometary, size / (1 - e), size))
    checks.check_conic(a, e, place)
    motion = np.sqrt(G_ORBITAL * total_mass / np.abs(a) ** 3)
    mean = np.where(cometary, motion * (epochs - phase) / DAYS, np.radians(phase))
    position, velocity = coordinates(
        total_mass, a, e, inclination, node, pericentre, np.where(parabolic, 0.0, mean)
    )
    if parabolic.any():
        # Barker's equation for D = tan(f/2): D + D^3/3 = n t / sqrt(2), with n the circular mean motion.
        n = motion[parabolic, None]
        d = 2 * np.sinh(np.arcsinh(1.5 * mean[parabolic, None] / math.sqrt(2)) / 3)
        along, across = position[parabolic], velocity[parabolic] / n
        position[parabolic] = (1 - d**2) * along + 2 * d * across
        velocity[parabolic] = math.sqrt(2) * n * (across - d * along) / (1 + d**2)
    position[cartesian], velocity[cartesian] = numbers[cartesian, :3], numbers[cartesian, 3:] * DAYS
    return position, velocity


def write_mercury(bodies: Bodies, folder: str | Path, star_mass: float = 1.0) -> None:
    """Write planets to big.in and other bodies to small.in, at epoch 0. Neither file may exist."""
    big, small = Path(folder) / "big.in", Path(folder) / "small.in"
    for path in (big, small):
        if path.exists():
            raise InputError(f"{path} already exists; choose another folder")
    names = _short_names(bodies.name.tolist())
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, size in ((big, "Big"), (small, "Small")):
            with path.open("x", encoding="ascii") as file:
                file.write(f")O+_06 {size}-body initial data\n")
                file.write(f") Written by Oligarch. In param.in, set the central mass to {star_mass!r}\n")
                file.write(" style (Cartesian, Asteroidal, Cometary) = Cartesian\n")
                file.write(" epoch (in days) = 0\n" if path == big else "")
                rows = np.flatnonzero((bodies.kind == PLANET) == (path == big)).tolist()
                file.writelines(_written(bodies, row, names[row]) for row in rows)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error


def _written(bodies: Bodies, row: int, name: str) -> str:
    def fortran(*values: float) -> str:
        return " ".join(f"{value:.16E}".replace("E", "D") for value in values)

    mass, volume = bodies.mass[row], SPHERE * (bodies.radius[row] * AU) ** 3
    density = mass * SOLAR_MASS / volume if volume > 0 else _POINT_DENSITY
    physical = f" m={fortran(mass)} d={fortran(density)}" if mass > 0 else ""
    position, velocity = fortran(*bodies.position[row]), fortran(*bodies.velocity[row] / DAYS)
    return f" {name}{physical}\n  {position}\n  {velocity}\n  0 0 0\n"


def _short_names(names: list[str]) -> list[str]:
    """Names that Mercury6 can tell apart: it reads one ASCII word, and keeps eight characters of it."""
    taken: set[str] = set()
    result: list[str] = []
    for name in names:
        word = re.sub(r"(?i)[^a-z0-9_.+-]|^(?=epoch\b)", "_", name)[:25] or "_"
        number = len(result)
        while word[:8] in taken:
            number += 1
            word = f"{word[: 7 - len(str(number))]}_{number}"
        taken.add(word[:8])
        result.append(word)
    return result
