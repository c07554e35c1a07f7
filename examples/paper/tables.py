"""Condense the ensembles of this folder into runs.csv and planets.csv.

python examples/paper/tables.py runs/paper docs/results

Rows of other runs that are in those tables stay, so seeds can be added from several machines. Delete the
tables first if the physics has changed.
"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from oligarch.state import open_run
from oligarch.state.run_folder.folder import RunFolder
from oligarch.state.spreadsheet import write_csv
from oligarch.tools.report.classes import CLASSES

Row = dict[str, Any]
KINDS = {kind.name.lower().replace("-", "_"): kind for kind in reversed(CLASSES)}
KEY = ("ensemble", "disk_msun", "alpha", "time_myr", "seed")
TIMES = {"giants": (2e6, 3e6, 1e7), "one-clock": (2e6,)}
USUAL_TIMES = (3e6, 1e7)


def outcomes(root: Path) -> Iterator[tuple[Row, list[Row]]]:
    """Each run at those of its times that it has reached, with its bound planets above an Earth mass."""
    for path in sorted(root.glob("*/member-*")):
        reached = RunFolder(path).reached()
        times = [time for time in TIMES.get(path.parent.name, USUAL_TIMES) if time <= reached]
        if not times:
            continue
        run = open_run(path)
        disk, seed = run.config["disk"], run.config["seed"]
        cell = (path.parent.name, float(disk["mass"].split()[0]), disk["alpha"])
        for time in times:
            key = dict(zip(KEY, (*cell, time / 1e6, seed), strict=True))
            history, events = (table[table["time_yr"] <= time] for table in (run.history, run.events))
            planets = run.table("planets", time, elements="jacobi")
            planets = planets[(planets["a_au"] > 0) & (planets["mass_earth"] >= 1)]
            mass, ejected = planets["mass_earth"], events["mass_earth"][events["kind"] == "ejection"]
            row = key | {
                "first_oligarch_myr": events["time_yr"][0] / 1e6 if len(events) else None,
                "most_oligarchs": history["planets"].max(),
                "oligarchs": history["planets"][-1],
                "largest_mass_earth": history["largest_mass_earth"][-1],
                "planets_mass_earth": mass.sum(),
                "cores_mass_earth": planets["core_mass_earth"].sum(),
                **{name: kind.holds(mass).sum() for name, kind in KINDS.items()},
                "promoted": (events["kind"] == "promotion").sum(),
                "mergers": (events["kind"] == "merger").sum(),
                "ejected_jupiters": KINDS["jupiters"].holds(ejected).sum(),
                "ejected_lighter": (~KINDS["jupiters"].holds(ejected)).sum(),
                "energy_error": history["energy_error"][-1],
            }
            columns, listed = ("mass_earth", "core_mass_earth", "a_au", "e"), planets if time == 1e7 else ()
            yield row, [key | {column: planet[column] for column in columns} for planet in listed]


def read(path: Path) -> list[Row]:
    """The rows of a table, with every column but the first as a number, or None if it is empty."""
    with path.open(encoding="utf-8", newline="") as file:
        return [
            {name: text if name == KEY[0] else float(text) if text else None for name, text in row.items()}
            for row in csv.DictReader(file)
        ]


def key_of(row: Row) -> tuple[Any, ...]:
    return tuple(row[column] for column in KEY)


def write(rows: list[Row], path: Path) -> None:
    def rounded(value: Any) -> Any:
        if value is None or isinstance(value, str) or value != value:
            return value
        short = float(f"{value:.4g}")
        return int(short) if short.is_integer() else short

    rows = sorted(rows, key=key_of)
    with path.open("w", encoding="utf-8") as file:
        write_csv({column: [rounded(row[column]) for row in rows] for column in rows[0]}, file)


def main(root: Path, out: Path) -> None:
    found = list(outcomes(root))
    fresh = {key_of(run) for run, _ in found}
    tables = {
        "runs.csv": [run for run, _ in found],
        "planets.csv": [row for _, rows in found for row in rows],
    }
    for name, rows in tables.items():
        earlier = read(out / name) if (out / name).exists() else []
        if merged := rows + [row for row in earlier if key_of(row) not in fresh]:
            write(merged, out / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
