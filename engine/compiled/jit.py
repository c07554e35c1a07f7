"""Decorators that compile a function with numba.

The loops allocate nothing, so reference counting is switched off for them: it would cost an atomic operation
for each array of a record at every call.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from oligarch.engine.compiled.cache import cache_of

Function = TypeVar("Function", bound=Callable[..., Any])


def jit_with(**options: Any) -> Callable[[Function], Function]:
    """Like `jit`, with further options for `numba.njit`."""
    settings = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True} | options
    cached = settings.pop("cache", True)

    def decorate(function: Function) -> Function:
        compiled = numba.njit(**settings)(function)
        if cached and (cache := cache_of(function)):
            compiled._cache = cache
        return cast(Function, compiled)

    return decorate


jit = jit_with()
"""Compile a function: IEEE division, no GIL, cached."""

entry = jit_with(_nrt=False)
"""A loop that Python may call."""

internal = jit_with(_nrt=False, no_cpython_wrapper=True, cache=False)
"""A function that only compiled code may call."""

inlined = jit_with(_nrt=False, no_cpython_wrapper=True, cache=False, forceinline=True)
"""An `internal` function that is small, or takes or returns lanes."""


def jitable(function: Function) -> Function:
    """A formula that stays plain Python for NumPy's arrays, and is `inlined` into compiled code."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function))


integer: Any = np.int64
"""Hides the value of a constant argument, for which numba would compile the callee a second time."""
