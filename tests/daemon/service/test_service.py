import runpy
import shutil
import signal
import stat
import sys
from pathlib import Path

import pytest

from oligarch.daemon import logs
from oligarch.daemon.service.scheduler import MAX_CRASHES
from oligarch.daemon.service.server import Service
from oligarch.daemon.service.shares import core_shares, device_share
from oligarch.kernels_cl.devices.inventory import DeviceInfo
from oligarch.state.run_folder.folder import RunFolder


@pytest.fixture
def service(tmp_path, monkeypatch):
    monkeypatch.setenv("OLIGARCH_HOME", str(tmp_path / "home"))
    yield (own := Service())
    own.stop()


def states(oligarch):
    return {Path(run["path"]).name: run["state"] for run in oligarch.json("daemon", "status")["runs"]}


def test_a_short_soak(service, tmp_path):
    soak = runpy.run_path(str(Path(__file__).parents[1] / "soak.py"))["soak"]
    killed, runs = soak(tmp_path, kills=8, until="20 kyr")
    assert killed.total() == 8 and runs >= 2


def test_the_queue_outlasts_the_service(service, oligarch, small, unbroken, tmp_path, wait_for):
    first, second, third = (tmp_path / name for name in ("first", "second", "third"))
    oligarch("submit", small, "--out", first, "--until", "1 Gyr")
    for copy in (second, third):
        shutil.copytree(first, copy)
        oligarch("submit", copy, "--until", "20 kyr")
    assert states(oligarch) == {"first": "queued", "second": "queued", "third": "queued"}
    assert stat.S_IMODE(service.home.stat().st_mode) == 0o700

    oligarch("daemon", "start", "--cores", 1)
    wait_for(lambda: len(RunFolder(first).checkpoint_files()) > 1)
    assert states(oligarch) == {"first": "running", "second": "queued", "third": "queued"}
    oligarch("cancel", third)
    oligarch("daemon", "stop")
    assert states(oligarch) == {"first": "queued", "second": "queued"}

    oligarch("daemon", "start", "--cores", 1)
    wait_for(lambda: RunFolder(first).notes()["state"] == "running")
    oligarch("stop", first)
    assert "second" in oligarch("status", "--watch").stdout
    assert states(oligarch) == {"first": "stopped", "second": "finished"}
    assert RunFolder(second).status()["state_hash"] == unbroken.status()["state_hash"]


def test_a_run_that_keeps_crashing_is_given_up(service, oligarch, tmp_path, wait_for):
    plugin = tmp_path / "crash.py"
    plugin.write_text(
        "import os\n"
        "from oligarch.plugins import *\n"
        "class Crash(Plugin):\n"
        "    slot, name, version = 'extra', 'crash', '1'\n"
        "    @hookimpl\n"
        "    def observe(self): os._exit(9)\n"
    )
    changes = (
        "swarm.enabled=false",
        "backend=numba",
        f"plugins.files=['{plugin}']",
        "plugins.extra=['crash']",
    )
    oligarch("submit", "giants", "--out", tmp_path / "run", *(w for c in changes for w in ("--set", c)))
    foreground = oligarch.start("daemon", "start", "--foreground")
    wait_for(lambda: RunFolder(tmp_path / "run").notes()["state"] == "failed")
    assert f"died {MAX_CRASHES} times" in oligarch.json("status", tmp_path / "run")["reason"]
    assert service.log_file.read_text().count("Started") == MAX_CRASHES
    foreground.send_signal(signal.SIGTERM)
    assert foreground.wait(30) == 0


def test_the_systemd_unit_runs_this_python_in_the_foreground(service, oligarch):
    (start,) = (line for line in oligarch("daemon", "unit").stdout.splitlines() if "ExecStart" in line)
    assert sys.executable in start and start.endswith('"daemon" "start" "--foreground"')


@pytest.mark.parametrize(
    ("asks", "free", "shares"),
    [([0], 4, [4]), ([0, 0, 0], 4, [2, 1, 1]), ([3, 0], 8, [3, 5]), ([2, 4, 1], 4, [2]), ([0], 0, [])],
)
def test_cores_are_shared_in_order(asks, free, shares):
    assert core_shares(asks, free) == shares


def test_runs_go_to_the_least_busy_gpu_or_back_to_their_device():
    blank = dict.fromkeys(DeviceInfo.__annotations__, "")
    kinds = [("cpu", False), ("gpu", True), ("gpu", True)]
    devices = [DeviceInfo(**blank | {"index": i, "name": n, "gpu": g}) for i, (n, g) in enumerate(kinds)]
    assert device_share(devices, [1], None) == 2
    assert device_share(devices, [1, 2, 2], None) == 1
    assert device_share(devices, [0, 0], "cpu") == 0


def test_logs_rotate(tmp_path):
    with logs.logging_to(tmp_path / "run.log"):
        for _ in range(70):
            logs.log.info("x" * 100_000)
    sizes = [file.stat().st_size for file in tmp_path.iterdir()]
    assert len(sizes) == 1 + logs.OLD_LOGS and max(sizes) <= logs.LOG_BYTES
