"""`oligarch stability`: integrate a run's planets alone, and report on their stability."""

import signal
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oligarch.state.errors import InputError
from oligarch.tools.terminal import options

if TYPE_CHECKING:
    from oligarch.state.run_folder import RunFolder


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A run. Without --out it is only reported on.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="NEW", help="The new run folder. Never overwritten.")
    ] = None,
    until: options.Until = None,
    overrides: options.Overrides = None,
    detach: options.Detach = False,
    wall_time: options.WallTime = None,
    min_mass: Annotated[
        str | None, typer.Option(metavar="MASS", help="Leave lighter planets out of the report.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Integrate a run's planets further with no gas or swarm, and report how stable they are."""
    from oligarch.state.run_folder import RunFolder
    from oligarch.tools.terminal.groups import print_json

    if not (out and until) and (out or until or overrides or detach or wall_time):
        raise InputError("a new run needs both --out and --until; to report on DIR as it is, give neither")
    if detach and (as_json or min_mass):
        raise InputError(
            "--detach prints no report; give --json or --min-mass to `oligarch stability NEW` later"
        )
    min_mass_msun = options.quantity(min_mass, "--min-mass", "Msun") if min_mass else 0.0
    budget = options.budget(wall_time)
    run = RunFolder(folder)
    if out and until:
        run = _run_planets_alone(run, out, until, overrides or [], detach, budget)
        if detach:
            return

    from oligarch.tools.stability import assess, lines

    report = assess(run, min_mass_msun)
    if as_json:
        print_json(report)
    else:
        print(*lines(report), sep="\n")


def _run_planets_alone(
    parent: "RunFolder", out: Path, until: str, overrides: list[str], detach: bool, budget: float | None
) -> "RunFolder":
    """Create the new run, and run it to its end unless it is detached."""
    from oligarch.daemon.watch import Watch

    watch = None if detach else Watch(budget)

    from oligarch.tools.stability import planets_alone
    from oligarch.tools.terminal.runs import run_detached, run_in_terminal, say
    from oligarch.tools.terminal.text import quoted

    run = planets_alone(parent, out, until, overrides)
    reminder = f"  oligarch stability {quoted(out)}    # the report, at any time"
    if detach:
        run_detached(run, budget)
        say(reminder)
        return run
    try:
        with redirect_stdout(sys.stderr):
            run_in_terminal(run, watch)
    except typer.Exit:
        say(reminder, error=True)
        raise
    # The run deferred these signals so that it could checkpoint. The report has nothing to save.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
    return run
