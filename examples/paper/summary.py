"""Print the statistics of docs/results.md from the tables that tables.py wrote.

python examples/paper/summary.py docs/results
"""

import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tables import KEY, KINDS, Row, key_of, read

TABLE_1 = {
    (0.1, 1e-2): ("saturns", (30, 16, 30, 16, 5)),
    (0.1, 1e-3): ("jupiters", (30, 35, 35)),
    (0.1, 1e-4): ("jupiters", (0, 0, 19, 70, 11)),
    (0.1, 1e-5): ("jupiters", (0, 2, 25, 68, 5)),
    (0.04, 1e-2): ("super_earths", (0, 0, 33, 37, 28, 2)),
    (0.04, 1e-3): ("saturns", (47, 37, 16)),
    (0.04, 1e-4): ("jupiters", (18, 65, 17)),
    (0.04, 1e-5): ("jupiters", (6, 55, 35, 4)),
    (0.02, 1e-2): ("super_earths", (97, 3)),
    (0.02, 1e-3): ("super_earths", (0, 0, 2, 21, 33, 37, 7)),
    (0.02, 1e-4): ("saturns", (97, 3)),
    (0.02, 1e-5): ("saturns", (91, 9)),
    (0.01, 1e-2): ("super_earths", (100,)),
    (0.01, 1e-3): ("super_earths", (98, 2)),
    (0.01, 1e-4): ("super_earths", (0, 0, 0, 31, 28, 28, 13)),
    (0.01, 1e-5): ("super_earths", (0, 0, 0, 0, 0, 12, 31, 29, 28)),
}
"""Table 1 of Bromley & Kenyon (2011), by disk mass and alpha.

Each entry is a class of planet, and the percentages of systems with 0, 1, 2... planets of that class.
"""

DRAWS = 100_000


def p_value(counts: Sequence[int], per_cent: Sequence[int]) -> float:
    """The Monte Carlo p-value of the Kolmogorov-Smirnov distance between `counts` and `per_cent`."""
    shares = np.zeros(max(len(per_cent), max(counts) + 1))
    shares[: len(per_cent)] = np.divide(per_cent, sum(per_cent))
    drawn = np.random.default_rng(1).multinomial(len(counts), shares, DRAWS)
    samples = np.vstack([np.bincount(counts, minlength=len(shares)), drawn])
    distance = np.abs(np.cumsum(samples / len(counts) - shares, axis=1)).max(axis=1)
    return float(np.mean(distance[1:] >= distance[0] - 1e-9))


def statistics(values: Sequence[float | None]) -> str:
    known = np.array([value for value in values if value is not None])
    if not len(known):
        return "none"
    error = known.std(ddof=1) / len(known) ** 0.5 if len(known) > 1 else np.nan
    extremes = f"{known.min():.3g} to {known.max():.3g}"
    return f"{known.mean():.3g} ± {error:.2g}, median {np.median(known):.3g}, {extremes}, n = {len(known)}"


def describe(runs: list[Row], planets: list[Row]) -> None:
    for column in list(runs[0])[len(KEY) :]:
        print(f"  {column}: {statistics([run[column] for run in runs])}")
    for name, kind in KINDS.items():
        if chosen := [planet for planet in planets if kind.holds(planet["mass_earth"])]:
            for column in ("a_au", "core_mass_earth"):
                print(f"  {name}, {column}: {statistics([planet[column] for planet in chosen])}")
    if len(planets) > 2:
        # The maximum-likelihood n in N(> M) ~ M^-n above an Earth mass.
        slope = 1 / np.mean(np.log([planet["mass_earth"] for planet in planets]))
        print(f"  slope of the mass function: {slope:.2f} ± {slope / len(planets) ** 0.5:.2f}")


def main(folder: Path) -> None:
    cells: dict[tuple[Any, ...], tuple[list[Row], list[Row]]] = defaultdict(lambda: ([], []))
    for place, table in enumerate(("runs.csv", "planets.csv")):
        for row in read(folder / table):
            cells[key_of(row)[:-1]][place].append(row)
    for (ensemble, mass, alpha, time), (runs, planets) in cells.items():
        print(f"{ensemble}: {mass:g} Msun, alpha {alpha:g}, at {time:g} Myr")
        describe(runs, planets)
        if ensemble in ("giants", "grid") and time == 10:
            kind, per_cent = TABLE_1[mass, alpha]
            counts = sorted(int(run[kind]) for run in runs)
            print(f"  against Table 1: {kind} {counts}, p = {p_value(counts, per_cent):.2g}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
