"""The growth tracks of a run's planets, in the mass-distance and mass-radius diagrams."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from oligarch.tools.report import planes
from oligarch.tools.report import plotting as plot
from oligarch.tools.report.run.digest import Digest


def tracks(run: Digest) -> Figure:
    figure, (axes,) = plot.panels(height=5.0)
    draw_tracks(axes, run)
    planes.finish_mass_distance([axes])
    _legend(figure, axes, run)
    return figure


def draw_tracks(axes: Axes, run: Digest) -> None:
    """Mass against semimajor axis: a dot ends the track of a survivor, and a cross that of any other."""
    has_water_data = planes.has_water(run.tracks)
    for track, style in run.lines():
        if not len(bound := track[track["a_au"] > 0]):
            continue
        points = np.column_stack([bound["a_au"], bound["mass_earth"]])
        width = 1.6 if "label" in style else 0.7
        if has_water_data:
            segments = list(np.stack([points[:-1], points[1:]], axis=1))
            water = bound["water_fraction"][1:]
            shade = planes.WATER | ({"capstyle": "round"} if "label" in style else {"alpha": 0.45})
            axes.add_collection(LineCollection(segments, array=water, linewidths=width, **shade))
            axes.update_datalim(points)
        else:
            axes.plot(*points.T, **style)
        if track["time_yr"][-1] < run.history["time_yr"][-1]:
            axes.plot(*points[-1], "x", color="#565c64", markersize=3.5, markeredgewidth=0.7)
        else:
            colour = None if has_water_data else style["color"]
            edge = {"edgecolors": "white", "linewidths": 0.6, "zorder": 4}
            planes.dots(axes, bound[-1:], "a_au", "mass_earth", colour, s=30 * width, **edge)


def mass_radius(run: Digest) -> Figure:
    figure, (axes,) = plot.panels(height=4.4)
    has_water_data = planes.has_water(run.tracks)
    for track, style in run.lines():
        if track["time_yr"][-1] == run.history["time_yr"][-1] and track["radius_km"][-1] > 0:
            if "label" in style:
                line = {"color": plot.GREY} if has_water_data else style
                radius = track["radius_km"] / planes.EARTH_RADIUS_KM
                axes.plot(track["mass_earth"], radius, **line | {"linewidth": 0.7})
            planes.dots(
                axes, track[-1:], "mass_earth", "radius_km", None if has_water_data else style["color"]
            )
    planes.finish_mass_radius([axes])
    _legend(figure, axes, run)
    return figure


def _legend(figure: Figure, axes: Axes, run: Digest) -> None:
    if planes.has_water(run.tracks):
        planes.water_bar(figure, [axes])
    else:
        plot.side_legend(figure, axes)
