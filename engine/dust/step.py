"""Advancing the dust through a macro step, in the gas as it is at the start. All cgs, except `years`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oligarch.engine import composition
from oligarch.engine.dust import transport
from oligarch.engine.dust.cells import (
    MIN_AGE,
    THINNEST_GAS,
    Overlap,
    check_inner_edge,
    check_outer_edge,
    is_significant,
)
from oligarch.engine.dust.pebble_accretion import PebbleAccretion
from oligarch.engine.dust.planetesimal_formation import PlanetesimalFormation
from oligarch.engine.dust.transport import Collapse, Flow
from oligarch.engine.planets.elements import PlanetElements
from oligarch.plugins.dust import calls
from oligarch.plugins.dust.records import Grains, Layer
from oligarch.plugins.physics import THINNEST_DISK, Physics
from oligarch.state.constants import YEAR
from oligarch.state.records import Dust, Floats, Ints, State

STEP_SHARE = 0.5
"""The dust's longest timestep, over the product of the tolerance and the run's age."""
GROWTH_TIMES = 10.0
"""Grains take about this many times 1/(Z Omega) to become pebbles."""
BATCH_SHARE = 2.0
"""The largest relative growth of a batch by pebbles in one macro step, in units of the tolerance."""


@dataclass(frozen=True)
class AccretedPebbles:
    gained: Floats
    """The mass that each planet in `PlanetElements` has accreted, g."""
    fastest_rate: float
    """The largest relative rate of change, per year. It limits the next macro step."""


def advance_dust(
    state: State, elements: PlanetElements, physics: Physics, years: float, poll: Callable[[], None] | None
) -> AccretedPebbles | None:
    """Advance the dust, updating the swarm and the composition. The caller adds the planets' new mass."""
    if (dust := state.dust) is None:
        return None
    if physics.gas_is_gone:
        dust.flux[:] = dust.passing[:] = 0.0
        return None
    solver = _DustSolver(state, dust, elements, physics)
    start, tolerance = state.time * YEAR, physics.config.swarm.tolerance
    if not dust.stokes.any():
        dust.stokes = np.array(calls.grains(solver.law, start, 0.0, solver.layer()).stokes)
        check_outer_edge(state, dust, physics)
    check_inner_edge(state, solver.gas, physics)
    if not years:
        return None
    remaining, growth, min_age = years * YEAR, 0.0, solver.min_age()
    while remaining > 0:
        if poll:
            poll()
        time = start + (years * YEAR - remaining)
        steps = remaining / tolerance * max(1 / (STEP_SHARE * max(time, min_age)), growth / BATCH_SHARE)
        dt = remaining / max(round(steps), 1)
        growth = solver.step(time, dt)
        remaining -= dt
    gained = solver.pebble_accretion.gained
    if state.composition and len(gained):
        composition.add_to_bodies(state.composition, elements.names, gained)
    planet_growth = (gained.sum(axis=1) / elements.planets.mass).max(initial=0.0) / years
    return AccretedPebbles(
        gained.sum(axis=1), max(planet_growth, growth * YEAR / BATCH_SHARE, YEAR / max(start, min_age))
    )


class _DustSolver:
    """The dust's timesteps within one macro step. If composition is not tracked, there is one species."""

    def __init__(self, state: State, dust: Dust, elements: PlanetElements, physics: Physics) -> None:
        law = physics.law("dust")
        assert law is not None
        self.state, self.dust, self.physics, self.law = state, dust, physics, law
        self.area, self.gas = dust.area, physics.gas(state.time * YEAR, dust.radius)
        self.gas_column = self.gas.surface_density * (self.gas.surface_density > THINNEST_GAS)
        self.species = state.composition.dust if state.composition else dust.mass[:, None].copy()
        self.evaporating = np.zeros_like(self.species)
        if state.composition:
            hot = self.gas.temperature[:, None] >= composition.CONDENSATION
            self.evaporating = np.where(hot & (self.gas_column > 0)[:, None], transport.INSTANT_SINK, 0.0)
        self.solar_ice = composition.ice_fraction(composition.condensed(self.gas.temperature))
        overlap = Overlap.of(dust, state.swarm)
        self.pebble_accretion = PebbleAccretion(state, dust, elements, physics, overlap)
        forms = physics.has("planetesimal_formation")
        self.formation = PlanetesimalFormation(state, dust, physics, overlap) if forms else None

    def min_age(self) -> float:
        """The age below which timesteps get no shorter. It is less for dust that grows quickly."""
        growth_time = (self.gas_column * self.area / self.gas.omega).sum() / (self.dust.mass.sum() + 1.0)
        return min(max(GROWTH_TIMES * float(growth_time), YEAR), MIN_AGE)

    def layer(self) -> Layer:
        dust, ice = self.dust, self.solar_ice
        if self.state.composition:
            ice = np.where(
                dust.mass > 0, composition.ice_fraction(self.species * (self.evaporating == 0)), ice
            )
        return Layer(dust.edges, dust.mass.copy(), dust.mass / self.area + dust.passing, ice, self.gas)

    def step(self, time: float, dt: float) -> float:
        """Advance by `dt`, and return the largest relative growth rate of a batch, per second."""
        dust = self.dust
        layer = self.layer()
        pebble_accretion = self.pebble_accretion
        formation = self.formation
        grains = calls.grains(self.law, time, dt, layer)
        pebbles = grains.share * (self.gas_column > 0)
        accretion = pebble_accretion.accretion_rates(self.law, layer, grains)
        flow = self._flow(grains, accretion.barriers, dt)
        source, stays = self._source(grains, flow)
        accretor_sinks = accretion.rates * (dt * pebbles / self.area)[pebble_accretion.cell]
        cell_sinks = np.zeros(len(stays))
        transport.filter_flux(
            flow,
            pebble_accretion.order,
            pebble_accretion.cell,
            accretor_sinks,
            np.ones(len(stays)),
            cell_sinks,
        )
        collapse = (
            formation.collapse(layer, grains, pebbles, dt)
            if formation
            else Collapse(*np.zeros((3, len(stays))))
        )
        mass = transport.solve(
            flow, collapse, (stays + flow.leak + cell_sinks)[:, None] + self.evaporating, source
        )

        total = mass.sum(axis=1)
        self.species -= source
        self.species += mass * (stays + collapse.sink)[:, None]
        self._record_losses(flow, mass)
        growth = (
            pebble_accretion.add_accreted(accretion, accretor_sinks[:, None] * mass[pebble_accretion.cell])
            / dt
        )
        if formation and collapse.sink.any():
            formation.form_bodies(self.species, collapse.sink * total, time + 0.5 * dt)
        dust.mass, dust.stokes = self.species.sum(axis=1), np.array(grains.stokes)
        dust.passing = total * (1 - stays) / self.area
        dust.flux = ((flow.inward + flow.leak) * total - np.append(0.0, (flow.outward * total)[:-1])) / dt
        used = is_significant(total * pebbles, self.state) & (self.gas_column > THINNEST_DISK)
        self.physics.check("dust", (layer, grains), self.gas.radius, used)
        return growth

    def _flow(self, grains: Grains, barriers: Ints, dt: float) -> Flow:
        velocity, diffusivity = grains.velocity, np.asarray(grains.diffusivity)
        if grains.released is not None:
            velocity, diffusivity = np.minimum(velocity, 0.0), 0 * diffusivity
        flow = transport.flow(self.dust.edges, self.gas.radius, self.gas_column, velocity, diffusivity, dt)
        flow.inward[barriers] = flow.leak[barriers] = flow.outward[barriers - 1] = 0.0
        return flow

    def _source(self, grains: Grains, flow: Flow) -> tuple[Floats, Floats]:
        """The mass that takes part in the step, and 1 for each cell that keeps its final mass.

        That is all of the mass and every cell, unless the plugin releases a stream (`Grains.released`).
        """
        if grains.released is None:
            return self.species.copy(), np.ones(len(self.area))
        stays = flow.inward + flow.leak < 1e-30
        fraction = np.where(stays, 1.0, grains.released / np.maximum(self.dust.mass, 1e-300))
        return self.species * fraction[:, None], stays.astype(float)

    def _record_losses(self, flow: Flow, mass: Floats) -> None:
        ledger, leaked = self.state.ledger, (flow.leak[:, None] * mass).sum(axis=0)
        ledger.solids_drifted_off += float(leaked.sum())
        if tracked := self.state.composition:
            vapour = (self.evaporating * mass).sum(axis=0)
            tracked.vapour += vapour
            tracked.lost += leaked
            ledger.solids_evaporated += float(vapour.sum())
