"""What the figures of a run need, gathered in one pass over its snapshots and of bounded size."""

from dataclasses import dataclass

import numpy as np

from oligarch.state import tables
from oligarch.state.reading import Run
from oligarch.state.records import Floats, State
from oligarch.state.tables import Table
from oligarch.tools.report.plotting import time_unit
from oligarch.tools.report.population import CLASSES

TRACK_LIMIT = 200
"""The heaviest planets of each snapshot that are followed."""


@dataclass
class Digest:
    history: Table
    tracks: Table
    """The planets of every snapshot, with `time_yr`."""
    heavier: dict[str, list[int]]
    """By class of planet, the number in it or above it in each snapshot."""
    epochs: list[State]
    unit: str
    unit_years: float

    def times(self, table: Table) -> Floats:
        """The times of `table` in `unit`."""
        return np.asarray(table["time_yr"]) / self.unit_years


def digest(run: Run) -> Digest:
    wanted = _epochs(run)
    history, tracks, epochs = [], [], []
    heavier: dict[str, list[int]] = {kind.name: [] for kind in CLASSES}
    for state in run.snapshots():
        history.append(tables.history(state))
        planets = tables.planets(state)
        tracks.append(tables.timed(planets[np.argsort(-planets["mass_earth"])[:TRACK_LIMIT]], state.time))
        for kind in CLASSES:
            heavier[kind.name].append(int((planets["mass_earth"] >= kind.lightest).sum()))
        if state is run.state or (wanted and state.time >= wanted[0]):
            epochs.append(state)
            wanted = [time for time in wanted if time > state.time]
    return Digest(tables.stacked(history), tables.stacked(tracks), heavier, epochs, *time_unit(run.time))


def _epochs(run: Run) -> list[float]:
    """When the run is shown in full, besides its end: at 0, then equal ratios from the first oligarch."""
    start = min((file.time for file in run.folder.snapshot_files()), default=run.time)
    length = max(run.time - start, 0.0)
    promotions = [event.time - start for event in run.state.events if event.kind == "promotion"]
    first = max(promotions[0], length / 30) if promotions else length / 30
    return [-np.inf, *(start + first ** (1 - k / 3) * length ** (k / 3) for k in range(3))]
