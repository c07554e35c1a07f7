"""The table `tracks` follows every planet closely, stays bounded, and is the same after any interruption."""

import shutil

import numpy as np
import pytest

from oligarch.state import open_run
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies, Checkpoint, Ledger, State
from oligarch.state.run_folder import RunFolder
from oligarch.state.tables import TRACKS, Tracks, tracks

STEPS = 400


def made_up(step):
    """A giant grows and migrates, a second orbit oscillates, and a third planet comes and goes."""
    part = step / STEPS
    mass = np.array([1e-6 * 1000**part, 1e-9, 1e-9])
    a, e = [5 * 0.2**part, 30, 60], [0.0, 0.3 + 0.2 * np.sin(step / 15), 0.0]
    bodies = Bodies.create(mass, *coordinates(1 + mass, a, e), name=["giant", "restless", "brief"])
    present = np.array([True, True, 100 <= step <= 250])
    return State(float(step), step, 1.0, 1.0, bodies.select(present), None, None, Ledger())


HISTORY = [made_up(step) for step in range(STEPS + 1)]


def followed(own, states):
    for state in states:
        own.note(state)
    return own


def rows_of(table, name):
    return table[table["name"] == name]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "config.toml").touch()
    return RunFolder(tmp_path)


def test_rows_are_a_few_percent_apart_from_a_planets_first_step_to_its_last():
    table = followed(Tracks(HISTORY[0]), HISTORY).table(HISTORY[-1])
    giant, per_step = rows_of(table, "giant"), np.log(1000) / STEPS
    assert np.diff(np.log(giant["mass_earth"])).max() <= tracks.TOLERANCE + per_step
    assert giant["a_au"] == pytest.approx(5 * 0.2 ** (giant["time_yr"] / STEPS))
    assert giant["time_yr"][[0, -1]].tolist() == [0, STEPS] and len(giant) < 0.8 * STEPS
    assert rows_of(table, "brief")["time_yr"].tolist() == [100, 250]
    assert (np.diff(table["time_yr"]) >= 0).all()


def test_a_pair_that_is_bound_for_a_moment_stays_on_its_way_about_the_star():
    speed = 2 * np.pi / np.sqrt(5)
    pair = Bodies.create(
        [1e-5, 1e-5], [[5.002, 0, 0], [4.998, 0, 0]], [[0, speed + 0.2, 0], [0, speed - 0.2, 0]]
    )
    state = State(0.0, 0, 1.0, 1.0, pair, None, None, Ledger())
    assert Tracks(state).table(state)["a_au"] == pytest.approx([5, 5], rel=1e-3)


def test_an_oscillating_orbit_has_bounded_rows_and_other_quantities_keep_theirs(monkeypatch):
    whole = followed(Tracks(HISTORY[0]), HISTORY).table(HISTORY[-1])
    monkeypatch.setattr(tracks, "SHARES", np.array([800, 400, 20, 100]))
    table = followed(Tracks(HISTORY[0]), HISTORY).table(HISTORY[-1])
    assert len(rows_of(table, "restless")) <= 20 + 2 < len(rows_of(whole, "restless"))
    assert rows_of(table, "giant").tobytes() == rows_of(whole, "giant").tobytes()


def test_going_back_to_any_checkpoint_leaves_no_gap_and_no_double(folder, monkeypatch):
    monkeypatch.setattr(tracks, "SHARES", np.array([60, 30, 50, 10]))
    unbroken = followed(Tracks(HISTORY[0]), HISTORY).table(HISTORY[-1])
    own, start = Tracks(HISTORY[0]), 0
    for killed, checkpoint in ((130, 90), (120, 100), (300, 250), (251, 251), (399, 17)):
        followed(own, HISTORY[start : killed + 1]).write(folder)
        own, start = Tracks.of(folder, Checkpoint({}, {}, "", "", HISTORY[checkpoint])), checkpoint
    assert followed(own, HISTORY[start:]).table(HISTORY[-1]).tobytes() == unbroken.tobytes()


def test_an_old_or_damaged_folder_has_the_tracks_of_its_snapshots(unbroken, data, tmp_path, caplog):
    assert open_run(data / "format-1").tracks.dtype.names[:3] == ("time_yr", "name", "mass_earth")
    copy = shutil.copytree(unbroken.path, tmp_path / "run")
    (copy / TRACKS).write_bytes((copy / TRACKS).read_bytes()[:-100])
    run = open_run(copy)
    assert {*run.tracks["name"]} >= {*run.planets["name"]} and "tracks.npz is damaged" in caplog.text
    assert len({*run.tracks["time_yr"]} - {*run.history["time_yr"]}) <= 1  # the last whole step


def test_a_run_has_rows_between_its_snapshots_and_a_fork_takes_them_along(oligarch, unbroken, tmp_path):
    parent = open_run(unbroken.path)
    born = parent.events[parent.events["kind"] == "promotion"]
    assert [rows_of(parent.tracks, name)["time_yr"][0] for name in born["body"]] == born["time_yr"].tolist()
    oligarch("fork", unbroken.path, "--out", tmp_path, "--at", f"{born['time_yr'][0] + 1500} yr")
    assert open_run(tmp_path).tracks.tobytes() == parent.tracks.tobytes()
