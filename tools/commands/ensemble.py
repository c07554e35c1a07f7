"""`oligarch ensemble`: run many simulations, on this machine or under Slurm."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oligarch.tools.terminal import options

if TYPE_CHECKING:
    from oligarch.daemon.ensemble import Ensemble
    from oligarch.state.run_folder import RunFolder

_SQUEUE_SECONDS = (2.0, 60.0)
"""The shortest and the longest interval between queries to Slurm. The interval grows with the time waited."""


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.toml", help="A config with a [grid], seeds or a [draw].")
    ],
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
    """Run a grid of parameters or a randomly drawn population, and gather the planets in one table."""
    from oligarch.daemon.watch import RESUMABLE, Stopped, Watch

    budget = options.budget(wall_time)
    watch = None if slurm else Watch(budget)

    from oligarch.daemon.ensemble import members
    from oligarch.daemon.ensemble.grid import read_grid
    from oligarch.daemon.logs import logging_to
    from oligarch.daemon.slurm import Jobs, parameters
    from oligarch.state.errors import InputError
    from oligarch.state.host import available_cores
    from oligarch.tools.terminal.runs import progress_bar, say

    if detach and not slurm:
        raise InputError(
            "--detach is for --slurm; on this machine use nohup, or `oligarch submit` for each run"
        )
    grid = read_grid(file, options.all_overrides(overrides, until), only or ())
    settings = parameters(grid.slurm, budget, cores) if slurm else {}
    if not slurm and Jobs(out).live():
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
            watch.stop_file, watch.lock = ensemble.stop_file, lock
            members.run_here(folders, cores or available_cores(), watch, show)
        else:
            _run_in_slurm(ensemble, folders, settings, detach, show)
        planets = ensemble.gather()

    _print_summary(ensemble, folders, planets, detach)


def _run_in_slurm(
    ensemble: "Ensemble",
    folders: "Sequence[RunFolder]",
    settings: dict[str, Any],
    detach: bool,
    show: Callable[[int], None],
) -> None:
    from oligarch.daemon.slurm import Jobs
    from oligarch.tools.terminal.runs import say

    jobs, names = Jobs(ensemble.path), {folder.path.name for folder in folders}
    say(f"Submitted {jobs.submit(folders, settings)} members to Slurm.")
    if jobs.held_back:
        say(f"Slurm refused the other {len(jobs.held_back)}: {jobs.refusal}", error=True)
        if jobs.live():
            say("While this command waits, it submits them again as jobs end.", error=True)
    started, (shortest, longest) = time.monotonic(), _SQUEUE_SECONDS
    try:
        while not detach and (live := jobs.top_up(settings) & names):
            show(len(live))
            if ensemble.sleep(min(max((time.monotonic() - started) / 20, shortest), longest)):
                break
    except KeyboardInterrupt:
        say("The jobs go on without this command; `oligarch stop` ends them.", error=True)
    if not ensemble.stop_file.exists():
        jobs.record_ended_jobs()


def _print_summary(ensemble: "Ensemble", folders: "Sequence[RunFolder]", planets: int, detach: bool) -> None:
    """Print the states of the members, and exit with the corresponding code."""
    from oligarch.daemon.watch import RESUMABLE
    from oligarch.tools.terminal.runs import say
    from oligarch.tools.terminal.text import ensemble_text

    say(ensemble_text(ensemble.path, ensemble.status()))
    say(f"{ensemble.path / 'planets.csv'} has the {planets} planets of the finished members.")
    states = {folder.notes()["state"] for folder in folders}
    if states - {"finished", "failed"}:
        say("The same command carries on with the rest, and gathers them.", error=True)
        raise typer.Exit(int("failed" in states) if detach else RESUMABLE)
    if "failed" in states:
        raise typer.Exit(1)
