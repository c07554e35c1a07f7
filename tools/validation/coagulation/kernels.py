"""The three kernels for which the coagulation equation has an exact solution (Wetherill 1990)."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from oligarch.engine.coagulation import Coagulation
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.state.constants import SPHERE, YEAR
from oligarch.state.records import Floats
from oligarch.tools.validation.check import Check, between
from oligarch.tools.validation.coagulation.box import Box

Kernel = Callable[[Floats, Floats], Floats]

REFERENCE = {
    3.0: (0.870, 0.16, 1.238),
    2.0: (0.901, 0.10, 1.129),
    1.4: (0.976, 0.045, 1.058),
    1.25: (0.989, 0.028, 1.045),
    1.1: (0.998, 0.011, 1.034),
}
"""By bin spacing, the three results of a plain forward Euler moving-batch solver with 5% steps."""

_ROUNDING = 5e-4
"""Those results are known to three decimals at best."""
GELATION = 1.026
"""The tau at which the runaway body holds g = 5% of the mass: -ln(1 - g)/g."""

_YEARS_PER_TAU = 1e3
"""Years per unit of tau, the dimensionless time."""


def kernel_box(kernel: Kernel, spacing: float, bodies: float, heaviest: float, seed: int = 1) -> Box:
    """`bodies` of 1 g that merge at the rate `kernel`/`bodies` per unit of tau, up to `heaviest` g."""

    class Solver(Coagulation):
        def rates(self, pairs: Pairs) -> Rates:
            number, mass = pairs.partners[0, at.NUMBER], pairs.partners[0, at.MASS]
            target_bin, bins = pairs.target_index[:, at.BIN, None], np.arange(len(mass))
            same_bin = 1.0 * (bins == target_bin)
            rate = (
                kernel(mass[target_bin], mass)
                * ((bins < target_bin) + 0.5 * same_bin)
                / (bodies * _YEARS_PER_TAU * YEAR)
            )
            hits = rate * np.maximum(number - same_bin, 0.0)
            on_partners = np.zeros((1, at.PARTNER_FIELDS, len(mass)))
            on_partners[0, at.SWEPT] = (rate * np.maximum(number[target_bin] - same_bin, 0.0)).sum(axis=0)
            on_targets = np.zeros((len(target_bin), 1, at.STIRRING_FIELDS))
            return Rates(np.stack([hits, hits * mass, 0 * hits], axis=1), on_targets, on_partners)

    radius = (SPHERE * 1.5) ** (-1 / 3)
    grid = {"min_radius": f"{radius / spacing ** (1 / 6)} cm", "promotion_mass": f"{heaviest} g"}
    swarm = {"annuli": 1, "bin_spacing": spacing, "sizes": "single", "radius": f"{radius} cm"}
    off = {"stirring": False, "isolation": False}
    box = Box(grid | swarm | off, Solver, plugins={"fragmentation": "perfect_merging"}, seed=seed, threads=1)
    box.fill((0, bodies, 1.0))
    return box


def second_moment(box: Box) -> float:
    number, mass = box.swarm.number, box.swarm.mass
    return float((mass[number > 0] ** 2 / number[number > 0]).sum() / mass.sum())


def constant_kernel(spacing: float) -> float:
    """The second moment S_2 at tau = 1000, over its exact value of 1 + tau."""
    box = kernel_box(lambda heavy, light: 1.0 + 0 * heavy * light, spacing, 1e12, 1e5)
    box.advance(1000 * _YEARS_PER_TAU)
    return second_moment(box) / 1001


def sum_kernel(spacing: float) -> float:
    """How far ln S_2 lags the exact 2 tau, at tau = 6."""
    box = kernel_box(np.add, spacing, 1e12, 1e8)
    box.advance(6 * _YEARS_PER_TAU)
    return 1 - math.log(second_moment(box)) / 12


def product_kernel(spacing: float) -> float:
    """The tau at which the largest body holds 5% of the mass."""
    box, before, mass_fraction = kernel_box(np.multiply, spacing, 1e10, 2e9), (0.0, 0.0), 0.0
    while mass_fraction < 0.05:
        before = (box.swarm.time, mass_fraction)
        box.step()
        mass_fraction = float((box.swarm.mass / np.maximum(box.swarm.number, 1)).max() / box.swarm.mass.sum())
    return float(np.interp(0.05, [before[1], mass_fraction], [before[0], box.swarm.time])) / _YEARS_PER_TAU


def checks() -> Iterator[Check]:
    tests = (
        ("constant kernel, S2/exact at tau = 1000", constant_kernel, 1.0),
        ("sum kernel, lag of ln S2 at tau = 6", sum_kernel, 0.0),
        ("product kernel, tau when one body holds 5%", product_kernel, GELATION),
    )
    for column, (name, measure, exact) in enumerate(tests):
        errors = []
        for spacing, reference in REFERENCE.items():
            measured, allowed = measure(spacing), abs(reference[column] - exact) + _ROUNDING
            errors.append(abs(measured - exact))
            yield between(f"{name}, spacing {spacing:g}", exact, measured, exact - allowed, exact + allowed)
        worst = max(fine / coarse for coarse, fine in itertools.pairwise(errors))
        name = f"{name.partition(',')[0]}, largest ratio of an error to that of the next coarser grid"
        yield Check(name, 0.0, worst, worst < 1, "below 1")
