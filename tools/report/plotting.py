"""The matplotlib style and the plotting helpers that all figures share."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from oligarch.state.units import factor

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c510a")
"""These can be told apart by people with the common kinds of colour blindness."""
GREY = "#b4b8bd"
EARTH_MASSES = r"$M_\oplus$"
SOLAR_MASSES = r"$M_\odot$"
WIDTH = 10.0

_STYLE: dict[str, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.useoffset": False,
    "axes.formatter.min_exponent": 3,
    "lines.linewidth": 1.4,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "xtick.top": True,
    "ytick.right": True,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw in one style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panels(columns: int = 1, rows: int = 1, height: float = 3.8, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, and its axes row by row."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def plain(text: str, limit: int = 28) -> str:
    """A user's text as a label that matplotlib neither typesets as mathematics nor hides."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    text = text if len(text) <= limit else text[: limit - 1] + "\u2026"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def time_unit(years: float) -> tuple[str, float]:
    """The unit in which `years` reads best, and its size in years."""
    unit = "Gyr" if years >= 1e9 else "Myr" if years >= 5e5 else "kyr" if years >= 2e3 else "yr"
    return unit, factor(unit, "yr")


def time_label(years: float) -> str:
    unit, size = time_unit(years)
    return f"{years / size:.4g} {unit}"


def epoch_colours(count: int) -> list[Any]:
    """Colours for `count` times, from light for the earliest to dark for the latest."""
    return list(colormaps["viridis"](np.linspace(0.0, 0.88, count)[::-1]))


def logarithmic(axes: Axes, which: str, decades: float | None = None, margin: float = 1.0) -> None:
    """Make the "x" or "y" axis of a finished plot logarithmic, showing at most `decades` below its top."""
    axis, data = (
        (axes.xaxis, axes.dataLim.intervalx) if which == "x" else (axes.yaxis, axes.dataLim.intervaly)
    )
    if not 0 < data[1] < np.inf:
        return
    low = min(axes.dataLim.minposx if which == "x" else axes.dataLim.minposy, data[1])
    low = low if decades is None else max(low, data[1] / 10**decades)
    margin = max(margin, (data[1] / low) ** 0.04, (2 * low / data[1]) ** 0.5)
    axes.set(**{f"{which}lim": (low / margin, data[1] * margin)})
    axes.set(**{f"{which}scale": "log"})
    span = data[1] / low * margin**2
    if span < 60 and low > 1e-3 and data[1] < 1e5:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5) if span > 4 else (1, 1.5, 2, 3, 4, 5, 7)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def pool_limits(row: Sequence[Axes]) -> None:
    """Extend the first panel's data limits to cover all of `row`.

    Shared axes do not share their data limits, and `logarithmic` takes its range from those of the first.
    """
    for axes in row[1:]:
        row[0].update_datalim([*axes.dataLim.get_points(), axes.dataLim.minpos])


def cumulative(axes: Axes, values: np.ndarray, style: Mapping[str, Any]) -> None:
    """Plot the cumulative distribution of the finite `values`."""
    if len(finite := np.sort(values[np.isfinite(values)])):
        axes.plot(
            np.append(finite[0], finite), np.linspace(0, 1, len(finite) + 1), drawstyle="steps-post", **style
        )


def top_legend(figure: Figure, axes: Axes) -> None:
    """The legend of `axes`, above the whole figure."""
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        columns = max(1, min(4, 110 // (max(map(len, labels)) + 6)))
        figure.set_figheight(figure.get_figheight() + 0.22 * (len(labels) // columns))
        figure.legend(handles, labels, loc="outside upper center", ncols=columns)


def side_legend(figure: Figure, axes: Axes) -> None:
    """The legend of `axes`, to the right of the whole figure."""
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside right upper", alignment="left")


def empty(axes: Axes, text: str) -> None:
    """Write a note in the middle of a panel that has no data."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="#565c64")
