"""Relativistic precession, from the potential -3 (GM/cr)^2 of Nobili & Roxburgh (1986).

It multiplies the star's gravity by 1 + 6GM/(c^2 r). The pericentre then advances by the correct
6 pi GM/(c^2 a (1 - e^2)) in each orbit, and the mean motion is off by about GM/(c^2 a).
"""

from oligarch.engine.compiled.jit import inlined
from oligarch.engine.compiled.lanes import Vector, dot
from oligarch.state.constants import G_ORBITAL, LIGHT_SPEED_ORBITAL

RELATIVITY = 6 * G_ORBITAL / LIGHT_SPEED_ORBITAL**2
"""Times the star's mass and divided by the distance, this is the relative increase of the star's gravity."""


@inlined
def relativistic_acceleration(position: Vector, star_mass: float, relativity: float) -> Vector:
    """The added acceleration of one body or a block, at a heliocentric `position`."""
    distance2 = dot(position, position)
    return (-G_ORBITAL * relativity * star_mass * star_mass / (distance2 * distance2)) * position
