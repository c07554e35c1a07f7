"""`oligarch fork`: start a new run from a checkpoint of another."""

from pathlib import Path
from typing import Annotated

import typer

from oligarch.tools.terminal import options


def command(
    parent: options.Folder,
    out: Annotated[Path, typer.Option(metavar="NEW", help="The new run folder. Never overwritten.")],
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="When to branch; by default at the newest checkpoint.")
    ] = None,
    overrides: options.Overrides = None,
    until: options.Until = None,
    detach: options.Detach = False,
    wall_time: options.WallTime = None,
) -> None:
    """Branch from a run with other physics. The parent is left as it is."""
    from oligarch.daemon.watch import RESUMABLE, Stopped, Watch

    budget = options.budget(wall_time)
    time = None if at is None else options.quantity(at, "--at", "yr")
    watch = None if detach else Watch(budget)

    from oligarch.daemon.run.forks import fork_run
    from oligarch.state.run_folder import RunFolder
    from oligarch.tools.terminal.runs import run_detached, run_in_terminal, say

    changes = options.all_overrides(overrides, until)
    try:
        folder = fork_run(RunFolder(parent), out, changes, time, watch.check if watch else None)
    except Stopped as stop:
        say(f"Stopped ({stop}) before the run began.", error=True)
        raise typer.Exit(RESUMABLE) from None
    if detach:
        run_detached(folder, budget)
    else:
        run_in_terminal(folder, watch)
