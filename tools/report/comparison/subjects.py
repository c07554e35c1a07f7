"""The runs or ensembles of a comparison, read at one time, and the settings in which they differ."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from oligarch.state.config import is_physics
from oligarch.state.errors import InputError
from oligarch.state.records import PLANET
from oligarch.state.tables import Run, open_run
from oligarch.tools.report.ensemble.members import Member, member_folders, read_member, read_members
from oligarch.tools.report.plotting import COLOURS

_VALUES_LISTED = 6
_UNSET = "\u2013"


@dataclass
class Subject:
    """One of the runs or ensembles that are compared."""

    letter: str
    path: Path
    members: list[Member]
    run: Run | None
    """None for an ensemble. A single run is treated as an ensemble with one member."""

    @property
    def counted(self) -> list[Member]:
        """The members that are included in the statistics."""
        return [member for member in self.members if member.planets is not None]

    @property
    def label(self) -> str:
        return f"{self.letter}: {self.path.resolve().name}"


def read_subjects(paths: Sequence[Path], at: float | None) -> list[Subject]:
    """Read each folder at `at` years, by default at the latest time that all have reached."""
    if not 2 <= len(paths) <= len(COLOURS):
        raise InputError(f"compare takes from 2 to {len(COLOURS)} runs or ensembles")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a folder is given twice")
    subjects = [_subject(chr(ord("A") + number), path, at) for number, path in enumerate(paths)]
    times = {member.time for subject in subjects for member in subject.counted}
    return read_subjects(paths, min(times)) if at is None and len(times) > 1 else subjects


def _subject(letter: str, path: Path, at: float | None) -> Subject:
    if not (path / "config.toml").exists() and member_folders(path):
        subject = Subject(letter, path, read_members(path, at), None)
    else:
        run = open_run(path)
        subject = Subject(letter, path, [read_member(path, path.resolve().name, at)], run)
    if not subject.counted:
        reached = max((m.time for m in subject.members if math.isfinite(m.time)), default=None)
        if reached is None or at is None or reached >= at:
            raise InputError(
                f"{path} has nothing to compare: {subject.members[0].note or 'it has not started'}"
            )
        raise InputError(f"--at is {at:g} yr, but {path} has only reached {reached:g} yr")
    return subject


def differing(subjects: Sequence[Subject]) -> list[list[str]]:
    """A row for each setting that affects the results and differs between the subjects."""
    settings = [_settings(subject) for subject in subjects]
    keys = dict.fromkeys(key for entries in settings for key in entries)
    rows = {key: [entries.get(key, {}) for entries in settings] for key in keys}
    # A plugin's version is left out where the choice of plugin already differs.
    return [
        [key, *map(_listed, values)]
        for key, values in rows.items()
        if any(entries.keys() != values[0].keys() for entries in values)
        and (all(values) or not key.startswith("version of"))
    ]


def _settings(subject: Subject) -> dict[str, dict[str, None]]:
    """The distinct values of each setting over the members, in order."""
    values: dict[str, dict[str, None]] = {}
    for member in subject.counted:
        entries = {key: value for key, value in member.settings.items() if is_physics(key)}
        entries |= {f"version of {slot} = {name}": version for slot, name, version in member.plugins}
        for key, value in (entries | {"version of the numerics": member.numerics}).items():
            values.setdefault(key, {})[str(value)] = None
    first = subject.run or open_run(subject.path / subject.counted[0].name)
    return values | {"planets at the start": {_initial_planets(first): None}}


def _initial_planets(run: Run) -> str:
    """The number of planets at the start, and a hash of their masses, positions and velocities."""
    bodies = next(run.snapshots()).bodies
    planets = bodies.select(bodies.kind == PLANET)
    digest = hashlib.sha256(b"".join(a.tobytes() for a in (planets.mass, planets.position, planets.velocity)))
    return f"{len(planets)}, with the hash {digest.hexdigest()[:8]}" if len(planets) else "none"


def _listed(values: dict[str, None]) -> str:
    shown = ", ".join(list(values)[:_VALUES_LISTED]) or _UNSET
    return f"{shown}, \u2026 ({len(values):,} values)" if len(values) > _VALUES_LISTED else shown
