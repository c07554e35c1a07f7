"""The data for the figures of a run, gathered in one pass over its snapshots. Their size is bounded."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from oligarch.state import constants as c
from oligarch.state import tables
from oligarch.state.records import Floats, State
from oligarch.state.tables import Run, Table
from oligarch.tools.report.classes import CLASSES
from oligarch.tools.report.plotting import COLOURS, GREY, plain, time_unit

TRACK_LIMIT = 200
"""Only this many of the heaviest planets of each snapshot are kept for the figures."""


@dataclass
class Digest:
    history: Table
    tracks: Table
    """The planets of every snapshot and the rows of the table `tracks`, by name and then by time."""
    highlighted: list[str]
    """The heaviest planets at the end, which keep one colour in all figures."""
    heavier: dict[str, list[int]]
    """For each class of planet, the number of planets in that class or a heavier one, in each snapshot."""
    epochs: list[State]
    """The states at a few times, for the figures that show profiles and distributions."""
    cells: Floats
    """The edges of the dust grid's cells, in AU. Empty without dust."""
    maps: dict[str, Floats]
    """The gas surface density (`gas`), and columns of the table `dust`; shape (snapshots, cells)."""
    unit: str
    unit_years: float

    def times(self, table: Table) -> Floats:
        """The times of `table` in `unit`."""
        return np.asarray(table["time_yr"]) / self.unit_years

    def lines(self) -> Iterator[tuple[Table, dict[str, Any]]]:
        """Each planet's rows and the style of its line, `highlighted` first. Only those have a label."""
        names, starts = np.unique(self.tracks["name"], return_index=True)
        tracks = dict(zip(names.tolist(), np.split(self.tracks, starts)[1:], strict=True))
        for name, colour in zip(self.highlighted, COLOURS, strict=False):
            track = tracks.pop(name)
            yield (
                track,
                {"color": colour, "label": plain(name), "zorder": 3, "marker": "." * (len(track) < 2)},
            )
        for track in tracks.values():
            yield track, {"color": GREY, "linewidth": 0.7, "marker": "." * (len(track) < 2), "markersize": 2}


def digest(run: Run) -> Digest:
    wanted, cells = _epochs(run), _cells(run.state)
    history, tracks, epochs, profiles = [], [], [], []
    heavier: dict[str, list[int]] = {kind.name: [] for kind in CLASSES}
    for state in run.snapshots():
        history.append(_totals(state))
        planets = tables.about_the_star(state)
        tracks.append(tables.timed(planets[np.argsort(-planets["mass_earth"])[:TRACK_LIMIT]], state.time))
        for kind in CLASSES:
            heavier[kind.name].append(int((planets["mass_earth"] >= kind.lightest).sum()))
        if state is run.state or (wanted and state.time >= wanted[0]):
            epochs.append(state)
            wanted = [time for time in wanted if time > state.time]
        profiles.append(_profiles(state, cells) if len(cells) else {})
    maps = {name: np.array([profile[name] for profile in profiles]) for name in profiles[0]}
    highlighted = tracks[-1]["name"][: len(COLOURS)].tolist()
    rows = _filled_in(tables.stacked(tracks), run.tracks)
    return Digest(
        tables.stacked(history), rows, highlighted, heavier, epochs, cells, maps, *time_unit(run.time)
    )


def _totals(state: State) -> Table:
    row = tables.history(state)
    dust = [state.dust.mass.sum() / c.EARTH_MASS if state.dust else 0.0]
    return tables.as_table({name: row[name] for name in row.dtype.names or ()} | {"dust_mass_earth": dust})


def _filled_in(snapshot_rows: Table, tracks: Table) -> Table:
    """The rows of the snapshots, and between them those of `tracks` for the planets that grew heaviest."""
    by_mass = tracks["name"][np.argsort(-tracks["mass_earth"], kind="stable")]
    heaviest = by_mass[np.sort(np.unique(by_mass, return_index=True)[1])[:TRACK_LIMIT]]
    rows = tables.stacked([snapshot_rows, tracks[np.isin(tracks["name"], heaviest)]])
    return rows[np.unique(rows[["name", "time_yr"]], return_index=True)[1]]


def _cells(state: State) -> Floats:
    return state.dust.edges / c.AU if state.dust else np.zeros(0)


def _profiles(state: State, cells: Floats) -> dict[str, Floats]:
    """The gas and the dust in `cells`. An earlier state may have other cells, or none."""

    def at_cells(table: Table, column: str) -> Floats:
        if not len(table):
            return np.zeros(len(cells) - 1)
        radius = np.sqrt(cells[1:] * cells[:-1]).round(12)
        return np.interp(radius, table["radius_au"].round(12), table[column], left=0, right=0)

    dust = tables.dust(state)
    profiles = {name: at_cells(dust, name) for name in ("surface_density_g_cm2", "stokes", "flux_mearth_myr")}
    profiles["stokes"][profiles["surface_density_g_cm2"] <= 0] = 0.0
    return profiles | {"gas": at_cells(tables.disk(state), "surface_density_g_cm2")}


def _epochs(run: Run) -> list[float]:
    """The times at which the full state is shown, besides the end.

    They are the start, and then times in a geometric series from the first promotion.
    """
    start = min((file.time for file in run.folder.snapshot_files()), default=run.time)
    length = max(run.time - start, 0.0)
    promotions = [event.time - start for event in run.state.events if event.kind == "promotion"]
    first = max(promotions[0], length / 30) if promotions else length / 30
    return [-np.inf, *(start + first ** (1 - k / 3) * length ** (k / 3) for k in range(3))]
