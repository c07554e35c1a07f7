"""Setting up the members of an ensemble, and running them on this machine."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from oligarch.daemon.control import Busy, claim, note_afresh
from oligarch.daemon.creation import create_run
from oligarch.daemon.ensemble import MANIFEST, Ensemble
from oligarch.daemon.grid import Grid
from oligarch.daemon.scheduler import TICK_SECONDS, Scheduler
from oligarch.daemon.watch import Watch
from oligarch.state.bodies_io import read_bodies
from oligarch.state.checkpoint import read_first_bodies
from oligarch.state.config import Config
from oligarch.state.errors import InputError
from oligarch.state.files import DRAFTS, read_json, write_whole
from oligarch.state.folder import FIRST_BODIES, RunFolder
from oligarch.state.loading import changed_physics, config_table, config_toml
from oligarch.state.locks import Lock
from oligarch.state.records import Bodies
from oligarch.state.retention import stamp


def set_up(out: Path, grid: Grid, poll: Callable[[], None]) -> tuple[Lock, Ensemble, list[RunFolder]]:
    """Lock the ensemble's folder and queue its unfinished members. Returns those that were chosen too."""
    vacant = out.is_dir() and all(path.name == "lock" or path.match(DRAFTS) for path in out.iterdir())
    if out.exists() and not vacant and not (out / MANIFEST).exists():
        raise InputError(f"{out} already exists and is not an ensemble; give another --out")
    masses = {member.config.star.mass.to("Msun") for member in grid.members}
    bodies = {mass: read_bodies(grid.bodies, mass) if grid.bodies else None for mass in masses}
    try:
        out.mkdir(parents=True, exist_ok=True)
        lock = Lock.take(out / "lock", patience=1.0)
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}") from None
    if lock is None:
        raise Busy(f"the ensemble in {out} is already running; `oligarch stop` ends that")

    ensemble = Ensemble(out)
    ensemble.stop_file.unlink(missing_ok=True)
    names = ensemble.names([member.values for member in grid.members])
    members = {out.absolute() / name: member for name, member in zip(names, grid.members, strict=True)}
    for path, member in members.items():
        if path.exists():
            _require_same(RunFolder(path), member.config, bodies[member.config.star.mass.to("Msun")])
    ensemble.save()
    chosen = {path: member.config for path, member in members.items() if member.chosen}
    for path, config in chosen.items():
        poll()
        if path.exists():
            _queue_again(RunFolder(path), config)
        else:
            create_run(path, config, bodies[config.star.mass.to("Msun")])
    return lock, ensemble, [RunFolder(path) for path in chosen]


def _require_same(folder: RunFolder, config: Config, bodies: Bodies | None) -> None:
    changed = changed_physics(folder.config_table(), config)
    file = folder.path / FIRST_BODIES
    then, now = read_first_bodies(file) if file.exists() else Bodies.create(), bodies or Bodies.create()
    if not all(map(np.array_equal, vars(then).values(), vars(now).values())):
        changed.append("bodies")
    if changed:
        raise InputError(f"{folder.path} was set up with other {', '.join(changed)}; give another --out")


def _queue_again(folder: RunFolder, config: Config) -> None:
    """Give a member its new end time and cadence, unless it is live or already there."""
    with suppress(Busy), claim(folder, patience=0.1):
        notes, until = read_json(folder.notes_file), config.until.to("yr")
        reached = folder.reached()
        if reached > stamp(until) or (reached == stamp(until) and notes.get("state") == "finished"):
            return
        if config_table(config) != folder.config_table():
            write_whole(folder.config_file, config_toml(config).encode())
        note_afresh(folder, "queued")


def run_here(folders: list[RunFolder], cores: int, watch: Watch, show: Callable[[int], None]) -> None:
    """Run the members until all have ended or `watch` says to stop. `show` is told how many are left."""
    queue = {folder.path: None for folder in folders if folder.notes()["state"] in ("queued", "running")}
    scheduler = Scheduler(cores, lambda path: queue.pop(path, None), own_sessions=False)
    watch.last_resort = scheduler.pause
    while queue and not watch.look():
        scheduler.tick(list(queue))
        show(len(queue))
        time.sleep(TICK_SECONDS)
    watch.close()
    scheduler.pause()
