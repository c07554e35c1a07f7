"""However a run is interrupted, it ends as an unbroken one."""

import math
import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from oligarch.engine import Simulation
from oligarch.state import open_run
from oligarch.state.bodies_io import read_bodies
from oligarch.state.loading import load_config
from oligarch.state.run_folder.fingerprint import state_hash
from oligarch.state.run_folder.folder import RunFolder

outcome = runpy.run_path(str(Path(__file__).parents[1] / "soak.py"))["outcome"]

HEADER = "name,mass_msun,radius_km,x_au,y_au,z_au,vx_au_yr,vy_au_yr,vz_au_yr\n"

FAULTY = """
import errno, os, pathlib, signal, sys
from oligarch.tools.cli import main

suffix, stage, *sys.argv[1:] = sys.argv[1:]
rename, seen = pathlib.Path.replace, []

def replace(draft, path):
    seen.append(path.suffix)
    if seen.count(suffix) < 2 or path.suffix != suffix:
        return rename(draft, path)
    if stage == "full":
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if stage == "writing":
        os.truncate(draft, 100)
    if stage == "renamed":
        rename(draft, path)
    os.kill(os.getpid(), signal.SIGKILL)

pathlib.Path.replace = replace
main()
"""
"""`oligarch`, but its second write of a file with the given suffix goes wrong at the given stage."""


def faulty(*arguments):
    command = [sys.executable, "-c", FAULTY, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.fixture
def copy(unbroken, tmp_path):
    """Run folders can be moved."""
    return RunFolder(shutil.copytree(unbroken.path, tmp_path / "moved"))


def test_kills_at_each_stage_of_a_write_and_a_full_disk(oligarch, small, unbroken, tmp_path):
    run = tmp_path / "run"
    assert faulty(".ckpt", "writing", "run", small, "--out", run).returncode == -signal.SIGKILL
    for suffix, stage in (
        (".ckpt", "written"),
        (".ckpt", "renamed"),
        (".snap", "writing"),
        (".snap", "renamed"),
    ):
        assert faulty(suffix, stage, "resume", run).returncode == -signal.SIGKILL
        assert RunFolder(run).status()["state"] == "stopped"
    full = faulty(".ckpt", "full", "resume", run)
    assert full.returncode == 75 and "No space left" in full.stderr and "Traceback" not in full.stderr
    oligarch("resume", run)
    assert outcome(RunFolder(run)) == outcome(unbroken)
    assert not list(run.rglob("*.draft"))


def test_stopped_with_no_bodies_and_at_a_promotion(oligarch, small, unbroken, tmp_path):
    promotion = open_run(unbroken.path).events["time_yr"][0]
    oligarch("run", small, "--out", tmp_path, "--until", f"{promotion / 2} yr")
    assert not open_run(tmp_path).bodies.size
    oligarch("resume", tmp_path, "--until", f"{promotion} yr")
    assert open_run(tmp_path).checkpoint.state.events[-1].time == promotion
    oligarch("resume", tmp_path, "--until", "20 kyr")
    assert outcome(RunFolder(tmp_path)) == outcome(unbroken)


def test_stopped_in_mid_encounter(oligarch, tmp_path):
    """The two planets are a binary, so their encounter never ends."""
    file, run = tmp_path / "pair.csv", tmp_path / "run"
    file.write_text(f"{HEADER}a,1e-3,0,30,0,0,0,1.4,0\nb,1e-3,0,30.3,0,0,0,0.9,0\n")
    oligarch("run", "nbody", "--bodies", file, "--out", run, "--until", "7 kyr")
    assert open_run(run).checkpoint.state.time > 0
    oligarch("resume", run, "--until", "12 kyr")
    end = Simulation("nbody", read_bodies(file)).advance(12e3)
    assert math.dist(*end.bodies.position) < 0.5
    assert RunFolder(run).status()["state_hash"] == state_hash(end)


def test_other_cadences_and_threads_change_nothing(oligarch, small, unbroken, tmp_path):
    changes = ("output.every=700 yr", "checkpoint.every=0.01 s", "threads=2", "output.keep=8")
    oligarch("run", small, "--out", tmp_path, *(word for change in changes for word in ("--set", change)))
    folder = RunFolder(tmp_path)
    assert folder.status()["state_hash"] == unbroken.status()["state_hash"]
    assert len(folder.snapshot_files()) <= 8 and len(folder.checkpoint_files()) <= 3 + 16


def test_an_output_interval_within_round_off_of_the_step(oligarch, data, tmp_path):
    changes = ("--set", "nbody.dt=0.1 yr", "--set", "output.every=0.10000000000000002 yr")
    oligarch(
        "run", "nbody", "--bodies", data / "elements.csv", "--out", tmp_path, "--until", "2 yr", *changes
    )
    run = open_run(tmp_path)
    assert len(run.history) == 21
    unwatched = Simulation(load_config("nbody", changes[1:2]), run.state.bodies)
    unwatched.advance(2.0)
    assert (run.checkpoint.state.step, run.checkpoint.state.dt) == (unwatched.state.step, unwatched.state.dt)


@pytest.mark.parametrize("backend", ["numba", "opencl"])
def test_every_way_to_stop_leaves_a_checkpoint_and_exit_75(oligarch, small, tmp_path, wait_for, backend):
    """The OpenCL driver takes over SIGUSR1 when it builds a kernel."""
    oligarch("run", small, "--out", tmp_path, "--set", f"backend={backend}", "--until", "1 kyr")
    folder, reached = RunFolder(tmp_path), 1e3
    for how in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2, "stop"):
        process = oligarch.start("resume", tmp_path, "--until", "1 Gyr")
        wait_for(lambda: folder.status()["time_yr"] > reached)  # noqa: B023
        if how == "stop":
            assert "already running" in oligarch("resume", tmp_path, code=1).stderr
            oligarch("stop", tmp_path)
        else:
            process.send_signal(how)
        assert process.wait(5) == 75
        assert f"oligarch resume {tmp_path}" in process.stderr.read()
        status = folder.status()
        assert status["state"] == "stopped" and status["time_yr"] > reached
        reached = status["time_yr"]
    oligarch("resume", tmp_path, "--wall-time", "2 s", code=75)
    assert folder.status()["reason"] == "wall time used up"

    further = f"{folder.status()['time_yr'] + 1e3} yr"
    moved = oligarch("resume", tmp_path, "--set", "backend=numba", "--until", further)
    assert ("Bit-exactness" in moved.stderr) == (backend == "opencl")
    assert folder.status()["backend"] == "numba"


def test_stop_answers_inside_a_tight_binary(oligarch, tmp_path, wait_for):
    (tmp_path / "pair.csv").write_text(HEADER + "a,1e-3,0,5,0,0,0,7.25,0\nb,1e-3,0,5.001,0,0,0,-1.63,0\n")
    process = oligarch.start("run", "nbody", "--bodies", tmp_path / "pair.csv", "--out", tmp_path / "run")
    wait_for(lambda: list(tmp_path.glob("run/checkpoints/*")))
    time.sleep(2)
    oligarch("stop", tmp_path / "run")
    assert process.wait(5) == 75


def test_a_detached_run_outlives_its_terminal(oligarch, small, unbroken, tmp_path):
    oligarch("run", small, "--out", tmp_path, "--detach")
    pid = RunFolder(tmp_path).notes()["pid"]
    assert os.getsid(pid) == pid
    oligarch("status", tmp_path, "--watch")
    assert outcome(RunFolder(tmp_path)) == outcome(unbroken)


def test_damaged_files_are_named_and_the_others_load(oligarch, copy, unbroken):
    newest, before = (file.path for file in copy.checkpoint_files()[:-3:-1])
    newest.write_bytes(newest.read_bytes()[:-10])
    flipped = bytearray(before.read_bytes())
    flipped[len(flipped) // 2] ^= 4
    before.write_bytes(flipped)
    warnings = oligarch("resume", copy.path).stderr
    assert newest.name in warnings and before.name in warnings
    assert outcome(copy) == outcome(unbroken)

    snapshot = copy.snapshot_files()[3].path
    snapshot.write_bytes(snapshot.read_bytes()[:50])
    history = oligarch("export", copy.path, "--table", "history")
    assert snapshot.name in history.stderr and len(history.stdout.splitlines()) == 1 + 21 - 1


def test_forks_leave_the_parent_and_record_their_ancestry(oligarch, copy, tmp_path):
    files = {file: file.read_bytes() for file in copy.path.rglob("*") if file.is_file()}
    oligarch("fork", copy.path, "--out", tmp_path / "control", "--at", "10.5 kyr")
    oligarch(
        "fork", copy.path, "--out", tmp_path / "other", "--at", "10 kyr", "--set", "plugins.migration=tanaka"
    )
    control, other = (RunFolder(tmp_path / name).status() for name in ("control", "other"))
    assert control["state_hash"] == copy.status()["state_hash"] != other["state_hash"]
    (fork,) = other["ancestry"]
    assert (fork["parent"], fork["time_yr"]) == (str(copy.path), 1e4)
    assert fork["changes"]["plugins.migration"] == "tanaka"
    assert files == {file: file.read_bytes() for file in copy.path.rglob("*") if file.is_file()}


def test_a_folder_is_never_overwritten_and_physics_cannot_change_on_resuming(oligarch, small, copy):
    assert "already holds a run" in oligarch("run", small, "--out", copy.path, code=2).stderr
    assert (
        "disk.alpha cannot change" in oligarch("resume", copy.path, "--set", "disk.alpha=0.1", code=2).stderr
    )
    assert copy.status()["state"] == "finished"
