"""`oligarch plugins`: list the plugin slots and the plugins for each."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from oligarch.tools.terminal import options

if TYPE_CHECKING:
    from oligarch.plugins.catalogue import Choice


def command(
    slot: Annotated[str | None, typer.Argument(help="Show this slot only.")] = None,
    name: Annotated[str | None, typer.Argument(help="Show this choice only.")] = None,
    files: Annotated[
        list[str] | None, typer.Option("--file", help="Also load and list the plugins of a .py file.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """List the slots for physics, the choices for each, and their parameters."""
    from dataclasses import asdict

    from oligarch.plugins.catalogue import PURPOSES, catalogue

    listed = catalogue(slot, name, files or ())
    if as_json:
        print(json.dumps([asdict(choice) for choices in listed.values() for choice in choices], indent=2))
        return
    for slot_name, choices in listed.items():
        print(f"{slot_name}: {PURPOSES[slot_name]}")
        for choice in choices:
            _print_choice(choice)
        print()
    print("Choose with --set plugins.SLOT=NAME, and set a parameter with --set SLOT.KEY=VALUE.")


def _print_choice(choice: "Choice") -> None:
    notes = ["default"] * choice.default + [choice.origin] * (choice.origin != "built in")
    title = f"{choice.name} ({', '.join(notes)})" if notes else choice.name
    print(f"  {title}: {choice.fault or choice.summary}".removesuffix(": "))
    if choice.citation:
        print(f"    {choice.citation}")
    if choice.ranges:
        print(f"    Holds for {'; '.join(choice.ranges)}.")
    table = f"extra.{choice.name}" if choice.slot == "extra" else choice.slot
    settings = [
        f"{table}.{parameter.key}"
        + ("" if parameter.default is None else f" = {json.dumps(parameter.default)}")
        for parameter in choice.parameters
    ]
    for text, parameter in zip(settings, choice.parameters, strict=True):
        choices = f" ({', '.join(parameter.choices)})" if parameter.choices else ""
        needed = " (required)" * parameter.required
        print(f"      {text:{max(map(len, settings))}}  {parameter.description}{choices}{needed}".rstrip())
