"""`oligarch submit`."""

from pathlib import Path
from typing import Annotated

import typer

from oligarch.tools import options


def command(
    source: Annotated[
        str,
        typer.Argument(metavar="PRESET|FILE.toml|DIR", help="What to run, or a run folder to resume."),
    ],
    out: options.Out = None,
    overrides: options.Overrides = None,
    until: options.Until = None,
    bodies: options.BodiesFile = None,
) -> None:
    """Add a run to the service's queue."""
    from oligarch.daemon.configs import amend
    from oligarch.daemon.control import claim
    from oligarch.daemon.service import Service
    from oligarch.state.errors import InputError
    from oligarch.state.folder import RunFolder
    from oligarch.state.loading import preset_names
    from oligarch.tools.running import new_run

    service, changes = Service(), options.all_overrides(overrides, until)
    service.prepare()
    if source not in preset_names() and Path(source).is_dir():
        if out or bodies:
            raise InputError(f"--out and --bodies are for new runs, but {source} is a folder to resume")
        folder = RunFolder(source)
        with claim(folder):
            amend(folder, changes)
    else:
        folder = new_run(source, out, changes, bodies, rehearse=True)
    service.submit(folder)
    print(f"Queued {folder.path}.")
    if not service.is_running():
        print("The service is not running. To start it:\n  oligarch daemon start")
