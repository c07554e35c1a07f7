"""Bringing the files of earlier releases up to date as they are read."""

from collections.abc import Callable
from typing import Any

from oligarch.state.config import Config, config_from

Table = dict[str, Any]

_NO_EDGE = {"inner_edge": "none"}
"""Runs of format 1 had no trap at the inner edge of the disk, and must not be given one."""

_CHANGED_DEFAULTS = ("plugins.planet_structure", "planet_structure.", "migration.inner_edge")
"""The prefixes of the config keys whose defaults have changed since format 1."""
OLD_DEFAULTS = "its plugins.planet_structure and its lack of migration.inner_edge"
"""The defaults that a run of format 1 keeps, worded for a message."""


def has_changed_default(key: str) -> bool:
    """Whether the default of a dotted config key has changed since format 1."""
    return key.startswith(_CHANGED_DEFAULTS)


def upgraded_config(table: Table) -> Table:
    """A run's resolved config, with the new keys whose defaults an older run must not take.

    A resolved config has every key of its release, so one that is absent is newer than the run.
    """
    plugins, migration = table.get("plugins"), table.get("migration")
    law = plugins.get("migration") if isinstance(plugins, dict) else None
    if law in ("prescribed", "tanaka", "paardekooper") and isinstance(migration, dict):
        return table | {"migration": _NO_EDGE | migration}
    return table


def resumed_config(stored: Table, given: Config | None) -> Config:
    """The config with which a run resumes: the one `given`, or else the one `stored` in its checkpoint.

    A given config that does not mention the inner edge adds none to a run that has none.
    """
    if given is None:
        return config_from(stored)
    if not _NO_EDGE.items() <= stored.get("migration", {}).items():
        return given
    return given.model_copy(update={"migration": _NO_EDGE | given.migration})


def _from_1(table: Table) -> Table:
    """The new fields of a state start empty, which is their default."""
    if "config" not in table:
        return table
    return table | {"config": upgraded_config(table["config"]), "numerics": 1}


MIGRATIONS: dict[int, Callable[[Table], Table]] = {1: _from_1}
"""For each older version, the function that turns its map into that of the next."""
