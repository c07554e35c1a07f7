"""Y, the unit of time for the benchmarks of whole runs.

Y is the CPU time that REBOUND's TRACE takes on this machine to integrate 32 bodies without close encounters
for 10 Myr.
"""

import functools
import importlib.util
import math

from oligarch.tools.benchmarks.rebound_timing import QUIET_DT, quiet, time_rebound


@functools.cache
def yardstick() -> float:
    """Y in seconds, extrapolated from 1e4 yr. NaN if REBOUND is not installed."""
    if importlib.util.find_spec("rebound") is None:
        return math.nan
    return 1e3 * time_rebound(quiet(32), 1e4, QUIET_DT, "trace").seconds
