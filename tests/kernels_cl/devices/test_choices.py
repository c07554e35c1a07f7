"""`backend = auto` times a kernel once for each device, and a run keeps what it chose."""

import sys
from functools import partial

import pytest

from oligarch.daemon.run.ensemble_backend import agreed
from oligarch.daemon.run.forks import fork_run
from oligarch.daemon.run.new_folder import create_run
from oligarch.daemon.run.writer import RunWriter
from oligarch.engine import Simulation
from oligarch.engine.coagulation.rates import pairs
from oligarch.engine.compiled import choices
from oligarch.engine.compiled.backend import choose_backend
from oligarch.kernels_cl.devices import timing
from oligarch.kernels_cl.devices.timing import Timing
from oligarch.state.loading import load_config
from oligarch.state.run_folder.fingerprint import state_hash

FAST, CLOSE, SLOW = Timing(1.0, 3.0, 1), Timing(1.0, 1.1, 1), Timing(3.0, 1.0, 1)


@pytest.fixture
def stopwatch(monkeypatch, tmp_path):
    """The timings that are to be measured, in turn, with an empty cache."""
    answers = []
    monkeypatch.setattr(timing, "memo_path", lambda: tmp_path / "survey.json")
    monkeypatch.setattr(timing, "_measured", lambda kernel, device: answers.pop(0))
    return answers


def taken(kernel, earlier=None, threads=1):
    return choose_backend("auto", threads, earlier).device_for(kernel, large=True) is not None


def test_each_kernel_is_timed_once_and_only_for_a_large_problem(opencl, stopwatch):
    assert choose_backend("auto", 1).device_for("swarm", large=False) is None
    stopwatch += [FAST, CLOSE, SLOW]
    for threads in (1, 2):
        assert [taken(kernel, threads=threads) for kernel in ("swarm", "direct", "small")] == [
            True,
            False,
            False,
        ]


def test_a_damaged_timing_is_made_again(opencl, stopwatch, tmp_path):
    stopwatch += [FAST, SLOW]
    assert taken("swarm")
    (memo,) = tmp_path.glob("*.json")
    memo.write_text("{")
    assert not taken("swarm")


def test_a_choice_holds_unless_it_was_of_another_device(opencl, stopwatch):
    assert taken("swarm", {"swarm": opencl.name}) and not taken("swarm", {"swarm": "numba"})
    stopwatch.append(SLOW)
    assert not taken("swarm", {"swarm": "Some GPU"}) and not stopwatch


def test_a_timing_that_crashes_leaves_the_kernel_in_numba(opencl, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(timing, "memo_path", lambda: tmp_path / "survey.json")
    monkeypatch.setattr(sys, "executable", "false")
    assert not taken("swarm")
    assert "could not be timed" in caplog.text and not list(tmp_path.glob("*.json"))


def test_resumes_and_forks_keep_the_choice(opencl, small, stopwatch, monkeypatch, tmp_path):
    monkeypatch.setattr(pairs, "OPENCL_THRESHOLD", 0)
    stopwatch.append(FAST)
    simulation = Simulation(load_config(small, ["backend=auto"]))
    folder = create_run(tmp_path / "run", simulation.config)
    writer = RunWriter(folder, simulation.config)
    writer.save(simulation.checkpoint(), milestone=0)
    halfway = simulation.advance(50.0)
    simulation.advance(100.0)
    writer.save(simulation.checkpoint())

    monkeypatch.setattr(choices, "is_faster", lambda kernel, device: False)
    start = folder.newest_checkpoint()
    assert (start.backend, start.kernels) == ("opencl", {"swarm": opencl.name})
    resumed = Simulation.from_checkpoint(start)
    assert state_hash(resumed.advance(200.0)) == state_hash(simulation.advance(200.0))
    assert resumed.checkpoint().kernels == start.kernels
    replayed = fork_run(folder, tmp_path / "replayed", [], at=50.0).newest_checkpoint()
    changed = fork_run(folder, tmp_path / "changed", ["seed=7"]).newest_checkpoint()
    assert replayed.kernels == changed.kernels == start.kernels
    assert state_hash(replayed.shown) == state_hash(halfway)


def test_the_members_of_an_ensemble_follow_the_first(opencl, monkeypatch, tmp_path):
    def member_takes_it(name, own_answer):
        monkeypatch.setattr(choices, "is_faster", lambda kernel, device: own_answer)
        with choices.choosing_with(partial(agreed, tmp_path / name)):
            return taken("swarm")

    assert [member_takes_it("a", True), member_takes_it("b", False)] == [True, False]
    (tmp_path / "ensemble.json").touch()
    assert [member_takes_it("a", True), member_takes_it("b", False)] == [True, True]


def test_a_member_that_is_overtaken_while_it_decides_gives_way(tmp_path):
    (tmp_path / "ensemble.json").touch()
    assert not agreed(
        tmp_path / "slow", "swarm", lambda: not agreed(tmp_path / "quick", "swarm", lambda: False)
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["backend-swarm.json", "ensemble.json"]


def test_devices_shows_real_timings(opencl, oligarch):
    (found,) = (each for each in oligarch.json("devices")["devices"] if each["index"] == opencl.index)
    assert list(found["timings"]) == ["swarm", "direct", "small"]
    for each in found["timings"].values():
        assert each["opencl_s"] > 0 and each["numba_s"] > 0
        assert (each["backend"] == "opencl") == (each["numba_s"] > 1.25 * each["opencl_s"])
