"""`oligarch submit`: queue a run with the background service."""

from pathlib import Path
from typing import Annotated

import typer

from oligarch.tools.terminal import options


def command(
    source: Annotated[
        str,
        typer.Argument(metavar="PRESET|FILE.toml|DIR", help="What to run, or a run folder to resume."),
    ],
    out: options.Out = None,
    overrides: options.Overrides = None,
    until: options.Until = None,
    bodies: options.BodiesFile = None,
    system: options.System = None,
) -> None:
    """Add a run to the service's queue."""
    from oligarch.daemon.control import claim
    from oligarch.daemon.run import amend
    from oligarch.daemon.service import Service
    from oligarch.state.config import preset_names
    from oligarch.state.errors import InputError
    from oligarch.state.run_folder import RunFolder
    from oligarch.tools.terminal.runs import new_run

    service, changes = Service(), options.all_overrides(overrides, until)
    service.prepare()
    if source not in preset_names() and Path(source).is_dir():
        if out or bodies or system:
            raise InputError(
                f"--out, --bodies and --system are for new runs, but {source} is a folder to resume"
            )
        folder = RunFolder(source)
        with claim(folder):
            amend(folder, changes)
    else:
        folder = new_run(source, out, changes, bodies, system, check_start=True)
    service.submit(folder)
    print(f"Queued {folder.path}.")
    if not service.is_running():
        print("The service is not running. To start it:\n  oligarch daemon start")
