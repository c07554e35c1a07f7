"""Mass-distance and mass-radius diagrams of planets, for every kind of page."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from oligarch.state import constants as c
from oligarch.state.tables import Table
from oligarch.tools.report import plotting as plot

MASS = f"Mass ({plot.EARTH_MASSES})"
AXIS = "Semimajor axis (AU)"
EARTH_RADIUS_KM = c.EARTH_RADIUS / c.KM
WATER: dict[str, Any] = {
    "cmap": LinearSegmentedColormap.from_list(
        "water", ["#c44f00", "#e6b400", "#2aa889", "#0a4a9c"]
    ).with_extremes(bad="#565c64"),
    "norm": Normalize(0, 0.5),
}
OBSERVED: dict[str, Any] = {"color": plot.GREY, "label": "observed", "zorder": 1}

_DENSITIES = (1.0, 5.5)


def has_water(planets: Table) -> bool:
    return bool(np.isfinite(planets["water_fraction"]).any())


def water_bar(figure: Figure, axes: Sequence[Axes], location: str = "right") -> None:
    scale = ScalarMappable(WATER["norm"], WATER["cmap"])
    label = "Water in the solids"
    figure.colorbar(scale, ax=list(axes), label=label, location=location, extend="max", pad=0.015, aspect=30)


def dots(axes: Axes, planets: Table, x: str, y: str, colour: str | None = None, **options: Any) -> None:
    """A dot for each planet, in `colour` or else coloured by its water fraction."""
    colour_options = (
        {"color": colour} if colour else {"c": planets["water_fraction"], "plotnonfinite": True} | WATER
    )
    size = float(np.clip(400 / np.sqrt(len(planets) + 1), 3, 42))
    layer = 3 + 1 / (len(planets) + 1)  # Smaller samples are drawn on top.
    style = (
        {"s": size, "linewidths": 0, "zorder": layer, "rasterized": len(planets) > 2000}
        | colour_options
        | options
    )
    axes.scatter(_column(planets, x), _column(planets, y), **style)


def observed_dots(axes: Axes, observed: Table | None, x: str, y: str) -> None:
    if observed is not None:
        finite = observed[np.isfinite(observed[x] + observed[y])]
        dots(axes, finite, x, y, plot.GREY, label=OBSERVED["label"])


def _column(planets: Table, name: str) -> np.ndarray:
    return planets[name] / EARTH_RADIUS_KM if name == "radius_km" else planets[name]


def finish_mass_distance(row: Sequence[Axes]) -> None:
    """Scale and label panels that share both axes."""
    _scale(row, AXIS, MASS, y_decades=9)


def finish_mass_radius(row: Sequence[Axes]) -> None:
    """Scale and label panels that share both axes, and add lines of constant density."""
    _scale(row, MASS, r"Radius ($R_\oplus$)")
    mass = np.geomspace(*row[0].get_xlim(), 200) if row[0].get_xscale() == "log" else np.zeros(0)
    low, high = row[0].get_ylim()
    for density in _DENSITIES:
        radius = np.cbrt(mass * c.EARTH_MASS / (c.SPHERE * density)) / c.EARTH_RADIUS
        if len(inside := np.flatnonzero((radius > low) & (radius < high))):
            label_index = inside[len(inside) // 4]
            for axes in row:
                axes.plot(mass, radius, ":", color="#565c64", linewidth=0.8, scalex=False, scaley=False)
                text = f"{density:g} g cm$^{{-3}}$"
                alignment: dict[str, Any] = {"ha": "right", "va": "bottom"} if density < 2 else {"va": "top"}
                axes.text(
                    mass[label_index],
                    radius[label_index],
                    text,
                    fontsize=8,
                    color="#565c64",
                    clip_on=True,
                    **alignment,
                )


def _scale(row: Sequence[Axes], x: str, y: str, y_decades: float | None = None) -> None:
    plot.pool_limits(row)
    plot.logarithmic(row[0], "x", margin=1.25)
    plot.logarithmic(row[0], "y", y_decades, margin=1.25)
    row[0].set_ylabel(y)
    for axes in row:
        axes.set_xlabel(x)
