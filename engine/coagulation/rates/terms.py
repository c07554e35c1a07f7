"""The terms of the pair rates, for one target against a block of partners.

With `kernel.py`, this is the twin of `kernels_cl/rates/rates.cl`.
"""

import math
from typing import NamedTuple

from oligarch.engine.compiled.jit import inlined
from oligarch.engine.compiled.lanes import (
    Lanes,
    exponent,
    load,
    mantissa,
    maximum,
    minimum,
    sqrt,
    where,
)
from oligarch.kernels_cl.rates import fits
from oligarch.kernels_cl.rates import layout as at
from oligarch.state.constants import G
from oligarch.state.records import Floats

_ROOT2 = math.sqrt(2.0)
_LN2 = math.log(2.0)


class Batch(NamedTuple):
    """A target, or a block of partners."""

    number: Lanes
    mass: Lanes
    radius: Lanes
    ecc2: Lanes
    inc2: Lanes
    inverse_hill: Lanes


class Encounter(NamedTuple):
    """A pair's mutual Hill radius over the axis, its relative e^2 and i^2, and the square of its reach."""

    hill: Lanes
    inverse_hill: Lanes
    ecc2: Lanes
    inc2: Lanes
    reach2: Lanes


class Motion(NamedTuple):
    """Relative eccentricity and inclination in Hill units, and their reciprocals."""

    e: Lanes
    i: Lanes
    inverse_e: Lanes
    inverse_i: Lanes


class Scales(NamedTuple):
    """The roots and reciprocals of an encounter."""

    motion: Motion
    reach: Lanes
    inverse_reach: Lanes


class Logarithms(NamedTuple):
    """Those of the stirring: of the dispersion regime, and of the three blends with the shear regime."""

    dispersion: Lanes
    friction: Lanes
    ecc: Lanes
    inc: Lanes


class Stirring(NamedTuple):
    """P_VS, Q_VS, P_DF and Q_DF."""

    ecc: Lanes
    inc: Lanes
    ecc_friction: Lanes
    inc_friction: Lanes


class Exchange(NamedTuple):
    target_heating: Lanes
    target_cooling: Lanes
    partner_heating: Lanes
    partner_cooling: Lanes


@inlined
def _linear(c: tuple[float, ...], x: Lanes) -> Lanes:
    return c[0] + c[1] * x


@inlined
def _quadratic(c: tuple[float, ...], x: Lanes) -> Lanes:
    return c[0] + x * (c[1] + c[2] * x)


@inlined
def _cubic(c: tuple[float, ...], x: Lanes) -> Lanes:
    return c[0] + x * (c[1] + x * (c[2] + c[3] * x))


@inlined
def _reduce(x: Lanes) -> tuple[Lanes, Lanes]:
    shifted = (1.0 + x) * _ROOT2
    octaves = exponent(shifted)
    return octaves, where(octaves < 0.5, x, mantissa(shifted) * (0.5 * _ROOT2) - 1.0)


@inlined
def _finish_log(octaves: Lanes, s: Lanes) -> Lanes:
    z = s * s
    tail = 2 / 7 + z * (2 / 9 + z * (2 / 11 + z * (2 / 13)))
    return octaves * _LN2 + s * (2.0 + z * (2 / 3 + z * (2 / 5 + z * tail)))


@inlined
def _log1p_of_two(x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    (x_octaves, a), (y_octaves, b) = _reduce(x), _reduce(y)
    inverse = 1.0 / ((2.0 + a) * (2.0 + b))
    return _finish_log(x_octaves, a * (2.0 + b) * inverse), _finish_log(y_octaves, b * (2.0 + a) * inverse)


@inlined
def _inverse_cube_root(x: Lanes) -> Lanes:
    """For x from 1 to 2."""
    y = _cubic(fits.ROUGH_INVERSE_CUBE_ROOT, x)
    y = y + y * (1 / 3) * (1.0 - x * y * y * y)
    return y + y * (1 / 3) * (1.0 - x * y * y * y)


@inlined
def collision_probability(motion: Motion, p: Lanes) -> Lanes:
    e, i, inverse_e, inverse_i = motion
    beta = i * inverse_e
    f_below = _linear(fits.GEOMETRIC_BELOW, beta)
    g_below = _quadratic(fits.FOCUSED_BELOW, beta)
    f_above = _quadratic(fits.GEOMETRIC_ABOVE, beta) * g_below
    g_above = _linear(fits.FOCUSED_ABOVE, beta) * f_below
    high_above = p * (p * f_above + 6.0 * g_above * inverse_e * inverse_e)
    high_below = 2.0 * math.pi * beta * f_below * g_below
    low2_below = fits.COLD_ECC2 + e * e
    low2_above = fits.COLD_ECC2 * fits.THIN_LAYER * fits.THIN_LAYER * minimum(p, fits.THIN_LAYER_CAP) + (
        e * e * p
    ) * (fits.PLANE_FOCUSED + fits.PLANE_GEOMETRIC * p * low2_below)
    high2 = high_above * high_above
    medium = p * _linear(fits.MEDIUM_SPEED, p) * inverse_i * (0.25 / math.pi)
    blend_below = high2 * low2_below + low2_above * high_below * high_below
    inverse = 1.0 / (blend_below * high_below)
    geometric = p * p * f_above * (blend_below * inverse)
    return minimum(maximum(medium, geometric), sqrt(high2 * low2_above * (high_below * inverse)))


@inlined
def _coulomb2(motion: Motion) -> Lanes:
    coulomb = motion.i * (motion.e * motion.e + motion.i * motion.i) * (1 / 12)
    return coulomb * coulomb


@inlined
def logarithms(motion: Motion) -> Logarithms:
    coulomb2 = _coulomb2(motion)
    x = fits.SHEAR_BLEND * coulomb2
    dispersion, friction = _log1p_of_two(coulomb2, x)
    ecc, inc = _log1p_of_two(x * motion.inverse_e * motion.inverse_e, x * motion.e)
    return Logarithms(dispersion, friction, ecc, inc)


@inlined
def _stirring(motion: Motion, logs: Logarithms) -> Stirring:
    e, i, inverse_e, inverse_i = motion
    beta = minimum(maximum(i * inverse_e, fits.MIN_BETA), fits.MAX_BETA)
    below_pv = _quadratic(fits.PVS_BELOW, beta)
    below_qv = _quadratic(fits.QVS_BELOW, beta)
    below_pd = _quadratic(fits.PDF_BELOW, beta)
    below_qd = _quadratic(fits.QDF_BELOW, beta)
    below_v, below_d = below_pv * below_qv, below_pd * below_qd

    e2, i2, x = e * e, i * i, fits.SHEAR_BLEND * _coulomb2(motion)
    inverse = 1.0 / (below_v * below_d * x)
    inverse_x = inverse * (below_v * below_d)
    dispersion = logs.dispersion * inverse_e * inverse_i * (inverse * x) * (1 / math.pi)
    viscous, friction = fits.DISPERSION_VS * dispersion * below_d, fits.DISPERSION_DF * dispersion * below_v
    shear = fits.SHEAR_DF * logs.friction * inverse_x
    return Stirring(
        fits.SHEAR_PVS * logs.ecc * inverse_x * e2 + viscous * _linear(fits.PVS_ABOVE, beta) * below_qv,
        (fits.SHEAR_QVS_INC * i2 + fits.SHEAR_QVS_ECC * e2 * e * i) * logs.inc * inverse_x * inverse_e
        + viscous * _linear(fits.QVS_ABOVE, beta) * below_pv,
        e2 * shear + friction * _quadratic(fits.PDF_ABOVE, beta) * below_qd,
        i2 * shear + friction * _quadratic(fits.QDF_ABOVE, beta) * below_pd,
    )


@inlined
def overlap(links: Floats, link: int, reach: Lanes, inverse_reach: Lanes) -> Lanes:
    a, b = maximum(reach - links[link, at.CORNER], 0.0), maximum(reach - links[link, at.CORNER + 1], 0.0)
    c, d = maximum(reach - links[link, at.CORNER + 2], 0.0), maximum(reach - links[link, at.CORNER + 3], 0.0)
    corners = (a - b) * (a + b) + (d - c) * (d + c)
    return maximum(links[link, at.SHARED] + 0.25 * corners * inverse_reach, 0.0) * links[link, at.NORM]


@inlined
def exchange(
    viscous: Lanes, friction: Lanes, squares: tuple[float, Lanes], masses: tuple[float, Lanes, Lanes]
) -> Exchange:
    """Between similar masses the two friction terms nearly cancel. What they share is taken out of both."""
    mass, partner_mass, likeness = masses
    energy, partner_energy = mass * squares[0], partner_mass * squares[1]
    common = likeness * minimum(energy, partner_energy)
    given, taken = (energy - common) * friction, (partner_energy - common) * friction
    up = maximum(viscous, 0.0)
    down = up - viscous
    return Exchange(
        partner_mass * up + taken, partner_mass * down + given, mass * up + given, mass * down + taken
    )


@inlined
def target_at(targets: Floats, row: int) -> Batch:
    return Batch(
        targets[row, at.NUMBER],
        targets[row, at.MASS],
        targets[row, at.RADIUS],
        targets[row, at.ECC2],
        targets[row, at.INC2],
        targets[row, at.INVERSE_HILL],
    )


@inlined
def partners_at(partners: Floats, annulus: int, first: int) -> Batch:
    return Batch(
        load(partners, (annulus, at.NUMBER, first)),
        load(partners, (annulus, at.MASS, first)),
        load(partners, (annulus, at.RADIUS, first)),
        load(partners, (annulus, at.ECC2, first)),
        load(partners, (annulus, at.INC2, first)),
        load(partners, (annulus, at.INVERSE_HILL, first)),
    )


@inlined
def may_meet(target: Batch, partner: Batch, gap2: float) -> Lanes:
    """A test that needs no root. `gap2` is the square of the link's gap over its axis."""
    larger_one = minimum(partner.inverse_hill, target.inverse_hill)
    beyond2 = (gap2 - target.ecc2 - partner.ecc2) * (larger_one * larger_one)
    return (beyond2 < 1.6 * fits.REACH2) & (partner.number > 0.0)  # 1.6 is just over 2^(2/3)


@inlined
def stirs(target: Batch, partner: Batch, links: Floats, link: int, hill_per_mass: float) -> Lanes:
    """Whether an upper limit on the pair's effect, on either of the two, is more than faint."""
    most = (fits.MAX_STIRRING / fits.FAINT) * links[link, at.NORM] * links[link, at.NARROWER]
    most *= links[link, at.OMEGA] * (links[link, at.AXIS] * hill_per_mass) ** 2
    own, other = minimum(target.ecc2, target.inc2), minimum(partner.ecc2, partner.inc2)
    both = own + other
    on_target = (partner.number * partner.mass) * (partner.mass * both + target.mass * own)
    on_partner = (target.number * target.mass) * (target.mass * both + partner.mass * other)
    return (most * on_target > own * (both * both)) | (most * on_partner > other * (both * both))


@inlined
def mutual_hill(target: Batch, partner: Batch, hill_per_mass: float) -> tuple[Lanes, Lanes]:
    """The mutual Hill radius over the axis, and its reciprocal."""
    hill3 = (target.mass + partner.mass) * hill_per_mass
    guess = minimum(partner.inverse_hill, target.inverse_hill)
    inverse_hill = guess * _inverse_cube_root(hill3 * guess * guess * guess)
    return hill3 * inverse_hill * inverse_hill, inverse_hill


@inlined
def encounter(target: Batch, partner: Batch, axis: float, hill: Lanes, inverse_hill: Lanes) -> Encounter:
    ecc2, inc2 = target.ecc2 + partner.ecc2, target.inc2 + partner.inc2
    return Encounter(hill, inverse_hill, ecc2, inc2, (fits.REACH2 * (hill * hill) + ecc2) * (axis * axis))


@inlined
def scales(pair: Encounter) -> Scales:
    """Three reciprocals from one division."""
    ecc, inc, reach = sqrt(pair.ecc2), sqrt(pair.inc2), sqrt(pair.reach2)
    inverse = 1.0 / (ecc * inc * reach)
    per_both = inverse * reach * pair.hill
    motion = Motion(ecc * pair.inverse_hill, inc * pair.inverse_hill, per_both * inc, per_both * ecc)
    return Scales(motion, reach, inverse * (ecc * inc))


@inlined
def impact_speed2(target: Batch, partner: Batch, orbital_speed: float) -> Lanes:
    escape2 = 2.0 * G * (target.mass + partner.mass) / (target.radius + partner.radius)
    random2 = fits.ECC_SPEED2 * (target.ecc2 + partner.ecc2) + fits.INC_SPEED2 * (target.inc2 + partner.inc2)
    return random2 * (orbital_speed * orbital_speed) + escape2


@inlined
def local_stirring(motion: Motion, logs: Logarithms, distant: Lanes) -> Stirring:
    """Without the `distant` part of P_VS, and with the friction per e^2 and per i^2 in Hill units."""
    whole = _stirring(motion, logs)
    return Stirring(
        whole.ecc - distant,
        whole.inc,
        whole.ecc_friction * (motion.inverse_e * motion.inverse_e),
        whole.inc_friction * (motion.inverse_i * motion.inverse_i),
    )
