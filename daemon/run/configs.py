"""The config of a run: resolving a new one, and changing what may change once it has begun."""

from collections.abc import Mapping, Sequence
from typing import Any

from oligarch.daemon.run.plugin_files import with_files_found
from oligarch.plugins.physics import Physics, without_stale_parameters
from oligarch.state.config import Config, changed_physics, config_from, config_table, config_toml, overridden
from oligarch.state.errors import InputError
from oligarch.state.host import write_atomically
from oligarch.state.records import Checkpoint
from oligarch.state.run_folder import RunFolder


def resolved(table: Mapping[str, Any], overrides: Sequence[str] = ()) -> Config:
    """The checked config of a table and its "KEY=VALUE" overrides, with the plugins' defaults filled in."""
    return Physics(config_from(without_stale_parameters(overridden(table, overrides), dict(table)))).config


def runnable(folder: RunFolder, config: Config, checkpoint: Checkpoint | None) -> Config:
    """`config` with its plugins resolved for the run in `folder`. Raises InputError if it cannot be used."""
    physics = Physics(with_files_found(folder.path, config))
    if checkpoint:
        physics.require(checkpoint.plugins)
        earlier = overridden(checkpoint.config, [])
        earlier["plugins"]["files"] = list(physics.config.plugins.files)
        _refuse(changed_physics(config_table(resolved(earlier)), physics.config))
        if config.until.to("yr") < checkpoint.shown.time:
            raise InputError(
                f"until = {config.until}, but the run is already at {checkpoint.shown.time:g} yr; "
                "`oligarch fork --at` goes back"
            )
    return physics.config


def amend(folder: RunFolder, overrides: Sequence[str]) -> None:
    """Check that a run can be resumed with `overrides`, then record them. The caller holds its lock."""
    table = folder.config_table()
    config = config_from(table, overrides)
    _refuse(changed_physics(table, config))
    runnable(folder, config, folder.newest_checkpoint() if folder.checkpoint_files() else None)
    if overrides:
        write_atomically(folder.config_file, config_toml(config).encode())


def _refuse(keys: list[str]) -> None:
    if keys:
        raise InputError(
            f"{', '.join(keys)} cannot change on resuming; `oligarch fork` branches with other physics"
        )
