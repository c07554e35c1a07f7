"""Branching a new run from an old one."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from oligarch.daemon.logs import log
from oligarch.daemon.run.configs import resolved, runnable
from oligarch.daemon.run.new_folder import drafted, require_vacant
from oligarch.daemon.run.plugin_files import with_files_found
from oligarch.daemon.run.writer import RunWriter
from oligarch.engine.simulation import Simulation
from oligarch.plugins.physics import Physics
from oligarch.state.config import changed_physics, config_from, config_table, differences
from oligarch.state.constants import SOLAR_MASS
from oligarch.state.errors import InputError
from oligarch.state.host import write_atomically, write_json
from oligarch.state.records import PLANET, Checkpoint, State
from oligarch.state.run_folder import ANCESTRY, RunFolder, stamp, state_hash
from oligarch.state.tables import TRACKS


def fork_run(
    parent: RunFolder,
    out: Path,
    overrides: Sequence[str],
    at: float | None = None,
    poll: Callable[[], None] | None = None,
    planets_only: bool = False,
) -> RunFolder:
    """A run that starts from the parent's state at `at` years, by default its latest, with `overrides`.

    It gets a copy of the parent's snapshots and events up to then. With `planets_only`, tracers and swarm
    particles are dropped. The parent is only read.
    """
    require_vacant(out)
    if out.resolve().is_relative_to(parent.path.resolve()):
        raise InputError(f"{out} is inside the run that it would be forked from; give another --out")
    origin, time = _origin(parent, at)

    table = config_table(with_files_found(parent.path, config_from(parent.config_table())))
    config = resolved(table, overrides)
    if config.until.to("yr") < time:
        raise InputError(f"until = {config.until} is before the fork at {time:g} yr; give a later --until")
    if config.until.to("yr") == time:
        log.warning("The fork starts at its end time, %s. A later --until would carry it on.", config.until)

    # With the same physics the fork keeps the parent's steps, so that it can serve as an exact control.
    same = not changed_physics(origin.config, config) and Physics(config).identities == origin.plugins
    if time != origin.shown.time:
        if not same:
            Simulation.fork(origin, config)  # raise any error before the slow replay
        origin = _replayed(parent, origin, time, poll)
    first = origin
    if planets_only and (origin.shown.bodies.kind != PLANET).any():
        first, same = replace(origin, landed=_planets_only(origin.shown)), False
    if not same:
        first = Simulation.fork(first, config).checkpoint()
    first = replace(first, config=config_table(config) | {"backend": first.config["backend"]})

    with drafted(out, config) as draft:
        _copy_snapshots(parent, draft, time)
        RunWriter(draft, config).save(first, milestone=0)
        entry = {
            "parent": str(parent.path.resolve()),
            "time_yr": time,
            "state_hash": state_hash(origin.shown),
            "changes": differences(table, config_table(config)),
        }
        write_json(draft.path / ANCESTRY, {"forks": [*parent.ancestry(), entry]})
    return RunFolder(out)


def _origin(parent: RunFolder, at: float | None) -> tuple[Checkpoint, float]:
    """The parent's last checkpoint by `at` years, and the time of the fork."""
    origin = parent.newest_checkpoint()
    if at is not None:
        if stamp(at) > stamp(origin.shown.time):
            raise InputError(
                f"--at is {at:g} yr, but {parent.path} has only reached {origin.shown.time:g} yr"
            )
        # A replay must run each kernel where the parent did, although it had yet to choose at that time.
        earlier = parent.newest_checkpoint(at)
        origin = replace(earlier, kernels=origin.kernels | earlier.kernels)
    time = origin.shown.time if at is None or stamp(at) == stamp(origin.shown.time) else at
    return origin, time


def _copy_snapshots(parent: RunFolder, draft: RunFolder, time: float) -> None:
    for file in parent.snapshot_files():
        if file.time < stamp(time):
            with suppress(FileNotFoundError):  # a live parent may have thinned it out
                write_atomically(draft.snapshot_folder / file.path.name, file.path.read_bytes())
    with suppress(FileNotFoundError):  # an older run has none
        write_atomically(draft.path / TRACKS, (parent.path / TRACKS).read_bytes())


def _planets_only(whole: State) -> State:
    state = whole.copy()
    is_planet = state.bodies.kind == PLANET
    state.bodies, dropped = state.bodies.select(is_planet), state.bodies.select(~is_planet)
    state.ledger.initial_solids -= float(dropped.core_mass.sum()) * SOLAR_MASS
    state.ledger.gas_accreted -= float((dropped.mass - dropped.core_mass).sum()) * SOLAR_MASS
    return state


def _replayed(
    parent: RunFolder, start: Checkpoint, time: float, poll: Callable[[], None] | None
) -> Checkpoint:
    """The parent as it was at `time`, recomputed from an earlier checkpoint."""
    try:
        config = config_from(parent.config_table(), [f"backend={start.config['backend']}"])
        simulation = Simulation.from_checkpoint(start, runnable(parent, config, start))
    except InputError as error:
        raise InputError(
            f"{parent.path} has no checkpoint at {time:g} yr and cannot be run on to it from the one at "
            f"{start.shown.time:.15g} yr: {error}"
        ) from error
    log.warning("Running the parent from its checkpoint at %g yr to %g yr.", start.shown.time, time)
    return simulation.checkpoint(simulation.advance(time, poll))
