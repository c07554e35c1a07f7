"""The terms of the collision and stirring rates, for one target against a SIMD block of partners.

`formulas.py` has them in plain form. With `kernel.py`, this is the twin of `kernels_cl/rates/rates.cl`.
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
    """A pair's mutual Hill radius over a, its relative e^2 and i^2, and its squared cutoff distance."""

    hill: Lanes
    inverse_hill: Lanes
    ecc2: Lanes
    inc2: Lanes
    cutoff2: Lanes


class Motion(NamedTuple):
    """Relative eccentricity and inclination in Hill units, and their reciprocals."""

    e: Lanes
    i: Lanes
    inverse_e: Lanes
    inverse_i: Lanes


class Scales(NamedTuple):
    """The square roots of an `Encounter`'s fields, and their reciprocals."""

    motion: Motion
    cutoff: Lanes
    inverse_cutoff: Lanes


class Logarithms(NamedTuple):
    """The logarithms in the stirring: of the dispersion regime, and of three blends with the shear regime."""

    dispersion: Lanes
    friction: Lanes
    ecc: Lanes
    inc: Lanes


class Stirring(NamedTuple):
    """The coefficients of viscous stirring and dynamical friction: P_VS, Q_VS, P_DF and Q_DF."""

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
    """Range reduction for ln(1 + x): 1 + x = 2^power (1 + excess), with 1 + excess from 2^-0.5 to 2^0.5."""
    shifted = (1.0 + x) * _ROOT2
    power = exponent(shifted)
    return power, where(power < 0.5, x, mantissa(shifted) * (0.5 * _ROOT2) - 1.0)


@inlined
def _finish_log(power: Lanes, s: Lanes) -> Lanes:
    z = s * s
    tail = 2 / 7 + z * (2 / 9 + z * (2 / 11 + z * (2 / 13)))
    return power * _LN2 + s * (2.0 + z * (2 / 3 + z * (2 / 5 + z * tail)))


@inlined
def _log1p_of_two(x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    (x_power, a), (y_power, b) = _reduce(x), _reduce(y)
    inverse = 1.0 / ((2.0 + a) * (2.0 + b))
    return _finish_log(x_power, a * (2.0 + b) * inverse), _finish_log(y_power, b * (2.0 + a) * inverse)


@inlined
def _inverse_cube_root(x: Lanes) -> Lanes:
    """x^(-1/3) for x from 1 to 2."""
    y = _cubic(fits.INVERSE_CUBE_ROOT_GUESS, x)
    y = y + y * (1 / 3) * (1.0 - x * y * y * y)
    return y + y * (1 / 3) * (1.0 - x * y * y * y)


@inlined
def collision_probability(motion: Motion, p: Lanes) -> Lanes:
    e, i, inverse_e, inverse_i = motion
    beta = i * inverse_e
    f_den = _linear(fits.GEOMETRIC_DEN, beta)
    g_den = _quadratic(fits.FOCUSED_DEN, beta)
    f_num = _quadratic(fits.GEOMETRIC_NUM, beta) * g_den
    g_num = _linear(fits.FOCUSED_NUM, beta) * f_den
    high_num = p * (p * f_num + 6.0 * g_num * inverse_e * inverse_e)
    high_den = 2.0 * math.pi * beta * f_den * g_den
    low2_den = fits.COLD_ECC2 + e * e
    low2_num = fits.COLD_ECC2 * fits.THIN_LAYER * fits.THIN_LAYER * minimum(p, fits.THIN_LAYER_CAP) + (
        e * e * p
    ) * (fits.PLANE_FOCUSED + fits.PLANE_GEOMETRIC * p * low2_den)
    high2 = high_num * high_num
    medium = p * _linear(fits.MEDIUM_SPEED, p) * inverse_i * (0.25 / math.pi)
    blend_den = high2 * low2_den + low2_num * high_den * high_den
    inverse = 1.0 / (blend_den * high_den)
    geometric = p * p * f_num * (blend_den * inverse)
    return minimum(maximum(medium, geometric), sqrt(high2 * low2_num * (high_den * inverse)))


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
    den_pv = _quadratic(fits.PVS_DEN, beta)
    den_qv = _quadratic(fits.QVS_DEN, beta)
    den_pd = _quadratic(fits.PDF_DEN, beta)
    den_qd = _quadratic(fits.QDF_DEN, beta)
    den_v, den_d = den_pv * den_qv, den_pd * den_qd

    e2, i2, x = e * e, i * i, fits.SHEAR_BLEND * _coulomb2(motion)
    inverse = 1.0 / (den_v * den_d * x)
    inverse_x = inverse * (den_v * den_d)
    dispersion = logs.dispersion * inverse_e * inverse_i * (inverse * x) * (1 / math.pi)
    viscous, friction = fits.DISPERSION_VS * dispersion * den_d, fits.DISPERSION_DF * dispersion * den_v
    shear = fits.SHEAR_DF * logs.friction * inverse_x
    return Stirring(
        fits.SHEAR_PVS * logs.ecc * inverse_x * e2 + viscous * _linear(fits.PVS_NUM, beta) * den_qv,
        (fits.SHEAR_QVS_INC * i2 + fits.SHEAR_QVS_ECC * e2 * e * i) * logs.inc * inverse_x * inverse_e
        + viscous * _linear(fits.QVS_NUM, beta) * den_pv,
        e2 * shear + friction * _quadratic(fits.PDF_NUM, beta) * den_qd,
        i2 * shear + friction * _quadratic(fits.QDF_NUM, beta) * den_pd,
    )


@inlined
def overlap(links: Floats, link: int, cutoff: Lanes, inverse_cutoff: Lanes) -> Lanes:
    """The surface number density of partners at the target, per partner in the link's annulus."""
    a, b = maximum(cutoff - links[link, at.CORNER], 0.0), maximum(cutoff - links[link, at.CORNER + 1], 0.0)
    c = maximum(cutoff - links[link, at.CORNER + 2], 0.0)
    d = maximum(cutoff - links[link, at.CORNER + 3], 0.0)
    corners = (a - b) * (a + b) + (d - c) * (d + c)
    return maximum(links[link, at.SHARED] + 0.25 * corners * inverse_cutoff, 0.0) * links[link, at.NORM]


@inlined
def exchange(
    viscous: Lanes, friction: Lanes, squares: tuple[float, Lanes], masses: tuple[float, Lanes, Lanes]
) -> Exchange:
    """The heating and cooling of both bodies.

    Between similar masses the two friction terms nearly cancel, so their common part is subtracted from both.
    """
    mass, partner_mass, similarity = masses
    energy, partner_energy = mass * squares[0], partner_mass * squares[1]
    common = similarity * minimum(energy, partner_energy)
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
def may_interact(target: Batch, partner: Batch, gap2: float) -> Lanes:
    """A quick test of the cutoff distance, with no roots. `gap2` is (the link's gap / semimajor axis)^2."""
    min_inverse_hill = minimum(partner.inverse_hill, target.inverse_hill)
    beyond2 = (gap2 - target.ecc2 - partner.ecc2) * (min_inverse_hill * min_inverse_hill)
    return (beyond2 < 1.6 * fits.CUTOFF2) & (partner.number > 0.0)  # 1.6 is just over 2^(2/3)


@inlined
def stirs(target: Batch, partner: Batch, links: Floats, link: int, hill_per_mass: float) -> Lanes:
    """Whether an upper limit on the stirring of either body exceeds MIN_STIRRING_RATE."""
    bound = (fits.MAX_STIRRING / fits.MIN_STIRRING_RATE) * links[link, at.NORM] * links[link, at.NARROWER]
    bound *= links[link, at.OMEGA] * (links[link, at.AXIS] * hill_per_mass) ** 2
    own, other = minimum(target.ecc2, target.inc2), minimum(partner.ecc2, partner.inc2)
    both = own + other
    on_target = (partner.number * partner.mass) * (partner.mass * both + target.mass * own)
    on_partner = (target.number * target.mass) * (target.mass * both + partner.mass * other)
    return (bound * on_target > own * (both * both)) | (bound * on_partner > other * (both * both))


@inlined
def mutual_hill(target: Batch, partner: Batch, hill_per_mass: float) -> tuple[Lanes, Lanes]:
    """The mutual Hill radius over the semimajor axis, and its reciprocal."""
    hill3 = (target.mass + partner.mass) * hill_per_mass
    guess = minimum(partner.inverse_hill, target.inverse_hill)
    inverse_hill = guess * _inverse_cube_root(hill3 * guess * guess * guess)
    return hill3 * inverse_hill * inverse_hill, inverse_hill


@inlined
def encounter(target: Batch, partner: Batch, axis: float, hill: Lanes, inverse_hill: Lanes) -> Encounter:
    ecc2, inc2 = target.ecc2 + partner.ecc2, target.inc2 + partner.inc2
    return Encounter(hill, inverse_hill, ecc2, inc2, (fits.CUTOFF2 * (hill * hill) + ecc2) * (axis * axis))


@inlined
def scales(pair: Encounter) -> Scales:
    """Three reciprocals from one division."""
    ecc, inc, cutoff = sqrt(pair.ecc2), sqrt(pair.inc2), sqrt(pair.cutoff2)
    inverse = 1.0 / (ecc * inc * cutoff)
    per_both = inverse * cutoff * pair.hill
    motion = Motion(ecc * pair.inverse_hill, inc * pair.inverse_hill, per_both * inc, per_both * ecc)
    return Scales(motion, cutoff, inverse * (ecc * inc))


@inlined
def impact_speed2(target: Batch, partner: Batch, orbital_speed: float) -> Lanes:
    escape2 = 2.0 * G * (target.mass + partner.mass) / (target.radius + partner.radius)
    random2 = fits.ECC_SPEED2 * (target.ecc2 + partner.ecc2) + fits.INC_SPEED2 * (target.inc2 + partner.inc2)
    return random2 * (orbital_speed * orbital_speed) + escape2


@inlined
def local_stirring(motion: Motion, logs: Logarithms, distant: Lanes) -> Stirring:
    """The coefficients without the `distant` part of P_VS. Friction is per e^2 and i^2 in Hill units."""
    total = _stirring(motion, logs)
    return Stirring(
        total.ecc - distant,
        total.inc,
        total.ecc_friction * (motion.inverse_e * motion.inverse_e),
        total.inc_friction * (motion.inverse_i * motion.inverse_i),
    )
