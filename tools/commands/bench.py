"""`oligarch bench`: run the benchmarks of speed and memory."""

import importlib
import platform
from dataclasses import asdict
from typing import Annotated

import typer

from oligarch.tools.benchmarks.result import Result
from oligarch.tools.terminal import options
from oligarch.tools.terminal.groups import chosen_groups, print_json

GROUPS = ("nbody", "coagulation", "plugins", "commands", "whole", "cells", "dust")


def command(
    group: Annotated[str | None, typer.Argument(help=f"One of {', '.join(GROUPS)}; all if omitted.")] = None,
    as_json: options.AsJson = False,
    full: Annotated[bool, typer.Option("--full", help="Include the benchmarks that take minutes.")] = False,
) -> None:
    """Measure speed and memory on this machine, against reference codes that are timed alongside."""
    from oligarch.state.host import available_cores

    groups = chosen_groups(group, GROUPS)
    if not as_json:
        print(f"{platform.system()} {platform.machine()}, {available_cores()} cores")
    rows = []
    for name in groups:
        if not as_json:
            print(f"\n{name}", flush=True)
        for result in importlib.import_module(f"oligarch.tools.benchmarks.{name}").results(full):
            rows.append(asdict(result) | {"met": result.met, "group": name})
            if not as_json:
                print(_format_result(result), flush=True)
    if as_json:
        print_json(rows)


def _format_result(result: Result) -> str:
    limits = {"at least": result.at_least, "at most": result.at_most}
    target = " and ".join(f"{label} {limit:g}" for label, limit in limits.items() if limit is not None)
    verdict = ("ok" if result.met else "MISS") if target else ""
    name = f"{result.name} (target: {target})" if target else result.name
    return f"{verdict:4} {result.value:>9.3g}  {name}\n{'':16}{result.detail}"
