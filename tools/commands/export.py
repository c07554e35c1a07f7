"""`oligarch export`."""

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
        str, typer.Option(metavar="NAME", help="bodies, planets, events, history, swarm or disk.")
    ] = "bodies",
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The last snapshot by this time, or `all` for every snapshot."),
    ] = None,
    mercury: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Write the bodies there as Mercury6 big.in and small.in."),
    ] = None,
) -> None:
    """Print a table of a run as CSV, or write its bodies for Mercury6."""
    from oligarch.state.bodies_io import write_mercury
    from oligarch.state.reading import ALL, open_run
    from oligarch.state.spreadsheet import write_csv

    name = table.strip().lower()
    if mercury and (name != "bodies" or at == ALL):
        raise InputError("--mercury writes the bodies at one time; it takes no other --table, nor --at all")
    run = open_run(folder)
    if mercury or (at not in (None, ALL) and name in ("bodies", "planets", "swarm", "disk")):
        state = run.snapshot(at)
        print(f"Snapshot at {state.time:.10g} yr.", file=sys.stderr)
        if mercury:
            write_mercury(state.bodies, mercury, float(state.star_mass))
            print(f"Wrote {mercury / 'big.in'} and {mercury / 'small.in'}.", file=sys.stderr)
            return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        for index, part in enumerate(run.parts(name, at)):
            write_csv(part, sys.stdout, header=index == 0)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
