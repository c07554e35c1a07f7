"""Rare collisions, carried out as whole events between two particular batches."""

import math

from oligarch.engine.coagulation.collisions.flows import Collisions, Flows
from oligarch.engine.coagulation.rates import formulas
from oligarch.engine.coagulation.rates.kernel import counted
from oligarch.engine.coagulation.rates.pairs import annulus_of
from oligarch.engine.coagulation.rates.terms import Motion, collision_probability
from oligarch.engine.coagulation.swarm.batches import add_bodies, record_debris, remove_bodies
from oligarch.engine.coagulation.swarm.debris import BELOW_GRID, look_up
from oligarch.engine.coagulation.swarm.grid import Batches, bin_of
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.engine.runtime.random import uniform
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs
from oligarch.state.records import Floats


@inlined
def _link_weight(pairs: Pairs, home: int, row: int, link: int, bin: int, hill: float) -> float:
    """The rate at which a target meets one bin of one annulus, up to factors common to all annuli."""
    annulus, target, geometry = annulus_of(pairs.groups, home, link), pairs.targets[row], pairs.links[link]
    partner = pairs.partners[annulus]
    itself = annulus == home and bin == pairs.target_index[row, at.BIN]
    number = partner[at.NUMBER, bin] - (1.0 if itself else 0.0)
    ecc2, axis = target[at.ECC2] + partner[at.ECC2, bin], geometry[at.AXIS]
    reach = formulas.reach(axis, hill, ecc2)
    if number <= 0 or reach <= geometry[at.GAP] or target[at.ISOLATED] * partner[at.ISOLATED, bin] > 0:
        return 0.0
    corners = (geometry[at.CORNER], geometry[at.CORNER + 1], geometry[at.CORNER + 2], geometry[at.CORNER + 3])
    per_area = formulas.overlap(reach, geometry[at.SHARED], corners) * geometry[at.NORM]
    e, i = math.sqrt(ecc2) / hill, math.sqrt(target[at.INC2] + partner[at.INC2, bin]) / hill
    p = (target[at.RADIUS] + partner[at.RADIUS, bin]) / (hill * axis)
    chance = collision_probability(Motion(e, i, 1 / e, 1 / i), p)
    return number * per_area * geometry[at.OMEGA] * axis**2 * chance


@inlined
def _draw_annulus(step: Collisions, home: int, row: int, bin: int) -> int:
    """The annulus that a target's partner comes from, with each annulus as likely as its rate."""
    pairs, chosen, so_far = step.pairs, home, 0.0
    first, end = pairs.groups[home, at.FIRST_LINK], pairs.groups[home, at.END_LINK]
    if end - first > 1 and pairs.targets[row, at.ENTRAINED] == 0:
        mass = pairs.targets[row, at.MASS] + pairs.partners[home, at.MASS, bin]
        hill = (mass / (3 * pairs.star_mass)) ** (1 / 3)
        key = ~step.key + (row * pairs.partners.shape[2] + bin) * 0x2545F4914F6CDD1D
        for link in range(first, end):
            times = counted(pairs, row, link)
            weight = times * _link_weight(pairs, home, row, link, bin, hill) if times > 0 else 0.0
            so_far += weight
            if uniform(key, link) * so_far < weight:
                chosen = annulus_of(pairs.groups, home, link)
    return chosen


@entry
def draw_annuli(start: int, stride: int, step: Collisions, flows: Flows) -> None:
    """Draw where the partner of each event comes from, for every `stride`-th annulus."""
    for annulus in range(start, len(flows.sums), stride):
        events = flows.events[annulus]
        for event in range(flows.event_count[annulus]):
            events[event, 3] = _draw_annulus(step, annulus, events[event, 0], events[event, 1])


@inlined
def _collide(
    step: Collisions,
    batches: Batches,
    remnants: Batches,
    notes: Floats,
    home: int,
    event: Floats,
    energy: float,
) -> None:
    row, bin, annulus = event[0], event[1], event[3]
    own = step.pairs.target_index[row, at.BIN]
    targets, projectiles = batches.number[home, own], batches.number[annulus, bin]
    itself = annulus == home and bin == own
    if min(targets, projectiles) < (1.5 if itself else 0.5):
        return
    count = min(float(event[2]), projectiles / 2 if itself else projectiles)
    mass, other = batches.mass[home, own] / targets, batches.mass[annulus, bin] / projectiles
    fraction, top = look_up(step.table, own, bin, energy)
    gain = other - fraction * (mass + other)
    destination = bin_of(step.grid, mass + gain, own)
    light = other / (mass + other)
    ecc2 = (1 - light) ** 2 * batches.ecc2[home, own] + light**2 * batches.ecc2[annulus, bin]
    inc2 = (1 - light) ** 2 * batches.inc2[home, own] + light**2 * batches.inc2[annulus, bin]

    # A target that a hit barely changes can take many. Any other takes one in a step.
    struck = min(count, targets)
    if bin == own or destination != own or -gain * count > 0.5 * mass * struck:
        count = struck = float(max(math.floor(struck), 1))
    ejected = min(count, projectiles) * fraction * (mass + other)
    combined = remove_bodies(batches, annulus, bin, count) + remove_bodies(batches, home, own, struck)
    ejected = min(ejected, combined)
    record_debris(notes, top, ejected, ecc2, inc2)
    if destination == BELOW_GRID:
        record_debris(notes, -1.0, combined - ejected, ecc2, inc2)
    else:
        traits = (ecc2, inc2, batches.accretion_rate[home, own])
        stays = destination == own and bin != own
        add_bodies(batches if stays else remnants, home, destination, struck, combined - ejected, traits)


@entry
def apply_events(step: Collisions, flows: Flows, batches: Batches, remnants: Batches, notes: Floats) -> None:
    """Carry out the drawn events in a fixed order, with the bodies that are still there."""
    for home in range(len(flows.sums)):
        for event in range(flows.event_count[home]):
            which, energy = flows.events[home, event], flows.energies[home, event]
            _collide(step, batches, remnants, notes[home], home, which, energy)
