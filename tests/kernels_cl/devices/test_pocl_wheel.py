"""The PoCL that pip installs compiles for the right processor, and no other driver is touched."""

import ctypes
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from oligarch.kernels_cl.devices import pocl_wheel

# Features of real processors, as far as they matter here.
NEHALEM = "sse2 ssse3 sse4.1 popcnt"
PILEDRIVER = NEHALEM + " avx fma fma4 f16c bmi lzcnt"
ZEN_3 = NEHALEM + " avx avx2 fma f16c bmi bmi2 lzcnt"
ZEN_5 = ZEN_3 + " avx512f avx512cd avx512bw avx512dq avx512vl"


@pytest.mark.parametrize(
    ("features", "target"),
    [(NEHALEM, "x86-64"), (PILEDRIVER, "sandybridge"), (ZEN_3, "haswell"), (ZEN_5, "skylake-avx512")],
)
def test_the_target_has_the_widest_vectors_that_the_processor_can_run(features, target):
    assert pocl_wheel.target_for({name: name in features.split() for name in ZEN_5.split()}) == target


@pytest.fixture
def stand_in(monkeypatch):
    """The wheel's device on a Zen 5, in memory of our own, and the field that holds its processor's name."""
    memory = ctypes.create_string_buffer(1024)
    name = ctypes.c_char_p.from_address(ctypes.addressof(memory) + pocl_wheel._NAME_OFFSET)
    name.value = b"generic"
    monkeypatch.setattr(pocl_wheel, "_LIBRARY", np.random.mtrand.__file__)  # one that is loaded
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_features", lambda: dict.fromkeys(ZEN_5.split(), True))
    device = SimpleNamespace(
        platform=SimpleNamespace(version=pocl_wheel._VERSION),
        version="OpenCL 3.0 PoCL HSTR: pthread-x86_64-unknown-linux-gnu-generic",
        int_ptr=ctypes.addressof(memory),
        memory=memory,  # so that it lasts as long as the device
    )
    return device, name


@pytest.mark.parametrize("guess", ["generic", "znver3"])
def test_a_wrong_name_is_replaced(stand_in, guess):
    device, name = stand_in
    name.value, device.version = guess.encode(), device.version.replace("generic", guess)
    pocl_wheel.set_target(device)
    assert name.value == b"skylake-avx512"


@pytest.mark.parametrize("other", ["driver", "build", "field"])
def test_anything_else_is_left_alone(stand_in, monkeypatch, other):
    device, name = stand_in
    if other == "driver":
        device.platform.version = "OpenCL 3.0 PoCL 3.1+debian  Linux, None+Asserts, RELOC, LLVM 15.0.6"
    elif other == "build":
        monkeypatch.setattr(pocl_wheel, "_LIBRARY", "libpocl-00000000.so")
    else:
        device.version = device.version.replace("generic", "znver2")
    pocl_wheel.set_target(device)
    assert name.value == b"generic"


@pytest.mark.parametrize("width", [2, 4, 8, 16])
def test_built_in_functions_take_vectors_of_every_width(opencl, width):
    context = opencl.context
    import pyopencl as cl

    given, result = np.linspace(1, 2, width), np.empty(width)
    source = (
        "#pragma OPENCL EXTENSION cl_khr_fp64 : enable\n"
        f"__kernel void power(__global double{width} *x) {{ *x = exp(3 * log(*x)); }}"
    )
    buffer = cl.Buffer(context, cl.mem_flags.COPY_HOST_PTR, hostbuf=given)
    cl.Program(context, source).build(["-w"]).power(opencl.queue, (1,), None, buffer)
    cl.enqueue_copy(opencl.queue, result, buffer)
    np.testing.assert_allclose(result, given**3, rtol=1e-14)


def test_the_trial_refuses_a_driver_that_compiles_for_too_narrow_vectors(opencl, tmp_path):
    """Left to itself, the wheel does that on a Zen 4. Scalar code still runs then."""
    (device,) = opencl.context.devices
    if device.platform.version != pocl_wheel._VERSION or device.native_vector_width_double < 4:
        pytest.skip("needs the PoCL that pip installs, and a processor with AVX")

    def passes(change):
        script = (
            f"from oligarch.kernels_cl.devices import pocl_wheel, trial; {change}; trial.main({opencl.index})"
        )
        done = subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | {"POCL_CACHE_DIR": str(tmp_path)},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=600,
        )
        _, *verdicts = (json.loads(line.removeprefix("trial:")) for line in done.stdout.splitlines())
        return verdicts[:1] == [""]

    assert passes("pass") and not passes("pocl_wheel.target_for = lambda features: 'x86-64'")
