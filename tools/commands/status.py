"""`oligarch status`: show the state of a run, an ensemble or the service."""

import json
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from oligarch.tools.terminal import options
from oligarch.tools.terminal.text import ensemble_text, run_text, service_text

_WATCH_SECONDS = 1.0

Status = dict[str, Any]


def command(
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="A run or an ensemble; the service's runs if omitted."),
    ] = None,
    as_json: options.AsJson = False,
    watch: Annotated[bool, typer.Option("--watch", help="Keep showing it until nothing is running.")] = False,
) -> None:
    """Show how a run is doing, and its planets."""
    read_status, format_status = _reader_and_formatter(path)
    if not watch:
        print(json.dumps(read_status(), indent=2) if as_json else format_status(read_status()))
        return
    shown = ""
    with suppress(KeyboardInterrupt):
        while True:
            status = read_status()
            if (latest := json.dumps(status) if as_json else format_status(status)) != shown:
                clear = "\x1b[H\x1b[2J" if sys.stdout.isatty() and not as_json else ""
                print(clear + (shown := latest), flush=True)
            if all(run["state"] not in ("queued", "running") for run in status.get("runs", [status])):
                return
            time.sleep(_WATCH_SECONDS)


def _reader_and_formatter(path: Path | None) -> tuple[Callable[[], Status], Callable[[Status], str]]:
    """A function that reads the status of `path`, and one that formats it as text."""
    from oligarch.daemon.ensemble import MANIFEST, Ensemble
    from oligarch.daemon.slurm import Jobs
    from oligarch.state.run_folder import RunFolder

    if path is None:
        from oligarch.daemon.service import Service

        service = Service()
        return lambda: service.status() | {"runs": service.briefs()}, service_text
    if (path / MANIFEST).exists():
        return lambda: Ensemble(path).status(), lambda status: ensemble_text(path, status)
    folder, resolved = RunFolder(path), path.resolve()

    def read_status() -> Status:
        slurm_status = Jobs(resolved.parent).member_states().get(resolved.name, {})
        return (
            folder.status()
            | slurm_status
            | ({"host": None, "pid": None, "time_left_s": None} if slurm_status else {})
        )

    return read_status, lambda status: run_text(path, status)
