"""`oligarch compare`: write an HTML page that compares runs or ensembles."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="A B ...", help="Runs, forks or ensembles; the first is the control."),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = Path("compare.html"),
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Compare at this time; by default the latest common time."),
    ] = None,
) -> None:
    """Write one HTML page with the settings that differ, and the same figures side by side."""
    from oligarch.tools.report import write_comparison
    from oligarch.tools.terminal.runs import say

    for line in write_comparison(folders, out, at):
        say(line, error=True)
    print(out)
