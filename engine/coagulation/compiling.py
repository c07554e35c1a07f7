"""How the swarm's loops are compiled.

They allocate nothing, so reference counting is switched off: it would cost an atomic operation for each array
of a record at every call.
"""

from collections.abc import Callable
from typing import Any

from oligarch.engine.backend import Backend
from oligarch.engine.jit import jit_with

loop = jit_with(_nrt=False)
inline = jit_with(_nrt=False, forceinline=True, no_cpython_wrapper=True, cache=False)
"""For helpers that only compiled code calls."""


def share_out(backend: Backend, work: float, function: Callable[..., Any], *arguments: Any) -> None:
    """Call `function(start, stride, *arguments)` once per thread. `work` counts the pairs to be visited."""
    stride = backend.threads if work > 30_000 else 1
    backend.map(lambda start: function(start, stride, *arguments), range(stride))
