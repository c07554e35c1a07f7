"""The perfect merger of two bodies. It can be called from compiled code and with NumPy arrays."""

from typing import NamedTuple

from oligarch.engine.compiled.jit import jitable
from oligarch.engine.compiled.lanes import Vector


class Body(NamedTuple):
    """One body. Its fields are named as in `Bodies`."""

    mass: float
    core_mass: float
    radius: float
    position: Vector
    velocity: Vector


@jitable
def merged(one: Body, other: Body) -> Body:
    """Mass, volume, momentum and the centre of mass are conserved."""
    mass = one.mass + other.mass
    mass_fraction = other.mass / mass
    volume = one.radius * one.radius * one.radius + other.radius * other.radius * other.radius
    return Body(
        mass,
        one.core_mass + other.core_mass,
        volume ** (1 / 3),
        one.position + mass_fraction * (other.position - one.position),
        one.velocity + mass_fraction * (other.velocity - one.velocity),
    )
