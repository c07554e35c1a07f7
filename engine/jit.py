"""Compilation with numba, cached on disk under a key made from the sources.

Numba's own cache watches only the file of the cached function, so an edit to a callee would go unnoticed.
"""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding

from oligarch.kernels_cl.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^(?:from|import) oligarch\.([\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
_CLASS_NAME = re.compile(r"[A-Z]\w*[a-z]\w*")


@functools.cache
def _imported_files(source: Path) -> set[Path]:
    """The modules of the package from which `source` may take code or constants.

    Outside the engine, one that lends only classes, such as the settings, cannot change compiled code.
    """
    candidates = set()
    for module, listed in _IMPORT.findall(source.read_text(encoding="utf-8")):
        names = re.findall(r"\w+", listed)
        if module.startswith("engine") or not names or not all(map(_CLASS_NAME.fullmatch, names)):
            base = _PACKAGE.joinpath(*module.split("."))
            candidates |= {base.with_suffix(".py"), *(base / f"{name}.py" for name in names)}
    return {path for path in candidates if path.is_file()}


@functools.cache
def source_key(source: Path) -> str:
    """A digest of `source`, of every module it reaches by imports, and of the compiler."""
    reached: set[Path] = set()
    waiting = {source}
    while waiting:
        reached |= waiting
        waiting = {path for file in waiting for path in _imported_files(file)} - reached
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in reached)
    # Unlike processors that share a home folder would overwrite each other's machine code.
    compiler = f"{numba.__version__} {binding.get_host_cpu_name()}"
    return hashlib.sha256(b"".join([compiler.encode(), *digests])).hexdigest()[:20]


def jit_with(**options: Any) -> Callable[[Function], Function]:
    """Like `jit`, with further options for `numba.njit`."""

    def decorate(function: Function) -> Function:
        settings = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "cache": True}
        folder = cache_folder("numba") / source_key(Path(function.__code__.co_filename))
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            return cast(Function, numba.njit(**(settings | options))(function))
        finally:
            numba.config.CACHE_DIR = previous

    return decorate


jit = jit_with()
"""Compile a function: IEEE division, no GIL, cached."""

inline = jit_with(forceinline=True)
"""Compile a small function into its callers, so that their loops can be vectorised."""
