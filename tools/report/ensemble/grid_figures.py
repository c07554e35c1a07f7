"""Figures of an ensemble, after figures 11 and 13 to 19 of Bromley & Kenyon (2011)."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from oligarch.tools.report import plotting as plot
from oligarch.tools.report.classes import CLASSES
from oligarch.tools.report.ensemble.members import ALPHA, MASS, Cell

_PANEL_LIMIT = 12
_LEGEND_LIMIT = 16
_DASHES = ("-", "--", ":", "-.")
_OUTCOMES = {
    "super-Earths": "#bfe3d0",
    "Saturns": "#9ecae9",
    "Jupiters": "#f5b971",
    "nothing above 1 $M_\\oplus$": "#e8eaed",
}
_RANGES = (r"1$-$15 $M_\oplus$", r"15 $M_\oplus$ to 1 $M_\mathrm{J}$", r"above 1 $M_\mathrm{J}$")


def masses(cells: list[Cell]) -> Figure:
    groups, styles = _panels_and_styles(cells)
    columns = min(len(groups), 2)
    rows = math.ceil(len(groups) / columns)
    figure, axes = plot.panels(columns, rows, height=0.8 + 2.9 * rows, sharex=True, sharey=True)
    for panel, (title, lines) in zip(axes, groups.items(), strict=False):
        for label, cell in lines:
            if len(mass := np.sort(cell.planets["mass_earth"])):
                _steps(panel, mass, np.arange(len(mass), 0, -1) / len(mass), "steps-pre", styles[label])
        _finish(panel, title, axes[0])
    for panel in axes[len(groups) :]:
        panel.set_visible(False)
    plot.logarithmic(axes[0], "x")
    plot.logarithmic(axes[0], "y")
    figure.supxlabel(f"Planet mass ({plot.EARTH_MASSES})", fontsize="medium")
    figure.supylabel("Fraction of planets at least this heavy", fontsize="medium")
    _legend(figure, styles)
    return figure


def semimajor_axes(cells: list[Cell]) -> Figure:
    groups, styles = _panels_and_styles(cells)
    figure, axes = plot.panels(3, len(groups), height=1.0 + 2.2 * len(groups), sharex=True, sharey=True)
    panels = iter(axes)
    for title, lines in groups.items():
        for kind in CLASSES[::-1]:
            panel = next(panels)
            for label, cell in lines:
                planets = cell.planets
                if len(a := np.sort(planets["a_au"][kind.holds(planets["mass_earth"])])):
                    _steps(
                        panel, np.append(a[0], a), np.linspace(0, 1, len(a) + 1), "steps-post", styles[label]
                    )
            _finish(panel, ", ".join(filter(None, (kind.name, title))), axes[0])
    plot.logarithmic(axes[0], "x", margin=1.2)
    axes[0].set_ylim(0, 1.04)
    figure.supxlabel("Semimajor axis (AU)", fontsize="medium")
    figure.supylabel("Fraction of planets within this axis", fontsize="medium")
    _legend(figure, styles)
    return figure


def outcomes(cells: list[Cell]) -> Figure:
    """One map for each combination of the other settings. Every cell must have a disk mass and an alpha."""
    maps: dict[str, list[Cell]] = {}
    for cell in cells:
        maps.setdefault(label_of(cell, without=(MASS, ALPHA)), []).append(cell)
    shown = list(maps.items())[:_PANEL_LIMIT]
    disks, alphas = (
        sorted({cell.mass or 0.0 for cell in cells}),
        sorted({cell.alpha or 0.0 for cell in cells}),
    )
    figure, axes = plot.panels(1, len(shown), height=len(shown) * (1.4 + 0.75 * min(len(alphas), 8)))
    for panel, (title, members) in zip(axes, shown, strict=True):
        for cell in members:
            x, y, kind = disks.index(cell.mass or 0.0), alphas.index(cell.alpha or 0.0), cell.top_class
            colour = _OUTCOMES[kind.name] if kind else list(_OUTCOMES.values())[-1]
            panel.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=colour, edgecolor="white", lw=2))
            runs = len(cell.systems)
            share = f"{round(runs * (1 - cell.frequencies(kind)[0]))} of {runs}" if kind else str(runs)
            if max(len(disks), len(alphas)) <= 8:
                median = _rounded(float(np.median([member.heaviest for member in cell.members])))
                text = f"{median} {plot.EARTH_MASSES}\n{share} run{'s' * (runs > 1)}"
                panel.text(x, y, text, ha="center", va="center", fontsize=9)
        panel.set(xlim=(-0.5, len(disks) - 0.5), ylim=(-0.5, len(alphas) - 0.5), title=title)
        panel.set_xticks(range(len(disks)), [f"{disk:.3g}" for disk in disks])
        panel.set_yticks(range(len(alphas)), [_scientific(alpha) for alpha in alphas])
        panel.set(xlabel=f"Initial disk mass ({plot.SOLAR_MASSES})", ylabel=r"Viscosity parameter $\alpha$")
        panel.tick_params(length=0)
    labels = [f"{kind.name}, {span}" for kind, span in zip(CLASSES, _RANGES, strict=True)][::-1]
    colours = [*(_OUTCOMES[kind.name] for kind in CLASSES[::-1]), list(_OUTCOMES.values())[-1]]
    handles = [Patch(facecolor=colour) for colour in colours]
    figure.legend(handles, [*labels, list(_OUTCOMES)[-1]], loc="outside right upper", title="Heaviest planet")
    return figure


def _panels_and_styles(
    cells: list[Cell],
) -> tuple[dict[str, list[tuple[str, Cell]]], dict[str, dict[str, Any]]]:
    """The labelled cells of each panel, and the line style of each label.

    If other settings vary besides the disk mass, each disk mass has its own panel.
    """
    varied = cells[0].settings
    split = MASS in varied and len(varied) > 1 and len({cell.mass for cell in cells}) <= _PANEL_LIMIT
    groups: dict[str, list[tuple[str, Cell]]] = {}
    styles: dict[str, dict[str, Any]] = {}
    for cell in cells:
        label = label_of(cell, without=[MASS] if split else [])
        groups.setdefault(_setting(cell, MASS) if split else "", []).append((label, cell))
        cycle, colour = divmod(len(styles), len(plot.COLOURS))
        styles.setdefault(label, {"color": plot.COLOURS[colour], "linestyle": _DASHES[cycle % len(_DASHES)]})
    return groups, styles


def label_of(cell: Cell, without: Collection[str] = ()) -> str:
    return ", ".join(_setting(cell, key) for key in cell.settings if key not in without)


def _setting(cell: Cell, key: str) -> str:
    if key == MASS and cell.mass:
        return f"$M_\\mathrm{{d}}$ = {cell.mass:.3g} {plot.SOLAR_MASSES}"
    if key == ALPHA and cell.alpha:
        return rf"$\alpha$ = {_scientific(cell.alpha)}"
    return plot.plain(f"{key} = {cell.settings[key]}", 48)


def _scientific(value: float) -> str:
    digits, _, exponent = f"{value:.2e}".partition("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g} \times "
    return f"${factor}10^{{{int(exponent)}}}$"


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def _steps(axes: Axes, x: np.ndarray, y: np.ndarray, steps: str, style: dict[str, Any]) -> None:
    axes.plot(x, y, drawstyle=steps, marker="." * (len(x) == 1), **style)


def _finish(axes: Axes, title: str, first: Axes) -> None:
    axes.set_title(title)
    if axes.lines:
        first.update_datalim(axes.dataLim.get_points())
    else:
        plot.empty(axes, "none")


def _legend(figure: Figure, styles: dict[str, dict[str, Any]]) -> None:
    """Short labels go beside the panels, and long ones above them."""
    shown = dict([item for item in styles.items() if item[0]][:_LEGEND_LIMIT])
    if shown:
        wide = any(", " in label or len(label) > 40 for label in shown)
        handles = [Line2D([], [], **style) for style in shown.values()]
        if wide:
            figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(shown) / 2))
            figure.legend(handles, list(shown), loc="outside upper center", ncols=2)
        else:
            figure.legend(handles, list(shown), loc="outside right upper")
