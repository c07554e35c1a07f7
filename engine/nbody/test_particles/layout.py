"""The tables and thresholds that the numba code for small bodies shares with its OpenCL twin.

A *pass* takes small bodies across one step and through the node that ends it, where the kicks fall. Pass -1
is the opening node alone.
"""

from oligarch.engine.nbody.core.system import PADDING, SHARED_ROWS
from oligarch.engine.nbody.core.trajectory import TRAJECTORY_ROWS

# Further rows of the small bodies' table.
MODE = SHARED_ROWS
"""How the next step is to be taken."""
PASSES = SHARED_ROWS + 1
"""How many passes the body has been through."""
SMALL_ROWS = SHARED_ROWS + 2

# Modes. The last two are steps of a close passage, integrated under the full force.
MAPPED = 0
LEAVING = 1
ENTERING = 2
DIRECT = 3

STUCK = PADDING + 1
"""The fate of a body whose close passage has used up the work budget."""

# Further rows of the path, which `guide.chart` fills.
ZONE = TRAJECTORY_ROWS
"""The square of the least distance at which a passage counts as close."""
CURVE = ZONE + 1
"""Six vectors: position as a polynomial in the time, in an inertial frame where the star starts at zero."""
FRAME_SHIFT = CURVE + 18
FRAME_BOOST = FRAME_SHIFT + 3
"""Changes of origin that small bodies have yet to make. From here on only the star's column is used."""
FIRST_JUMP = FRAME_BOOST + 3
LAST_JUMP = FIRST_JUMP + 3
STAR_VELOCITY = LAST_JUMP + 3
"""At the end of the step."""
STAR_PULL = STAR_VELOCITY + 3
"""The star's acceleration at the start, by the planets whose orbits the step resolves."""
BEHIND = STAR_PULL + 3
AHEAD = BEHIND + 1
"""The times before and after the node that its kicks stand for. A step is its BEHIND plus the last AHEAD."""
INTERPOLATION_ROWS = AHEAD + 1

# Rows of the sums that a pass makes over the bodies.
UNFINISHED = 0
LOST = 1
"""How many have got stuck or, having mass, have gone."""
TRAVEL = 2
"""Mass times distance moved, which the star must balance."""
MOMENT = 5
MOMENTUM = 8
EXTERNAL_IMPULSE = 11
KICKS = 14
"""Three vectors a planet: changes of its velocity at the start, middle and end of the step."""
KICK_ROWS = 9

STAR_ZONE = 2.5
"""A plunging body is guided within this multiple of the plunge distance."""
BODY_ZONE2 = 64.0
"""Times the square of a small body's own radius: what that adds to each zone."""
HOST_ROUNDING2 = 1e-32
"""Times the squared distance of the host from the star: the squared round-off in its place."""
QUIET_COST = 0.01
SOURCE_COST = 0.001
"""Rough microseconds per body and pass: alone, and for each planet."""
SUBSTEP_COST = 0.1
"""Likewise for each source in one substep of a close passage."""
