"""The files of a Mercury6 folder that belong together, and the central body in its param.in."""

import math
import re
from pathlib import Path

from oligarch.state.bodies_io.checks import FILE_LIMIT
from oligarch.state.bodies_io.contents import Contents, Notes, Star
from oligarch.state.bodies_io.mercury.reader import File, fortran_number, read_mercury
from oligarch.state.bodies_io.mercury.writer import STAR_COMMENT
from oligarch.state.errors import InputError
from oligarch.state.text import parse_number, read_text, shortened
from oligarch.state.units import Quantity

_USUAL_NAMES = ("big.in", "small.in", "param.in")
_SIDE_FILE_LIMIT = 1_000_000
_SETTINGS = {
    "relativity": (13, r"relativity"),
    "a user-defined force": (14, r"user.defined\s+force"),
    "radius": (16, r"radius\s+of\s+(the\s+)?central|central\s+(body\s+)?radius"),
    "mass": (17, r"mass\s+of\s+(the\s+)?central|central\s+(body\s+)?mass"),
    "J2": (18, r"\bJ2\b"),
    "J4": (19, r"\bJ4\b"),
    "J6": (20, r"\bJ6\b"),
}
"""For each setting, its position in param.in (all that Mercury6 uses) and a pattern for its usual label."""
_FULL_LENGTH = 26


def is_side_file(path: Path) -> bool:
    return path.name.lower() in ("param.in", "files.in") and path.is_file()


def read_folder(folder: Path) -> Contents | None:
    """None if the folder has no file of bodies."""
    big, small, parameters = _inputs(folder)
    files = [File(str(path), read_text(path, FILE_LIMIT), path is big) for path in (big, small) if path]
    return _read(files, parameters) if files else None


def read_file(path: Path, text: str) -> Contents:
    """The bodies of one file, about the central body of the parameters beside it."""
    big, small, parameters = _inputs(path.parent)
    if path.suffix.lower() == ".dmp":
        parameters = _named(path.parent, "param.dmp") or parameters
    role = {big: True, small: False}.get(path)
    return _read([File(str(path), text, role)], parameters if path.is_file() else None)


def _named(folder: Path, name: str) -> Path | None:
    """The file of this name in any letter case."""
    if (folder / name).is_file():
        return folder / name
    return next((path for path in sorted(folder.glob("*")) if path.name.lower() == name), None)


def _inputs(folder: Path) -> list[Path | None]:
    """The big bodies, small bodies and parameters: the first three of files.in, or else the usual ones."""
    names = _USUAL_NAMES
    if index := _named(folder, "files.in"):
        listed = [line.split()[0] for line in read_text(index, _SIDE_FILE_LIMIT).split("\n") if line.strip()]
        if len(listed) < len(names):
            raise InputError(f"{index} should name the files of big bodies, small bodies and parameters")
        for name, usual in zip(listed, names, strict=False):
            if name != usual and not _named(folder, name):
                raise InputError(f"{index} names {shortened(name)}, which is not in {folder}")
        return [_named(folder, name) for name in listed[: len(names)]]
    return [_named(folder, name) for name in names]


def _read(files: list[File], parameters: Path | None) -> Contents:
    notes: Notes = []
    star = _central_body(parameters, notes) if parameters else None
    written = re.search(rf"{re.escape(STAR_COMMENT)} (\S+)", files[0].text[:1000])
    if star is None and written and (mass := parse_number(written[1])) and mass > 0:
        # This is only a comment, so a mass that the user sets comes first.
        star = Star(Quantity(mass, "Msun"), where=files[0].source, mass_tolerance=math.inf)
    return read_mercury(files, star, notes)


def _central_body(path: Path, notes: Notes) -> Star | None:
    lines = enumerate((line.strip() for line in read_text(path, _SIDE_FILE_LIMIT).split("\n")), 1)
    settings = [(number, line) for number, line in lines if line and not line.startswith(")")]

    def find(label: str) -> tuple[str, str]:
        """Where a setting is, and its last word."""
        place, words = _SETTINGS[label]
        in_place = settings[place : place + 1] if len(settings) >= _FULL_LENGTH else []
        for number, line in [
            setting for setting in settings if re.search(words, setting[1], re.I)
        ] + in_place:
            return f"{path}, line {number}", re.split(r"[=\s]", line)[-1]
        return "", ""

    def size(label: str) -> float | None:
        where, word = find(label)
        value = fortran_number(word)
        if where and (value is None or (label == "mass" and not value)):
            raise InputError(f"{where}: the central {label}, {shortened(word)}, is not a number above zero")
        return value and abs(value)

    switches = [label for label in ("relativity", "a user-defined force") if find(label)[1][:1] in ("y", "Y")]
    if left_out := switches + [label for label in ("J2", "J4", "J6") if fortran_number(find(label)[1])]:
        notes.append(f"{path} asks for {', '.join(left_out)}, which this run does not take from it.")
    mass, radius = size("mass"), size("radius")
    if not mass:
        notes.append(f"{path} has no line with the central mass, so the star is not taken from it.")
        return None
    return Star(Quantity(mass, "Msun"), Quantity(radius, "AU") if radius else None, where=str(path))
