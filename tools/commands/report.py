"""`oligarch report`: write an HTML report of a run or an ensemble."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run or an ensemble, finished or not.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where to write; DIR/report if omitted.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="For an ensemble: compare its members at this time.")
    ] = None,
    observed: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Overlay a CSV from the NASA Exoplanet Archive.")
    ] = None,
) -> None:
    """Write one self-contained HTML page about a run or an ensemble, and its figures as PNG and PDF."""
    from oligarch.tools.report import write_report

    print(write_report(folder, out, at, observed))
