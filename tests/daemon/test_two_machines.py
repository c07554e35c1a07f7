"""A run folder on a file system whose locks are local to each node, among nodes whose clocks differ."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

from oligarch.daemon import control
from oligarch.daemon.run.configs import resolved
from oligarch.daemon.run.new_folder import create_run
from oligarch.daemon.service.scheduler import Scheduler
from oligarch.state.host import heartbeat
from oligarch.state.host.locks import HOLDER, Lock, is_locked
from oligarch.state.run_folder.folder import KILLED, RunFolder

ON_NODE_7 = """
import fcntl, socket
fcntl.flock = lambda *_: None
socket.gethostname = lambda: "node7"
"""
OLIGARCH = "from oligarch.tools.cli import main; main()"
SLEEPY = """
import os, signal
from oligarch.engine.simulation import Simulation
def step(simulation, poll, step=Simulation.step):
    step(simulation, poll)
    if simulation.state.step == 3:
        os.kill(os.getpid(), signal.SIGSTOP)
Simulation.step = step
"""
HOLD = """
import pathlib, sys
from oligarch.state.host.locks import Lock
with Lock.take(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def start():
    processes = []

    def one(script, *arguments):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", script, *map(str, arguments)]
        processes.append(subprocess.Popen(command, text=True, **pipes))
        return processes[-1]

    yield one
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def held(start, tmp_path):
    """A running run, and the process on node 7 that holds its lock."""
    folder = create_run(tmp_path / "run", resolved({}))
    process = start(ON_NODE_7 + HOLD, folder.lock_file)
    process.stdout.readline()
    control.note(folder, state="running")
    return folder, process


@pytest.fixture
def short_heartbeat(monkeypatch):
    monkeypatch.setattr(heartbeat, "SILENCE_SECONDS", 0.5)
    monkeypatch.setattr(heartbeat, "BEAT_SECONDS", 0.1)


def shift_clock(monkeypatch, hours, now=time.time):
    monkeypatch.setattr(time, "time", lambda: now() + 3600 * hours)


def contents(folder):
    return {file: file.read_bytes() for file in folder.path.rglob("*") if file.is_file()}


def test_a_run_on_another_node_is_seen_kept_to_one_writer_and_stopped(
    start, oligarch, small, tmp_path, wait_for
):
    process = start(ON_NODE_7 + OLIGARCH, "run", small, "--out", tmp_path, "--until", "1 Gyr")
    wait_for(lambda: len(list(tmp_path.glob("snapshots/*"))) > 1)
    status = oligarch.json("status", tmp_path)
    assert (status["state"], status["host"], status["pid"]) == ("running", "node7", process.pid)
    assert f"locked by process {process.pid} on node7" in oligarch("resume", tmp_path, code=1).stderr
    assert "has stopped" in oligarch("stop", tmp_path).stdout
    assert process.wait(30) == 75
    assert RunFolder(tmp_path).status()["checkpoint_time_yr"] >= status["time_yr"]
    assert not (tmp_path / HOLDER).exists()


def test_a_writer_that_was_replaced_in_its_sleep_leaves_without_a_write(
    start, small, tmp_path, short_heartbeat
):
    process = start(ON_NODE_7 + SLEEPY + OLIGARCH, "run", small, "--out", tmp_path)
    os.waitpid(process.pid, os.WUNTRACED)
    folder = RunFolder(tmp_path)
    with control.claim(folder) as lock:
        before = contents(folder)
        process.send_signal(signal.SIGCONT)
        assert process.wait(30) == 75
        assert f"process {os.getpid()} on" in process.stderr.read()
        assert not lock.heartbeat.check()
    del before[tmp_path / HOLDER]
    assert contents(folder) == before


@pytest.mark.parametrize("hours", [-9, 9])
def test_a_wrong_clock_does_not_make_a_live_run_look_dead(held, monkeypatch, hours):
    shift_clock(monkeypatch, hours)
    monkeypatch.setattr(heartbeat, "BEAT_SECONDS", 5.0)  # allow for a busy machine
    assert held[0].status()["state"] == "running"
    with pytest.raises(control.Busy, match="on node7"):
        control.claim(held[0], timeout=0)


@pytest.mark.parametrize("hours", [-9, 0, 9])
def test_a_run_that_died_on_another_node_is_taken_over_whatever_the_clocks_say(
    held, monkeypatch, short_heartbeat, hours
):
    folder, process = held
    process.kill(), process.wait()
    shift_clock(monkeypatch, hours)
    with pytest.raises(control.Busy):
        control.claim(folder, timeout=0, wait_for_remote=False)
    if hours:
        assert folder.status()["reason"] == f"process {process.pid} on node7 has fallen silent"
    with control.claim(folder, timeout=0):
        assert json.loads((folder.path / HOLDER).read_text())["pid"] == os.getpid()


def test_a_run_killed_on_this_machine_is_free_at_once(start, tmp_path):
    folder = create_run(tmp_path / "run", resolved({}))
    process = start(HOLD, folder.lock_file)
    process.stdout.readline()
    control.note(folder, state="running")
    process.kill(), process.wait()
    assert (folder.path / HOLDER).exists() and folder.status()["reason"] == KILLED
    control.claim(folder, timeout=0, wait_for_remote=False).release()


def test_a_scheduler_leaves_a_run_on_another_node_alone(held):
    Scheduler(1, pytest.fail, own_sessions=False).tick([held[0].path])
    assert not held[0].console_file.exists() and "crashes" not in held[0].notes()


def test_stop_leaves_a_stop_file_for_a_writer_that_it_cannot_see(tmp_path):
    folder = create_run(tmp_path / "run", resolved({}))
    control.stop(folder)
    assert folder.stop_file.exists()
    with control.claim(folder):
        assert not folder.stop_file.exists()


def test_a_holder_notices_a_successor_that_has_come_and_gone(tmp_path):
    with Lock.take(tmp_path / "lock") as lock:
        (tmp_path / HOLDER).unlink()
        assert "another process" in lock.heartbeat.check()


@pytest.mark.parametrize("record", [b"", b"[1]", b'{"machine": 1, "time": "noon"}', b"\xff"])
def test_a_damaged_record_counts_as_a_holder_until_it_has_stood_still(tmp_path, short_heartbeat, record):
    (tmp_path / HOLDER).write_bytes(record)
    assert is_locked(tmp_path / "lock")
    Lock.take(tmp_path / "lock").release()
