"""Two-body motion in universal variables (Danby 1988, section 6.9), in any consistent units.

With beta = 2 mu/r - v^2 and the functions G_k = s^k c_k(beta s^2) of the universal anomaly s, the time
elapsed is r s + (r . v) G_2 + (mu - beta r) G_3, and its derivative with respect to s is the distance.
"""

import math

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import Lanes, Vector, all_lanes, approximate_rsqrt, cross, dot, sqrt

SERIES_LIMIT = 0.6
"""The largest |beta s^2| at which the Stumpff series below are exact to round-off."""
SHORT_TOLERANCE2 = 1e-11
"""The square of the last relative change of s that a Taylor series can still make exactly."""
SETTLED_CHANGE = 1e-9
SETTLED_TIME = 1e-8
"""Below these relative errors in s and in the time, one more pass of Halley's method reaches round-off."""
SETTLED_BRACKET = 2e-16
MAX_ITERATIONS = 200
QUICK_TOLERANCE2 = 4e-8
"""Like `SHORT_TOLERANCE2`, for the longer series of `quick_drift`."""
QUICK_PASSES = 3


@inlined
def _series(beta: Lanes, s: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """G_1, G_2 and G_3 for a short arc. The terms are paired to shorten the chain of dependent operations."""
    s2 = s * s
    z = beta * s2
    z2 = z * z
    z4 = z2 * z2
    c2 = (1 / 2 - z * (1 / 24)) + z2 * (1 / 720 - z * (1 / 40320))
    c2 += z4 * ((1 / 3628800 - z * (1 / 479001600)) + z2 * (1 / 87178291200 - z * (1 / 20922789888000)))
    c3 = (1 / 6 - z * (1 / 120)) + z2 * (1 / 5040 - z * (1 / 362880))
    c3 += z4 * ((1 / 39916800 - z * (1 / 6227020800)) + z2 * (1 / 1307674368000 - z * (1 / 355687428096000)))
    g3 = s * s2 * c3
    return s - beta * g3, s2 * c2, g3


@inlined
def short_drift(position: Vector, velocity: Vector, mu: float, dt: float) -> tuple[Vector, Vector, Lanes]:
    """Drift a block of bodies by two passes of Halley's method, with no branches.

    Returns the new positions and velocities, and a mask of the lanes where they are exact to round-off.
    The other lanes need `drift`.
    """
    distance = sqrt(dot(position, position))
    inverse = 1.0 / distance
    radial = dot(position, velocity)
    beta = 2.0 * mu * inverse - dot(velocity, velocity)
    zeta = mu - beta * distance

    s = dt * inverse
    bend = 0.5 * radial * inverse * s
    s *= 1.0 - bend + 2.0 * bend * bend - (1 / 6) * zeta * inverse * s * s
    g0 = g1 = g2 = g3 = change = s
    for _ in range(2):
        g1, g2, g3 = _series(beta, s)
        g0 = 1.0 - beta * g2
        early = dt - (distance * s + radial * g2 + zeta * g3)
        slope = distance + radial * g1 + zeta * g2
        change = early * slope / (slope * slope + 0.5 * early * (radial * g0 + zeta * g1))
        s += change
    exact = (change * change < SHORT_TOLERANCE2 * s * s) & (beta * beta * (s * s) * (s * s) < SERIES_LIMIT**2)

    # The last correction is small enough for a Taylor series.
    half = 0.5 * change
    g3 += change * (g2 + half * (g1 + (1 / 3) * change * g0))
    g2 += change * (g1 + half * g0)
    g1 = s - beta * g3
    pull = mu / (distance + radial * g1 + zeta * g2)
    moved = (dt - mu * g3) * velocity - (mu * inverse * g2) * position
    turned = (pull * inverse * g1) * position + (pull * g2) * velocity
    return position + moved, velocity - turned, exact


@inlined
def rsqrt(value: Lanes) -> Lanes:
    """value^-1/2 to round-off, sooner than a root and a division give it."""
    rough = approximate_rsqrt(value)
    error = 1.0 - (value * rough) * rough
    return rough + (rough * error) * (0.5 + error * (0.375 + 0.3125 * error))


@inlined
def quick_drift(position: Vector, velocity: Vector, mu: float, dt: Lanes) -> tuple[Vector, Vector, Lanes]:
    """Like `short_drift`, by reverting the series of the time in s: about the start, and then about a guess.

    One pass is enough at twenty steps to an orbit, up to an eccentricity of about 0.2.
    """
    distance2 = dot(position, position)
    inverse = rsqrt(distance2)
    distance, line = distance2 * inverse, dt * inverse
    radial, speed2 = dot(position, velocity), dot(velocity, velocity)
    beta, zeta = 2.0 * mu * inverse - speed2, distance * speed2 - mu

    bend, swell = (0.5 * inverse * line) * radial, ((1 / 6) * inverse * line * line) * zeta
    fourth = (5.0 * swell + ((1 / 12) * line * line) * beta) - 5.0 * bend * bend
    s = (line - line * swell) + (line * bend) * ((2.0 * bend - 1.0) + fourth)
    passes = 0
    while True:
        g1, g2, g3 = _series(beta, s)
        g0 = 1.0 - beta * g2
        inverse_slope = 1.0 / ((distance + radial * s) + zeta * g2 - (radial * beta) * g3)
        newton = (dt - distance * s - radial * g2 - zeta * g3) * inverse_slope
        second = (0.5 * (radial * g0 + zeta * g1)) * inverse_slope
        third = ((1 / 6) * (zeta * g0 - beta * radial * g1)) * inverse_slope
        change = (newton - (newton * newton) * second) + (newton * newton * newton) * (
            2.0 * second * second - third
        )
        exact = newton * newton < QUICK_TOLERANCE2 * s * s + 1e-300
        exact &= (beta * s * s) * (beta * s * s) < SERIES_LIMIT**2
        s += change
        passes += 1
        if all_lanes(exact) or passes == QUICK_PASSES:
            break

    change2 = change * change
    g3 = (g3 + change * g2) + change2 * (0.5 * g1 + change * ((1 / 6) * g0))
    g2 = (g2 + change * g1) + change2 * (0.5 * g0 - change * ((1 / 6) * beta * g1))
    g1 = s - beta * g3
    pull = mu / (distance + radial * g1 + zeta * g2)
    moved = position + ((dt - mu * g3) * velocity - (mu * inverse * g2) * position)
    return moved, velocity - pull * ((inverse * g1) * position + g2 * velocity), exact


@inlined
def _g_functions(beta: float, s: float) -> tuple[float, float, float]:
    """G_1, G_2 and G_3 for any arc."""
    if abs(beta) * s * s < SERIES_LIMIT:
        return _series(beta, s)
    rate = math.sqrt(abs(beta))
    half_angle = 0.5 * rate * s
    if beta > 0.0:
        sine, cosine = math.sin(half_angle), math.cos(half_angle)
    else:
        sine, cosine = math.sinh(half_angle), math.cosh(half_angle)
    g1 = 2.0 * sine * cosine / rate
    return g1, 2.0 * sine * sine / abs(beta), (s - g1) / beta


@internal
def drift(position: Vector, velocity: Vector, mu: float, dt: float) -> tuple[Vector, Vector]:
    """Drift one body along any conic for any time, of either sign.

    Halley's method is kept inside a bracket, which is halved (or, while open, doubled) when progress is slow.
    """
    direction = math.copysign(1.0, dt)
    distance = math.sqrt(dot(position, position))
    radial = direction * dot(position, velocity)
    beta = 2.0 * mu / distance - dot(velocity, velocity)
    zeta = mu - beta * distance
    rate = math.sqrt(abs(beta))
    time, low, high = abs(dt), 0.0, math.inf
    if beta > 0.0:
        period = 2.0 * math.pi * mu / (beta * rate)
        if time > period:
            time %= period
        high = 2.0 * math.pi / rate

    s = time / distance
    if abs(beta) * s * s > 9.0:
        s = 3.0 / rate
    if mu * s * s * s > 60.0 * time:
        s = (6.0 * time / mu) ** (1 / 3)
    last_change, settled = math.inf, False
    g1 = g2 = g3 = slope = 0.0
    for _ in range(MAX_ITERATIONS):
        g1, g2, g3 = _g_functions(beta, s)
        early = time - (distance * s + radial * g2 + zeta * g3)
        slope = distance + radial * g1 + zeta * g2
        if settled or early == 0.0:
            break
        if early > 0.0:
            low = s
        else:  # overflow, too, means that s is too large
            high = s
        change = early / (slope + 0.5 * early / slope * (radial * (1.0 - beta * g2) + zeta * g1))
        settled = abs(change) < SETTLED_CHANGE * s and abs(early) < SETTLED_TIME * s * slope
        if not (settled or (low < s + change < high and abs(change) < 0.5 * last_change)):
            change = s if high == math.inf else 0.5 * (low + high) - s
            settled = abs(change) < SETTLED_BRACKET * s
        s += change
        last_change = abs(change)

    # This form of g, unlike dt - mu G_3, keeps the body on its conic whatever the error in s.
    moved = (direction * (distance * g1 + radial * g2)) * velocity - (mu * g2 / distance) * position
    turned = (direction * mu * g1 / (slope * distance)) * position + (mu * g2 / slope) * velocity
    return position + moved, velocity - turned


@inlined
def pericentre_within(position: Vector, velocity: Vector, mu: float, limit: Lanes) -> Lanes:
    """Whether the pericentre lies inside `limit`, for one body or a block."""
    spin = cross(position, velocity)
    distance = sqrt(dot(position, position))
    # The squared speed that the body would have at `limit`, times distance limit^2.
    speed2 = (dot(velocity, velocity) * distance * limit + 2.0 * mu * (distance - limit)) * limit
    return (distance < limit) | (speed2 > dot(spin, spin) * distance)
