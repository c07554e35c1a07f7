"""External forces (damping, a prescribed acceleration, a radial field, friction) as kicks between steps.

Each kind of damping changes one orbital element and, averaged over an orbit, leaves the other two alone:

- a: the velocity is scaled at half the rate, since the mean of v^2 is mu/a.
- e: the radial velocity decays at twice the rate while the speed is kept. The mean of (r v_r)^2 is
  mu a e^2/2, so this holds at any eccentricity, and it cannot unbind a body.
- i: the velocity is rotated about the radius vector, by Gauss's equation for the inclination.

The changes are exponential in the interval, so short damping times are stable. Unbound bodies are not damped.

A planet's motion is measured from the centre of mass of the star and the planets that are nearer to the star
at that moment. The star's reflex motion due to a giant planet then gives no spurious eccentricity to a planet
far outside the giant, or far inside. The motion of test particles is measured from the star. In a run, they
feel only the radial field.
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
"""Planets below this fraction of the star's mass are left out of the centre of mass that others orbit."""
INTERIOR_MARGIN = 1 + 1e-12
"""One planet is interior to another if its squared distance is smaller by this factor. So round-off cannot
make a planet interior to itself."""


@inlined
def _decay(exponent: Lanes) -> Lanes:
    """exp(-exponent) to fourth order. It is monotonic and positive everywhere, and never above 2."""
    magnitude = maximum(exponent, 0.0 - exponent)
    growth = 1.0 + magnitude * (1.0 + magnitude * (1 / 2 + magnitude * (1 / 6 + magnitude * (1 / 24))))
    return where(exponent > 0.0, 1.0 / growth, minimum(growth, 2.0))


@internal
def field_at(system: System, radius: float) -> float:
    """The radial field's acceleration divided by `radius`, in yr^-2, by cubic interpolation in ln(radius).

    Inside the first tabulated radius the acceleration falls linearly to zero, and beyond the last it falls as
    the inverse square.
    """
    field, status = system.field, system.status[0]
    last = len(field) - 1
    index = (math.log(radius) - status.field_start) / status.field_spacing
    if not index > 0.0:
        return field[0] * math.exp(-status.field_start)
    if index >= last:
        return field[last] * math.exp(-2.0 * (index - last) * status.field_spacing) / radius
    node = min(max(int(index), 1), last - 2)
    t = index - node
    ends = (t + 1.0) * field[node + 2] - (t - 2.0) * field[node - 1]
    middle = (t - 1.0) * field[node] - t * field[node + 1]
    return (t * (t - 1.0) * ends / 6.0 + (t + 1.0) * (t - 2.0) * middle / 2.0) / radius


@inlined
def _field_strength(system: System, block: int) -> Lanes:
    """`field_at` for each body of a block."""
    strength = broadcast(0.0)
    for lane in range(WIDTH if len(system.field) else 0):
        x, y, _ = components(vector_at(system.table, POSITION, block + lane))
        value = field_at(system, math.sqrt(x * x + y * y))
        strength = where(lanes_of(LANE_NUMBERS) == lane, value, strength)
    return strength


@inlined
def _inner_centre(system: System, block: int, star_velocity: Vector) -> tuple[Lanes, Vector, Vector]:
    """For each planet of a block, the centre of mass of the star and the heavy planets interior to it.

    Returns its mass, and its heliocentric position and velocity.
    """
    table, status = system.table, system.status[0]
    position = vectors_at(table, POSITION, block)
    distance2, mass = dot(position, position), broadcast(status.star_mass)
    moment = momentum = broadcast(vector(0.0, 0.0, 0.0))
    for first in range(0, status.count, WIDTH):
        heavy = bitmask(lanes_at(table, MASS, first) > REFLEX_MASS_RATIO * status.star_mass)
        while heavy:
            other = first + first_lane(heavy)
            heavy &= heavy - 1
            other_position = vector_at(table, POSITION, other)
            interior_mass = where(
                distance2 > INTERIOR_MARGIN * dot(other_position, other_position),
                number_at(table, MASS, other),
                0.0,
            )
            mass += interior_mass
            moment += interior_mass * other_position
            momentum += interior_mass * (vector_at(table, VELOCITY, other) - star_velocity)
    inverse_mass = 1.0 / mass
    return mass, inverse_mass * moment, inverse_mass * momentum


@inlined
def _damping_and_push(
    system: System, block: int, position: Vector, velocity: Vector, mu: Lanes, interval: float
) -> Vector:
    """The change of velocity of a block of bodies that orbit a centre of gravitational parameter `mu`."""
    table, status = system.table, system.status[0]
    change = broadcast(vector(0.0, 0.0, 0.0))
    inverse_r = 1.0 / sqrt(dot(position, position))
    outward = inverse_r * position
    h_over_r = cross(outward, velocity)
    v_tangential2 = dot(h_over_r, h_over_r)
    normal = where(v_tangential2 > 0.0, 1.0 / sqrt(v_tangential2), 0.0) * h_over_r
    forward = cross(normal, outward)
    if status.has_damping:
        a_rate, e_rate, i_rate = components(vectors_at(table, DAMPING, block))
        v_radial = dot(outward, velocity)
        speed2 = v_tangential2 + v_radial * v_radial
        new_v_radial2 = minimum(
            v_radial * v_radial * _decay(4.0 * interval * e_rate), speed2 - 0.25 * v_tangential2
        )
        new_v_radial = where(v_radial > 0.0, 1.0, -1.0) * sqrt(new_v_radial2)
        # forward_z is sin i cos u, and 3/(2 + cos i) stands for i/sin i.
        tan_angle = (_decay(2.0 * interval * i_rate) - 1.0) * components(forward)[2]
        tan_angle *= 3.0 / (2.0 + components(normal)[2])
        new_v_tangential = sqrt(
            (v_tangential2 + (v_radial * v_radial - new_v_radial2)) / (1.0 + tan_angle * tan_angle)
        )
        damped = new_v_radial * outward + new_v_tangential * (forward + tan_angle * normal)
        is_damped = (speed2 < 2.0 * mu * inverse_r) & (v_tangential2 > 0.0)
        is_damped &= a_rate * a_rate + e_rate * e_rate + i_rate * i_rate > 0.0
        change = where(is_damped, _decay(0.5 * interval * a_rate) * damped - velocity, change)
    if status.has_push:
        dv_radial, dv_tangential, dv_normal = components(interval * vectors_at(table, PUSH, block))
        change += dv_radial * outward + dv_tangential * forward + dv_normal * normal
    return change


@inlined
def _friction(
    table: Floats, block: int, position: Vector, velocity: Vector, mu: Lanes, interval: float
) -> Vector:
    """The change of velocity by the swarm's dynamical friction.

    The four FRICTION rows are the coefficients c_e and c_i, the torque coefficient t and a floor s. The
    radial and vertical velocities decay at twice c_e/x^2 and c_i/x^2, with x = e^2 + sin^2 i + s. So the
    friction on a planet that is scattered within a macro step weakens at once. The decay conserves the
    planet's angular momentum L about the disk's axis, which changes only by dln L/dt = 2 t e^2 c_e/x^2.
    """
    distance2 = dot(position, position)
    r_dot_v = dot(position, velocity)
    h = cross(position, velocity)
    h2, h_z = dot(h, h), components(h)[2]
    inverse_product = 1.0 / (distance2 * mu * h2)
    inverse_distance2, inverse_mu = inverse_product * mu * h2, inverse_product * distance2 * h2
    ecc2 = 1.0 + h2 * inverse_mu * (dot(velocity, velocity) * inverse_mu - 2.0 * sqrt(inverse_distance2))
    x = ecc2 + (1.0 - h_z * h_z * (inverse_product * distance2 * mu)) + lanes_at(table, FRICTION + 3, block)
    e_rate, i_rate, torque = components(vectors_at(table, FRICTION, block))
    scaled_interval = 2.0 * interval / (x * x)
    e_loss, i_loss = 1.0 - _decay(scaled_interval * e_rate), 1.0 - _decay(scaled_interval * i_rate)
    v_radial = (r_dot_v * inverse_distance2) * position
    v_tangential = velocity - v_radial
    change = (
        (torque * ecc2 * e_loss) * v_tangential
        - e_loss * v_radial
        - i_loss * v_tangential * vector(0.0, 0.0, 1.0)
    )
    return where((ecc2 < 1.0) & (e_rate + i_rate > 0.0), change, 0.0)


@inlined
def _is_present(table: Floats, block: int) -> Lanes:
    position = vectors_at(table, POSITION, block)
    return (lanes_at(table, FATE, block) == ALIVE) & (dot(position, position) > 0.0)


@inlined
def velocity_change(system: System, block: int, velocity: Vector, interval: float) -> Vector:
    """What external forces add in `interval` to the heliocentric `velocity` of a block of test particles."""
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
    """Apply the external forces to the planets for `interval`, and record the work and angular impulse."""
    table, status = system.table, system.status[0]
    has_damping_or_push = status.has_damping or status.has_push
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
        relative_position, relative_velocity = position - centre, velocity - star_velocity - centre_velocity
        mu, barycentric_position = G_ORBITAL * (central_mass + mass), position - barycentre
        change = broadcast(vector(0.0, 0.0, 0.0))
        if len(system.field):
            field_acceleration = _field_strength(system, block) * position * vector(1.0, 1.0, 0.0)
            mu -= dot(field_acceleration, position) * sqrt(dot(position, position))
            change = interval * field_acceleration
        # In the middle of the field's kick, a circular orbit has no radial velocity to damp.
        relative_velocity += 0.5 * change
        if has_damping_or_push:
            change += _damping_and_push(system, block, relative_position, relative_velocity, mu, interval)
        if status.has_friction:
            drag = where(
                present, _friction(table, block, relative_position, relative_velocity, mu, interval), 0.0
            )
            add(
                table,
                FRICTION_ANGULAR_MOMENTUM,
                block,
                mass * components(cross(barycentric_position, drag))[2],
            )
            change += drag
        change = where(present, change, 0.0)
        impulse = mass * change
        impulses += impulse
        add(table, VELOCITY, block, change)
        add(table, ADDED_ENERGY, block, dot(impulse, velocity + 0.5 * change))
        add(table, ADDED_ANGULAR_MOMENTUM, block, cross(barycentric_position, impulse))
    net_impulse = sum_lanes(impulses)
    add(table, NET_IMPULSE, 0, net_impulse)
    shift(table, VELOCITY, -inverse_mass * net_impulse)
    add(table, ADDED_ENERGY, 0, -0.5 * inverse_mass * dot(net_impulse, net_impulse))
