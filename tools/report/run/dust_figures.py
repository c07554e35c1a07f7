"""Figures of a run's dust, and of the planetesimals that formed from it."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from oligarch.state import constants as c
from oligarch.state import tables
from oligarch.state.records import Floats
from oligarch.state.tables import Table
from oligarch.tools.report import planes
from oligarch.tools.report import plotting as plot
from oligarch.tools.report.run.digest import Digest
from oligarch.tools.report.run.track_figures import draw_tracks

_DISTANCE = "Distance from the star (AU)"
_MAPS = {
    "gas": ("Gas (g cm$^{-2}$)", "GnBu_r", 6),
    "surface_density_g_cm2": ("Dust (g cm$^{-2}$)", "magma", 6),
    "stokes": ("Stokes number of the pebbles", "viridis", 5),
    "flux_mearth_myr": (f"Inward flux ({plot.EARTH_MASSES}/Myr)", "cividis", 5),
}
"""The label, the colour map and the largest range in decades of each map."""


def formation(run: Digest, formed: Table) -> Figure:
    """Three panels: the dust, the formation rate of planetesimals, and the planets' growth tracks."""
    figure, (dust, rate_panel, growth) = plot.panels(3, height=3.9)
    _map(dust, run, "surface_density_g_cm2", location="top")
    _orbits(dust, run)
    _formation_rate(rate_panel, formed, location="top")
    rate_panel.set(yscale="log", ylim=dust.get_ylim())
    draw_tracks(growth, run)
    planes.finish_mass_distance([growth])
    if not len(run.tracks):
        plot.empty(growth, "no planets")
    elif len(a := run.tracks["a_au"][run.tracks["a_au"] > 0]):
        low, high = np.quantile(a, [0.005, 0.95])  # Light planets are scattered to extreme orbits.
        ends = [
            track["a_au"][-1] for track, style in run.lines() if "label" in style and track["a_au"][-1] > 0
        ]
        growth.set_xlim(min([low, *ends]) / 2, max([high, *ends]) * 2)
    if planes.has_water(run.tracks):
        planes.water_bar(figure, [growth], location="top")
    return figure


def maps(run: Digest) -> Figure:
    figure, axes = plot.panels(2, 2, height=6.6, sharex=True, sharey=True)
    for panel, name in zip(axes, _MAPS, strict=True):
        _map(panel, run, name)
        panel.label_outer()
    _orbits(axes[0], run)
    return figure


def profiles(run: Digest) -> Figure:
    figure, axes = plot.panels(3, height=3.4)
    for panel, name in zip(axes, list(_MAPS)[1:], strict=True):
        for state, colour in zip(run.epochs, plot.epoch_colours(len(run.epochs)), strict=True):
            dust = tables.dust(state)
            values = np.where((dust[name] > 0) & (dust["surface_density_g_cm2"] > 0), dust[name], np.nan)
            panel.plot(dust["radius_au"], values, color=colour, label=plot.time_label(state.time))
        panel.set(xlabel=_DISTANCE, ylabel=_MAPS[name][0])
        plot.logarithmic(panel, "x")
        plot.logarithmic(panel, "y", decades=8)
    plot.side_legend(figure, axes[0])
    return figure


def planetesimals(formed: Table) -> Figure:
    figure, (rate_panel, surface, total) = plot.panels(3, height=3.9)
    _formation_rate(rate_panel, formed, location="top")
    radii, times, mass = _binned(formed)
    column = mass.sum(axis=0) * c.EARTH_MASS / (np.pi * np.diff(radii**2) * c.AU**2)
    surface.plot(np.repeat(radii, 2)[1:-1], np.repeat(np.where(column > 0, column, np.nan), 2), color="black")
    surface.set(xlabel=_DISTANCE, ylabel="Planetesimals formed (g cm$^{-2}$)")
    total.plot(times, np.append(0.0, np.cumsum(mass.sum(axis=1))), color="black")
    total.set(xlabel="Time (yr)", ylabel=f"Formed so far ({plot.EARTH_MASSES})", ylim=(0, 1.05 * mass.sum()))
    for axes, which in ((surface, "x"), (surface, "y"), (total, "x")):
        plot.logarithmic(axes, which, decades=8)
    return figure


def _map(axes: Axes, run: Digest, name: str, location: str = "right") -> None:
    """One quantity over radius and time. Each snapshot fills the time since the one before."""
    label, colours, decades = _MAPS[name]
    times = run.history["time_yr"]
    edges = np.append(times[0] or times[1] / 2, times[1:])
    values = run.maps[name][1:]
    if name == "surface_density_g_cm2" and (values > 0).any():  # draw empty cells as the least dense
        values = np.where(values == 0, values[values > 0].min(), values)
    _mesh(axes, run.cells, edges, values, label, colours, decades, location)


def _orbits(axes: Axes, run: Digest) -> None:
    outline = [patheffects.withStroke(linewidth=1.9, foreground="black")]
    for track, style in run.lines():
        if "label" in style:
            a = np.where(track["a_au"] > 0, track["a_au"], np.nan)
            axes.plot(a, track["time_yr"], "w", linewidth=1, path_effects=outline, scalex=False, scaley=False)


def _formation_rate(axes: Axes, formed: Table, location: str) -> None:
    if not len(formed):
        plot.empty(axes, "no planetesimals")
        return
    radii, times, mass = _binned(formed)
    rate = mass * c.EARTH_MASS / (np.pi * np.diff(radii**2) * c.AU**2) / (np.diff(times)[:, None] / 1e6)
    _mesh(axes, radii, times, rate, "Planetesimals (g cm$^{-2}$ Myr$^{-1}$)", "viridis_r", 5, location)
    axes.update_datalim([(radii[0], times[0]), (radii[-1], times[-1])])
    plot.logarithmic(axes, "x", margin=1.3)


def _binned(formed: Table) -> tuple[Floats, Floats, Floats]:
    """The edges in radius and in time, and the Earth masses formed between them."""
    radii = np.unique([formed["inner_au"], formed["outer_au"]])
    ends = np.maximum(formed["end_yr"], formed["start_yr"] * (1 + 1e-6) + 1e-6)
    times = np.unique([formed["start_yr"], ends])
    mass = np.zeros((len(times) - 1, len(radii) - 1))
    indices = np.searchsorted(times, formed["start_yr"]), np.searchsorted(radii, formed["inner_au"])
    np.add.at(mass, indices, formed["mass_earth"])
    times[0] = times[0] or times[1] / 10  # A logarithmic axis has no zero.
    return radii, times, mass


def _mesh(
    axes: Axes, x: Floats, y: Floats, values: Floats, label: str, colours: str, decades: int, location: str
) -> None:
    axes.set(xscale="log", yscale="log", xlim=x[[0, -1]], ylim=y[[0, -1]])
    axes.set(xlabel=_DISTANCE, ylabel="Time (yr)")
    if not len(positive := values[values > 0]):
        plot.empty(axes, "none")
        return
    top = float(positive.max())
    scale = LogNorm(np.clip(positive.min(), top / 10**decades, top / 10), top)
    shown = np.ma.masked_where(~(values > 0), values)
    mesh = axes.pcolormesh(x, y, shown, norm=scale, cmap=colours, rasterized=True)
    assert axes.figure
    axes.figure.colorbar(mesh, ax=axes, label=label, location=location, extend="min", pad=0.015, aspect=30)
