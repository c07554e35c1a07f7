"""Figures of a run's swarm and gas."""

import numpy as np
from matplotlib.figure import Figure

from oligarch.state import constants as c
from oligarch.state import tables
from oligarch.tools.report import plotting as plot
from oligarch.tools.report.run.digest import Digest

_SIZE_BINS_PER_DECADE = 5


def swarm(run: Digest, density: float) -> Figure:
    figure, (number, mass, eccentricity, inclination) = plot.panels(2, 2, height=6.6, sharex=True)
    for state, colour in zip(run.epochs, plot.epoch_colours(len(run.epochs)), strict=True):
        batches = np.sort(tables.swarm(state, density), order="radius_km")[::-1]
        if not state.swarm or not len(batches):
            continue
        radius, weight = batches["radius_km"], batches["total_mass_earth"]
        label = plot.time_label(state.time)
        number.plot(radius, np.cumsum(batches["number"]), color=colour, label=label, drawstyle="steps-post")

        # Each plotted bin holds equally many batches. Bins of equal width in radius would not.
        decades_per_batch = np.log10(state.swarm.slot_mass[1] / state.swarm.slot_mass[0]) / 3
        width = max(1, round(1 / (_SIZE_BINS_PER_DECADE * decades_per_batch)))
        bins = batches["batch"] // width
        total = np.bincount(bins, weight)
        total[total == 0] = np.nan
        centre = np.bincount(bins, weight * radius) / total
        style = {"color": colour, "marker": ".", "markersize": 4}
        mass.plot(centre, total / (width * decades_per_batch), **style)
        for axes, column in ((eccentricity, "e_rms"), (inclination, "inc_rms_deg")):
            axes.plot(centre, np.sqrt(np.bincount(bins, weight * batches[column] ** 2) / total), **style)
    number.set_ylabel("Number of larger bodies")
    mass.set_ylabel(f"Mass per decade of radius ({plot.EARTH_MASSES})")
    eccentricity.set(xlabel="Radius of the bodies (km)", ylabel="RMS eccentricity")
    inclination.set(xlabel="Radius of the bodies (km)", ylabel="RMS inclination (degrees)")
    plot.logarithmic(number, "x")
    for axes, decades in ((number, None), (mass, 10), (eccentricity, None), (inclination, None)):
        plot.logarithmic(axes, "y", decades)
    plot.side_legend(figure, number)
    return figure


def solids(run: Digest) -> Figure:
    figure, (surface, inside) = plot.panels(2)
    for state, colour in zip(run.epochs, plot.epoch_colours(len(run.epochs)), strict=True):
        if not state.swarm:
            continue
        edges, mass = state.swarm.edges / c.AU, state.swarm.mass.sum(axis=1)
        density = np.where(mass > 0, mass / (np.pi * np.diff(state.swarm.edges**2)), np.nan)
        label = plot.time_label(state.time)
        surface.plot(np.repeat(edges, 2)[1:-1], np.repeat(density, 2), color=colour, label=label)
        in_swarm = np.append(0.0, np.cumsum(mass)) / c.EARTH_MASS
        planets = tables.about_the_star(state)
        planets = planets[planets["a_au"] > 0]
        radii = np.sort(np.concatenate([edges, planets["a_au"], planets["a_au"] * (1 - 1e-9)]))
        cores = np.cumsum(
            np.bincount(np.searchsorted(radii, planets["a_au"]), planets["core_mass_earth"], len(radii))
        )
        inside.plot(radii, np.interp(radii, edges, in_swarm) + cores, color=colour)
    surface.set(xlabel="Distance from the star (AU)", ylabel="Surface density of the swarm (g cm$^{-2}$)")
    inside.set(
        xlabel="Distance from the star (AU)", ylabel=f"Solids inside, with cores ({plot.EARTH_MASSES})"
    )
    inside.set_ylim(bottom=0)
    plot.logarithmic(surface, "y", decades=8)
    for axes in (surface, inside):
        plot.logarithmic(axes, "x")
    plot.side_legend(figure, surface)
    return figure


def gas(run: Digest) -> Figure:
    figure, (surface, temperature, mass) = plot.panels(3, height=3.4)
    for state, colour in zip(run.epochs, plot.epoch_colours(len(run.epochs)), strict=True):
        disk = tables.disk(state)
        present = disk["surface_density_g_cm2"] > 0
        for axes, column in ((surface, "surface_density_g_cm2"), (temperature, "temperature_k")):
            values = np.where(present, disk[column], np.nan)
            axes.plot(disk["radius_au"], values, color=colour, label=plot.time_label(state.time))
    surface.set(xlabel="Distance from the star (AU)", ylabel=r"Gas surface density $\Sigma$ (g cm$^{-2}$)")
    temperature.set(xlabel="Distance from the star (AU)", ylabel="Midplane temperature $T$ (K)")
    for axes in (surface, temperature):
        plot.logarithmic(axes, "x")
        plot.logarithmic(axes, "y", decades=8)
    history = run.history
    mass.plot(run.times(history), history["disk_mass_msun"], color="black", marker="." * (len(history) < 2))
    mass.set(xlabel=f"Time ({run.unit})", ylabel=f"Mass of the gas disk ({plot.SOLAR_MASSES})")
    mass.set_ylim(0, 1.08 * history["disk_mass_msun"].max() or None)
    plot.side_legend(figure, surface)
    return figure
