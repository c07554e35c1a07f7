"""The planets of an ensemble, grouped by the settings in which its members differ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from oligarch.daemon.ensemble import Ensemble
from oligarch.state import tables
from oligarch.state.config import dotted, is_physics
from oligarch.state.constants import EARTHS_PER_SUN, G_ORBITAL
from oligarch.state.errors import InputError, OligarchError
from oligarch.state.host import wait_for_heartbeats
from oligarch.state.records import Floats, State
from oligarch.state.run_folder import RunFolder, largest_mass
from oligarch.state.tables import Run, Table
from oligarch.state.units import Quantity
from oligarch.tools.report.classes import CLASSES, PlanetClass

MASS, ALPHA = "disk.mass", "disk.alpha"


class Drawn(NamedTuple):
    """A member's value of a config key that the ensemble draws at random."""

    value: float
    unit: str
    logarithmic: bool


@dataclass
class Member:
    """One run of an ensemble, as read at one time."""

    name: str
    state: str
    note: str = ""
    config: dict[str, Any] = field(default_factory=dict)
    plugins: list[tuple[str, str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    time: float = math.nan
    planets: Table | None = None
    """The planets bound to the star, with `period_yr`. None if the member is left out of the statistics."""
    heaviest: float = math.nan
    """The mass of the heaviest body, including those of the swarm, in Earth masses."""
    numerics: int = 0
    distributions: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The probability distribution of each config key that the ensemble draws at random."""

    @property
    def system(self) -> Table:
        """The planets of a member that is included in the statistics."""
        assert self.planets is not None
        return self.planets

    @cached_property
    def flat_config(self) -> dict[str, Any]:
        return dotted(self.config)

    @property
    def settings(self) -> dict[str, Any]:
        """Its config by dotted keys, with the distribution in place of each drawn value."""
        return self.flat_config | {
            key: distribution_text(distribution) for key, distribution in self.distributions.items()
        }

    @cached_property
    def drawn(self) -> dict[str, Drawn]:
        given = {
            key: str(self.flat_config[key]).partition(" ")
            for key in self.distributions
            if key in self.flat_config
        }
        return {
            key: Drawn(float(number), unit, self.distributions[key]["distribution"].startswith("log"))
            for key, (number, _, unit) in given.items()
        }


def distribution_text(distribution: Mapping[str, Any]) -> str:
    parameters = (f"{name} {value}" for name, value in distribution.items() if name != "distribution")
    return f"{distribution['distribution']} ({', '.join(parameters)})"


@dataclass
class Cell:
    """One point of the parameter grid: the members that differ only in their seed and their random draws."""

    settings: dict[str, Any]
    """The value of each key that varies over the ensemble."""
    mass: float | None
    """The initial disk mass, in solar masses."""
    alpha: float | None
    members: list[Member]

    @property
    def systems(self) -> list[Table]:
        return [member.system for member in self.members]

    @cached_property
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
    """Read each member at `at` years, or else at its end.

    Members that have not got that far are left out of the statistics. Without `at`, all count if none has
    finished.
    """
    paths = member_folders(folder)
    wait_for_heartbeats([path / "lock" for path in paths])
    members = [read_member(path, str(path.relative_to(folder)), at) for path in paths]
    draws = {parent: Ensemble(parent).drawn for parent in {path.parent for path in paths}}
    for path, member in zip(paths, members, strict=True):
        member.distributions = {
            key: distribution for key, distribution in draws[path.parent].items() if key != "seed"
        }
    if at is None and any(member.state == "finished" for member in members):
        for member in members:
            member.planets = member.planets if member.state == "finished" else None
    return members


def read_member(path: Path, name: str, at: float | None) -> Member:
    member = Member(name, "unreadable")
    try:
        folder = RunFolder(path)
        notes = folder.notes()
        member.state, member.note, member.config = notes["state"], notes["reason"], folder.config_table()
        if not folder.checkpoint_files():
            return member
        run = Run(folder)
        member.time, member.warnings = run.time, list(run.state.warnings.values())
        member.plugins = [
            (slot, identity.name, identity.version) for slot, identity in run.checkpoint.plugins.items()
        ]
        member.numerics = run.checkpoint.numerics
        if member.state in ("stopped", "finished"):
            until = Quantity.parse(member.config.get("until"), "time").to("yr")
            member.state = "finished" if run.time >= until else "stopped"
        if at is None or at <= run.time:
            state = run.snapshot(at)
            member.time, member.planets, member.heaviest = state.time, _system(state), largest_mass(state)
    except OligarchError as error:
        member.state, member.note = "unreadable", str(error)
    return member


def _system(state: State) -> Table:
    planets = tables.about_the_star(state)
    planets = planets[planets["a_au"] > 0]
    mass, order = planets["mass_earth"] / EARTHS_PER_SUN, np.argsort(planets["a_au"])
    enclosed = state.star_mass + np.cumsum(mass[order])[np.argsort(order)]
    period = 2 * np.pi * np.sqrt(planets["a_au"] ** 3 / (G_ORBITAL * enclosed))
    return tables.as_table(
        {name: planets[name] for name in planets.dtype.names or ()} | {"period_yr": period}
    )


def cells_of(members: list[Member], same_time: bool) -> list[Cell]:
    """Group the members by their settings.

    The heaviest disk comes first, and then the largest alpha, as in Bromley & Kenyon (2011).
    """

    def matters(key: str) -> bool:
        return (is_physics(key) and key != "seed") or (key == "until" and not same_time)

    counted = [(member, member.settings) for member in members if member.planets is not None]
    keys = dict.fromkeys([MASS, ALPHA, *(key for _, flat in counted for key in flat if matters(key))])
    # A parameter that only some members' plugins have does not count as varied.
    varied = [key for key in keys if len({repr(flat[key]) for _, flat in counted if key in flat}) > 1]
    cells: dict[str, Cell] = {}
    for member, flat in counted:
        settings = {key: flat.get(key) for key in varied}
        alpha = flat.get(ALPHA) if isinstance(flat.get(ALPHA), int | float) else None
        cell = cells.setdefault(repr(settings), Cell(settings, _solar_masses(flat.get(MASS)), alpha, []))
        cell.members.append(member)
    return sorted(cells.values(), key=lambda cell: (-(cell.mass or 0), -(cell.alpha or 0)))


def _solar_masses(text: object) -> float | None:
    try:
        return Quantity.parse(text, "mass").to("Msun")
    except InputError:
        return None
