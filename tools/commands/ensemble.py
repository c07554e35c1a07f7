"""`oligarch ensemble`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from oligarch.tools import options

_SQUEUE_SECONDS = (2.0, 60.0)
"""Slurm is asked about the jobs at first after the shorter time, and later after the longer."""


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="A config with a [grid] and seeds.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The ensemble's folder; continued if it exists.")],
    overrides: options.Overrides = None,
    until: options.Until = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Run just the members with this value; may be repeated."),
    ] = None,
    cores: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Cores to share out; with --slurm, cores per member."),
    ] = None,
    wall_time: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Checkpoint and exit 75 after this long; with --slurm, each job's limit."
        ),
    ] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Run the members as a Slurm job array.")] = False,
    detach: Annotated[bool, typer.Option("--detach", help="With --slurm: do not wait for the jobs.")] = False,
) -> None:
    """Run a grid of parameters times seeds, and gather the planets in one table."""
    from oligarch.daemon.watch import RESUMABLE, Stopped, Watch

    budget = options.budget(wall_time)
    watch = None if slurm else Watch(budget)

    from oligarch.daemon import members
    from oligarch.daemon.grid import read_grid
    from oligarch.daemon.logs import logging_to
    from oligarch.daemon.slurm import Jobs, parameters
    from oligarch.state.errors import InputError
    from oligarch.state.machine import available_cores
    from oligarch.tools.describing import ensemble_text
    from oligarch.tools.running import progress_bar, say

    if detach and not slurm:
        raise InputError(
            "--detach is for --slurm; on this machine use nohup, or `oligarch submit` for each run"
        )
    grid = read_grid(file, options.all_overrides(overrides, until), only or ())
    settings = parameters(grid.slurm, budget, cores) if slurm else {}
    jobs = Jobs(out)
    if not slurm and jobs.live():
        raise InputError(f"{out} still has jobs in Slurm; add --slurm, or end them with `oligarch stop`")
    try:
        lock, ensemble, folders = members.set_up(out, grid, watch.check if watch else lambda: None)
    except Stopped as stop:
        say(f"Stopped ({stop}). The same command carries on.", error=True)
        raise typer.Exit(RESUMABLE) from None

    with lock, logging_to(out / "ensemble.log"), progress_bar("Starting") as update:

        def show(left: int) -> None:
            update(1 - left / len(folders), f"{len(folders) - left} of {len(folders)} members have ended")

        if watch:
            watch.stop_file = ensemble.stop_file
            members.run_here(folders, cores or available_cores(), watch, show)
        else:
            say(f"Submitted {jobs.submit(folders, settings)} members to Slurm.")
            started = time.monotonic()
            try:
                while not detach and (live := jobs.live().keys() & {folder.path.name for folder in folders}):
                    show(len(live))
                    shortest, longest = _SQUEUE_SECONDS
                    if ensemble.sleep(min(max((time.monotonic() - started) / 20, shortest), longest)):
                        break
            except KeyboardInterrupt:
                say("The jobs go on without this command; `oligarch stop` ends them.", error=True)
        planets = ensemble.gather()

    say(ensemble_text(out, ensemble.status()))
    say(f"{out / 'planets.csv'} has the {planets} planets of the finished members.")
    states = {folder.notes()["state"] for folder in folders}
    if states - {"finished", "failed"}:
        say("The same command carries on with the rest, and gathers them.", error=True)
        raise typer.Exit(0 if detach else RESUMABLE)
    if "failed" in states:
        raise typer.Exit(1)
