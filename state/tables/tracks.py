"""The table `tracks`: a row for a planet whenever its mass or its orbit has changed by a few percent.

Four quantities are tracked: ln m, ln a, e and i (the column `marks` of the file). A quantity reaches level k
when it differs by 2^k times `TOLERANCE` from its value in the planet's last row of level k or above. The rows
of the higher levels therefore do not depend on those of the lower. When a quantity has caused more rows than
its limit in `SHARES`, its lowest level is dropped, from both past and future rows. The rows that are left do
not depend on when that is done, so a run that is killed and resumed from a checkpoint ends with the same rows
as an uninterrupted one.
"""

import io
import logging
import zipfile
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from oligarch.state.frames import STAR, Hierarchy, hierarchy, jacobi
from oligarch.state.host import write_atomically
from oligarch.state.orbits import shape_of
from oligarch.state.records import PLANET, Bodies, Checkpoint, Floats, Ints, State
from oligarch.state.run_folder import RunFolder
from oligarch.state.tables import states
from oligarch.state.tables.states import Table

TRACKS = "tracks.npz"
TOLERANCE = 0.03
SHARES = np.array([800, 400, 200, 100])
"""The most rows that each tracked quantity of one planet may cause."""
MAX_PLANETS_AT_FULL_DETAIL = 200
"""In a run that has had more planets than this, `SHARES` is scaled down so that the total stays the same."""

_THRESHOLDS = TOLERANCE * 2.0 ** np.arange(10)
_NO_LEVEL, _FIRST, _LAST = -1, 100, 101
_INTERNAL_COLUMNS = [("planet", "i4"), ("marks", "f8", len(SHARES)), ("levels", "i1", len(SHARES))]
_ROWS_BETWEEN_THINNINGS = 20_000
_SIZE_LIMIT = 2**30

log = logging.getLogger("oligarch")


class Tracks:
    """The rows of one run. Pass each new state to `note`, in time order."""

    _state: State
    """The last state that was recorded. `_names`, `_present` and `_quantities` describe its planets."""
    _names: NDArray[np.str_]
    _present: Ints
    _quantities: Floats

    def __init__(self, state: State) -> None:
        """Begin at `state`."""
        self._columns = [name for name in states.columns_of(_timed_table(state)) if name != "name"]
        self._parts = [np.zeros(0, _INTERNAL_COLUMNS + [(name, "f8") for name in self._columns])]
        self._numbers: dict[str, int] = {}
        self._min_levels = np.zeros((0, len(SHARES)), dtype=np.int8)
        """The lowest level that is kept, by planet and quantity."""
        self._references = np.zeros((0, len(SHARES), len(_THRESHOLDS)))
        """The value that each level is measured from; NaN for a level that has been dropped."""
        self._added = 0
        self._written = False
        self._change_planets(state)

    @classmethod
    def of(cls, folder: RunFolder, checkpoint: Checkpoint) -> Self:
        """The tracks up to a checkpoint's last complete step. With no file, they come from the snapshots."""
        file, end = folder.path / TRACKS, checkpoint.state
        try:
            tracks = cls(end)
            tracks._read(file)
            return tracks
        except FileNotFoundError:
            pass
        except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
            log.warning("%s is damaged (%s). The tracks are taken from the snapshots.", file, error)
        earlier = (state for state in folder.snapshots(checkpoint) if state.time < end.time)
        tracks = cls(next(earlier, end))
        for state in earlier:
            tracks.note(state)
        tracks.note(end)
        return tracks

    def note(self, state: State) -> None:
        """Add the rows that a later state calls for."""
        if state.time <= self._state.time:
            return
        planets = _planets(state)
        if not np.array_equal(planets.name, self._names):
            if len(gone := np.flatnonzero(~np.isin(self._names, planets.name))):
                self._add(gone, _LAST)
            self._change_planets(state)
        else:
            self._state, self._quantities = state, _quantities(planets, state.star_mass)
        exceeded = np.abs(self._quantities[..., None] - self._references[self._present]) > _THRESHOLDS
        if exceeded.any():
            moved = np.flatnonzero(exceeded.any(axis=(1, 2)))
            self._add(moved, np.where(exceeded[moved], np.arange(len(_THRESHOLDS)), _NO_LEVEL).max(axis=2))
        if self._added > _ROWS_BETWEEN_THINNINGS:
            self._thin()

    def table(self, shown: State) -> Table:
        """The rows in time order, ending with those of `shown`, which is no earlier than the last state."""
        rows = self._thin()
        rows = rows[rows["time_yr"] < shown.time]
        rows = rows[np.unique(rows[["time_yr", "planet"]], return_index=True)[1]]
        names = np.array(list(self._numbers), dtype=np.str_)[rows["planet"]]
        earlier = states.as_table({"name": names} | {name: rows[name] for name in self._columns})
        last = _timed_table(shown)
        return states.stacked([last[:0], earlier, last])

    def write(self, folder: RunFolder) -> None:
        if not self._written:
            content, rows = io.BytesIO(), self._thin()
            np.savez(
                content, rows=rows, names=np.array(list(self._numbers), np.str_), floors=self._min_levels
            )
            write_atomically(folder.path / TRACKS, content.getvalue())
            self._written = True

    def _read(self, file: Path) -> None:
        """Take the file's rows up to the present state, in place of our own."""
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _SIZE_LIMIT:
                raise ValueError("it is too large")
            rows, names, floors = (
                np.lib.format.read_array(io.BytesIO(archive.read(f"{key}.npy")), allow_pickle=False)
                for key in ("rows", "names", "floors")
            )
        time, now = rows["time_yr"], self._state.time
        rows = rows[(time < now) | ((time == now) & (rows["levels"][:, 0] != _LAST))]
        ours = np.zeros(len(rows), self._parts[0].dtype)
        for name in states.columns_of(ours):
            ours[name] = rows[name] if name in states.columns_of(rows) else np.nan
        count = rows["planet"].max(initial=-1) + 1  # Planets are numbered as they appear.
        self._parts, self._min_levels = [ours], floors[:count].reshape(count, len(SHARES))
        self._numbers = {name: number for number, name in enumerate(names[:count].tolist())}
        self._find_references()
        self._change_planets(self._state)

    def _change_planets(self, state: State) -> None:
        """Move to a state with a different set of planets, and give the new ones their first rows."""
        planets, known = _planets(state), len(self._numbers)
        numbers = [self._numbers.setdefault(name, len(self._numbers)) for name in planets.name.tolist()]
        self._state, self._names, self._quantities = (
            state,
            planets.name,
            _quantities(planets, state.star_mass),
        )
        self._present = np.array(numbers, dtype=np.int64)
        if more := len(self._numbers) - known:
            self._min_levels = np.pad(self._min_levels, ((0, more), (0, 0)))
            self._references = np.pad(self._references, ((0, more), (0, 0), (0, 0)))
            self._add(np.flatnonzero(self._present >= known), _FIRST)

    def _add(self, which: Ints, levels: int | Ints) -> None:
        """Add rows for some planets of the present state."""
        shown, rows = _timed_table(self._state)[which], np.zeros(len(which), self._parts[0].dtype)
        for name in self._columns:
            rows[name] = shown[name]
        rows["planet"], rows["marks"], rows["levels"] = self._present[which], self._quantities[which], levels
        references = self._references[rows["planet"]]
        reached = (np.arange(len(_THRESHOLDS)) <= rows["levels"][..., None]) & ~np.isnan(references)
        self._references[rows["planet"]] = np.where(reached, rows["marks"][..., None], references)
        self._parts.append(rows)
        self._added, self._written = self._added + len(rows), False

    def _thin(self) -> Table:
        """Drop the lowest levels until every quantity is within its limit. Returns the rows that are left."""
        rows, count = np.concatenate(self._parts), len(self._numbers)
        limits = SHARES * MAX_PLANETS_AT_FULL_DETAIL // max(count, MAX_PLANETS_AT_FULL_DETAIL)
        tally = np.zeros((count, len(SHARES), len(_THRESHOLDS)), dtype=np.int64)
        row, quantity = np.nonzero((rows["levels"] > _NO_LEVEL) & (rows["levels"] < _FIRST))
        np.add.at(tally, (rows["planet"][row], quantity, rows["levels"][row, quantity]), 1)
        too_many = np.cumsum(tally[..., ::-1], axis=2) > limits[:, None]
        self._min_levels = np.maximum(self._min_levels, too_many.sum(axis=2, dtype=np.int8))
        rows["levels"][rows["levels"] < self._min_levels[rows["planet"]]] = _NO_LEVEL
        self._references[np.arange(len(_THRESHOLDS)) < self._min_levels[..., None]] = np.nan
        self._parts, self._added = [rows[(rows["levels"] > _NO_LEVEL).any(axis=1)]], 0
        return self._parts[0]

    def _find_references(self) -> None:
        (rows,) = self._parts
        self._references = np.full((*self._min_levels.shape, len(_THRESHOLDS)), np.nan)
        for quantity, level in np.ndindex(len(SHARES), len(_THRESHOLDS)):
            latest = np.full(len(self._min_levels), -1)
            reached = np.flatnonzero(rows["levels"][:, quantity] >= level)
            np.maximum.at(latest, rows["planet"][reached], reached)
            kept = self._min_levels[:, quantity] <= level
            self._references[kept, quantity, level] = rows["marks"][latest[kept], quantity]


def _planets(state: State) -> Bodies:
    is_planet = state.bodies.kind == PLANET
    return state.bodies if is_planet.all() else state.bodies.select(is_planet)


def about_the_star(state: State) -> Table:
    """The table `planets` in Jacobi elements, but with each moon on the orbit that it shares with its planet.

    Two planets that pass slowly are often bound for a moment, and would seem to have jumped to the star.
    """
    table, planets = states.planets(state), _planets(state)
    tree = hierarchy(planets, state.star_mass)
    a, e, inclination = shape_of(jacobi(planets, state.star_mass, tree))
    own = np.where(tree.host == STAR, np.arange(len(planets)), tree.host)
    table["a_au"], table["e"], table["inc_deg"] = a[own], e[own], np.degrees(inclination[own])
    return table


def _timed_table(state: State) -> Table:
    return states.timed(about_the_star(state), state.time)


def _quantities(planets: Bodies, star_mass: float) -> Floats:
    """ln m, ln a, e and i, in Jacobi elements that ignore moons: finding those at every step is slow."""
    if not len(planets):
        return np.zeros((0, len(SHARES)))
    order = np.argsort(np.einsum("ij,ij->i", planets.position, planets.position), kind="stable")
    a, e, inclination = shape_of(jacobi(planets, star_mass, Hierarchy(np.full(len(planets), STAR), order)))
    return np.array([np.log(planets.mass), np.log(np.abs(a)), e, inclination]).T
