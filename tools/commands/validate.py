"""`oligarch validate`."""

import importlib
from dataclasses import asdict
from typing import Annotated, Any

import typer

from oligarch.tools import options
from oligarch.tools.groups import chosen_groups, print_json

GROUPS = ("nbody", "coagulation", "disk", "planets")


def command(
    group: Annotated[str | None, typer.Argument(help=f"One of {', '.join(GROUPS)}; all if omitted.")] = None,
    as_json: options.AsJson = False,
    full: Annotated[bool, typer.Option("--full", help="Include the checks that take minutes.")] = False,
) -> None:
    """Check the physics against theory and published results. Exits with 1 if a check fails."""
    rows: list[dict[str, Any]] = []
    for name in chosen_groups(group, GROUPS):
        if not as_json:
            print(f"\n{name}\n{'expected':>16} {'measured':>11}", flush=True)
        for check in importlib.import_module(f"oligarch.tools.validation.{name}").checks(full):
            rows.append(asdict(check) | {"group": name})
            if not as_json:
                figures = f"{check.expected:>11.5g} {check.measured:>11.5g}"
                verdict = "ok" if check.passed else "FAIL"
                print(f"{verdict:4} {figures}  {check.name} ({check.criterion})", flush=True)

    passed = sum(row["passed"] for row in rows)
    if as_json:
        print_json(rows)
    else:
        print(f"\n{passed} of {len(rows)} checks passed.")
    if passed < len(rows):
        raise typer.Exit(1)
