"""Importing and exporting bodies: tables, Mercury6, REBOUND, JPL Horizons and the NASA Exoplanet Archive."""

from collections.abc import Sequence
from pathlib import Path

from oligarch.state.bodies_io.mercury import write_mercury
from oligarch.state.bodies_io.rebound import from_rebound, to_rebound
from oligarch.state.bodies_io.source import BodiesSource, StarMismatch, announce
from oligarch.state.config import Config, config_from, own_table
from oligarch.state.errors import InputError
from oligarch.state.records import Bodies

__all__ = ["from_rebound", "read_bodies", "read_system", "to_rebound", "write_mercury"]


def read_system(
    path: str | Path, source: str | Path = "nbody", overrides: Sequence[str] = (), system: str | None = None
) -> tuple[Config, Bodies]:
    """The config and the bodies that `oligarch run SOURCE --bodies PATH` starts with.

    The config has the file's star, if it gives one. Each assumption is a warning on the `oligarch` logger.
    """
    own, file = own_table(source), BodiesSource(path, system)
    config = config_from(own, [*file.star_overrides(own, overrides), *overrides])
    start = file.start(config)
    announce(start.notes)
    return config, start.bodies


def read_bodies(path: str | Path, star_mass: float = 1.0) -> Bodies:
    """The bodies in a file or folder, about a star of `star_mass` (solar masses).

    A file with another star is refused, and unknown angles are drawn with the default seed.
    """
    file = BodiesSource(path)
    try:
        start = file.about(star_mass, Config().seed)
    except StarMismatch as error:
        raise InputError(
            f"the star's mass is {error.given:.9g} Msun in {error.where}, but star_mass is {star_mass:.9g}; "
            "read_system returns the bodies with a config that has the file's star"
        ) from None
    announce(start.notes)
    if file.star and (rest := [f"star.{k} = {v}" for k, v in file.star.settings().items() if k != "mass"]):
        announce([f"{file.star.where} also gives {', '.join(rest)}, which only read_system passes on."])
    return start.bodies
