"""Tell the PoCL that pip installs which processor to compile for. Every other driver is left alone.

That build asks its LLVM 14 for the processor's name, and the answer is wrong for processors newer than 2021.
AMD's Zen 5 is called `generic`, which the compiler then refuses. Zen 4 is called `znver3`, which has no
AVX-512, while the built-in functions are chosen by the processor's features and do use it. The two then pass
vectors in different ways, and a kernel crashes or gives wrong numbers.

So we always name the processor that those built-in functions were compiled for. No setting does this, and
there is no newer wheel, so the name is written into a private field. `trial.py` does it first, in a child.
"""

import ctypes
import os
from collections.abc import Mapping
from typing import Any

_VERSION = "OpenCL 3.0 PoCL 3.0-rc2  Linux, Release, RELOC, LLVM 14.0.6, SLEEF, DISTRO, POCL_DEBUG"
_LIBRARY = "libpocl-21062cec.so"
"""The one build whose layout we know. Its name holds a hash of its content, and pyproject.toml pins it."""
_NAME_OFFSET = 0x280
"""The byte offset of `char *llvm_cpu` in that build's `struct _cl_device_id`."""

_TARGETS = {
    "skylake-avx512": ("avx512f", "avx512cd", "avx512bw", "avx512dq", "avx512vl"),
    "haswell": ("avx", "avx2", "fma", "f16c", "bmi", "bmi2", "lzcnt"),
    "sandybridge": ("avx",),
    "x86-64": (),
}
"""LLVM's names of processors, newest first, and the features that each needs."""


def target_for(features: Mapping[str, bool]) -> str:
    """The newest target that a processor with these features can run."""
    return next(name for name, needed in _TARGETS.items() if all(map(features.get, needed)))


def set_target(device: Any) -> None:
    """Call this before the device's first build. Further calls do nothing."""
    if device.platform.version != _VERSION or not _is_loaded(_LIBRARY):
        return
    name = ctypes.c_char_p.from_address(device.int_ptr + _NAME_OFFSET)
    # The version ends with the name that the device started with, which confirms that this is the field.
    if name.value and device.version.endswith(f"-{name.value.decode(errors='replace')}"):
        from llvmlite.binding import get_host_cpu_features

        copy = ctypes.CDLL(None).strdup  # PoCL owns the string, and its threads may outlive Python's objects
        copy.restype = ctypes.c_void_p
        name.value = copy(target_for(get_host_cpu_features()).encode())


def _is_loaded(library: str) -> bool:
    try:
        ctypes.CDLL(library, os.RTLD_NOLOAD)
    except OSError:
        return False
    return True
