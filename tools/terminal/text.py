"""Runs, lists of runs and their progress as plain text."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

MAX_ROWS = 40
_COLUMNS = {
    "mass_earth": ("mass (Mearth)", ".5g"),
    "core_mass_earth": ("core (Mearth)", ".4g"),
    "a_au": ("a (AU)", ".3f"),
    "e": ("e", ".4f"),
    "inc_deg": ("i (deg)", ".3f"),
    "water_fraction": ("water", ".3f"),
    "iron_fraction": ("iron", ".3f"),
}
"""The heading and the format of each field of a planet."""


def years(time: float) -> str:
    for unit, size in (("Gyr", 1e9), ("Myr", 1e6), ("kyr", 1e3)):
        if time >= size:
            return f"{time / size:.4g} {unit}"
    return f"{time:.4g} yr"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "?"
    for limit, unit, size in ((100, "s", 1), (6000, "min", 60), (48 * 3600, "h", 3600)):
        if seconds < limit:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds / 86400:.1f} days"


def quoted(path: Path | str) -> str:
    """`path` as it would be typed after a command."""
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))


def process(status: Mapping[str, Any]) -> str:
    return f"process {status['pid']}" + (f" on {status['host']}" if status["host"] else "")


def progress_line(time: float, until: float, bodies: int, largest: float, time_left: float | None) -> str:
    ending = "" if time_left is None else f", {duration(time_left)} left"
    return f"{years(time)} of {years(until)}, {bodies} bodies, largest {largest:.4g} Mearth{ending}"


def aligned(rows: Sequence[Sequence[object]], text_columns: Sequence[int] = (0,)) -> list[str]:
    """Rows as lines, with numbers to the right. Control characters in names do not reach the terminal."""
    cells = [["".join(c if c.isprintable() else "?" for c in str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = ["<" if column in text_columns else ">" for column in range(len(widths))]
    return [
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        ).rstrip()
        for row in cells
    ]


def run_text(path: Path, status: Mapping[str, Any]) -> str:
    """The state of a run, its planets, its errors and its cost."""
    facts = (status[key] for key in ("time_yr", "until_yr", "bodies", "largest_mass_earth", "time_left_s"))
    reason = f" ({status['reason']})" if status["reason"] else ""
    reason += f" as {process(status)}" if status["pid"] else ""
    lines = [f"{path}: {status['state']}{reason}", f"{progress_line(*facts)}, on {status['backend']}"]
    lines += [f"Forked from {fork['parent']} at {years(fork['time_yr'])}" for fork in status["ancestry"][-1:]]
    lines += aligned([(f"Warning: {warning}",) for warning in status["warnings"]])
    if status["state_hash"]:
        lines += ["", *_planets(status["planets"]), ""]
    if errors := {name: error for name, error in status["errors"].items() if error is not None}:
        listed = ", ".join(f"{name.replace('_', ' ')} {error:.1e}" for name, error in errors.items())
        lines.append(f"Relative errors: {listed}")
    if wall := status["wall_time_s"]:
        lines.append(f"Wall time {duration(wall)}, peak memory {status['peak_memory_mb']:.0f} MB")
        costs = sorted(status["timings_s"].items(), key=lambda cost: -cost[1])
        costs.append(("start-up and other", max(wall - sum(seconds for _, seconds in costs), 0.0)))
        lines += aligned(
            [(f"  {name}", f"{seconds:.2f} s", f"{seconds / wall:.1%}") for name, seconds in costs]
        )
    return "\n".join(lines)


def _planets(planets: Sequence[Mapping[str, Any]]) -> list[str]:
    if not planets:
        return ["No planets."]
    heaviest = sorted(planets, key=lambda planet: -(planet["mass_earth"] or 0))[:MAX_ROWS]
    shown = [key for key in _COLUMNS if any(planet.get(key) is not None for planet in heaviest)]
    rows = [
        (
            planet["name"],
            *("-" if planet[key] is None else format(planet[key], _COLUMNS[key][1]) for key in shown),
        )
        for planet in sorted(heaviest, key=lambda planet: planet["a_au"] or 0)
    ]
    lines = aligned([("planet", *(_COLUMNS[key][0] for key in shown)), *rows])
    if len(planets) > len(rows):
        lines.append(
            f"and {len(planets) - len(rows)} lighter ones; `oligarch export --table planets` has all"
        )
    return lines


def list_text(runs: Sequence[Mapping[str, Any]]) -> str:
    """A line for each run. In a long list, those that are running or in trouble come first."""
    urgency = {"running": 0, "failed": 1, "stopped": 2, "queued": 3, "finished": 4}
    shown = runs if len(runs) <= MAX_ROWS else sorted(runs, key=lambda run: urgency[run["state"]])[:MAX_ROWS]
    rows = [
        (
            run["path"],
            run["state"],
            years(run["time_yr"]),
            run["bodies"],
            f"{run['largest_mass_earth']:.4g}",
            "" if run["time_left_s"] is None else duration(run["time_left_s"]),
            "; ".join(
                filter(None, [", ".join(f"{k}={v}" for k, v in run.get("values", {}).items()), run["reason"]])
            ),
        )
        for run in shown
    ]
    lines = aligned([("run", "state", "time", "bodies", "largest (Mearth)", "left", ""), *rows], (0, 1, 6))
    if len(runs) > len(shown):
        lines.append(f"and {len(runs) - len(shown)} more; --json has all")
    return "\n".join(lines)


def counts_text(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {state}" for state, count in counts.items() if count) or "no members"


def ensemble_text(path: Path, status: Mapping[str, Any]) -> str:
    return f"{path}: {counts_text(status['counts'])}\n{list_text(status['members'])}"


def service_text(status: Mapping[str, Any]) -> str:
    if status["running"]:
        heading = f"The service is running as {process(status)}, with {status['cores']} cores."
    else:
        heading = "The service is not running."
    return f"{heading}\n{list_text(status['runs']) if status['runs'] else 'No runs have been submitted.'}"
