"""Applies a step's flows of mass between bins, so that mass is conserved and stays positive at any timestep.

This is the modified Patankar scheme (Burchard, Deleersnijder & Meister 2003): a batch with a fast outflow
loses mass in proportion to what it holds at the end of the step. Slow batches take a forward Euler step. A
projectile's debris stays in its own annulus, so only mass that a target keeps crosses between annuli. All but
the last function have OpenCL versions in `kernels_cl/flows/implicit.cl`.
"""

from typing import NamedTuple

import numpy as np

from oligarch.engine.coagulation.collisions import flows as flow_rows
from oligarch.engine.coagulation.collisions.flows import Collisions, Flows, add_scaled, clear, row_sum
from oligarch.engine.coagulation.rates.pairs import annulus_of, link_between
from oligarch.engine.coagulation.swarm.batches import COUNTABLE
from oligarch.engine.coagulation.swarm.debris import BELOW_GRID
from oligarch.engine.coagulation.swarm.grid import Batches
from oligarch.engine.compiled.aligned import aligned
from oligarch.engine.compiled.jit import entry, inlined
from oligarch.engine.compiled.lanes import WIDTH, load, store
from oligarch.kernels_cl.rates import layout as at
from oligarch.state.records import Floats, Ints

STIFF = 0.1
"""A batch that loses more than this fraction of its mass in a step is solved for implicitly."""

# Rows of `Solution.sums`.
DONOR_MASS = 0  # grams that the outflows are in proportion to: the batch's old mass, or the implicit solution
OUTFLOW = 1  # the fraction of DONOR_MASS that leaves in the step
EXPORTED = 2  # the part of OUTFLOW that goes to other annuli
ARRIVED = 3  # grams that arrive from this annulus
IMPORTED = 4  # grams that arrive from other annuli
ARRIVED_AS_BODIES = 5  # grams of both that arrive as new bodies
_SOURCE = 6  # this row and the next two are scratch for `_eliminate`
_LEAK = 7
_PIVOT = 8
SOLUTION_ROWS = 9


class Solution(NamedTuple):
    """The mass that each batch loses and receives in a step."""

    sums: Floats
    """(annuli, rows, bins)"""
    matrix: Floats
    """Scratch for each thread."""
    stiff: Ints

    @classmethod
    def allocate(cls, flows: Flows, threads: int) -> "Solution":
        annuli, bins, columns = flows.transfer.shape
        sums = aligned(annuli, SOLUTION_ROWS, columns)
        return cls(sums, np.zeros((threads, bins, columns)), np.zeros((threads, bins), dtype=np.int64))


@inlined
def _add_projectile_losses(step: Collisions, flows: Flows, out: Floats, annulus: int) -> None:
    """Complete the annulus's transfer matrix with what its batches lose to heavier targets anywhere."""
    pairs, transfer, sums = step.pairs, flows.transfer[annulus], flows.sums[annulus]
    for host in range(len(pairs.groups)):
        link = link_between(pairs.groups, host, annulus)
        for bin in range(len(transfer) if link >= 0 else 0):
            swept, host_sums = step.rates.on_partners[link, at.SWEPT, bin], flows.sums[host]
            if (
                swept > 0
                and host_sums[flow_rows.FLOWING, bin] > 0
                and pairs.partners[annulus, at.NUMBER, bin] > 0
            ):
                weight = swept / host_sums[flow_rows.INCOMING, bin]
                sums[flow_rows.LEAVING, bin] += weight * host_sums[flow_rows.FLOWING, bin]
                batch_mass = pairs.partners[annulus, at.NUMBER, bin] * pairs.partners[annulus, at.MASS, bin]
                add_scaled(transfer, bin, weight, flows.shed[host], bin)
                add_scaled(sums, flow_rows.DEBRIS, weight * batch_mass, flows.shed[host], bin)
                if host != annulus:
                    out[EXPORTED, bin] += weight * host_sums[flow_rows.KEPT, bin] * step.dt[annulus]


@inlined
def _eliminate(matrix: Floats, out: Floats, size: int) -> None:
    """Solve x_j (leak_j + sum_k matrix[j, k]) = source_j + sum_i x_i matrix[i, j], into the source row.

    This is elimination without subtraction (Grassmann, Taksar & Heyman 1985), so it loses no digits
    however stiff the system is.
    """
    for last in range(size - 1, -1, -1):
        for column in range(last + WIDTH - last % WIDTH):
            out[_PIVOT, column] = matrix[last, column] if column < last else 0.0
        pivot = out[_LEAK, last]
        for column in range(last):
            pivot += out[_PIVOT, column]
        leak = out[_LEAK, last] / pivot
        out[_SOURCE, last] /= pivot
        for row in range(last):
            out[_SOURCE, row] += out[_SOURCE, last] * out[_PIVOT, row]
            if matrix[row, last] > 0:
                out[_LEAK, row] += matrix[row, last] * leak
                matrix[row, last] /= pivot
                for first in range(0, last, WIDTH):
                    through = matrix[row, last] * load(out, (_PIVOT, first))
                    store(matrix, (row, first), load(matrix, (row, first)) + through)
    for row in range(size):
        for column in range(row + 1, size):
            out[_SOURCE, column] += out[_SOURCE, row] * matrix[row, column]


@entry
def solve_annuli(
    start: int, stride: int, step: Collisions, flows: Flows, solution: Solution, old: Batches
) -> None:
    """Find what each batch loses, and what arrives from its own annulus, in every `stride`-th annulus."""
    matrix, stiff = solution.matrix[start], solution.stiff[start]
    for annulus in range(start, len(flows.sums), stride):
        transfer, sums, out = flows.transfer[annulus], flows.sums[annulus], solution.sums[annulus]
        for row in range(len(out)):
            clear(out, row)
        if step.pairs.groups[annulus, at.END_TARGET] > step.pairs.groups[annulus, at.FIRST_TARGET]:
            _add_projectile_losses(step, flows, out, annulus)
        dt = step.dt[annulus]
        if dt == 0:
            for bin in range(len(transfer)):
                out[DONOR_MASS, bin] = old.mass[annulus, bin]
            continue
        link, size = link_between(step.pairs.groups, annulus, annulus), 0
        for bin in range(len(transfer)):
            if old.number[annulus, bin] > 0:
                if sums[flow_rows.KEPT, bin] > 0:
                    weight = step.rates.on_partners[link, at.SWEPT, bin] / sums[flow_rows.INCOMING, bin]
                    add_scaled(transfer, bin, weight, flows.kept[annulus], bin)
                out[OUTFLOW, bin] = row_sum(transfer, bin) * dt + out[EXPORTED, bin]
                if out[OUTFLOW, bin] > STIFF:
                    stiff[size] = bin
                    size += 1
                else:
                    out[DONOR_MASS, bin] = old.mass[annulus, bin]
                    add_scaled(out, ARRIVED, out[DONOR_MASS, bin] * dt, transfer, bin)

        for row in range(size):
            bin = stiff[row]
            for column in range(size):
                matrix[row, column] = transfer[bin, stiff[column]] * dt
            leak = 0.0
            for column in range(transfer.shape[1]):
                leak += transfer[bin, column] if out[OUTFLOW, column] <= STIFF else 0.0
            out[_LEAK, row] = 1 + out[EXPORTED, bin] + leak * dt
            out[_SOURCE, row] = old.mass[annulus, bin] + out[ARRIVED, bin]
        _eliminate(matrix, out, size)
        for row in range(size):
            out[DONOR_MASS, stiff[row]] = out[_SOURCE, row]
            add_scaled(out, ARRIVED, out[_SOURCE, row] * dt, transfer, stiff[row])


@entry
def import_kept(start: int, stride: int, step: Collisions, flows: Flows, solution: Solution) -> None:
    """Add the mass that the targets of every `stride`-th annulus kept of other annuli's projectiles."""
    for annulus in range(start, len(flows.sums), stride):
        groups, sums = step.pairs.groups, flows.sums[annulus]
        for bin in range(len(step.grid.nominal)):
            if sums[flow_rows.KEPT, bin] > 0:
                mass = 0.0
                for link in range(groups[annulus, at.FIRST_LINK], groups[annulus, at.END_LINK]):
                    source = annulus_of(groups, annulus, link)
                    if source != annulus:
                        swept = step.rates.on_partners[link, at.SWEPT, bin] * step.dt[source]
                        mass += swept * solution.sums[source, DONOR_MASS, bin]
                weight = mass / sums[flow_rows.INCOMING, bin]
                add_scaled(solution.sums[annulus], IMPORTED, weight, flows.kept[annulus], bin)


@entry
def apply_flows(
    step: Collisions, flows: Flows, solution: Solution, old: Batches, new: Batches, lost: Floats
) -> None:
    """Set the numbers and masses of `new`, and the mass that fell below the grid in each annulus."""
    grid = step.grid
    for annulus in range(len(flows.sums)):
        sums, out = flows.sums[annulus], solution.sums[annulus]
        lost[annulus] = out[ARRIVED, BELOW_GRID] + out[IMPORTED, BELOW_GRID]
        for bin in range(len(grid.nominal)):
            # Mass arrives as new bodies or as growth of existing ones, in proportion to the initial rates.
            arrived, imported = out[ARRIVED, bin], out[IMPORTED, bin]
            as_bodies = sums[flow_rows.DEBRIS, bin] + sums[flow_rows.REMNANT_MASS, bin]
            bodies_per_gram = 0.0
            if as_bodies > 0:
                per_inflow = 1 / (as_bodies + sums[flow_rows.MASS_GAIN, bin])
                bodies_per_gram = (
                    sums[flow_rows.REMNANTS, bin] + sums[flow_rows.DEBRIS, bin] / grid.nominal[bin]
                ) * per_inflow
                out[ARRIVED_AS_BODIES, bin] = (arrived + imported) * (as_bodies * per_inflow)
            leaving = sums[flow_rows.LEAVING, bin] * step.dt[annulus]
            if out[OUTFLOW, bin] > STIFF:
                mass = out[DONOR_MASS, bin] + imported
                number = (old.number[annulus, bin] + arrived * bodies_per_gram) / (1 + leaving)
                number += imported * bodies_per_gram
                if out[OUTFLOW, bin] > 1 and old.number[annulus, bin] > COUNTABLE:
                    number = min(
                        max(number, 1.0001 * mass / grid.edges[bin + 1]), 0.9999 * mass / grid.edges[bin]
                    )
            else:
                mass = out[DONOR_MASS, bin] * (1 - out[OUTFLOW, bin]) + arrived + imported
                number = old.number[annulus, bin] * (1 - leaving) + (arrived + imported) * bodies_per_gram
            new.mass[annulus, bin], new.number[annulus, bin] = mass, number
            # A new batch takes the accretion rate, and so the luminosity, of the bin that it grew from.
            if old.number[annulus, bin] == 0 and bin > 0:
                new.accretion_rate[annulus, bin] = new.accretion_rate[annulus, bin - 1]
            elif step.dt[annulus] > 0:
                new.accretion_rate[annulus, bin] = sums[flow_rows.ACCRETED, bin]
            else:
                new.accretion_rate[annulus, bin] = old.accretion_rate[annulus, bin]
