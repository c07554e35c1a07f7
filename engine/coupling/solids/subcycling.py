"""The swarm's own turn in a macro step, under the planets' forcing."""

from collections.abc import Callable
from dataclasses import replace

from oligarch.engine import coagulation
from oligarch.engine.coagulation import (
    Coagulation,
    Forcing,
    Losses,
    annulus_times,
    centres,
    distant_forcing,
    has_lagging_annuli,
    planets_as_perturbers,
)
from oligarch.engine.compiled.jit import entry
from oligarch.engine.coupling.solids.exchange import SolidsExchange
from oligarch.engine.coupling.solids.feedback import WINDOW, measured_forcing, periods
from oligarch.state.constants import YEAR
from oligarch.state.records import Floats, State, Swarm


def _mean_stirring(swarm: Swarm, exchange: SolidsExchange, start: float, end: float) -> Floats:
    """The planets' stirring since each annulus last stepped. One sample would be as noisy as their e."""
    stirring = coagulation.no_stirring(exchange.pairs.partners)
    coagulation.add_stirring(exchange.pairs, exchange.rates, stirring)
    if swarm.clocks.mean_stirring is not None:
        _blend(stirring, swarm.clocks.mean_stirring, annulus_times(swarm), start, end)
    return stirring


@entry
def _blend(stirring: Floats, earlier: Floats, since: Floats, start: float, end: float) -> None:
    for annulus in range(len(since)):
        if since[annulus] < start:
            past = (start - since[annulus]) / (end - since[annulus])
            for field in range(stirring.shape[1]):
                for bin in range(stirring.shape[2]):
                    stirring[annulus, field, bin] += past * (
                        earlier[annulus, field, bin] - stirring[annulus, field, bin]
                    )


def _forcing(solver: Coagulation, swarm: Swarm, exchange: SolidsExchange, stirring: Floats) -> Forcing:
    """The planets' stirring by the formulas."""
    if not solver.settings.long_range:
        return Forcing(stirring, fastest_rate=exchange.fastest_rate)
    planets, bound = exchange.elements.planets, exchange.elements.bound
    columns = (
        planets.mass / planets.gas.star_mass,
        planets.gas.radius,
        planets.eccentricity,
        planets.inclination,
    )
    perturbers = planets_as_perturbers(*(values[bound] for values in columns))
    distant = distant_forcing(perturbers, swarm.edges, planets.gas.star_mass)
    return Forcing(stirring, distant=distant, fastest_rate=exchange.fastest_rate)


class SwarmSubcycle:
    """The swarm's part in the macro step from `state.time` to `end`. Its methods are called in their order.

    Unless it is `measured`, `advance` shares nothing with the orbits, and may run while they do.
    """

    def __init__(
        self,
        solver: Coagulation,
        state: State,
        swarm: Swarm,
        exchange: SolidsExchange | None,
        end: float,
        landing: bool,
    ) -> None:
        self.solver, self.state, self.swarm, self.exchange = solver, state, swarm, exchange
        self.end, self.landing, self.before = end, landing, state.bodies
        self.measured = solver.settings.feedback and exchange is not None
        waited = end - swarm.time
        self.due = (landing and has_lagging_annuli(swarm)) or (
            waited > 0 and (landing or self.measured or exchange is None or waited >= 0.99 * swarm.dt)
        )
        self.gas = solver.physics.gas(end * YEAR, centres(swarm.edges)) if self.due else None
        self.stirring = _mean_stirring(swarm, exchange, state.time, end) if exchange else None
        self.owed = exchange.imbalance.earlier if exchange else state.ledger.angular_momentum_owed
        self.ledger = replace(state.ledger, angular_momentum_owed=self.owed)

    def advance(self, poll: Callable[[], None] | None) -> Losses | None:
        """Step the annuli that are due, and return what they lost. `state.ledger` is left to `finish`."""
        solver, swarm, exchange, forcing = self.solver, self.swarm, self.exchange, None
        if self.gas is None:
            return None
        if exchange and self.stirring is not None:
            forcing = _forcing(solver, swarm, exchange, self.stirring)
            if self.measured:
                then, partners = exchange.elements.centres, exchange.pairs.partners
                forcing = measured_forcing(
                    self.before, then, self.state, swarm, partners, forcing, solver.physics
                )
        with solver.timings.of("swarm"):
            return solver.advance(
                swarm, self.end, self.gas, self.ledger, forcing, poll, synchronise=self.landing
            )

    def finish(self, losses: Losses | None) -> None:
        """Once the orbits have moved: enter the losses, and let the swarm take the planets' torque."""
        state, swarm, ledger = self.state, self.swarm, self.state.ledger
        if losses is not None:
            losses.enter(ledger)
            ledger.angular_momentum_owed += self.ledger.angular_momentum_owed - self.owed
            ledger.angular_momentum_scale = max(
                ledger.angular_momentum_scale, self.ledger.angular_momentum_scale
            )
        if self.exchange:
            debt = replace(self.exchange.imbalance, earlier=self.ledger.angular_momentum_owed)
            debt.settle(state, swarm, self.exchange.elements)
        if self.measured:
            swarm.dt = max(swarm.dt, WINDOW * float(periods(swarm, state.star_mass)[-1]))
        waiting = swarm.time < self.end or has_lagging_annuli(swarm)
        swarm.clocks = replace(swarm.clocks, mean_stirring=self.stirring if waiting else None)
