"""Y, the unit of the whole runs' times: REBOUND's TRACE on the orbits alone of 32 quiet bodies for 10 Myr."""

import functools
import importlib.util
import math

from oligarch.tools.benchmarks.peer import QUIET_STEP, quiet, theirs


@functools.cache
def yardstick() -> float:
    """Seconds, extrapolated from 1e4 yr. Not a number without REBOUND."""
    if importlib.util.find_spec("rebound") is None:
        return math.nan
    return 1e3 * theirs(quiet(32), 1e4, QUIET_STEP, "trace").seconds
