"""How the orbit code is compiled. It allocates nothing, so it needs no reference counts."""

from typing import Any

import numpy as np

from oligarch.engine.jit import jit_with

entry = jit_with(_nrt=False)
"""A function that Python calls."""

internal = jit_with(_nrt=False, no_cpython_wrapper=True, cache=False)
"""A function that only compiled code may call."""

inlined = jit_with(_nrt=False, no_cpython_wrapper=True, cache=False, forceinline=True)
"""An `internal` function that is small, or takes or returns lanes."""

integer: Any = np.int64
"""Hides the value of a constant argument, for which numba would compile the callee a second time."""
