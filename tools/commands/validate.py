"""`oligarch validate`: run the science checks."""

import importlib
from dataclasses import asdict
from typing import Annotated, Any

import typer

from oligarch.tools.terminal import options
from oligarch.tools.terminal.groups import chosen_groups, print_json

GROUPS = ("nbody", "coagulation", "disk", "planets", "coupling", "dust", "outcomes")


def command(
    group: Annotated[str | None, typer.Argument(help=f"One of {', '.join(GROUPS)}; all if omitted.")] = None,
    as_json: options.AsJson = False,
    full: Annotated[
        bool, typer.Option("--full", help="Add the slow checks, and run all at their full size.")
    ] = False,
) -> None:
    """Check the physics against theory and published results. Exits with 1 if a check fails."""
    rows: list[dict[str, Any]] = []
    for name in chosen_groups(group, GROUPS):
        if not as_json:
            print(f"\n{name}\n{'expected':>17} {'measured':>11}", flush=True)
        for check in importlib.import_module(f"oligarch.tools.validation.{name}").checks(full):
            rows.append(asdict(check) | {"group": name})
            if not as_json:
                figures = f"{check.expected:>11.5g} {check.measured:>11.5g}"
                verdict = "ok" if check.passed else "KNOWN" if check.known else "FAIL"
                print(f"{verdict:5} {figures}  {check.name} ({check.criterion})", flush=True)

    passed = sum(row["passed"] for row in rows)
    if as_json:
        print_json(rows)
    else:
        known = sum(row["known"] for row in rows)
        note = f" The manual explains {known} of the others." if known else ""
        print(f"\n{passed} of {len(rows)} checks passed.{note}")
    if passed < len(rows):
        raise typer.Exit(1)
