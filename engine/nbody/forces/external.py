"""Forces besides the bodies' own gravity, applied as changes of velocity between steps.

Each kind of damping changes one element and, averaged over an orbit, leaves the other two alone:

- a: the velocity is scaled at half the rate, since the mean of v^2 is mu/a.
- e: the radial velocity decays at twice the rate while the speed is kept. The mean of (r v_r)^2 is
  mu a e^2/2, so this holds at any eccentricity, and no body can be unbound by it.
- i: the velocity turns about the radius vector, by Gauss's equation for the inclination.

The changes are exponential in the interval, so short damping times are stable. Unbound bodies are not damped.

A planet's motion is taken from the centre of mass of the star and the planets that are nearer to it at that
moment. A giant then shakes the star without lending an eccentricity to a planet far outside it, or far
inside. Small bodies, which feel only the field in a run, are referred to the star.
"""

import math

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import (
    LANE_NUMBERS,
    WIDTH,
    Lanes,
    Vector,
    add,
    bitmask,
    broadcast,
    components,
    cross,
    dot,
    first_lane,
    lanes_at,
    lanes_of,
    maximum,
    minimum,
    number_at,
    sqrt,
    sum_lanes,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.core.system import (
    ADDED_ANGULAR_MOMENTUM,
    ADDED_ENERGY,
    ALIVE,
    DAMPING,
    FATE,
    FRICTION,
    FRICTION_ANGULAR_MOMENTUM,
    MASS,
    NET_IMPULSE,
    POSITION,
    PUSH,
    VELOCITY,
    System,
    mass_moments,
    shift,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

REFLEX_MASS_RATIO = 1e-5
"""Times the star's mass: lighter planets do not count in the centre that others orbit."""
INTERIOR_MARGIN = 1 + 1e-12
"""A ratio of squared distances by which no rounding can put a planet inside itself."""


@inlined
def _decay(exponent: Lanes) -> Lanes:
    """exp(-exponent) to fourth order. It is monotonic and positive everywhere, and never above 2."""
    size = maximum(exponent, 0.0 - exponent)
    growth = 1.0 + size * (1.0 + size * (1 / 2 + size * (1 / 6 + size * (1 / 24))))
    return where(exponent > 0.0, 1.0 / growth, minimum(growth, 2.0))


@internal
def field_at(system: System, radius: float) -> float:
    """The radial field over the radius, per year squared, by cubic interpolation in ln(radius).

    The acceleration falls to zero linearly inside the table, and as the inverse square outside.
    """
    field, status = system.field, system.status[0]
    last = len(field) - 1
    place = (math.log(radius) - status.field_start) / status.field_spacing
    if not place > 0.0:
        return field[0] * math.exp(-status.field_start)
    if place >= last:
        return field[last] * math.exp(-2.0 * (place - last) * status.field_spacing) / radius
    node = min(max(int(place), 1), last - 2)
    t = place - node
    outer = (t + 1.0) * field[node + 2] - (t - 2.0) * field[node - 1]
    inner = (t - 1.0) * field[node] - t * field[node + 1]
    return (t * (t - 1.0) * outer / 6.0 + (t + 1.0) * (t - 2.0) * inner / 2.0) / radius


@inlined
def _field_strength(system: System, block: int) -> Lanes:
    """`field_at` each body of a block."""
    strength = broadcast(0.0)
    for lane in range(WIDTH if len(system.field) else 0):
        x, y, _ = components(vector_at(system.table, POSITION, block + lane))
        found = field_at(system, math.sqrt(x * x + y * y))
        strength = where(lanes_of(LANE_NUMBERS) == lane, found, strength)
    return strength


@inlined
def _inner_centre(system: System, block: int, star_velocity: Vector) -> tuple[Lanes, Vector, Vector]:
    """Mass, heliocentric position and velocity of the star and the heavy planets inside each of a block."""
    table, status = system.table, system.status[0]
    position = vectors_at(table, POSITION, block)
    distance2, mass = dot(position, position), broadcast(status.star_mass)
    moment = momentum = broadcast(vector(0.0, 0.0, 0.0))
    for first in range(0, status.count, WIDTH):
        heavy = bitmask(lanes_at(table, MASS, first) > REFLEX_MASS_RATIO * status.star_mass)
        while heavy:
            other = first + first_lane(heavy)
            heavy &= heavy - 1
            place = vector_at(table, POSITION, other)
            inside = where(
                distance2 > INTERIOR_MARGIN * dot(place, place), number_at(table, MASS, other), 0.0
            )
            mass += inside
            moment += inside * place
            momentum += inside * (vector_at(table, VELOCITY, other) - star_velocity)
    inverse = 1.0 / mass
    return mass, inverse * moment, inverse * momentum


@inlined
def _damping_and_push(
    system: System, block: int, position: Vector, velocity: Vector, mu: Lanes, interval: float
) -> Vector:
    """The change of velocity of a block of bodies that orbit a centre of gravitational parameter `mu`."""
    table, status = system.table, system.status[0]
    change = broadcast(vector(0.0, 0.0, 0.0))
    inverse = 1.0 / sqrt(dot(position, position))
    outward = inverse * position
    spin = cross(outward, velocity)
    across2 = dot(spin, spin)
    normal = where(across2 > 0.0, 1.0 / sqrt(across2), 0.0) * spin
    forward = cross(normal, outward)
    if status.has_damping:
        a_rate, e_rate, i_rate = components(vectors_at(table, DAMPING, block))
        radial = dot(outward, velocity)
        speed2 = across2 + radial * radial
        new_radial2 = minimum(radial * radial * _decay(4.0 * interval * e_rate), speed2 - 0.25 * across2)
        new_radial = where(radial > 0.0, 1.0, -1.0) * sqrt(new_radial2)
        # forward_z is sin i cos u, and 3/(2 + cos i) stands for i/sin i.
        tilt = (_decay(2.0 * interval * i_rate) - 1.0) * components(forward)[2]
        tilt *= 3.0 / (2.0 + components(normal)[2])
        new_across = sqrt((across2 + (radial * radial - new_radial2)) / (1.0 + tilt * tilt))
        damped = new_radial * outward + new_across * (forward + tilt * normal)
        acts = (speed2 < 2.0 * mu * inverse) & (across2 > 0.0)
        acts &= a_rate * a_rate + e_rate * e_rate + i_rate * i_rate > 0.0
        change = where(acts, _decay(0.5 * interval * a_rate) * damped - velocity, change)
    if status.has_push:
        out, along, up = components(interval * vectors_at(table, PUSH, block))
        change += out * outward + along * forward + up * normal
    return change


@inlined
def _friction(
    table: Floats, block: int, position: Vector, velocity: Vector, mu: Lanes, interval: float
) -> Vector:
    """The change of velocity by the swarm's drag, whose rows are c_e, c_i, the torque t and a floor s.

    The radial and vertical velocities decay at twice c_e/x^2 and c_i/x^2, with x = e^2 + sin^2 i + s. So a
    planet that is scattered between two macro steps slips free at once. That keeps its angular momentum about
    the disk's axis, which changes only by dln L/dt = 2 t e^2 c_e/x^2.
    """
    distance2 = dot(position, position)
    rising = dot(position, velocity)
    spin = cross(position, velocity)
    spin2, spin_z = dot(spin, spin), components(spin)[2]
    shared = 1.0 / (distance2 * mu * spin2)
    inverse_distance2, inverse_mu = shared * mu * spin2, shared * distance2 * spin2
    ecc2 = 1.0 + spin2 * inverse_mu * (dot(velocity, velocity) * inverse_mu - 2.0 * sqrt(inverse_distance2))
    size = ecc2 + (1.0 - spin_z * spin_z * (shared * distance2 * mu)) + lanes_at(table, FRICTION + 3, block)
    e_rate, i_rate, torque = components(vectors_at(table, FRICTION, block))
    span = 2.0 * interval / (size * size)
    e_loss, i_loss = 1.0 - _decay(span * e_rate), 1.0 - _decay(span * i_rate)
    radial = (rising * inverse_distance2) * position
    across = velocity - radial
    change = (torque * ecc2 * e_loss) * across - e_loss * radial - i_loss * across * vector(0.0, 0.0, 1.0)
    return where((ecc2 < 1.0) & (e_rate + i_rate > 0.0), change, 0.0)


@inlined
def _is_present(table: Floats, block: int) -> Lanes:
    position = vectors_at(table, POSITION, block)
    return (lanes_at(table, FATE, block) == ALIVE) & (dot(position, position) > 0.0)


@inlined
def velocity_change(system: System, block: int, velocity: Vector, interval: float) -> Vector:
    """What outside forces add in `interval` to the heliocentric `velocity` of a block of small bodies."""
    table, status = system.table, system.status[0]
    position = vectors_at(table, POSITION, block)
    change = (interval * _field_strength(system, block)) * position * vector(1.0, 1.0, 0.0)
    if status.has_damping or status.has_push:
        mu = G_ORBITAL * (status.star_mass + lanes_at(table, MASS, block))
        change += _damping_and_push(system, block, position, velocity, mu, interval)
    return where(_is_present(table, block), change, 0.0)


@inlined
def has_external_forces(system: System) -> bool:
    status = system.status[0]
    return bool(status.has_damping or status.has_push or status.has_friction or len(system.field))


@internal
def apply_external_forces(system: System, interval: float) -> None:
    """Let the outside forces act on the planets for `interval`, and enter their work in the account."""
    table, status = system.table, system.status[0]
    steered = status.has_damping or status.has_push
    if not has_external_forces(system):
        return
    planets_mass, moment, momentum = mass_moments(table)
    inverse_mass = 1.0 / (status.star_mass + planets_mass)
    star_velocity, barycentre = (-1.0 / status.star_mass) * momentum, inverse_mass * moment
    impulses = broadcast(vector(0.0, 0.0, 0.0))
    for block in range(0, table.shape[1], WIDTH):
        mass, present = lanes_at(table, MASS, block), _is_present(table, block)
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        central_mass, centre, centre_velocity = _inner_centre(system, block, star_velocity)
        place, pace = position - centre, velocity - star_velocity - centre_velocity
        mu, lever = G_ORBITAL * (central_mass + mass), position - barycentre
        change = broadcast(vector(0.0, 0.0, 0.0))
        if len(system.field):
            pull = _field_strength(system, block) * position * vector(1.0, 1.0, 0.0)
            mu -= dot(pull, position) * sqrt(dot(position, position))
            change = interval * pull
        # In the middle of the field's kick, a circular orbit has no radial velocity to damp.
        pace += 0.5 * change
        if steered:
            change += _damping_and_push(system, block, place, pace, mu, interval)
        if status.has_friction:
            drag = where(present, _friction(table, block, place, pace, mu, interval), 0.0)
            add(table, FRICTION_ANGULAR_MOMENTUM, block, mass * components(cross(lever, drag))[2])
            change += drag
        change = where(present, change, 0.0)
        impulse = mass * change
        impulses += impulse
        add(table, VELOCITY, block, change)
        add(table, ADDED_ENERGY, block, dot(impulse, velocity + 0.5 * change))
        add(table, ADDED_ANGULAR_MOMENTUM, block, cross(lever, impulse))
    net = sum_lanes(impulses)
    add(table, NET_IMPULSE, 0, net)
    shift(table, VELOCITY, -inverse_mass * net)
    add(table, ADDED_ENERGY, 0, -0.5 * inverse_mass * dot(net, net))
