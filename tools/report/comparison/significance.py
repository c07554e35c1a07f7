"""A permutation test of whether two ensembles differ by more than the scatter between random seeds.

The planets of a system are not independent, so each system gives one number for each measure. Systems are
ranked among those with the same settings, and the labels of the two ensembles are shuffled within each such
group (van Elteren's statistic, by permutation). Each measure is judged against the largest statistic of all
measures in a shuffle (Westfall & Young's maxT), so the 5% false-positive rate is for all measures together.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from oligarch.state.config import is_physics
from oligarch.state.records import Floats
from oligarch.state.tables import Table
from oligarch.tools.report.ensemble.members import Member
from oligarch.tools.report.ensemble.population_figures import GIANT_MASS, MIN_MASS

LEVEL = 0.05
"""The significance level."""
_SHUFFLES = 4999


def _of_heaviest(system: Table, column: str) -> float:
    return float(system[column][system["mass_earth"].argmax()]) if len(system) else math.nan


def _median(system: Table, column: str) -> float:
    return float(np.median(system[column])) if len(system) else math.nan


def _weighted_mean(system: Table, column: str, weight: str = "mass_earth") -> float:
    return float(np.average(system[column], weights=system[weight])) if system[weight].any() else math.nan


MEASURES: dict[str, Callable[[Member], float]] = {
    "Heaviest body (M\u2295)": lambda member: member.heaviest,
    "Mass in planets (M\u2295)": lambda member: float(member.system["mass_earth"].sum()),
    f"Planets above {MIN_MASS:g} M\u2295": lambda member: int(
        (member.system["mass_earth"] >= MIN_MASS).sum()
    ),
    f"Giants above {GIANT_MASS:g} M\u2295": lambda member: int(
        (member.system["mass_earth"] >= GIANT_MASS).sum()
    ),
    "Heaviest planet's a (AU)": lambda member: _of_heaviest(member.system, "a_au"),
    "Median a (AU)": lambda member: _median(member.system, "a_au"),
    "Eccentricity, by mass": lambda member: _weighted_mean(member.system, "e"),
    "Water in the solids": lambda member: _weighted_mean(member.system, "water_fraction", "core_mass_earth"),
}

Group = tuple[Floats, Floats]
"""For either ensemble, the measures of systems with the same settings; shape (systems, measures)."""


class Difference(NamedTuple):
    measure: str
    first: float
    second: float
    """The means over the groups of each group's mean."""
    scatter: float
    """The standard deviation between seeds."""
    p: float
    """NaN if there are so few systems that no difference could reach `LEVEL`."""


def matched(first: list[Member], second: list[Member]) -> tuple[list[Group], list[str]]:
    """Group the systems by their settings.

    Returns the groups that both ensembles have, and the varied keys that had to be ignored to find any.
    """
    shared = first[0].flat_config.keys() & second[0].flat_config.keys()
    varied = [key for key in sorted(shared) if any(_varies(key, members) for members in (first, second))]
    drawn = {key for member in (*first, *second) for key in member.drawn}
    for keys in (varied, [key for key in varied if key not in drawn], []):
        groups: dict[str, tuple[list[list[float]], list[list[float]]]] = {}
        for side, members in enumerate((first, second)):
            for member in members:
                group = groups.setdefault(repr([member.flat_config.get(key) for key in keys]), ([], []))
                group[side].append([measure(member) for measure in MEASURES.values()])
        if common := [(np.array(a), np.array(b)) for a, b in groups.values() if a and b]:
            break
    return common, [key for key in varied if key not in keys]


def _varies(key: str, members: list[Member]) -> bool:
    return is_physics(key) and key != "seed" and len({repr(m.flat_config.get(key)) for m in members}) > 1


def differences(groups: list[Group]) -> list[Difference]:
    """A `Difference` for each measure that both ensembles have."""
    results = []
    for column, (measure, p) in enumerate(zip(MEASURES, p_values(groups), strict=True)):
        finite = [[side[np.isfinite(side[:, column]), column] for side in group] for group in groups]
        if both := [pair for pair in finite if all(map(len, pair))]:
            first, second = np.mean([[side.mean() for side in pair] for pair in both], axis=0).tolist()
            results.append(Difference(measure, first, second, _scatter(both), p))
    return results


def _scatter(pairs: list[list[Floats]]) -> float:
    """The standard deviation between seeds, pooled over the settings.

    If no setting has two seeds, it is estimated from the variation of the differences between the ensembles.
    """
    sides = [side for pair in pairs for side in pair]
    if degrees_of_freedom := sum(len(side) - 1 for side in sides):
        return math.sqrt(sum(len(side) * side.var() for side in sides) / degrees_of_freedom)
    return float(np.std([b - a for a, b in pairs], ddof=1)) / math.sqrt(2) if len(pairs) > 1 else math.nan


def p_values(groups: list[Group]) -> list[float]:
    """For each measure, the chance that shuffled labels make any measure differ as much.

    It is NaN where not even the most extreme order of the systems would reach `LEVEL`.
    """
    if math.prod(math.comb(len(a) + len(b), len(a)) for a, b in groups) < 2 / LEVEL:
        return [math.nan] * groups[0][0].shape[1]
    generator = np.random.default_rng(1)
    sums = np.zeros((1 + _SHUFFLES, groups[0][0].shape[1]))
    variance, extremes = np.zeros(sums.shape[1]), np.zeros((2, sums.shape[1]))
    for a, b in groups:
        count = len(a) + len(b)
        ranks = stats.rankdata(np.vstack([a, b]), axis=0, nan_policy="omit")
        n_finite = np.isfinite(ranks).sum(axis=0)
        scores = np.nan_to_num(ranks / (n_finite + 1) - 0.5)
        variance += len(a) * len(b) / (count * (count - 1)) * (scores**2).sum(axis=0)
        labels = np.arange(count) < len(a)
        sums[0] += labels @ scores
        extremes += np.array([labels, labels[::-1]]) @ np.sort(scores, axis=0)
        for rows in np.array_split(np.arange(1, 1 + _SHUFFLES), 1 + count // 500):
            sums[rows] += generator.permuted(np.tile(labels, (len(rows), 1)), axis=1) @ scores
    spread = np.sqrt(np.where(variance > 0, variance, np.inf))
    largest = (np.abs(sums) / spread).max(axis=1)[:, None]
    p, smallest_p = (
        (largest >= size / spread - 1e-9).mean(axis=0)
        for size in (np.abs(sums[0]), np.abs(extremes).max(axis=0))
    )
    return np.where((smallest_p > LEVEL) & (variance > 0), math.nan, p).tolist()
