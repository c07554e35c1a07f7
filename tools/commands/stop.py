"""`oligarch stop`: checkpoint and stop a run or an ensemble."""

from pathlib import Path
from typing import Annotated

import typer


def command(path: Annotated[Path, typer.Argument(metavar="DIR", help="A run or an ensemble.")]) -> None:
    """Have a run checkpoint and exit, and wait until it has. A queued run leaves the queue."""
    from oligarch.daemon import control
    from oligarch.daemon.ensemble import MANIFEST, Ensemble
    from oligarch.daemon.slurm import Jobs
    from oligarch.state.run_folder import RunFolder
    from oligarch.tools.terminal.text import counts_text, quoted, years

    if (path / MANIFEST).exists():
        ensemble = Ensemble(path)
        ensemble.stop()
        Jobs(path).cancel()
        print(
            f"{path}: {counts_text(ensemble.status()['counts'])}. Its `oligarch ensemble` command carries on."
        )
        return
    folder = RunFolder(path)
    was_live = control.stop(folder)
    status = folder.status()
    print(f"{path} {'has' if was_live else 'had already'} {status['state']}, at {years(status['time_yr'])}.")
    if status["state"] == "stopped":
        print(f"To carry on:\n  oligarch resume {quoted(path)}")
