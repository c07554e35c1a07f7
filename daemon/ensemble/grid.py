"""An ensemble file: a config, plus a grid of values, and either seeds or distributions to draw from."""

import itertools
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from oligarch.daemon.ensemble.draws import draw_tables, read_draw
from oligarch.daemon.run import resolved
from oligarch.state.bodies_io.source import BodiesSource, announce
from oligarch.state.config import Config, config_table, dotted, expanded, overridden, own_table
from oligarch.state.errors import InputError
from oligarch.state.records import Bodies
from oligarch.state.text import likely

MAX_MEMBERS = 100_000
_OWN_KEYS = ("grid", "seeds", "members", "draw", "bodies", "system", "slurm")


@dataclass(frozen=True)
class Member:
    values: dict[str, Any]
    """The value of each key that is on the grid or drawn, and of `seed`, as the resolved config has it."""
    config: Config
    chosen: bool


@dataclass(frozen=True)
class Grid:
    members: list[Member]
    bodies: BodiesSource | None
    slurm: dict[str, Any]
    drawn: dict[str, Any]
    """The `seed` of the draws and the distribution of each key; empty if nothing is drawn."""

    def start(self, config: Config) -> tuple[Bodies | None, list[str]]:
        """The bodies of the member with this config, and the notes on them."""
        return self.bodies.start(config) if self.bodies else (None, [])


def read_grid(file: Path, overrides: Sequence[str] = (), only: Sequence[str] = ()) -> Grid:
    """Every member, with its config checked. `only` ("KEY=VALUE") chooses some of them."""
    own = own_table(file)
    table = expanded(own)
    grid, seeds, count, draw, bodies, system, slurm = _pop_own_keys(table)
    axes, distributions = _axes(grid, seeds, count, draw), {} if draw is None else dict(draw_tables(draw))
    varied = _varied(axes, distributions, overrides)
    source = BodiesSource(file.parent / Path(bodies).expanduser(), system) if bodies else None
    star = source.star_overrides(own, [*overrides, *(f"{key}=0" for key in varied)]) if source else []

    def config_with(settings: Sequence[str]) -> Config:
        return resolved(table, [*star, *overrides, *settings])

    def member(settings: Sequence[str]) -> tuple[dict[str, Any], Config]:
        try:
            config = config_with(settings)
        except InputError as error:
            hint = (
                "; min and max cut off a distribution"
                if any(key in str(error) for key in distributions)
                else ""
            )
            raise InputError(f"{error}\n(in the member with {', '.join(settings)}{hint})") from None
        flat = dotted(config_table(config))
        return {key: flat.get(key) for key in (*varied, "seed")}, config

    points = [list(map(_setting, axes, point)) for point in itertools.product(*axes.values())]
    drawn: dict[str, Any] = {}
    if distributions:
        drawn, draws = _drawn(distributions, count, lambda settings: config_with([*points[0], *settings]))
        points = [[*point, *values] for point in points for values in draws]
    members = [member(point) for point in points]
    if len({json.dumps(values) for values, _ in members}) < len(members):
        raise InputError("two members are the same: a value is repeated in [grid] or in seeds")
    if source:
        for config in {config.star.mass: config for _, config in members}.values():
            source.start(config)  # A star that the file contradicts is refused before any folder is made.
        announce(source.start(members[0][1]).notes)

    wanted = _wanted(only, [values for values, _ in members], lambda choice: member([*points[0], choice])[0])
    chosen = [
        Member(values, config, all(values[key] in wanted[key] for key in wanted))
        for values, config in members
    ]
    return Grid(chosen, source, slurm or {}, drawn)


def _setting(key: str, value: object) -> str:
    return f"{key}={json.dumps(value, ensure_ascii=False, default=str)}"


def _varied(axes: Collection[str], drawn: Collection[str], overrides: Sequence[str]) -> list[str]:
    if both := [key for key in drawn if key in axes]:
        raise InputError(f"{both[0]} is in both [grid] and [draw]")
    if drawn and "seed" in (*axes, *drawn):
        raise InputError("each of the members has its own seed, so it belongs in neither [grid] nor [draw]")
    if clash := sorted({*axes, *drawn} & dotted(overridden({}, overrides)).keys()):
        raise InputError(f"{clash[0]} is varied by the ensemble; --only chooses among its values")
    return [*axes, *drawn]


def _drawn(
    distributions: Mapping[str, Mapping[str, Any]], count: int, config_with: Callable[[Sequence[str]], Config]
) -> tuple[dict[str, Any], list[list[str]]]:
    """What the draws depend on, and each member's settings. The members' seeds count up from `seed`."""

    def resolve_value(key: str, value: object) -> object:
        return dotted(config_table(config_with([_setting(key, value)]))).get(key)

    draws = {
        key: read_draw(key, distribution, partial(resolve_value, key))
        for key, distribution in distributions.items()
    }
    seed = config_with([]).seed
    columns = [*(draw.values(key, seed, count) for key, draw in draws.items()), range(seed, seed + count)]
    settings = [list(map(_setting, [*draws, "seed"], values)) for values in zip(*columns, strict=True)]
    return {"seed": seed} | {key: draw.table() for key, draw in draws.items()}, settings


def _pop_own_keys(table: dict[str, Any]) -> tuple[Any, ...]:
    """Remove and return the values of `_OWN_KEYS`. What is left in `table` is a config."""
    for key in table.keys() - Config.model_fields.keys() - {*_OWN_KEYS}:
        if close := likely(key, [*_OWN_KEYS, *Config.model_fields]):
            raise InputError(f"{key} is not a key; did you mean {close}?")
    grid, seeds, count, draw, bodies, system, slurm = (table.pop(key, None) for key in _OWN_KEYS)
    if not isinstance(bodies, str | None):
        raise InputError("bodies must be the name of a file, in quotes")
    if not isinstance(system, str | None) or (system is not None and not bodies):
        raise InputError("system must be the name of a star, in quotes, in the catalogue that bodies names")
    if not isinstance(slurm, dict | None):
        raise InputError("slurm must be a table")
    return grid, seeds, count, draw, bodies, system, slurm


def _wanted(
    only: Sequence[str], members: list[dict[str, Any]], values_with: Callable[[str], dict[str, Any]]
) -> dict[str, list[Any]]:
    """The values that `only` chooses for each key, as the `members` spell them."""
    wanted: dict[str, list[Any]] = {}
    for choice in only:
        key = choice.partition("=")[0].strip()
        if key not in members[0]:
            raise InputError(f"--only {choice}: the ensemble varies only {', '.join(members[0])}")
        value = values_with(choice)[key]
        if all(values[key] != value for values in members):
            raise InputError(f"--only {choice}: no member has that value")
        wanted.setdefault(key, []).append(value)
    return wanted


def _draw_count(seeds: object, members: object, draw: object) -> int:
    if draw is None:
        if members is not None:
            raise InputError("members needs a [draw] table; to vary only the seed, write seeds instead")
        return 1
    if seeds is not None:
        raise InputError("with [draw], write members in place of seeds: each member has its own seed")
    if type(members) is not int or members < 1:
        raise InputError("[draw] needs members = N, a whole number, before the first [table]")
    return members


def _axes(grid: object, seeds: object, members: object, draw: object) -> dict[str, Sequence[Any]]:
    count = _draw_count(seeds, members, draw)
    if grid is None and seeds is None and draw is None:
        raise InputError("an ensemble file needs a [grid] table, or seeds, or members and a [draw] table")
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
    for values in axes.values():
        count *= len(values)
    if count > MAX_MEMBERS:
        raise InputError(f"the ensemble would have {count} members; the limit is {MAX_MEMBERS}")
    return axes
