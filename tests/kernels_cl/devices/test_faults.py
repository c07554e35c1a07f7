"""A device that runs the test kernel, and fails later."""

import subprocess
import sys

import pytest

from oligarch.engine import Simulation
from oligarch.engine.coagulation.rates import pairs
from oligarch.engine.compiled import choices
from oligarch.kernels_cl.devices.device import Device
from oligarch.state.loading import load_config
from oligarch.state.run_folder.fingerprint import state_hash
from oligarch.state.run_folder.folder import RunFolder

pytestmark = pytest.mark.usefixtures("opencl")

BAD_COMPILER = """
from oligarch.engine.coagulation.rates import pairs
from oligarch.engine.compiled import choices
from oligarch.kernels_cl.devices.device import Device
from oligarch.tools.cli import main

build = Device._program
Device._program = lambda device, stem, options: build(device, stem, [*options, "-Dget_global_id=+"])
pairs.OPENCL_THRESHOLD = 0
choices.is_faster = lambda kernel, device: True
main()
"""
"""`oligarch`, with every problem worth a launch, and a driver that really cannot build the kernels."""


def with_a_bad_compiler(*arguments):
    command = [sys.executable, "-c", BAD_COMPILER, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


def test_a_failed_build_under_auto_goes_on_in_numba_and_says_so(small, unbroken, tmp_path):
    done = with_a_bad_compiler("run", small, "--out", tmp_path, "--set", "backend=auto")
    assert done.returncode == 0 and "Traceback" not in done.stderr
    status = RunFolder(tmp_path).status()
    assert (status["backend"], status["state_hash"]) == ("numba", unbroken.status()["state_hash"])
    (warning,) = (line for line in status["warnings"] if "OpenCL" in line)
    assert "BUILD_PROGRAM_FAILURE" in warning and "in numba" in warning
    assert warning in done.stderr and warning in (tmp_path / "run.log").read_text()


def test_under_opencl_the_message_names_the_way_on(oligarch, small, unbroken, tmp_path):
    done = with_a_bad_compiler("run", small, "--out", tmp_path, "--set", "backend=opencl")
    assert done.returncode == 1 and "backend=numba" in done.stderr and "Traceback" not in done.stderr
    oligarch("resume", tmp_path, "--set", "backend=numba")
    assert RunFolder(tmp_path).status()["state_hash"] == unbroken.status()["state_hash"]


def out_of_memory(device):
    import pyopencl as cl

    cl.Buffer(device.context, cl.mem_flags.READ_WRITE, 2**60)


def reset(device):
    import pyopencl as cl

    raise cl.RuntimeError("clFinish failed: OUT_OF_RESOURCES")


def gone(device):
    lost = Device.__new__(Device)
    vars(lost).update(name="Unplugged", index=99, _context=None, _threads=1)
    return lost.context


@pytest.mark.parametrize("fault", [out_of_memory, reset, gone])
@pytest.mark.parametrize("landing", [False, True])
def test_a_fault_in_mid_run_is_met_from_the_last_whole_state(small, monkeypatch, fault, landing):
    monkeypatch.setattr(pairs, "OPENCL_THRESHOLD", 0)
    monkeypatch.setattr(choices, "is_faster", lambda kernel, device: True)
    simulation = Simulation(load_config(small, ["backend=auto"]))
    simulation.advance(100.0)
    start, kernel = simulation.checkpoint(), Device.kernel
    assert start.backend == "opencl"
    until = (simulation.time + simulation.next_time) / 2 if landing else 500.0

    monkeypatch.setattr(Device, "kernel", lambda device, *a, **k: fault(device) or kernel(device, *a, **k))
    end = simulation.advance(until)
    assert simulation.checkpoint().backend == "numba"
    assert "device" in end.warnings and "device" not in start.state.warnings
    in_numba = Simulation.from_checkpoint(start, load_config(small)).advance(until)
    assert state_hash(end) == state_hash(in_numba)


def test_other_errors_are_not_blamed_on_the_device(small, monkeypatch):
    monkeypatch.setattr(pairs, "OPENCL_THRESHOLD", 0)
    monkeypatch.setattr(choices, "is_faster", lambda kernel, device: True)
    monkeypatch.setattr(Device, "kernel", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        Simulation(load_config(small, ["backend=auto"])).advance(100.0)
