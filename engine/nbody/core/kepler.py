"""The Kepler drift: two-body motion in universal variables (Danby 1988, section 6.9), in consistent units.

Let beta = 2 mu/r - v^2, eta = r . v and zeta = mu - beta r, all at the start. With the functions
G_k = s^k c_k(beta s^2) of the universal anomaly s, the time elapsed is r s + eta G_2 + zeta G_3. This is
Kepler's equation, which is solved for s. Its derivative dt/ds is the distance from the focus.
"""

import math

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import Lanes, Vector, all_lanes, approximate_rsqrt, cross, dot, sqrt

SERIES_LIMIT = 0.6
"""The largest |beta s^2| at which the Stumpff series below are exact to round-off."""
SHORT_TOLERANCE2 = 1e-11
"""The largest squared relative correction of s that `short_drift` can apply exactly by a Taylor series."""
CONVERGED_ANOMALY = 1e-9
CONVERGED_TIME = 1e-8
"""Below these relative errors in s and in the time, one more pass of Halley's method reaches round-off."""
CONVERGED_BRACKET = 2e-16
"""Bisection ends when it changes s by less than this fraction."""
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
    """Drift a SIMD block of bodies along a short arc, by two passes of Halley's method with no branches.

    Returns the new positions and velocities, and a mask of the lanes where they are exact to round-off. The
    other lanes need `drift`.
    """
    r = sqrt(dot(position, position))
    inverse_r = 1.0 / r
    eta = dot(position, velocity)
    beta = 2.0 * mu * inverse_r - dot(velocity, velocity)
    zeta = mu - beta * r

    s = dt * inverse_r
    quadratic = 0.5 * eta * inverse_r * s
    s *= 1.0 - quadratic + 2.0 * quadratic * quadratic - (1 / 6) * zeta * inverse_r * s * s
    g0 = g1 = g2 = g3 = ds = s
    for _ in range(2):
        g1, g2, g3 = _series(beta, s)
        g0 = 1.0 - beta * g2
        residual = dt - (r * s + eta * g2 + zeta * g3)
        dt_ds = r + eta * g1 + zeta * g2
        ds = residual * dt_ds / (dt_ds * dt_ds + 0.5 * residual * (eta * g0 + zeta * g1))
        s += ds
    exact = (ds * ds < SHORT_TOLERANCE2 * s * s) & (beta * beta * (s * s) * (s * s) < SERIES_LIMIT**2)

    # The last correction is small enough for a Taylor series.
    half_ds = 0.5 * ds
    g3 += ds * (g2 + half_ds * (g1 + (1 / 3) * ds * g0))
    g2 += ds * (g1 + half_ds * g0)
    g1 = s - beta * g3
    mu_over_r = mu / (r + eta * g1 + zeta * g2)
    displacement = (dt - mu * g3) * velocity - (mu * inverse_r * g2) * position
    velocity_decrease = (mu_over_r * inverse_r * g1) * position + (mu_over_r * g2) * velocity
    return position + displacement, velocity - velocity_decrease, exact


@inlined
def rsqrt(value: Lanes) -> Lanes:
    """value^-1/2 to round-off. It is faster than a square root and a division."""
    estimate = approximate_rsqrt(value)
    error = 1.0 - (value * estimate) * estimate
    return estimate + (estimate * error) * (0.5 + error * (0.375 + 0.3125 * error))


@inlined
def quick_drift(position: Vector, velocity: Vector, mu: float, dt: Lanes) -> tuple[Vector, Vector, Lanes]:
    """Like `short_drift`, but it solves Kepler's equation by reversion of its Taylor series in s.

    The series about s = 0 gives a first guess, and each pass uses the series about the latest guess. One pass
    is enough at twenty steps per orbit, up to an eccentricity of about 0.2.
    """
    r2 = dot(position, position)
    inverse_r = rsqrt(r2)
    r, s_linear = r2 * inverse_r, dt * inverse_r
    eta, speed2 = dot(position, velocity), dot(velocity, velocity)
    beta, zeta = 2.0 * mu * inverse_r - speed2, r * speed2 - mu

    quadratic, cubic = (0.5 * inverse_r * s_linear) * eta, ((1 / 6) * inverse_r * s_linear * s_linear) * zeta
    quartic = (5.0 * cubic + ((1 / 12) * s_linear * s_linear) * beta) - 5.0 * quadratic * quadratic
    s = (s_linear - s_linear * cubic) + (s_linear * quadratic) * ((2.0 * quadratic - 1.0) + quartic)
    passes = 0
    while True:
        g1, g2, g3 = _series(beta, s)
        g0 = 1.0 - beta * g2
        ds_dt = 1.0 / ((r + eta * s) + zeta * g2 - (eta * beta) * g3)
        newton = (dt - r * s - eta * g2 - zeta * g3) * ds_dt
        second_order = (0.5 * (eta * g0 + zeta * g1)) * ds_dt
        third_order = ((1 / 6) * (zeta * g0 - beta * eta * g1)) * ds_dt
        ds = (newton - (newton * newton) * second_order) + (newton * newton * newton) * (
            2.0 * second_order * second_order - third_order
        )
        exact = newton * newton < QUICK_TOLERANCE2 * s * s + 1e-300
        exact &= (beta * s * s) * (beta * s * s) < SERIES_LIMIT**2
        s += ds
        passes += 1
        if all_lanes(exact) or passes == QUICK_PASSES:
            break

    ds2 = ds * ds
    g3 = (g3 + ds * g2) + ds2 * (0.5 * g1 + ds * ((1 / 6) * g0))
    g2 = (g2 + ds * g1) + ds2 * (0.5 * g0 - ds * ((1 / 6) * beta * g1))
    g1 = s - beta * g3
    mu_over_r = mu / (r + eta * g1 + zeta * g2)
    new_position = position + ((dt - mu * g3) * velocity - (mu * inverse_r * g2) * position)
    return new_position, velocity - mu_over_r * ((inverse_r * g1) * position + g2 * velocity), exact


@inlined
def _g_functions(beta: float, s: float) -> tuple[float, float, float]:
    """G_1, G_2 and G_3 for any arc."""
    if abs(beta) * s * s < SERIES_LIMIT:
        return _series(beta, s)
    sqrt_beta = math.sqrt(abs(beta))
    half_angle = 0.5 * sqrt_beta * s
    if beta > 0.0:
        sine, cosine = math.sin(half_angle), math.cos(half_angle)
    else:
        sine, cosine = math.sinh(half_angle), math.cosh(half_angle)
    g1 = 2.0 * sine * cosine / sqrt_beta
    return g1, 2.0 * sine * sine / abs(beta), (s - g1) / beta


@internal
def drift(position: Vector, velocity: Vector, mu: float, dt: float) -> tuple[Vector, Vector]:
    """Drift one body along any conic for any time, of either sign.

    Halley's method is kept inside a bracket of the root. When it converges slowly, the bracket is bisected,
    or s is doubled if the bracket has no upper end yet.
    """
    direction = math.copysign(1.0, dt)
    r = math.sqrt(dot(position, position))
    eta = direction * dot(position, velocity)
    beta = 2.0 * mu / r - dot(velocity, velocity)
    zeta = mu - beta * r
    sqrt_beta = math.sqrt(abs(beta))
    time, low, high = abs(dt), 0.0, math.inf
    if beta > 0.0:
        period = 2.0 * math.pi * mu / (beta * sqrt_beta)
        if time > period:
            time %= period
        high = 2.0 * math.pi / sqrt_beta

    s = time / r
    if abs(beta) * s * s > 9.0:
        s = 3.0 / sqrt_beta
    if mu * s * s * s > 60.0 * time:
        s = (6.0 * time / mu) ** (1 / 3)
    last_ds, converged = math.inf, False
    g1 = g2 = g3 = dt_ds = 0.0
    for _ in range(MAX_ITERATIONS):
        g1, g2, g3 = _g_functions(beta, s)
        residual = time - (r * s + eta * g2 + zeta * g3)
        dt_ds = r + eta * g1 + zeta * g2
        if converged or residual == 0.0:
            break
        if residual > 0.0:
            low = s
        else:  # overflow, too, means that s is too large
            high = s
        ds = residual / (dt_ds + 0.5 * residual / dt_ds * (eta * (1.0 - beta * g2) + zeta * g1))
        converged = abs(ds) < CONVERGED_ANOMALY * s and abs(residual) < CONVERGED_TIME * s * dt_ds
        if not (converged or (low < s + ds < high and abs(ds) < 0.5 * last_ds)):
            ds = s if high == math.inf else 0.5 * (low + high) - s
            converged = abs(ds) < CONVERGED_BRACKET * s
        s += ds
        last_ds = abs(ds)

    # This form of g, unlike dt - mu G_3, keeps the body on its conic whatever the error in s.
    displacement = (direction * (r * g1 + eta * g2)) * velocity - (mu * g2 / r) * position
    velocity_decrease = (direction * mu * g1 / (dt_ds * r)) * position + (mu * g2 / dt_ds) * velocity
    return position + displacement, velocity - velocity_decrease


@inlined
def pericentre_within(position: Vector, velocity: Vector, mu: float, limit: Lanes) -> Lanes:
    """Whether the pericentre lies inside `limit`, for one body or a block."""
    h = cross(position, velocity)
    r = sqrt(dot(position, position))
    # The squared speed that the body would have at `limit`, times r limit^2.
    speed2 = (dot(velocity, velocity) * r * limit + 2.0 * mu * (r - limit)) * limit
    return (r < limit) | (speed2 > dot(h, h) * r)
