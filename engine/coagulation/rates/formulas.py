"""Collision and stirring rates between two batches, one pair at a time and as the literature writes them.

`terms.py` and its OpenCL twin evaluate the same formulas on vectors, and are tested against these.
`e` and `i` are the pair's RMS relative eccentricity and inclination in Hill units.
"""

import math

from oligarch.engine.compiled.jit import jit


@jit
def collision_probability(e: float, i: float, p: float) -> float:
    """P_col of Inaba et al. (2001), with the fits of Chambers (2006); `p` is the summed radius in Hill radii.

    Their thin-layer limit holds for cold orbits, and saturates in three-body integrations, hence the cap on
    `p`. From e = 3 it gives way to the rate of two bodies in a plane, 2p (v^2 + 6/p)^(1/2) with a mean speed
    v = 0.683 e. The thick-layer term falls without limit as i grows, so it is not allowed below the
    geometric rate: as published, the formula would stop small, fast bodies from colliding at all.
    """
    beta = i / e
    geometric = (1 + 0.95925 * beta + 0.77251 * beta**2) / (beta * (0.13142 + 0.12295 * beta))
    focused = (1 + 0.3996 * beta) / (beta * (0.0369 + 0.048333 * beta + 0.006874 * beta**2))
    high = p**2 / (2 * math.pi) * (geometric + 6 * focused / (p * e**2))
    medium = max(p**2 / (4 * math.pi * i) * (17.3 + 232 / p), p**2 / (2 * math.pi) * geometric)
    cold = 9 / (9 + e**2)
    low2 = cold * 11.3**2 * min(p, 0.11) + (1 - cold) * 24 * p + 1.87 * (p * e) ** 2
    return min(medium, 1 / math.sqrt(1 / high**2 + 1 / low2))


@jit
def _blend(x: float) -> float:
    return math.log1p(x) / x


@jit
def stirring_coefficients(e: float, i: float) -> tuple[float, float, float, float]:
    """P_VS, Q_VS, P_DF and Q_DF of Ohtsuki, Stewart & Ida (2002), with rational fits to their integrals."""
    beta = min(max(i / e, 0.01), 4.0)
    i_pvs = (beta - 0.36251) / (0.061547 + 0.16112 * beta + 0.054473 * beta**2)
    i_qvs = (0.71946 - beta) / (0.21239 + 0.49764 * beta + 0.14369 * beta**2)
    i_pdf = (98.912 + 38.384 * beta + 0.209 * beta**2) / (51.996 + 127.503 * beta + 49.781 * beta**2)
    i_qdf = (-9.562e-4 + 179.7 * beta + 12.083 * beta**2) / (228.8 + 570.4 * beta + 234.1 * beta**2)
    lambda2 = (i * (e**2 + i**2) / 12) ** 2
    dispersion = math.log1p(lambda2) / (math.pi * e * i)
    shear = 10 * _blend(10 * lambda2)
    return (
        73 * _blend(10 * lambda2 / e**2) + 72 * i_pvs * dispersion,
        (4 * i**2 + 0.2 * e**3 * i) * _blend(10 * lambda2 * e) + 72 * i_qvs * dispersion,
        e**2 * shear + 576 * i_pdf * dispersion,
        i**2 * shear + 576 * i_qdf * dispersion,
    )


@jit
def cutoff_distance(axis: float, hill: float, ecc2: float) -> float:
    """The cutoff distance W: a pair interacts if its semimajor axes differ by less. `hill` is R_H/a."""
    return axis * math.sqrt(15 * hill**2 + ecc2)


@jit
def overlap(cutoff: float, shared: float, corners: tuple[float, float, float, float]) -> float:
    """The double integral, over two ranges of semimajor axis, of a box of half-width `cutoff` and unit area.

    `shared` is the length that the ranges have in common, and `corners` holds |high - low'|, |high - high'|,
    |low - low'| and |low - high'|.
    """
    a, b = max(cutoff - corners[0], 0.0), max(cutoff - corners[1], 0.0)
    c, d = max(cutoff - corners[2], 0.0), max(cutoff - corners[3], 0.0)
    return max(shared + ((a - b) * (a + b) + (d - c) * (d + c)) / (4 * cutoff), 0.0)
