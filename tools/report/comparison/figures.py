"""Figures that compare single runs."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from oligarch.tools.report import planes
from oligarch.tools.report import plotting as plot
from oligarch.tools.report.run.body_figures import draw_growth
from oligarch.tools.report.run.digest import Digest
from oligarch.tools.report.run.track_figures import draw_tracks

_TOTALS = {
    "largest_mass_earth": f"Heaviest body ({plot.EARTH_MASSES})",
    "planets": "Number of oligarchs",
    "planets_mass_earth": f"Mass in planets ({plot.EARTH_MASSES})",
    "swarm_mass_earth": f"Mass in the swarm ({plot.EARTH_MASSES})",
    "disk_mass_msun": f"Mass of the gas ({plot.SOLAR_MASSES})",
    "dust_mass_earth": f"Mass of the dust ({plot.EARTH_MASSES})",
}
_DASHES = ("-", "--", "-.", ":")


def totals(runs: Mapping[str, Digest]) -> Figure:
    figure, axes = plot.panels(3, 2, height=5.6)
    present = [name for name in _TOTALS if any(run.history[name].any() for run in runs.values())]
    for panel, name in zip(axes, present, strict=False):
        for number, (label, run) in enumerate(runs.items()):
            dashes, colour = _DASHES[number % len(_DASHES)], plot.COLOURS[number]
            panel.plot(run.times(run.history), run.history[name], dashes, color=colour, label=label)
            panel.set(xlabel=f"Time ({run.unit})", ylabel=_TOTALS[name])
        if name == "largest_mass_earth":
            plot.logarithmic(panel, "y", decades=8)
    for panel in axes[len(present) :]:
        panel.set_visible(False)
    plot.top_legend(figure, axes[0])
    return figure


def growth(runs: Mapping[str, Digest]) -> Figure:
    figure, axes = plot.panels(len(runs), 2, height=5.8, sharex=True, sharey="row")
    masses, orbits = axes[: len(runs)], axes[len(runs) :]
    for mass, orbit, (label, run) in zip(masses, orbits, runs.items(), strict=True):
        draw_growth(mass, orbit, run)
        mass.set_title(label)
        orbit.set_xlabel(f"Time ({run.unit})")
    for row, name in ((masses, planes.MASS), (orbits, planes.AXIS)):
        plot.pool_limits(row)
        plot.logarithmic(row[0], "y", decades=9)
        row[0].set_ylabel(name)
    return figure


def tracks(runs: Mapping[str, Digest]) -> Figure:
    figure, axes = plot.panels(len(runs), height=4.2, sharex=True, sharey=True)
    for panel, (label, run) in zip(axes, runs.items(), strict=True):
        draw_tracks(panel, run)
        panel.set_title(label)
    planes.finish_mass_distance(axes)
    if any(planes.has_water(run.tracks) for run in runs.values()):
        planes.water_bar(figure, axes)
    return figure
