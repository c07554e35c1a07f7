"""Rare collisions in the swarm, carried out as discrete events between two particular batches."""

import math

from oligarch.engine.coagulation.collisions.flows import Collisions, Flows
from oligarch.engine.coagulation.rates import formulas
from oligarch.engine.coagulation.rates.kernel import multiplicity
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
    """The rate at which a target collides with one bin of one annulus, up to factors common to all annuli."""
    annulus, target, geometry = annulus_of(pairs.groups, home, link), pairs.targets[row], pairs.links[link]
    partner = pairs.partners[annulus]
    itself = annulus == home and bin == pairs.target_index[row, at.BIN]
    number = partner[at.NUMBER, bin] - (1.0 if itself else 0.0)
    ecc2, axis = target[at.ECC2] + partner[at.ECC2, bin], geometry[at.AXIS]
    cutoff = formulas.cutoff_distance(axis, hill, ecc2)
    if number <= 0 or cutoff <= geometry[at.GAP] or target[at.ISOLATED] * partner[at.ISOLATED, bin] > 0:
        return 0.0
    corners = (geometry[at.CORNER], geometry[at.CORNER + 1], geometry[at.CORNER + 2], geometry[at.CORNER + 3])
    per_area = formulas.overlap(cutoff, geometry[at.SHARED], corners) * geometry[at.NORM]
    e, i = math.sqrt(ecc2) / hill, math.sqrt(target[at.INC2] + partner[at.INC2, bin]) / hill
    p = (target[at.RADIUS] + partner[at.RADIUS, bin]) / (hill * axis)
    probability = collision_probability(Motion(e, i, 1 / e, 1 / i), p)
    return number * per_area * geometry[at.OMEGA] * axis**2 * probability


@inlined
def _draw_annulus(step: Collisions, home: int, row: int, bin: int) -> int:
    """Draw the annulus that a target's partner comes from, with probabilities in proportion to the rates."""
    pairs, chosen, total = step.pairs, home, 0.0
    first, end = pairs.groups[home, at.FIRST_LINK], pairs.groups[home, at.END_LINK]
    if end - first > 1 and pairs.targets[row, at.ENTRAINED] == 0:
        mass = pairs.targets[row, at.MASS] + pairs.partners[home, at.MASS, bin]
        hill = (mass / (3 * pairs.star_mass)) ** (1 / 3)
        key = ~step.key + (row * pairs.partners.shape[2] + bin) * 0x2545F4914F6CDD1D
        for link in range(first, end):
            times = multiplicity(pairs, row, link)
            weight = times * _link_weight(pairs, home, row, link, bin, hill) if times > 0 else 0.0
            total += weight
            if uniform(key, link) * total < weight:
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
    debris: Floats,
    home: int,
    event: Floats,
    energy: float,
) -> None:
    row, bin, annulus = event[0], event[1], event[3]
    own_bin = step.pairs.target_index[row, at.BIN]
    targets, projectiles = batches.number[home, own_bin], batches.number[annulus, bin]
    itself = annulus == home and bin == own_bin
    if min(targets, projectiles) < (1.5 if itself else 0.5):
        return
    count = min(float(event[2]), projectiles / 2 if itself else projectiles)
    mass, projectile_mass = batches.mass[home, own_bin] / targets, batches.mass[annulus, bin] / projectiles
    fraction, top = look_up(step.table, own_bin, bin, energy)
    gain = projectile_mass - fraction * (mass + projectile_mass)
    destination = bin_of(step.grid, mass + gain, own_bin)
    projectile_fraction = projectile_mass / (mass + projectile_mass)
    ecc2 = (1 - projectile_fraction) ** 2 * batches.ecc2[
        home, own_bin
    ] + projectile_fraction**2 * batches.ecc2[annulus, bin]
    inc2 = (1 - projectile_fraction) ** 2 * batches.inc2[
        home, own_bin
    ] + projectile_fraction**2 * batches.inc2[annulus, bin]

    # A target body that a hit barely changes can be hit many times in a step. Any other is hit at most once.
    n_struck = min(count, targets)
    if bin == own_bin or destination != own_bin or -gain * count > 0.5 * mass * n_struck:
        count = n_struck = float(max(math.floor(n_struck), 1))
    ejected = min(count, projectiles) * fraction * (mass + projectile_mass)
    combined = remove_bodies(batches, annulus, bin, count) + remove_bodies(batches, home, own_bin, n_struck)
    ejected = min(ejected, combined)
    record_debris(debris, top, ejected, ecc2, inc2)
    if destination == BELOW_GRID:
        record_debris(debris, -1.0, combined - ejected, ecc2, inc2)
    else:
        properties = (ecc2, inc2, batches.accretion_rate[home, own_bin])
        stays = destination == own_bin and bin != own_bin
        add_bodies(
            batches if stays else remnants, home, destination, n_struck, combined - ejected, properties
        )


@entry
def apply_events(step: Collisions, flows: Flows, batches: Batches, remnants: Batches, debris: Floats) -> None:
    """Carry out the drawn events in a fixed order, with the bodies that are still there."""
    for home in range(len(flows.sums)):
        for event in range(flows.event_count[home]):
            which, energy = flows.events[home, event], flows.energies[home, event]
            _collide(step, batches, remnants, debris[home], home, which, energy)
