"""The arrays of the kernel for collision and stirring rates, in OpenCL and in numba. Everything is cgs.

A *target* is a batch or a single body. A *group* is the targets that share a range of semimajor axes (an
annulus, or one body). A target interacts with the batches of the swarm in its own mass bin and below, its
*partners*. A group has one *link* to each annulus that is close enough to interact with. A batch is
*entrained* if its Stokes number is below 1, so that it follows the gas. *Isolated* bodies are too widely
spaced to interact closely with each other. The bin axis is padded to a multiple of eight.

The upper-case names index the field axes. They are also defined as macros for `rates.cl`.
"""

from typing import NamedTuple

from oligarch.state.records import Floats, Ints

# Fields of a target and of a partner. An empty partner has NUMBER 0 and a harmless value in the other fields.
NUMBER = 0
MASS = 1  # of one body
RADIUS = 2
ECC2 = 3
INC2 = 4
INVERSE_HILL = 5  # (3 M*/m)^(1/3)
ISOLATED = 6  # 1 or 0
ENTRAINED = 7  # 1 or 0; the kernel leaves entrained targets out
BATCH_FIELDS = 8

# Indices of a target.
BIN = 0  # past the top of the mass grid for a single body
CAPTURE_ROW = 1  # its row of `Pairs.capture`, or -1 if its capture radius is its radius
SWEEP_ROW = 2  # its row of `Pairs.sweep`
STRIDE = 3  # it uses one link in every STRIDE, and counts it STRIDE times
PHASE = 4  # it uses the links whose index modulo STRIDE is this
TARGET_INDICES = 5

# Indices of a group. Each range leaves out its end.
FIRST_TARGET = 0
END_TARGET = 1
FIRST_LINK = 2
END_LINK = 3
FIRST_ANNULUS = 4  # the annulus of its first link; the others follow
HOME = 5  # the annulus that the group is, or -1
GROUP_INDICES = 6

# Fields of a link.
AXIS = 0  # mean semimajor axis of the two ranges
OMEGA = 1  # orbital frequency there
GAP = 2  # distance between the ranges
SHARED = 3  # length that they have in common
CORNER = 4  # four distances between an edge of one and an edge of the other
NORM = 8  # 1/(2 pi a da da')
NARROWER = 9  # the lesser of da and da'
ALWAYS = 10  # 1 for a link that every target uses, and counts once
LINK_FIELDS = 11

# Accretion of entrained partners: rate = SCALE * gas-free rate + AREA_RATE * partners per area.
SCALE = 0
AREA_RATE = 1

# Collisions of one target with one bin, summed over the links.
HITS = 0  # per second
HIT_MASS = 1  # each weighted by the partner's mass
HIT_ENERGY = 2  # each weighted by the centre-of-mass energy per unit total mass
HIT_FIELDS = 3

# Rates of change of e^2 and i^2, split by sign. Partners also have SWEPT, collisions per body and second.
ECC_HEATING = 0
ECC_COOLING = 1
INC_HEATING = 2
INC_COOLING = 3
STIRRING_FIELDS = 4
SWEPT = 4
PARTNER_FIELDS = 5


class Pairs(NamedTuple):
    targets: Floats
    """(targets, BATCH_FIELDS)"""
    target_index: Ints
    """(targets, TARGET_INDICES); bins rise within a group."""
    partners: Floats
    """(annuli, BATCH_FIELDS, bins)"""
    groups: Ints
    """(groups, GROUP_INDICES)"""
    links: Floats
    """(links, LINK_FIELDS)"""
    capture: Floats
    """(rows, bins): capture radius."""
    sweep: Floats
    """(rows, 2, columns), with columns past the last entrained bin left out. Targets may share a row."""
    star_mass: float
    distant_share: float
    """1 to leave out the part of the stirring that long-range stirring supplies, else 0."""


class Rates(NamedTuple):
    hits: Floats
    """(targets, HIT_FIELDS, bins). Undefined for entrained targets and past a target's own bin."""
    on_targets: Floats
    """(targets, 1, STIRRING_FIELDS)"""
    on_partners: Floats
    """(links, PARTNER_FIELDS, bins)"""
