"""The table layouts and thresholds for test particles, shared by the numba code and the OpenCL kernel.

A *pass* takes the particles across one step of the planets and through the step boundary at its end, where
the kicks are applied. Pass -1 is the initial kick alone. A *source* is a source of gravity: a planet or the
star.
"""

from oligarch.engine.nbody.core.system import PADDING, SHARED_ROWS
from oligarch.engine.nbody.core.trajectory import TRAJECTORY_ROWS

# Rows of the test particles' table, after those that it shares with the planets' table.
MODE = SHARED_ROWS
"""How the next step is to be taken: one of the modes below."""
PASSES = SHARED_ROWS + 1
"""The number of passes that the particle has made."""
TEST_PARTICLE_ROWS = SHARED_ROWS + 2

# Modes. The first two are Wisdom-Holman steps. The last two are integrated directly, under the full force.
# ENTERING is the first step of a close encounter, and LEAVING the first after it. Both apply the corrector.
MAPPED = 0
LEAVING = 1
ENTERING = 2
DIRECT = 3

STUCK = PADDING + 1
"""The fate of a particle whose close encounter has exceeded the cost limit of a step."""

# Further rows of the planets' trajectory, which `interpolate_planets` fills.
ENCOUNTER_DISTANCE2 = TRAJECTORY_ROWS
"""The square of the source's minimum encounter distance. For the star, of the plunge distance."""
COEFFS = ENCOUNTER_DISTANCE2 + 1
"""Six vectors: the coefficients of the position as a polynomial in time, in an inertial frame in which the
star starts the step at the origin."""
FRAME_SHIFT = COEFFS + 18
FRAME_BOOST = FRAME_SHIFT + 3
"""Changes of frame, in position and in velocity, that have yet to be applied to the particles. From
FRAME_SHIFT on, only the star's column is used."""
FIRST_JUMP = FRAME_BOOST + 3
LAST_JUMP = FIRST_JUMP + 3
"""The two half jumps of the map: the shifts of position before and after the drift."""
STAR_VELOCITY = LAST_JUMP + 3
"""At the end of the step."""
STAR_ACCELERATION = STAR_VELOCITY + 3
"""The star's acceleration at the start of the step, due to the planets whose orbits the step resolves."""
KICK_DT_BEFORE = STAR_ACCELERATION + 3
KICK_DT_AFTER = KICK_DT_BEFORE + 1
"""The durations of the kicks just before and just after the boundary that ends the step. The step's length is
its KICK_DT_BEFORE plus the previous step's KICK_DT_AFTER."""
INTERPOLATION_ROWS = KICK_DT_AFTER + 1

# Rows of the sums over the particles in a pass.
UNFINISHED = 0
"""Non-zero if an OpenCL launch ended before its passes were complete."""
LOST = 1
"""The number of particles that are stuck, or that have mass and have collided or been ejected."""
MASS_DISPLACEMENT = 2
"""Mass times displacement, which the star's recoil must balance."""
MOMENT = 5
"""Mass times position."""
MOMENTUM = 8
EXTERNAL_IMPULSE = 11
KICKS = 14
"""Three vectors for each planet: the changes of its velocity at the start, middle and end of the step."""
KICK_ROWS = 9

PLUNGE_FACTOR = 2.5
"""A plunging particle is integrated directly within this multiple of the plunge distance."""
RADIUS_FACTOR2 = 64.0
"""This times the square of a particle's radius is added to each squared encounter distance."""
HOST_ROUNDING2 = 1e-32
"""This times a source's squared distance from the star is the squared round-off error of its position."""
BASE_COST = 0.01
SOURCE_COST = 0.001
"""The approximate cost in microseconds per particle and pass: a fixed part, and a part for each planet."""
SUBSTEP_COST = 0.1
"""Likewise for each source in one substep of a close encounter."""
