"""An ensemble file: a config, plus a grid of values and a list of seeds to run it with."""

import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from oligarch.daemon.configs import resolved
from oligarch.state.config import Config
from oligarch.state.errors import InputError
from oligarch.state.loading import config_table, dotted, overridden, source_table
from oligarch.state.text import likely

MOST_MEMBERS = 100_000
_OWN_KEYS = ("grid", "seeds", "bodies", "slurm")


@dataclass(frozen=True)
class Member:
    values: dict[str, Any]
    """Of each key of the grid and of `seed`, as the resolved config spells them."""
    config: Config
    chosen: bool


@dataclass(frozen=True)
class Grid:
    members: list[Member]
    bodies: Path | None
    slurm: dict[str, Any]


def read_grid(file: Path, overrides: Sequence[str] = (), only: Sequence[str] = ()) -> Grid:
    """Every member, with its config checked. `only` ("KEY=VALUE") chooses some of them."""
    table = source_table(file)
    for key in table.keys() - Config.model_fields.keys() - {*_OWN_KEYS}:
        if close := likely(key, [*_OWN_KEYS, *Config.model_fields]):
            raise InputError(f"{key} is not a key; did you mean {close}?")
    grid, seeds, bodies, slurm = (table.pop(key, None) for key in _OWN_KEYS)
    if not isinstance(bodies, str | None):
        raise InputError("bodies must be the name of a file, in quotes")
    if not isinstance(slurm, dict | None):
        raise InputError("slurm must be a table")
    axes = _axes(grid, seeds)
    if clash := sorted(axes.keys() & dotted(overridden({}, overrides)).keys()):
        raise InputError(f"{clash[0]} is varied by the ensemble; --only chooses among its values")

    def member(settings: Sequence[str]) -> tuple[dict[str, Any], Config]:
        try:
            config = resolved(table, [*overrides, *settings])
        except InputError as error:
            raise InputError(f"{error}\n(in the member with {', '.join(settings)})") from None
        flat = dotted(config_table(config))
        return {key: flat.get(key) for key in (*axes, "seed")}, config

    points = [
        [
            f"{key}={json.dumps(value, ensure_ascii=False, default=str)}"
            for key, value in zip(axes, point, strict=True)
        ]
        for point in itertools.product(*axes.values())
    ]
    members = [member(point) for point in points]
    if len({json.dumps(values) for values, _ in members}) < len(members):
        raise InputError("two members are the same: a value is repeated in [grid] or in seeds")

    wanted: dict[str, list[Any]] = {}
    for choice in only:
        key = choice.partition("=")[0].strip()
        if key not in members[0][0]:
            raise InputError(f"--only {choice}: the ensemble varies only {', '.join(members[0][0])}")
        value = member([*points[0], choice])[0][key]
        if all(values[key] != value for values, _ in members):
            raise InputError(f"--only {choice}: no member has that value")
        wanted.setdefault(key, []).append(value)
    return Grid(
        [
            Member(values, config, all(values[key] in wanted[key] for key in wanted))
            for values, config in members
        ],
        file.parent / Path(bodies).expanduser() if bodies else None,
        slurm or {},
    )


def _axes(grid: object, seeds: object) -> dict[str, Sequence[Any]]:
    if grid is None and seeds is None:
        raise InputError("an ensemble file needs a [grid] table, or seeds, or both")
    if not isinstance(grid, dict | None):
        raise InputError("grid must be a table, with lines such as disk.alpha = [1e-4, 1e-3]")
    axes = dotted(grid or {})
    for key, values in axes.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"grid.{key} must be a list of one or more values in [brackets]")
    if seeds is not None:
        if "seed" in axes:
            raise InputError("give seeds or grid.seed, not both")
        axes["seed"] = range(1, seeds + 1) if type(seeds) is int else seeds
        if not isinstance(axes["seed"], list | range) or not axes["seed"]:
            raise InputError("seeds must be how many to run, or a list of them")
    count = 1
    for values in axes.values():
        count *= len(values)
    if count > MOST_MEMBERS:
        raise InputError(f"the ensemble would have {count} members; the limit is {MOST_MEMBERS}")
    return axes
