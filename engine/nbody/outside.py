"""Forces besides the bodies' own gravity, applied as changes of velocity between steps.

Each kind of damping changes one element and, averaged over an orbit, leaves the other two alone:

- a: the velocity is scaled at half the rate, since the mean of v^2 is mu/a.
- e: the radial velocity decays at twice the rate while the speed is kept. The mean of (r v_r)^2 is
  mu a e^2/2, so this holds at any eccentricity, and no body can be unbound by it.
- i: the velocity turns about the radius vector, by Gauss's equation for the inclination.

The changes are exponential in the interval, so short damping times are stable. Unbound bodies are not damped.
"""

import math

from oligarch.engine.lanes import (
    LANE_NUMBERS,
    WIDTH,
    Lanes,
    Vector,
    add,
    components,
    cross,
    dot,
    lanes_at,
    lanes_of,
    larger,
    root,
    smaller,
    spread,
    total,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.compiled import inlined, internal
from oligarch.engine.nbody.system import (
    ALIVE,
    DAMPING,
    FATE,
    GIVEN_ENERGY,
    GIVEN_SPIN,
    MASS,
    POSITION,
    PUSH,
    VELOCITY,
    System,
    moments,
    shift,
)
from oligarch.state.constants import G_ORBITAL


@inlined
def _decay(exponent: Lanes) -> Lanes:
    """exp(-exponent) to fourth order. It is monotonic and positive everywhere, and never above 2."""
    size = larger(exponent, 0.0 - exponent)
    growth = 1.0 + size * (1.0 + size * (1 / 2 + size * (1 / 6 + size * (1 / 24))))
    return where(exponent > 0.0, 1.0 / growth, smaller(growth, 2.0))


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
def velocity_change(system: System, block: int, velocity: Vector, interval: float) -> Vector:
    """What outside forces add in `interval` to the heliocentric `velocity` of a block of bodies."""
    table, status = system.table, system.status[0]
    position = vectors_at(table, POSITION, block)
    change = spread(vector(0.0, 0.0, 0.0))
    if status.damped or status.pushed:
        inverse = 1.0 / root(dot(position, position))
        outward = inverse * position
        spin = cross(outward, velocity)
        across2 = dot(spin, spin)
        across = root(across2)
        normal = where(across2 > 0.0, 1.0 / across, 0.0) * spin
        forward = cross(normal, outward)
        if status.damped:
            a_rate, e_rate, i_rate = components(vectors_at(table, DAMPING, block))
            radial = dot(outward, velocity)
            speed2 = across2 + radial * radial
            new_radial2 = smaller(radial * radial * _decay(4.0 * interval * e_rate), speed2 - 0.25 * across2)
            new_radial = where(radial > 0.0, 1.0, -1.0) * root(new_radial2)
            # forward_z is sin i cos u, and 3/(2 + cos i) stands for i/sin i.
            tilt = (_decay(2.0 * interval * i_rate) - 1.0) * components(forward)[2]
            tilt *= 3.0 / (2.0 + components(normal)[2])
            new_across = root((across2 + (radial * radial - new_radial2)) / (1.0 + tilt * tilt))
            damped = new_radial * outward + new_across * (forward + tilt * normal)
            mu = G_ORBITAL * (status.star_mass + lanes_at(table, MASS, block))
            acts = (speed2 < 2.0 * mu * inverse) & (across2 > 0.0)
            acts &= a_rate * a_rate + e_rate * e_rate + i_rate * i_rate > 0.0
            change = where(acts, _decay(0.5 * interval * a_rate) * damped - velocity, change)
        if status.pushed:
            out, along, up = components(interval * vectors_at(table, PUSH, block))
            change += out * outward + along * forward + up * normal
    if len(system.field):
        strength = spread(0.0)
        for lane in range(WIDTH):
            x, y, _ = components(vector_at(table, POSITION, block + lane))
            found = field_at(system, math.sqrt(x * x + y * y))
            strength = where(lanes_of(LANE_NUMBERS) == lane, found, strength)
        change += (interval * strength) * position * vector(1.0, 1.0, 0.0)
    return where((lanes_at(table, FATE, block) == ALIVE) & (dot(position, position) > 0.0), change, 0.0)


@internal
def apply_outside(system: System, interval: float) -> None:
    """Let the outside forces act on the planets for `interval`, and enter their work in the account."""
    table, status = system.table, system.status[0]
    if not (status.damped or status.pushed or len(system.field)):
        return
    planets_mass, moment, momentum = moments(table)
    inverse_mass = 1.0 / (status.star_mass + planets_mass)
    star_velocity, barycentre = (-1.0 / status.star_mass) * momentum, inverse_mass * moment
    impulses = spread(vector(0.0, 0.0, 0.0))
    for block in range(0, table.shape[1], WIDTH):
        velocity = vectors_at(table, VELOCITY, block)
        change = velocity_change(system, block, velocity - star_velocity, interval)
        impulse = lanes_at(table, MASS, block) * change
        impulses += impulse
        add(table, VELOCITY, block, change)
        add(table, GIVEN_ENERGY, block, dot(impulse, velocity + 0.5 * change))
        add(table, GIVEN_SPIN, block, cross(vectors_at(table, POSITION, block) - barycentre, impulse))
    net = total(impulses)
    shift(table, VELOCITY, -inverse_mass * net)
    add(table, GIVEN_ENERGY, 0, -0.5 * inverse_mass * dot(net, net))
