"""Reading a run's initial bodies: detecting the file's format, and reconciling its star with the config's."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from oligarch.state.bodies_io import exoplanets, horizons, mercury, rebound
from oligarch.state.bodies_io.checks import FILE_LIMIT
from oligarch.state.bodies_io.contents import Contents, Notes, listing
from oligarch.state.bodies_io.table import read_table
from oligarch.state.config import Config, dotted, overridden
from oligarch.state.errors import InputError
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import Bodies
from oligarch.state.text import read_text

log = logging.getLogger("oligarch")


class StarMismatch(InputError):
    """A file's star is not the run's."""

    def __init__(self, where: str, given: float, used: float) -> None:
        super().__init__(
            f"the star's mass is {given:.9g} Msun in {where}, but star.mass is {used:.9g} Msun; "
            "leave star.mass unset to take the file's, or make the two agree"
        )
        self.where, self.given = where, given


class Start(NamedTuple):
    bodies: Bodies
    notes: Notes


def announce(notes: Notes) -> None:
    for note in notes:
        log.warning("%s", note)


class BodiesSource:
    """A file or folder of bodies. `system` chooses a host star in a catalogue."""

    def __init__(self, path: str | Path, system: str | None = None) -> None:
        self.path = Path(path)
        try:
            with np.errstate(all="ignore"):
                self._contents = _read(self.path, system)
        except OSError as error:
            raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from error
        self.star = self._contents.star
        self._built: dict[tuple[float, int], Start] = {}

    def star_overrides(self, own: Mapping[str, Any], overrides: Sequence[str]) -> list[str]:
        """The file's star as "KEY=VALUE" overrides, except for the keys that the user has set.

        `own` is the user's config table without its preset, since the file takes precedence over the preset.
        """
        chosen = dotted(overridden(own, overrides))
        if self.star is None or "star" in chosen:  # A `star` that is not a table is refused with the config.
            return []
        if self.star.mass is None and "star.mass" not in chosen:
            raise InputError(f"{self.star.where} gives no mass for the star; set star.mass")
        given = {f"star.{key}": value for key, value in self.star.settings().items()}
        return [f"{key}={value}" for key, value in given.items() if key not in chosen]

    def start(self, config: Config) -> Start:
        """The bodies of a run with this config, and all that was assumed for them."""
        bodies, notes = self.about(config.star.mass.to("Msun"), config.seed)
        if self.star is None:
            return Start(bodies, notes)
        given = self.star.settings()
        taken = [
            f"star.{key} = {value}" for key, value in given.items() if value == getattr(config.star, key)
        ]
        own = [f"From {self.star.where}: {', '.join(taken)}."] if taken else []
        for key, value in given.items():
            if key != "mass" and not math.isclose((used := getattr(config.star, key)).cgs, value.cgs):
                own.append(f"star.{key} = {used} is used in place of the {value} of {self.star.where}.")
        if "radius" not in given:
            with np.errstate(all="ignore"):
                a, e, _ = orbit_shape(bodies, config.star.mass.to("Msun"))
                inside = bodies.name[a * (1 - e) < config.star.radius.to("AU")].tolist()
            if inside:
                own.append(
                    f"{self.star.where} gives no radius for the star, and star.radius = {config.star.radius} "
                    f"reaches the orbit of {listing(inside)}."
                )
        return Start(bodies, own + notes)

    def about(self, star_mass: float, seed: int) -> Start:
        """The bodies about a star of this mass. Raises InputError if the file's star is another."""
        key = star_mass, seed if self._contents.seeded else 0
        if key not in self._built:
            notes = self._star_mass_notes(star_mass) + self._contents.notes
            with np.errstate(all="ignore"):
                bodies = self._contents.build(star_mass, seed, notes)
            if not len(bodies):
                raise InputError(f"{self.path} holds no bodies{' but the star' if self.star else ''}")
            self._built[key] = Start(bodies, notes)
        return self._built[key]

    def _star_mass_notes(self, used: float) -> Notes:
        if (star := self.star) is None:
            return []
        if star.mass is None:
            return [f"{star.where} gives no mass for the star, so {used:.9g} Msun is used."]
        given = star.mass.to("Msun")
        if abs(used - given) > star.mass_tolerance * given:
            raise StarMismatch(star.where, given, used)
        if math.isclose(used, given):
            return []
        return [f"star.mass = {used:.9g} Msun is used in place of the {given:.9g} Msun of {star.where}."]


def _read(path: Path, system: str | None) -> Contents:
    if path.is_dir():
        contents = _read_folder(path)
    elif mercury.is_side_file(path):
        contents = _read_folder(path.parent)
    elif rebound.is_archive(path):
        contents = rebound.read_archive(path)
    elif horizons.is_horizons(text := read_text(path, FILE_LIMIT)):
        contents = horizons.read_horizons({str(path): text})
    elif not text.strip():
        raise InputError(f"{path} is empty")
    elif mercury.is_mercury(text, path):
        contents = mercury.read_file(path, text)
    elif exoplanets.is_catalogue(text):
        return exoplanets.read_catalogue(text, str(path), system)
    else:
        contents = read_table(text, str(path))
    if system is not None:
        raise InputError(
            f"a system is chosen only from a table of the NASA Exoplanet Archive; {path} is none"
        )
    return contents


def _read_folder(folder: Path) -> Contents:
    if contents := mercury.read_folder(folder):
        return contents
    if (folder / "checkpoints").is_dir():
        raise InputError(
            f"{folder} is a run folder; `oligarch export` writes its bodies, and `oligarch fork` branches"
        )
    if contents := horizons.read_folder(folder):
        return contents
    raise InputError(f"{folder} is a folder with no big.in or small.in, and no file from JPL Horizons")
