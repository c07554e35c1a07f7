"""Arrays that start on a cache line, so that no SIMD load or store straddles two lines."""

import math

import numpy as np

from oligarch.state.records import Floats

_CACHE_LINE = 8
"""The doubles in a cache line."""


def aligned(*shape: int) -> Floats:
    """Like `np.empty`."""
    size = math.prod(shape)
    buffer = np.empty(size + _CACHE_LINE)
    skipped = -buffer.__array_interface__["data"][0] // buffer.itemsize % _CACHE_LINE
    return buffer[skipped : skipped + size].reshape(shape)
