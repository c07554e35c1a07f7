"""`oligarch run`: start a new run."""

from typing import Annotated

import typer

from oligarch.state.presets import preset_names
from oligarch.tools.terminal import options


def command(
    source: Annotated[
        str,
        typer.Argument(metavar="PRESET|FILE.toml", help=f"{', '.join(preset_names())}, or a config file."),
    ],
    out: options.Out = None,
    overrides: options.Overrides = None,
    until: options.Until = None,
    bodies: options.BodiesFile = None,
    system: options.System = None,
    detach: options.Detach = False,
    wall_time: options.WallTime = None,
) -> None:
    """Start a new run."""
    from oligarch.daemon.watch import Watch

    budget = options.budget(wall_time)
    watch = None if detach else Watch(budget)

    from oligarch.daemon.run import discard
    from oligarch.kernels_cl.devices import OpenCLUnavailable
    from oligarch.state.errors import InputError
    from oligarch.tools.terminal.runs import new_run, run_detached, run_in_terminal, say

    folder_existed = out is not None and out.exists()
    folder = new_run(source, out, options.all_overrides(overrides, until), bodies, system, check_start=detach)
    if detach:
        run_detached(folder, budget)
        return
    if out is None:
        say(f"The run folder is {folder.path}.", error=True)
    try:
        run_in_terminal(folder, watch)
    except (InputError, OpenCLUnavailable):
        discard(folder, keep_folder=folder_existed)
        raise
