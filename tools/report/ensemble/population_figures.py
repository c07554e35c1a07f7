"""The standard figures of population synthesis, for one or more samples of systems."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from oligarch.state import tables
from oligarch.state.records import Floats
from oligarch.state.tables import Table
from oligarch.tools.report import planes
from oligarch.tools.report import plotting as plot
from oligarch.tools.report.ensemble.members import Member

Samples = Mapping[str, list[Member]]
"""The members of each sample, by its label. There are no more samples than plot colours."""

GIANT_MASS = 100.0
"""The least mass of a giant planet, in Earth masses."""
MIN_MASS = 1.0
"""The least mass of a planet that counts in a system's architecture, in Earth masses."""

_RESONANCES = {"4:3": 4 / 3, "3:2": 1.5, "2:1": 2.0, "3:1": 3.0}
_MEMBERS_IN_A_BIN = 8
_MAX_BINS = 8


def mass_distance(samples: Samples, observed: Table | None = None) -> Figure:
    return _plane(samples, observed, "a_au", "mass_earth", planes.finish_mass_distance)


def mass_radius(samples: Samples, observed: Table | None = None) -> Figure:
    with_true_mass = None if observed is None else observed[~observed["is_minimum_mass"]]
    return _plane(samples, with_true_mass, "mass_earth", "radius_km", planes.finish_mass_radius)


def _plane(
    samples: Samples, observed: Table | None, x: str, y: str, finish: Callable[[list[Axes]], None]
) -> Figure:
    """A panel for each sample, all on the same axes."""
    columns = 2 if len(samples) == 4 else min(len(samples), 3)
    rows = math.ceil(len(samples) / columns)
    figure, axes = plot.panels(columns, rows, 1.0 + (4.2 - 0.5 * columns) * rows, sharex=True, sharey=True)
    pooled = [tables.stacked(member.system for member in members) for members in samples.values()]
    has_water_data = any(map(planes.has_water, pooled))
    for panel, label, planets, colour in zip(axes, samples, pooled, plot.COLOURS, strict=False):
        planes.observed_dots(panel, observed, x, y)
        planes.dots(panel, planets[planets[y] > 0], x, y, None if has_water_data else colour)
        panel.set_title(label)
    for panel in axes[len(samples) :]:
        panel.set_visible(False)
    finish(axes)
    for panel in axes:
        panel.set_ylabel(axes[0].get_ylabel())
        panel.label_outer()
    if has_water_data:
        planes.water_bar(figure, axes)
    if observed is not None:
        axes[0].legend(loc="upper left", markerscale=2, handletextpad=0)
    return figure


def period_ratios(periods: Floats) -> Floats:
    """The period ratios of the neighbouring planets in one system."""
    ordered = np.sort(periods[np.isfinite(periods)])
    return ordered[1:] / ordered[:-1]


def architecture(samples: Samples, observed: Table | None = None) -> Figure:
    figure, axes = plot.panels(3, height=3.5)
    if observed is not None:
        ordered = np.sort(observed, order="host")
        _architecture(
            axes, np.split(ordered, np.unique(ordered["host"], return_index=True)[1][1:]), planes.OBSERVED
        )
    for (label, members), colour in zip(samples.items(), plot.COLOURS, strict=False):
        systems = [member.system[member.system["mass_earth"] >= MIN_MASS] for member in members]
        _architecture(axes, systems, {"color": colour, "label": label or "simulated"})
    number, ratio, eccentricity = axes
    number.set(xlabel=f"Planets above {MIN_MASS:g} {plot.EARTH_MASSES}", ylabel="Fraction of systems")
    number.set_ylim(bottom=0)
    number.xaxis.set_major_locator(MaxNLocator(integer=True))
    ratio.set(xlabel="Period ratio of neighbours", ylabel="Cumulative fraction", xscale="log", xlim=(1, 10))
    ratio.set_xticks([1, 1.5, 2, 3, 5, 10], ["1", "1.5", "2", "3", "5", "10"])
    ratio.set_xticks([], minor=True)
    for resonance in _RESONANCES.values():
        ratio.axvline(resonance, color="#565c64", linestyle=":", linewidth=0.7)
    eccentricity.set(xlabel="Eccentricity", ylabel="Cumulative fraction")
    plot.logarithmic(eccentricity, "x", decades=4)
    for panel in (ratio, eccentricity):
        panel.set_ylim(0, 1.03)
    plot.top_legend(figure, number)
    return figure


def _architecture(axes: list[Axes], systems: list[Table], style: dict[str, Any]) -> None:
    fractions = np.bincount([len(system) for system in systems]) / len(systems)
    axes[0].stairs(fractions, np.arange(len(fractions) + 1) - 0.5, linewidth=1.4, **style)
    plot.cumulative(
        axes[1], np.concatenate([period_ratios(system["period_yr"]) for system in systems]), style
    )
    plot.cumulative(axes[2], np.concatenate([system["e"] for system in systems]), style)


def frequencies(samples: Samples, keys: list[str]) -> Figure:
    """The fractions of systems with a giant, and with a planet above `MIN_MASS`, against each drawn key."""
    columns = min(len(keys), 3)
    rows = math.ceil(len(keys) / columns)
    figure, axes = plot.panels(columns, rows, height=0.6 + 3.0 * rows, sharey=True)
    for panel, key in zip(axes, keys, strict=False):
        for (label, members), colour in zip(samples.items(), plot.COLOURS, strict=False):
            if drawn := [member for member in members if key in member.drawn]:
                _frequencies(panel, drawn, key, f"{label}: " * bool(label), colour)
    for panel in axes[len(keys) :]:
        panel.set_visible(False)
    for panel in axes[::columns]:
        panel.set(ylabel="Fraction of systems", ylim=(-0.03, 1.03))
    plot.top_legend(figure, axes[0])
    return figure


def _frequencies(axes: Axes, members: list[Member], key: str, label: str, colour: str) -> None:
    values = np.array([member.drawn[key].value for member in members])
    heaviest = np.array([member.system["mass_earth"].max(initial=0.0) for member in members])
    bins = np.array_split(np.argsort(values), np.clip(len(values) // _MEMBERS_IN_A_BIN, 1, _MAX_BINS))
    centre, low, high = (np.array([pick(values[rows]) for rows in bins]) for pick in (np.median, min, max))
    fraction, lower, upper = np.transpose(
        [fraction_with_interval(heaviest[rows] >= GIANT_MASS) for rows in bins]
    )
    errors = [fraction - lower, upper - fraction], [centre - low, high - centre]
    giants = f"{label}with a giant, above {GIANT_MASS:g} {plot.EARTH_MASSES}"
    axes.errorbar(centre, fraction, *errors, fmt="o", color=colour, markersize=4, linewidth=1, label=giants)
    others = f"{label}with a planet above {MIN_MASS:g} {plot.EARTH_MASSES}"
    axes.plot(
        centre, [np.mean(heaviest[rows] >= MIN_MASS) for rows in bins], ".:", color=colour, label=others
    )
    example = members[0].drawn[key]
    axes.set_xlabel(plot.plain(key, 40) + f" ({example.unit})" * bool(example.unit))
    if example.logarithmic:
        plot.logarithmic(axes, "x")


def fraction_with_interval(flags: np.ndarray) -> tuple[float, float, float]:
    """The fraction of `flags` that is true, and Wilson's 68% interval for it."""
    interval = stats.binomtest(int(flags.sum()), len(flags)).proportion_ci(0.6827, "wilson")
    return float(flags.mean()), min(interval.low, flags.mean()), max(interval.high, flags.mean())
