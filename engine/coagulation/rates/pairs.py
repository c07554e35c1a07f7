"""Finds which batches interact, lays them out for the rate kernel, and calls it.

`kernels_cl/rates/layout.py` defines the arrays, and the terms target, partner, group and link.
"""

import functools
import math
import threading
from typing import NamedTuple

import numpy as np

from oligarch.engine.coagulation.rates.kernel import LISTS, SCRATCH_ROWS, pair_rates
from oligarch.engine.coagulation.swarm.grid import Batches, Grid
from oligarch.engine.compiled.aligned import aligned
from oligarch.engine.compiled.backend import Backend
from oligarch.engine.compiled.jit import entry, inlined, jitable
from oligarch.engine.compiled.lanes import WIDTH, Lanes, padded
from oligarch.kernels_cl.devices import Device
from oligarch.kernels_cl.rates import fits
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.launcher import RateKernel
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.plugins.records import Gas
from oligarch.state.constants import SPHERE, G
from oligarch.state.records import Floats, Ints, Swarm

OPENCL_THRESHOLD = 100_000
"""With `backend = auto`, fewer pairs than this run in numba, since an OpenCL launch would cost more."""


class Targets(NamedTuple):
    """Targets in groups. The first three fields are per target, the others per group."""

    fields: Floats
    bin: Ints
    accretion_rate: Floats
    end: Ints
    """The row after the group's last target."""
    low: Floats
    high: Floats
    """The group's range of semimajor axes, cm."""
    home: Ints
    """The annulus that the group is, or -1."""


@entry
def _describe(batches: Batches, grid: Grid, star_mass: float, partners: Floats) -> None:
    """Fill in the numbers, masses and sizes of `partners`. The padding is the top bin with no bodies."""
    bins = len(grid.nominal)
    radius_per_hill = (3 * star_mass / (SPHERE * grid.density)) ** (1 / 3)
    for annulus in range(len(partners)):
        for column in range(partners.shape[2]):
            bin = min(column, bins - 1)
            number = batches.number[annulus, bin] if column < bins else 0.0
            mass, radius = grid.nominal[bin], grid.radius[bin]
            if number > 0:
                mass = batches.mass[annulus, bin] / number
                radius = (mass / (SPHERE * grid.density)) ** (1 / 3)
            partners[annulus, at.NUMBER, column] = number
            partners[annulus, at.MASS, column] = mass
            partners[annulus, at.RADIUS, column] = radius
            partners[annulus, at.INVERSE_HILL, column] = radius_per_hill / radius
            partners[annulus, at.ISOLATED, column] = 0.0


@entry
def _entrain(batches: Batches, stokes: Floats, aspect: Floats, alpha: Floats, partners: Floats) -> None:
    """Fill in e^2 and i^2. Those of entrained batches are from Bromley & Kenyon (2011), section 2.2.1."""
    bins = batches.mass.shape[1]
    for annulus in range(len(partners)):
        for column in range(partners.shape[2]):
            bin, entrained = min(column, bins - 1), stokes[annulus, column] < 1
            if entrained and column < bins:
                thickness2 = aspect[annulus] ** 2 * min(1.0, alpha[annulus] / stokes[annulus, column])
                batches.ecc2[annulus, bin] = 1.6**3 * thickness2
                batches.inc2[annulus, bin] = 2.0 * thickness2
            partners[annulus, at.ECC2, column] = batches.ecc2[annulus, bin]
            partners[annulus, at.INC2, column] = batches.inc2[annulus, bin]
            partners[annulus, at.ENTRAINED, column] = 1.0 if entrained else 0.0


@entry
def keep_entrained(batches: Batches, partners: Floats) -> None:
    """Restore the e and i of the entrained batches, which no stirring, drag or mixing changes."""
    for annulus in range(len(partners)):
        for bin in range(batches.mass.shape[1]):
            if partners[annulus, at.ENTRAINED, bin] > 0:
                batches.ecc2[annulus, bin] = partners[annulus, at.ECC2, bin]
                batches.inc2[annulus, bin] = partners[annulus, at.INC2, bin]


def describe(swarm: Swarm, grid: Grid, gas: Gas) -> Floats:
    """The `partners` array of the swarm. Sets the e and i of its entrained batches from `gas`."""
    batches = Batches.of(swarm)
    partners = aligned(len(swarm.number), at.BATCH_FIELDS, padded(len(grid.nominal)))
    _describe(batches, grid, gas.star_mass, partners)
    stokes = np.ascontiguousarray(gas.stokes(partners[:, at.RADIUS].T, grid.density).T)
    _entrain(batches, stokes, gas.scale_height / gas.radius, np.array(gas.turbulent_alpha), partners)
    return partners


@jitable
def random_speed2(ecc2: Lanes, inc2: Lanes) -> Lanes:
    """The mean square of the speed relative to a circular orbit, in units of the orbital speed squared."""
    return fits.ECC_SPEED2 * ecc2 + fits.INC_SPEED2 * inc2


@inlined
def feeding_zone(inverse_hill: float, e: float) -> float:
    """The zone's width over the semimajor axis: 2 sqrt(3) mutual Hill radii of two such bodies, plus 2e."""
    return 2 * math.sqrt(3.0) * 2 ** (1 / 3) / inverse_hill + 2 * e


@entry
def mark_isolated(partners: Floats, edges: Floats) -> None:
    """Flag the largest bodies whose feeding zones fit side by side (Wetherill & Stewart 1993)."""
    for annulus in range(len(partners)):
        free_width = 2 * (edges[annulus + 1] - edges[annulus]) / (edges[annulus + 1] + edges[annulus])
        for bin in range(partners.shape[2] - 1, -1, -1):
            if partners[annulus, at.NUMBER, bin] > 0:
                e = math.sqrt(partners[annulus, at.ECC2, bin])
                free_width -= partners[annulus, at.NUMBER, bin] * feeding_zone(
                    partners[annulus, at.INVERSE_HILL, bin], e
                )
            if free_width < 0 or partners[annulus, at.ENTRAINED, bin] > 0:
                break
            partners[annulus, at.ISOLATED, bin] = 1.0


def swarm_targets(swarm: Swarm, partners: Floats) -> Targets:
    """Every occupied batch, grouped by annulus."""
    occupied = swarm.number > 0
    annulus, bin = np.nonzero(occupied)
    return Targets(
        fields=partners[annulus, :, bin],
        bin=bin,
        accretion_rate=swarm.accretion_rate[occupied],
        end=np.cumsum(occupied.sum(axis=1)),
        low=swarm.edges[:-1],
        high=swarm.edges[1:],
        home=np.arange(len(occupied)),
    )


@inlined
def _gap(targets: Targets, group: int, edges: Floats, annulus: int) -> float:
    """Distance between a group and an annulus; negative by the length they share."""
    return max(targets.low[group], edges[annulus]) - min(targets.high[group], edges[annulus + 1])


@inlined
def _mean_axis(targets: Targets, group: int, edges: Floats, annulus: int) -> float:
    return 0.25 * (targets.low[group] + targets.high[group] + edges[annulus] + edges[annulus + 1])


@entry
def _find_links(targets: Targets, partners: Floats, edges: Floats, maxima: Floats, groups: Ints) -> None:
    """Give each group the range of annuli that any of its targets can interact with.

    `maxima` is zeros of shape (annuli, 2), for the largest R_H/a and e^2 in each annulus.
    """
    for annulus in range(len(partners)):
        for bin in range(partners.shape[2]):
            if partners[annulus, at.NUMBER, bin] > 0:
                maxima[annulus, 0] = max(maxima[annulus, 0], 1 / partners[annulus, at.INVERSE_HILL, bin])
                maxima[annulus, 1] = max(maxima[annulus, 1], partners[annulus, at.ECC2, bin])
    links = 0
    for group in range(len(groups)):
        begin = targets.end[group - 1] if group else 0
        hill, ecc2, home = 0.0, 0.0, targets.home[group]
        for row in range(begin, targets.end[group]):
            if targets.fields[row, at.ENTRAINED] == 0:
                hill = max(hill, 1 / targets.fields[row, at.INVERSE_HILL])
                ecc2 = max(ecc2, targets.fields[row, at.ECC2])
        first, end = (home, home + 1) if home >= 0 else (len(partners), 0)
        for annulus in range(len(partners) if hill > 0 else 0):
            gap = max(_gap(targets, group, edges, annulus), 0.0) / _mean_axis(targets, group, edges, annulus)
            cutoff2 = fits.CUTOFF2 * (hill**2 + maxima[annulus, 0] ** 2) + ecc2 + maxima[annulus, 1]
            if maxima[annulus, 0] > 0 and gap**2 < cutoff2:
                first, end = min(first, annulus), max(end, annulus + 1)
        groups[group, at.FIRST_TARGET], groups[group, at.END_TARGET] = begin, targets.end[group]
        groups[group, at.FIRST_ANNULUS], groups[group, at.HOME] = first, home
        groups[group, at.FIRST_LINK] = links
        links += max(end - first, 0)
        groups[group, at.END_LINK] = links


@inlined
def link_between(groups: Ints, group: int, annulus: int) -> int:
    """The link from a group to an annulus, or -1."""
    link = groups[group, at.FIRST_LINK] + annulus - groups[group, at.FIRST_ANNULUS]
    return link if groups[group, at.FIRST_LINK] <= link < groups[group, at.END_LINK] else -1


@inlined
def annulus_of(groups: Ints, group: int, link: int) -> int:
    return groups[group, at.FIRST_ANNULUS] + link - groups[group, at.FIRST_LINK]


@entry
def _measure_links(targets: Targets, edges: Floats, groups: Ints, star_mass: float, links: Floats) -> None:
    for group in range(len(groups)):
        low, high = targets.low[group], targets.high[group]
        for link in range(groups[group, at.FIRST_LINK], groups[group, at.END_LINK]):
            annulus = annulus_of(groups, group, link)
            inner, outer = edges[annulus], edges[annulus + 1]
            axis, gap = _mean_axis(targets, group, edges, annulus), _gap(targets, group, edges, annulus)
            links[link, at.AXIS], links[link, at.OMEGA] = axis, math.sqrt(G * star_mass / axis**3)
            links[link, at.GAP], links[link, at.SHARED] = max(gap, 0.0), max(-gap, 0.0)
            links[link, at.CORNER], links[link, at.CORNER + 1] = abs(high - inner), abs(high - outer)
            links[link, at.CORNER + 2], links[link, at.CORNER + 3] = abs(low - inner), abs(low - outer)
            links[link, at.NORM] = 1 / (2 * math.pi * axis * (high - low) * (outer - inner))
            links[link, at.NARROWER], links[link, at.ALWAYS] = min(high - low, outer - inner), 1.0


def build_links(targets: Targets, partners: Floats, edges: Floats, star_mass: float) -> tuple[Ints, Floats]:
    """The `groups` and `links` arrays."""
    groups = np.empty((len(targets.end), at.GROUP_INDICES), dtype=np.int64)
    _find_links(targets, partners, edges, np.zeros((len(partners), 2)), groups)
    links = np.empty((groups[-1, at.END_LINK], at.LINK_FIELDS))
    _measure_links(targets, edges, groups, star_mass, links)
    return groups, links


@entry
def pair_count(pairs: Pairs) -> int:
    """An upper limit on the pairs of batches that the kernel visits."""
    count, groups = 0, pairs.groups
    for group in range(len(groups)):
        links = groups[group, at.END_LINK] - groups[group, at.FIRST_LINK]
        for row in range(groups[group, at.FIRST_TARGET], groups[group, at.END_TARGET]):
            if pairs.targets[row, at.ENTRAINED] == 0:
                count += links * min(pairs.target_index[row, at.BIN] + 1, pairs.partners.shape[2])
    return count


def device_for(pairs: Pairs, backend: Backend) -> Device | None:
    """The OpenCL device that should compute these rates, if any."""
    cost = pair_count(pairs)
    return backend.device_for("swarm", large=cost > OPENCL_THRESHOLD) if cost else None


@functools.cache
def _kernel_of(device: Device, thread: int) -> RateKernel:
    return RateKernel(device)


def evaluate_rates(pairs: Pairs, backend: Backend, hits: Floats | None = None) -> Rates:
    """Run the rate kernel. `hits` is a buffer for that output, which saves allocating it at every step."""
    targets, (annuli, _, bins) = len(pairs.targets), pairs.partners.shape
    rates = Rates(
        hits=aligned(targets, at.HIT_FIELDS, bins) if hits is None else hits[:targets],
        on_targets=np.empty((targets, 1, at.STIRRING_FIELDS)),
        on_partners=aligned(len(pairs.links), at.PARTNER_FIELDS, bins),
    )
    if device := device_for(pairs, backend):
        kernel = _kernel_of(device, threading.get_ident())
        kernel.launch(pairs)
        kernel.read(rates)
    else:
        blocks = annuli * bins // WIDTH + 1
        lists = np.empty((backend.threads, LISTS, blocks), dtype=np.int64)
        scratch = aligned(backend.threads, blocks, SCRATCH_ROWS, WIDTH)
        backend.share_out(pair_count(pairs), pair_rates, pairs, rates, lists, scratch)
    return rates
