"""`oligarch export`: write a run's tables as CSV, or its bodies for Mercury6."""

import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from oligarch.state.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, finished or still going.")],
    table: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="bodies, planets, tracks, events, history, swarm, disk, dust or planetesimals.",
        ),
    ] = "bodies",
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The last snapshot by this time, or `all` for every snapshot."),
    ] = None,
    mercury: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Write the bodies there as Mercury6 big.in and small.in."),
    ] = None,
    elements: Annotated[
        str | None,
        typer.Option(
            metavar="FRAME", help="a, e and i of planets or bodies: heliocentric, jacobi or barycentric."
        ),
    ] = None,
) -> None:
    """Print a table of a run as CSV, or write its bodies for Mercury6."""
    from oligarch.state.bodies_io import write_mercury
    from oligarch.state.spreadsheet import write_csv
    from oligarch.state.tables import ALL, OF_ONE_TIME, open_run

    name = table.strip().lower()
    if mercury and (name != "bodies" or at == ALL or elements):
        raise InputError(
            "--mercury writes the bodies at one time; it takes no --table, --elements or --at all"
        )
    run = open_run(folder)
    if mercury or (at not in (None, ALL) and name in (*OF_ONE_TIME, "planetesimals")):
        state = run.snapshot(at)
        print(f"Snapshot at {state.time:.10g} yr.", file=sys.stderr)
        if mercury:
            write_mercury(state.bodies, mercury, float(state.star_mass))
            print(f"Wrote {mercury / 'big.in'} and {mercury / 'small.in'}.", file=sys.stderr)
            return
    if name == "bodies" and (star_mass := float(run.snapshot(None if at == ALL else at).star_mass)) != 1:
        print(
            f"The star is not in the table. Read it back with --set star.mass={star_mass!r}Msun.",
            file=sys.stderr,
        )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        for index, part in enumerate(run.parts(name, at, elements)):
            write_csv(part, sys.stdout, header=index == 0)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as `head`, has closed the pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
