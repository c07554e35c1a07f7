"""Stirring from a distance by bodies on steady orbits: planets, and the isolated bodies of the swarm. cgs.

Their kicks at successive conjunctions are coherent, so they do not add up without limit as the random kicks
of many bodies do. Each annulus is stirred towards two saturation levels of e^2 or i^2, and not above them.

- Conjunctions. A kick is k = 5.04 (m/M*) nu nu', where nu and nu' count the orbits that the stirred body and
  the perturber make between two of them. That is the first-order resonant term of the disturbing function to
  a few percent. From a circular start the mean of e^2 is k^2/2 (sin^2 pi nu + w^2), where w is the width at
  which the resonances saturate.
- Secular forcing. Laplace-Lagrange theory gives a forced eccentricity and inclination, and a circular start
  gives free ones of the same size. Precession at the rate A mixes their phases, so the mean squares add.
"""

import math

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.coagulation.swarm.grid import centres
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.kernels_cl.rates import fits
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs
from oligarch.state.constants import G
from oligarch.state.records import Floats, Ints

# Fields of a perturber.
NUMBER, MASS_RATIO, AXIS, ECC, INC = range(5)
HALF_WIDTH = 5  # of the range in which its semimajor axis lies; zero if that is known
INNER, OUTER = 6, 7  # the ends of the zone that it does not stir from a distance

# Sums over the perturbers, for each annulus.
KICK_RATE = 0  # de^2/dt while the kicks have random phases
KICK_LEVEL = 1  # the e^2 at which the kicks saturate
PRECESSION = 2  # A, per second
ECC_DRIVE, INC_DRIVE = 3, 4  # the squares of A times the forced e and i
DISTANT_FIELDS = 5

SATURATION = 0.5
"""w^3 over (nu k)^2 nu'. The form is that of a first-order resonance, and the number is fitted to tracers."""
ISOLATED_RANGE = 2.0
"""The swarm's isolated bodies stir annuli up to this ratio of semimajor axes."""


@inlined
def _response_integral(nu: float, width: float) -> float:
    """The integral of 1/(sin^2 pi nu + w^2) up to `nu`, times w (1 + w^2)^(1/2)."""
    whole = math.floor(nu + 0.5)
    return whole + math.atan(math.sqrt(1 + 1 / width**2) * math.tan(math.pi * (nu - whole))) / math.pi


@inlined
def _orbits_per_conjunction(ratio: float) -> float:
    """nu, at `ratio` times the perturber's semimajor axis."""
    return 1 / abs(1 - ratio * math.sqrt(ratio))


@inlined
def _kicks(body: Floats, low: float, high: float) -> tuple[float, float]:
    """For semimajor axes from `low` to `high`: the initial gain of e^2 per radian, and where it saturates."""
    ratio = 0.5 * (low + high) / body[AXIS]
    nu = _orbits_per_conjunction(ratio)
    nu_prime = nu + 1 if ratio > 1 else nu - 1
    # The indirect term cancels most of the outer 2:1 resonance, and far away only the tidal field is left.
    suppression = min(1.0, 0.25 * nu**2 if ratio > 1 else nu_prime)
    kick2 = (5.04 * body[MASS_RATIO] * nu * nu_prime * suppression) ** 2
    width = np.cbrt(SATURATION * kick2 * nu**2 * nu_prime) + 1e-9
    response = 1 / (width * math.sqrt(1 + width**2))
    if body[HALF_WIDTH] == 0:
        first, last = _orbits_per_conjunction(low / body[AXIS]), _orbits_per_conjunction(high / body[AXIS])
        response *= (
            (_response_integral(last, width) - _response_integral(first, width)) / (last - first)
            if first != last
            else 0.0
        )
    return kick2 / (2 * math.pi * nu), 0.5 * kick2 * response


@inlined
def _secular(body: Floats, axis: float) -> tuple[float, float]:
    """A over the orbital frequency, and the forced e, from fits to b_3/2^(1) and b_3/2^(2) good to 2%."""
    ratio = axis / body[AXIS]
    alpha = min(ratio, 1 / ratio)
    laplace = 3 * alpha * (1 - 0.151 * alpha**2) / (1 - alpha**2) ** 2
    forced = 1.25 * alpha * (1 - 0.125 * alpha**2 - 0.075 * alpha**6) * body[ECC] / (1 - body[ECC] ** 2)
    return 0.25 * body[MASS_RATIO] * alpha * min(ratio, 1.0) * laplace, min(forced, 1.0)


@inlined
def _two_to_one(body: Floats, inner: float, outer: float) -> tuple[float, float]:
    """As `_kicks`, for what an eccentric planet adds in its outer 2:1 resonance, as a mean over an annulus.

    The terms in e and in the planet's e' have the coefficients 0.428 and -1.190, so there the eccentricity
    vector circles a centre at 2.78 e'. In the other resonances that centre is near the secular one.
    """
    centre, axis, strength = min(2.78 * body[ECC], 0.5), 2 ** (2 / 3) * body[AXIS], 0.428 * body[MASS_RATIO]
    half_width = axis * math.sqrt(16 / 3 * strength * centre)
    share = max(min(outer, axis + half_width) - max(inner, axis - half_width, body[OUTER]), 0.0) / (
        outer - inner
    )
    return share * strength * centre, share * 2 * centre**2


@inlined
def _add_perturber(body: Floats, inner: float, outer: float, root_gm: float, sums: Floats) -> None:
    """Add one perturber to the `sums` of the annulus from `inner` to `outer`.

    The annulus is divided into rings that are narrow compared with their distance from the perturber.
    """
    max_ratio = ISOLATED_RANGE if body[HALF_WIDTH] > 0 else math.inf
    precession = ecc_drive = 0.0
    for low, high in (
        (max(inner, body[AXIS] / max_ratio), min(outer, body[INNER])),
        (max(inner, body[OUTER]), min(outer, body[AXIS] * max_ratio)),
    ):
        while low < high:
            end = min(high, low + 0.2 * abs(low - body[AXIS]))
            axis, share = 0.5 * (low + end), (end - low) / (outer - inner)
            omega = root_gm / (axis * math.sqrt(axis))
            (gain, level), (precession_rate, forced) = _kicks(body, low, end), _secular(body, axis)
            sums[KICK_RATE] += body[NUMBER] * share * gain * omega
            sums[KICK_LEVEL] += body[NUMBER] * share * level
            precession += share * precession_rate * omega
            ecc_drive += share * precession_rate * omega * forced
            low = end
    if body[HALF_WIDTH] == 0:
        gain, level = _two_to_one(body, inner, outer)
        sums[KICK_RATE] += gain * root_gm / (outer * math.sqrt(outer))
        sums[KICK_LEVEL] += level
    sums[PRECESSION] += body[NUMBER] * precession
    sums[ECC_DRIVE] += body[NUMBER] * ecc_drive**2
    sums[INC_DRIVE] += body[NUMBER] * (precession * math.sin(body[INC])) ** 2


@entry
def _add_perturbers(perturbers: Floats, edges: Floats, root_gm: float, annuli: Ints, sums: Floats) -> None:
    for annulus in annuli:
        for row in range(len(perturbers)):
            _add_perturber(perturbers[row], edges[annulus], edges[annulus + 1], root_gm, sums[annulus])


def distant_forcing(
    perturbers: Floats, edges: Floats, star_mass: float, wanted: NDArray[np.bool_] | None = None
) -> Floats:
    """The sums of each `wanted` annulus, shape (annuli, DISTANT_FIELDS). Those of several calls add."""
    sums = np.zeros((len(edges) - 1, DISTANT_FIELDS))
    annuli = np.arange(len(sums)) if wanted is None else np.flatnonzero(wanted)
    _add_perturbers(perturbers, edges, math.sqrt(G * star_mass), annuli, sums)
    return sums


def planets_as_perturbers(mass_ratio: Floats, axis: Floats, ecc: Floats, inc: Floats) -> Floats:
    """Rows of perturber fields. A planet acts beyond the rate kernel's cutoff distance for a cold swarm."""
    flattening = np.sqrt(1 - ecc**2)
    cutoff = np.sqrt(fits.CUTOFF2 * np.cbrt(mass_ratio / 3) ** 2 + (2 * ecc / (1 + flattening)) ** 2)
    ends = np.maximum(2 - cutoff, 1e-9) / (2 + cutoff)
    centre, one = axis * flattening, np.ones_like(axis)  # the geometric mean of the apsides
    return np.stack([one, mass_ratio, axis, ecc, inc, 0 * one, centre * ends, centre / ends], axis=1)


def isolated_perturbers(pairs: Pairs, edges: Floats) -> Floats:
    """One perturber for the isolated bodies of each annulus, from means weighted by N m^2.

    It does not act on its own annulus.
    """
    fields = pairs.partners
    annulus, bin = np.nonzero(fields[:, at.ISOLATED] * fields[:, at.NUMBER])
    ratio = fields[annulus, at.MASS, bin] / pairs.star_mass
    weight = fields[annulus, at.NUMBER, bin] * ratio**2
    strength = np.bincount(annulus, weight, len(fields))
    (occupied,) = strength.nonzero()
    mass_ratio, ecc2, inc2 = (
        np.bincount(annulus, weight * values, len(fields))[occupied] / strength[occupied]
        for values in (ratio, fields[annulus, at.ECC2, bin], fields[annulus, at.INC2, bin])
    )
    perturbers = planets_as_perturbers(mass_ratio, centres(edges)[occupied], np.sqrt(ecc2), np.sqrt(inc2))
    perturbers[:, NUMBER] = strength[occupied] / mass_ratio**2
    perturbers[:, HALF_WIDTH] = 0.5 * np.diff(edges)[occupied]
    perturbers[:, INNER] = np.minimum(perturbers[:, INNER], edges[occupied])
    perturbers[:, OUTER] = np.maximum(perturbers[:, OUTER], edges[occupied + 1])
    return perturbers


@inlined
def _heat_towards(stirring: Floats, heating: int, bin: int, rate: float, square: float, level: float) -> None:
    """Heat at `rate` times 1 - square/level. The second term counts as cooling, which is implicit."""
    if square < level:
        stirring[heating, bin] += rate
        stirring[heating + 1, bin] += rate * square / level


@entry
def add_steady_stirring(sums: Floats, partners: Floats, stirring: Floats) -> None:
    """Add the stirring from the `sums` of `distant_forcing`.

    Secular forcing raises e and i (not their squares) at a constant rate, as it does from a circular start.
    """
    for annulus in range(len(partners)):
        own, rates = sums[annulus], stirring[annulus]
        for bin in range(partners.shape[2] if own[PRECESSION] > 0 else 0):
            if partners[annulus, at.NUMBER, bin] == 0 or partners[annulus, at.ENTRAINED, bin] > 0:
                continue
            ecc2, inc2 = partners[annulus, at.ECC2, bin], partners[annulus, at.INC2, bin]
            _heat_towards(rates, at.ECC_HEATING, bin, own[KICK_RATE], ecc2, own[KICK_LEVEL])
            for heating, square, drive, kick_level in (
                (at.ECC_HEATING, ecc2, own[ECC_DRIVE], own[KICK_LEVEL]),
                (at.INC_HEATING, inc2, own[INC_DRIVE], 0.0),
            ):
                level = kick_level + 2 * drive / own[PRECESSION] ** 2
                _heat_towards(rates, heating, bin, 2 * math.sqrt(drive * square), square, level)
