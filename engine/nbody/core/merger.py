"""What two bodies become when they merge, for compiled code and for NumPy."""

from typing import NamedTuple

from oligarch.engine.compiled.jit import jitable
from oligarch.engine.compiled.lanes import Vector


class Body(NamedTuple):
    """Its fields are named as in `Bodies`."""

    mass: float
    core_mass: float
    radius: float
    position: Vector
    velocity: Vector


@jitable
def merged(one: Body, other: Body) -> Body:
    """Mass, volume, momentum and the centre of mass are conserved."""
    mass = one.mass + other.mass
    share = other.mass / mass
    volume = one.radius * one.radius * one.radius + other.radius * other.radius * other.radius
    return Body(
        mass,
        one.core_mass + other.core_mass,
        volume ** (1 / 3),
        one.position + share * (other.position - one.position),
        one.velocity + share * (other.velocity - one.velocity),
    )
