"""The dust's turn in a macro step, in the gas as it is at the start. All cgs, unless a name says years."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oligarch.engine import composition
from oligarch.engine.dust import transport
from oligarch.engine.dust.cells import (
    THINNEST_GAS,
    YOUNGEST,
    Overlap,
    check_inner_edge,
    check_reach,
    much,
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
"""Times the tolerance and the age: the dust's longest step."""
GROWTH_TIMES = 10.0
"""Grains take about this many times 1/(Z Omega) to become pebbles."""
BATCH_SHARE = 2.0
"""Times the tolerance: how much pebbles may add to a batch in a macro step."""


@dataclass(frozen=True)
class AccretedPebbles:
    gained: Floats
    """By each planet of the census, g."""
    fastest_rate: float
    """The fastest relative change, per year."""


def advance_dust(
    state: State, elements: PlanetElements, physics: Physics, years: float, poll: Callable[[], None] | None
) -> AccretedPebbles | None:
    """Change the dust, the swarm and the composition of `state`. The planets are not given their gains."""
    if (dust := state.dust) is None:
        return None
    if physics.gas_is_gone:
        dust.flux[:] = dust.passing[:] = 0.0
        return None
    turn = _DustSolver(state, dust, elements, physics)
    start, tolerance = state.time * YEAR, physics.config.swarm.tolerance
    if not dust.stokes.any():
        dust.stokes = np.array(calls.grains(turn.law, start, 0.0, turn.layer()).stokes)
        check_reach(state, dust, physics)
    check_inner_edge(state, turn.gas, physics)
    if not years:
        return None
    left, growth, youngest = years * YEAR, 0.0, turn.youngest()
    while left > 0:
        if poll:
            poll()
        time = start + (years * YEAR - left)
        steps = left / tolerance * max(1 / (STEP_SHARE * max(time, youngest)), growth / BATCH_SHARE)
        dt = left / max(round(steps), 1)
        growth = turn.step(time, dt)
        left -= dt
    gained = turn.feeding.gained
    if state.composition and len(gained):
        composition.add_to_bodies(state.composition, elements.names, gained)
    planets = (gained.sum(axis=1) / elements.planets.mass).max(initial=0.0) / years
    return AccretedPebbles(
        gained.sum(axis=1), max(planets, growth * YEAR / BATCH_SHARE, YEAR / max(start, youngest))
    )


class _DustSolver:
    """Without composition, the dust is one species."""

    def __init__(self, state: State, dust: Dust, elements: PlanetElements, physics: Physics) -> None:
        law = physics.law("dust")
        assert law is not None
        self.state, self.dust, self.physics, self.law = state, dust, physics, law
        self.area, self.gas = dust.area, physics.gas(state.time * YEAR, dust.radius)
        self.column = self.gas.surface_density * (self.gas.surface_density > THINNEST_GAS)
        self.species = state.composition.dust if state.composition else dust.mass[:, None].copy()
        self.evaporating = np.zeros_like(self.species)
        if state.composition:
            hot = self.gas.temperature[:, None] >= composition.CONDENSATION
            self.evaporating = np.where(hot & (self.column > 0)[:, None], transport.AT_ONCE, 0.0)
        self.solar_ice = composition.ice_share(composition.condensed(self.gas.temperature))
        overlap = Overlap.of(dust, state.swarm)
        self.feeding = PebbleAccretion(state, dust, elements, physics, overlap)
        forms = physics.has("planetesimal_formation")
        self.nursery = PlanetesimalFormation(state, dust, physics, overlap) if forms else None

    def youngest(self) -> float:
        """The age below which steps do not shorten. It is less for dust that grows in less time."""
        growth_time = (self.column * self.area / self.gas.omega).sum() / (self.dust.mass.sum() + 1.0)
        return min(max(GROWTH_TIMES * float(growth_time), YEAR), YOUNGEST)

    def layer(self) -> Layer:
        dust, ice = self.dust, self.solar_ice
        if self.state.composition:
            ice = np.where(dust.mass > 0, composition.ice_share(self.species * (self.evaporating == 0)), ice)
        return Layer(dust.edges, dust.mass.copy(), dust.mass / self.area + dust.passing, ice, self.gas)

    def step(self, time: float, dt: float) -> float:
        """Returns the fastest relative growth of a batch, per second."""
        dust, layer, feeding, nursery = self.dust, self.layer(), self.feeding, self.nursery
        grains = calls.grains(self.law, time, dt, layer)
        pebbles = grains.share * (self.column > 0)
        appetite = feeding.appetite(self.law, layer, grains)
        flow = self._flow(grains, appetite.barriers, dt)
        source, stays = self._source(grains, flow)
        bites, eaten = appetite.rates * (dt * pebbles / self.area)[feeding.cell], np.zeros(len(stays))
        transport.shade(flow, feeding.order, feeding.cell, bites, np.ones(len(stays)), eaten)
        collapse = (
            nursery.collapse(layer, grains, pebbles, dt) if nursery else Collapse(*np.zeros((3, len(stays))))
        )
        mass = transport.solve(
            flow, collapse, (stays + flow.leak + eaten)[:, None] + self.evaporating, source
        )

        total = mass.sum(axis=1)
        self.species -= source
        self.species += mass * (stays + collapse.taken)[:, None]
        self._enter_losses(flow, mass)
        growth = feeding.serve(appetite, bites[:, None] * mass[feeding.cell]) / dt
        if nursery and collapse.taken.any():
            nursery.give_birth(self.species, collapse.taken * total, time + 0.5 * dt)
        dust.mass, dust.stokes = self.species.sum(axis=1), np.array(grains.stokes)
        dust.passing = total * (1 - stays) / self.area
        dust.flux = ((flow.inward + flow.leak) * total - np.append(0.0, (flow.outward * total)[:-1])) / dt
        used = much(total * pebbles, self.state) & (self.column > THINNEST_DISK)
        self.physics.check("dust", (layer, grains), self.gas.radius, used)
        return growth

    def _flow(self, grains: Grains, barriers: Ints, dt: float) -> Flow:
        velocity, diffusivity = grains.velocity, np.asarray(grains.diffusivity)
        if grains.released is not None:
            velocity, diffusivity = np.minimum(velocity, 0.0), 0 * diffusivity
        flow = transport.flow(self.dust.edges, self.gas.radius, self.column, velocity, diffusivity, dt)
        flow.inward[barriers] = flow.leak[barriers] = flow.outward[barriers - 1] = 0.0
        return flow

    def _source(self, grains: Grains, flow: Flow) -> tuple[Floats, Floats]:
        """What takes part in the step, and 1 for the cells that keep what is in them at its end."""
        if grains.released is None:
            return self.species.copy(), np.ones(len(self.area))
        stays = flow.inward + flow.leak < 1e-30
        part = np.where(stays, 1.0, grains.released / np.maximum(self.dust.mass, 1e-300))
        return self.species * part[:, None], stays.astype(float)

    def _enter_losses(self, flow: Flow, mass: Floats) -> None:
        ledger, leaked = self.state.ledger, (flow.leak[:, None] * mass).sum(axis=0)
        ledger.solids_drifted_off += float(leaked.sum())
        if kept := self.state.composition:
            vapour = (self.evaporating * mass).sum(axis=0)
            kept.vapour += vapour
            kept.lost += leaked
            ledger.solids_evaporated += float(vapour.sum())
