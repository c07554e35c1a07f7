"""`oligarch resume`: continue a run from its newest checkpoint."""

from typing import Annotated

import typer

from oligarch.tools.terminal import options


def command(
    path: options.Folder,
    until: options.Until = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change backend, threads, checkpoint.* or output.*."),
    ] = None,
    detach: options.Detach = False,
    wall_time: options.WallTime = None,
    lock_fd: options.InheritedLock = None,
    threads: Annotated[int | None, typer.Option("--threads", hidden=True)] = None,
) -> None:
    """Continue a run from its newest checkpoint, or extend a finished one."""
    from oligarch.daemon.watch import Watch

    budget = options.budget(wall_time)
    watch = None if detach else Watch(budget)

    from oligarch.daemon.control import claim
    from oligarch.daemon.run import amend
    from oligarch.state.host import Lock
    from oligarch.state.run_folder import RunFolder
    from oligarch.tools.terminal.runs import run_detached, run_in_terminal

    folder = RunFolder(path)
    if lock_fd is not None:
        run_in_terminal(folder, watch, Lock(folder.lock_file, lock_fd), threads)
        return
    with claim(folder):
        amend(folder, options.all_overrides(overrides, until))
    if detach:
        run_detached(folder, budget)
    else:
        run_in_terminal(folder, watch, threads=threads)
