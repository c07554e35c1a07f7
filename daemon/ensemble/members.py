"""Setting up the members of an ensemble, and running them on this machine."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from oligarch.daemon.control import Busy, claim, reset_notes
from oligarch.daemon.ensemble.folder import MANIFEST, Ensemble
from oligarch.daemon.ensemble.grid import Grid
from oligarch.daemon.logs import log
from oligarch.daemon.run import create_run, resolved
from oligarch.daemon.service import TICK_SECONDS, Scheduler
from oligarch.daemon.slurm import Jobs
from oligarch.daemon.watch import Watch
from oligarch.state.config import Config, changed_physics, config_table, config_toml, is_physics
from oligarch.state.errors import InputError
from oligarch.state.host import DRAFTS, HOLDER, Lock, read_json, write_atomically
from oligarch.state.records import Bodies
from oligarch.state.run_folder import (
    FIRST_BODIES,
    OLD_DEFAULTS,
    RunFolder,
    has_changed_default,
    read_checkpoint,
    read_first_bodies,
    stamp,
)


def set_up(out: Path, grid: Grid, poll: Callable[[], None]) -> tuple[Lock, Ensemble, list[RunFolder]]:
    """Lock the ensemble's folder and queue its unfinished members. Also returns the chosen members."""
    vacant = out.is_dir() and all(
        path.name in ("lock", HOLDER) or path.match(DRAFTS) for path in out.iterdir()
    )
    if out.exists() and not vacant and not (out / MANIFEST).exists():
        raise InputError(f"{out} already exists and is not an ensemble; give another --out")
    try:
        out.mkdir(parents=True, exist_ok=True)
        lock = Lock.take(out / "lock", timeout=1.0)
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}") from None
    if lock is None:
        raise Busy(f"the ensemble in {out} is already running; `oligarch stop` ends that")

    ensemble = Ensemble(out)
    ensemble.stop_file.unlink(missing_ok=True)
    ensemble.wait_for_heartbeats()
    ensemble.draw(grid.drawn)
    names = ensemble.names([member.values for member in grid.members])
    members = {out.absolute() / name: member for name, member in zip(names, grid.members, strict=True)}
    configs = {
        path: _config_for_existing(RunFolder(path), member.config, grid.start(member.config)[0])
        for path, member in members.items()
        if path.exists()
    }
    if older := sum(config is not members[path].config for path, config in configs.items()):
        log.warning(
            "%d members were set up by an earlier version, and keep %s. New members get today's.",
            older,
            OLD_DEFAULTS,
        )
    ensemble.save()
    Jobs(out).record_ended_jobs()
    chosen = {path: configs.get(path, member.config) for path, member in members.items() if member.chosen}
    for path, config in chosen.items():
        poll()
        if path.exists():
            _queue_again(RunFolder(path), config)
        else:
            create_run(path, config, *grid.start(config))
    return lock, ensemble, [RunFolder(path) for path in chosen]


def _is_of_format_1(folder: RunFolder) -> bool:
    if "steps_per_orbit" not in folder.config_table().get("nbody", {}):
        return True
    return any(read_checkpoint(file.path).numerics == 1 for file in folder.checkpoint_files()[:1])


def _config_for_existing(folder: RunFolder, config: Config, bodies: Bodies | None) -> Config:
    """The config for a member that exists. Raises InputError if it was set up with other physics."""
    table = folder.config_table()
    if changed := changed_physics(table, config):  # perhaps only in parameters that are newer than it
        original = resolved(table)
        changed = changed_physics(config_table(original), config)
        if changed and all(map(has_changed_default, changed)) and _is_of_format_1(folder):
            operational = {key: value for key, value in config if not is_physics(key)}
            config, changed = original.model_copy(update=operational), []
    file = folder.path / FIRST_BODIES
    stored, given = read_first_bodies(file) if file.exists() else Bodies.create(), bodies or Bodies.create()
    if not all(map(np.array_equal, vars(stored).values(), vars(given).values())):
        changed.append("bodies")
    if changed:
        raise InputError(f"{folder.path} was set up with other {', '.join(changed)}; give another --out")
    return config


def _queue_again(folder: RunFolder, config: Config) -> None:
    """Give a member its new end time and output intervals, unless it is running or has reached that time."""
    with suppress(Busy), claim(folder, timeout=0.1):
        notes, until = read_json(folder.notes_file), config.until.to("yr")
        reached = folder.reached()
        if reached > stamp(until) or (reached == stamp(until) and notes.get("state") == "finished"):
            return
        if config_table(config) != folder.config_table():
            write_atomically(folder.config_file, config_toml(config).encode())
        reset_notes(folder, "queued", by_hand=False)


def run_here(folders: list[RunFolder], cores: int, watch: Watch, show: Callable[[int], None]) -> None:
    """Run the members until all have ended or `watch` says to stop. `show` is told how many are left."""
    queue = {folder.path: None for folder in folders if folder.notes()["state"] in ("queued", "running")}
    scheduler = Scheduler(cores, lambda path: queue.pop(path, None), own_sessions=False)
    watch.last_resort = scheduler.pause
    while queue and not watch.stop_reason():
        scheduler.tick(list(queue))
        show(len(queue))
        time.sleep(TICK_SECONDS)
    watch.close()
    scheduler.pause()
