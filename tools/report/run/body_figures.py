"""Figures of a run's planets, events and errors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from oligarch.state import constants as c
from oligarch.state import tables
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import PLANET
from oligarch.state.tables import Table
from oligarch.tools.report import plotting as plot
from oligarch.tools.report.classes import CLASSES
from oligarch.tools.report.run.digest import Digest

ERRORS = {
    "solid_mass": "solid mass",
    "gas_mass": "gas mass",
    "energy": "energy",
    "angular_momentum": "angular momentum",
}
_EVENTS = {
    "promotion": ("promotion", "."),
    "gas_onset": ("gas accretion starts", "o"),
    "merger": ("merger", "D"),
    "ejection": ("ejection", "^"),
    "impact": ("impact on the star", "v"),
}
_DOT_LIMIT = 20_000
_ERROR_FLOOR = 1e-17


def growth(run: Digest) -> Figure:
    """Mass and semimajor axis against time."""
    figure, (mass, orbit) = plot.panels(rows=2, height=6.6, sharex=True)
    draw_growth(mass, orbit, run)
    if not len(run.tracks):
        plot.empty(orbit, "no planets yet")
        orbit.set_yticks([])
    mass.set_ylabel(f"Mass ({plot.EARTH_MASSES})")
    orbit.set_ylabel("Semimajor axis (AU)")
    _time_axis(orbit, run)
    plot.logarithmic(mass, "y")
    plot.logarithmic(orbit, "y")
    plot.side_legend(figure, mass)
    return figure


def draw_growth(mass: Axes, orbit: Axes, run: Digest) -> None:
    for track, style in run.lines():
        time, bound = run.times(track), track["a_au"] > 0
        a = np.where(bound, track["a_au"], np.nan)
        mass.plot(time, track["mass_earth"], **style)
        orbit.plot(time, a, **style)
        if "label" in style:
            core = np.where(track["core_mass_earth"] > 0, track["core_mass_earth"], np.nan)
            if (track["core_mass_earth"] < 0.999 * track["mass_earth"]).any():
                mass.plot(time, core, "--", color=style["color"], linewidth=0.9)
            apsides = a * (1 - track["e"]), a * (1 + track["e"])
            orbit.fill_between(time, *apsides, color=style["color"], alpha=0.18, linewidth=0)
    if (in_swarm := run.history["swarm_mass_earth"] > 0).any():
        largest = np.where(in_swarm, run.history["largest_mass_earth"], np.nan)
        mass.plot(
            run.times(run.history),
            largest,
            ":",
            color="black",
            label="heaviest body",
            marker=_marker(largest),
        )


def system(run: Digest) -> Figure:
    """Mass and eccentricity against semimajor axis, at several times."""
    epochs = [state for state in run.epochs if len(state.bodies)] or run.epochs[-1:]
    figure, axes = plot.panels(len(epochs), 2, height=5.2, sharex=True, sharey="row")
    colours = dict(zip(run.highlighted, plot.COLOURS, strict=False))
    for state, top, bottom in zip(epochs, axes, axes[len(epochs) :], strict=False):
        planets = tables.about_the_star(state)
        planets = planets[planets["a_au"] > 0]
        rows = np.flatnonzero(state.bodies.kind != PLANET)
        shown = np.concatenate(
            [np.flatnonzero(state.bodies.kind == PLANET), rows[:: 1 + len(rows) // _DOT_LIMIT]]
        )
        others = orbit_shape(state.bodies.select(shown), state.star_mass, "jacobi")
        bound = (others.a > 0) & (state.bodies.kind[shown] != PLANET)
        size = 3 if len(rows) < 300 else 1.2
        bottom.plot(others.a[bound], others.e[bound], ".", color="#565c64", markersize=size, rasterized=True)
        marks = {
            "s": np.clip(14 * np.cbrt(planets["mass_earth"]), 5, 170),
            "c": [colours.get(name, plot.GREY) for name in planets["name"]],
            "edgecolors": "white",
            "linewidths": 0.5,
            "zorder": 3,
        }
        top.scatter(planets["a_au"], planets["mass_earth"], **marks)
        bottom.scatter(planets["a_au"], planets["e"], clip_on=False, **marks)
        top.set_title(plot.time_label(state.time))
    plot.pool_limits(axes[: len(epochs)])
    plot.pool_limits(axes[len(epochs) :])
    top, bottom = axes[0], axes[len(epochs)]
    plot.logarithmic(bottom, "x", margin=1.25)
    plot.logarithmic(top, "y", margin=1.8)
    bottom.set_ylim(0, 1.15 * max(bottom.dataLim.y1, 1e-3))
    top.set_ylabel(f"Mass ({plot.EARTH_MASSES})")
    bottom.set_ylabel("Eccentricity")
    figure.supxlabel("Semimajor axis (AU)", fontsize="medium")
    return figure


def oligarchs(run: Digest) -> Figure:
    """The number of planets against time."""
    figure, (axes,) = plot.panels(height=3.4)
    time = run.times(run.history)
    axes.plot(time, run.history["planets"], color="black", linewidth=2, label="all", marker=_marker(time))
    for kind, colour in zip(CLASSES, plot.COLOURS, strict=False):
        if any(counts := run.heavier[kind.name]):
            axes.plot(time, counts, color=colour, label=f"above {kind.lightest_label}", marker=_marker(time))
    axes.set(ylabel="Number of oligarchs", ylim=(0, 1.08 * max(run.history["planets"].max(), 1)))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    _time_axis(axes, run)
    plot.side_legend(figure, axes)
    return figure


def structure(run: Digest) -> Figure:
    """The planets' radii and luminosities against time."""
    has_luminosity = bool((run.tracks["luminosity_lsun"] > 0).any())
    figure, axes = plot.panels(1 + has_luminosity)
    for track, style in run.lines():
        axes[0].plot(run.times(track), track["radius_km"] * c.KM / c.EARTH_RADIUS, **style)
        if has_luminosity:
            luminosity = track["luminosity_lsun"]
            axes[1].plot(run.times(track), np.where(luminosity > 0, luminosity, np.nan), **style)
    for panel, label in zip(axes, (r"Radius ($R_\oplus$)", r"Luminosity ($L_\odot$)"), strict=False):
        panel.set_ylabel(label)
        _time_axis(panel, run)
        plot.logarithmic(panel, "y", decades=12)
    plot.side_legend(figure, axes[0])
    return figure


def events(run: Digest, table: Table) -> Figure:
    figure, (distance, mass) = plot.panels(2)
    for (kind, (label, marker)), colour in zip(_EVENTS.items(), (plot.GREY, *plot.COLOURS), strict=False):
        if len(rows := table[table["kind"] == kind]):
            style: dict[str, Any] = {"color": colour, "markersize": 5, "rasterized": len(rows) > 2000}
            distance.plot(
                run.times(rows), rows["distance_au"], marker, label=f"{label} ({len(rows):,})", **style
            )
            rows = rows[rows["mass_earth"] > 0]
            mass.plot(run.times(rows), rows["mass_earth"], marker, **style)
    distance.set_ylabel("Distance from the star (AU)")
    mass.set_ylabel(f"Mass after the event ({plot.EARTH_MASSES})")
    for axes in (distance, mass):
        _time_axis(axes, run)
        plot.logarithmic(axes, "y")
    plot.side_legend(figure, distance)
    return figure


def errors(run: Digest) -> Figure:
    figure, (axes,) = plot.panels(height=3.4)
    for (key, label), colour in zip(ERRORS.items(), plot.COLOURS, strict=False):
        error = run.history[f"{key}_error"]
        if np.isfinite(error).any():
            shown = np.maximum(error, _ERROR_FLOOR)
            axes.plot(run.times(run.history), shown, color=colour, label=label, marker=_marker(error))
    axes.set_ylabel("Relative error")
    _time_axis(axes, run)
    plot.logarithmic(axes, "y")
    plot.side_legend(figure, axes)
    return figure


def _marker(series: np.ndarray) -> str:
    """A marker for a series too short to make a line."""
    return "." if len(series) < 2 else ""


def _time_axis(axes: Axes, run: Digest) -> None:
    start, end = run.times(run.history)[[0, -1]]
    axes.set_xlabel(f"Time ({run.unit})")
    if end > start:
        axes.set_xlim(start, end + 0.01 * (end - start))
