"""Random sampling of the annuli that a batch with a high eccentricity interacts with, to reduce the cost.

A batch whose orbits cross dozens of annuli finds much the same partners in each. So it uses every n-th of
those annuli, from a random start, and counts each n times. Averaged over steps, every rate equals the full
sum. A *link* joins a batch's annulus to one that it interacts with: see `kernels_cl/rates/layout.py`.
"""

import math

import numpy as np

from oligarch.engine.coagulation.rates.pairs import annulus_of
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.engine.runtime.random import uniform
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs
from oligarch.state.records import Floats

SAMPLES, MINOR_SAMPLES = 8, 3
"""The fewest samples among the annuli that a batch crosses: for most batches, and for a minor one."""
MINOR_FRACTION = 1e-4
"""A batch is minor if it has less than this fraction of the mass of its annulus."""
PROMINENT = 3.0
"""An annulus with over this many times the mean mass of the linked annuli, as at a pressure bump, is in every
batch's sample. Its own batches, unless minor, use all their links."""


@inlined
def _sum_masses(partners: Floats, masses: Floats) -> None:
    for annulus in range(len(partners)):
        for bin in range(partners.shape[2]):
            mass = partners[annulus, at.NUMBER, bin] * partners[annulus, at.MASS, bin]
            masses[annulus, int(partners[annulus, at.ENTRAINED, bin])] += mass


@inlined
def _mark_prominent(pairs: Pairs, group: int, masses: Floats) -> bool:
    """Mark the links that are always sampled. Returns whether the group's own batches are prominent."""
    groups = pairs.groups
    first, end = groups[group, at.FIRST_LINK], groups[group, at.END_LINK]
    free = entrained = 0.0
    for link in range(first, end):
        free += masses[annulus_of(groups, group, link), 0] * (PROMINENT / (end - first))
        entrained += masses[annulus_of(groups, group, link), 1] * (PROMINENT / (end - first))
    for link in range(first, end):
        annulus = annulus_of(groups, group, link)
        prominent = masses[annulus, 0] > free or masses[annulus, 1] > entrained
        pairs.links[link, at.ALWAYS] = prominent or annulus == group
    return bool(masses[group, 0] > free)


@entry
def _sample(pairs: Pairs, edges: Floats, key: int, masses: Floats) -> None:
    """`masses` is zeros, for the free and the entrained mass of each annulus."""
    _sum_masses(pairs.partners, masses)
    groups, index = pairs.groups, pairs.target_index
    for group in range(len(groups)):
        links = groups[group, at.END_LINK] - groups[group, at.FIRST_LINK]
        prominent, total = _mark_prominent(pairs, group, masses), masses[group, 0] + masses[group, 1]
        per_width = (edges[group + 1] + edges[group]) / (edges[group + 1] - edges[group])
        for row in range(groups[group, at.FIRST_TARGET], groups[group, at.END_TARGET]):
            crossed = min(math.sqrt(pairs.targets[row, at.ECC2]) * per_width, links)
            minor = pairs.targets[row, at.NUMBER] * pairs.targets[row, at.MASS] < MINOR_FRACTION * total
            stride = (
                1 if prominent and not minor else max(int(crossed / (MINOR_SAMPLES if minor else SAMPLES)), 1)
            )
            index[row, at.STRIDE], index[row, at.PHASE] = stride, int(stride * uniform(key, row))


def sample_links(pairs: Pairs, edges: Floats, key: int) -> None:
    """Choose each target's sample of links. The groups of `pairs` are the annuli between `edges`."""
    _sample(pairs, edges, key, np.zeros((len(pairs.partners), 2)))
