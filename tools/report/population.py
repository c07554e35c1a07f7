"""The planets of an ensemble, grouped by the settings in which its members differ."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from oligarch.state import tables
from oligarch.state.constants import EARTH_MASS, JUPITER_MASS
from oligarch.state.errors import InputError, OligarchError
from oligarch.state.folder import RunFolder
from oligarch.state.loading import dotted, is_physics
from oligarch.state.reading import Run
from oligarch.state.records import Floats
from oligarch.state.summary import largest_mass
from oligarch.state.tables import Table
from oligarch.state.units import Quantity

MASS, ALPHA = "disk.mass", "disk.alpha"


class PlanetClass(NamedTuple):
    """A range of mass, in Earth masses."""

    name: str
    lightest: float
    heaviest: float
    lightest_label: str

    def holds(self, mass: Floats) -> np.ndarray:
        return (mass >= self.lightest) & (mass < self.heaviest)


CLASSES = (
    PlanetClass("super-Earths", 1.0, 15.0, r"1 $M_\oplus$"),
    PlanetClass("Saturns", 15.0, JUPITER_MASS / EARTH_MASS, r"15 $M_\oplus$"),
    PlanetClass("Jupiters", JUPITER_MASS / EARTH_MASS, math.inf, r"1 $M_\mathrm{J}$"),
)
"""Those of Bromley & Kenyon (2011), section 4.2, lightest first."""


@dataclass
class Member:
    name: str
    state: str
    note: str = ""
    config: dict[str, Any] = field(default_factory=dict)
    plugins: list[tuple[str, str, str]] = field(default_factory=list)
    time: float = math.nan
    planets: Table | None = None
    """The bound ones. None for a member that is left out of the statistics."""
    heaviest: float = math.nan
    """Earth masses, counting the bodies of the swarm."""


@dataclass
class Cell:
    """The members that differ only in their seed."""

    settings: dict[str, Any]
    """The value of each key that varies over the ensemble."""
    mass: float | None
    """Of the initial disk, in solar masses."""
    alpha: float | None
    systems: list[Table]
    heaviest: list[float]

    @property
    def planets(self) -> Table:
        return tables.stacked(self.systems)

    @property
    def top_class(self) -> PlanetClass | None:
        """The class of the heaviest planet in any of the systems."""
        return next((kind for kind in CLASSES[::-1] if kind.holds(self.planets["mass_earth"]).any()), None)

    def frequencies(self, kind: PlanetClass, length: int = 1) -> Floats:
        """Element n is the fraction of systems with n planets of a class."""
        counts = [int(kind.holds(system["mass_earth"]).sum()) for system in self.systems]
        return np.bincount(counts, minlength=length) / len(counts)


def member_folders(folder: Path) -> list[Path]:
    """The run folders one or two levels below `folder`."""
    found = {file.parent for pattern in ("*/config.toml", "*/*/config.toml") for file in folder.glob(pattern)}
    visible = (path for path in found if not any(p.startswith(".") for p in path.relative_to(folder).parts))
    return sorted(path for path in visible if path.parent not in found)


def read_members(folder: Path, at: float | None) -> list[Member]:
    """Each member at `at` years or at its end. Those not that far are left out, unless none is finished."""
    members = [_member(path, str(path.relative_to(folder)), at) for path in member_folders(folder)]
    if at is None and any(member.state == "finished" for member in members):
        for member in members:
            member.planets = member.planets if member.state == "finished" else None
    return members


def _member(path: Path, name: str, at: float | None) -> Member:
    member = Member(name, "unreadable")
    try:
        folder = RunFolder(path)
        notes = folder.notes()
        member.state, member.note, member.config = notes["state"], notes["reason"], folder.config_table()
        if not folder.checkpoint_files():
            return member
        run = Run(folder)
        member.time = run.time
        member.plugins = [(slot, known.name, known.version) for slot, known in run.checkpoint.plugins.items()]
        if member.state in ("stopped", "finished"):
            until = Quantity.parse(member.config.get("until"), "time").to("yr")
            member.state = "finished" if run.time >= until else "stopped"
        if at is None or at <= run.time:
            state = run.snapshot(at)
            planets = tables.planets(state)
            member.time, member.planets = state.time, planets[planets["a_au"] > 0]
            member.heaviest = largest_mass(state)
    except OligarchError as error:
        member.state, member.note = "unreadable", str(error)
    return member


def cells_of(members: list[Member], same_time: bool) -> list[Cell]:
    """The counted members by their settings: heaviest disk first, then largest alpha, as in the paper."""

    def matters(key: str) -> bool:
        return (is_physics(key) and key != "seed") or (key == "until" and not same_time)

    counted = [(member, dotted(member.config)) for member in members if member.planets is not None]
    keys = dict.fromkeys([MASS, ALPHA, *(key for _, flat in counted for key in flat if matters(key))])
    # A parameter that only some members' plugins have does not count as varied.
    varied = [key for key in keys if len({repr(flat[key]) for _, flat in counted if key in flat}) > 1]
    cells: dict[str, Cell] = {}
    for member, flat in counted:
        settings = {key: flat.get(key) for key in varied}
        alpha = flat.get(ALPHA) if isinstance(flat.get(ALPHA), int | float) else None
        cell = cells.setdefault(repr(settings), Cell(settings, _solar_masses(flat.get(MASS)), alpha, [], []))
        assert member.planets is not None
        cell.systems.append(member.planets)
        cell.heaviest.append(member.heaviest)
    return sorted(cells.values(), key=lambda cell: (-(cell.mass or 0), -(cell.alpha or 0)))


def _solar_masses(text: object) -> float | None:
    try:
        return Quantity.parse(text, "mass").to("Msun")
    except InputError:
        return None
