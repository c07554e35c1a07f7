"""Advancing the swarm within a macro step, under the planets' stirring."""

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
from oligarch.engine.coupling.solids.feedback import MEASUREMENT_ORBITS, measured_forcing, periods
from oligarch.state.constants import YEAR
from oligarch.state.records import Floats, State, Swarm


def _mean_stirring(swarm: Swarm, exchange: SolidsExchange, start: float, end: float) -> Floats:
    """The planets' stirring, averaged over the time since each annulus last stepped.

    A single sample would be as noisy as the planets' eccentricities.
    """
    stirring = coagulation.no_stirring(exchange.pairs.partners)
    coagulation.add_stirring(exchange.pairs, exchange.rates, stirring)
    if swarm.clocks.mean_stirring is not None:
        _update_mean(stirring, swarm.clocks.mean_stirring, annulus_times(swarm), start, end)
    return stirring


@entry
def _update_mean(stirring: Floats, earlier: Floats, annulus_time: Floats, start: float, end: float) -> None:
    """Average `stirring`, which holds from `start` to `end`, with the `earlier` mean, weighted by time."""
    for annulus in range(len(annulus_time)):
        if annulus_time[annulus] < start:
            weight = (start - annulus_time[annulus]) / (end - annulus_time[annulus])
            for field in range(stirring.shape[1]):
                for bin in range(stirring.shape[2]):
                    stirring[annulus, field, bin] += weight * (
                        earlier[annulus, field, bin] - stirring[annulus, field, bin]
                    )


def _forcing(solver: Coagulation, swarm: Swarm, exchange: SolidsExchange, stirring: Floats) -> Forcing:
    """The planets' stirring from the analytic formulas, as opposed to that measured with tracers."""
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
    """The swarm's part of the macro step from `state.time` to `end`. Call `advance`, then `finish`.

    With `synchronise`, every annulus is brought to `end`. `measured` is true if the forcing is measured with
    tracers (`swarm.feedback`). Otherwise `advance` shares no data with the N-body integration, and the two
    may run concurrently.
    """

    def __init__(
        self,
        solver: Coagulation,
        state: State,
        swarm: Swarm,
        exchange: SolidsExchange | None,
        end: float,
        synchronise: bool,
    ) -> None:
        self.solver, self.state, self.swarm, self.exchange = solver, state, swarm, exchange
        self.end, self.synchronise, self.initial_bodies = end, synchronise, state.bodies
        self.measured = solver.settings.feedback and exchange is not None
        lag = end - swarm.time
        self.due = (synchronise and has_lagging_annuli(swarm)) or (
            lag > 0 and (synchronise or self.measured or exchange is None or lag >= 0.99 * swarm.dt)
        )
        self.gas = solver.physics.gas(end * YEAR, centres(swarm.edges)) if self.due else None
        self.stirring = _mean_stirring(swarm, exchange, state.time, end) if exchange else None
        self.initial_imbalance = (
            exchange.imbalance.earlier if exchange else state.ledger.angular_momentum_owed
        )
        self.ledger = replace(state.ledger, angular_momentum_owed=self.initial_imbalance)

    def advance(self, poll: Callable[[], None] | None) -> Losses | None:
        """Step the annuli that are due, and return what they lost. Only `finish` changes `state.ledger`."""
        solver, swarm, exchange, forcing = self.solver, self.swarm, self.exchange, None
        if self.gas is None:
            return None
        if exchange and self.stirring is not None:
            forcing = _forcing(solver, swarm, exchange, self.stirring)
            if self.measured:
                initial_centres, partners = exchange.elements.centres, exchange.pairs.partners
                forcing = measured_forcing(
                    self.initial_bodies, initial_centres, self.state, swarm, partners, forcing, solver.physics
                )
        with solver.timings.of("swarm"):
            return solver.advance(
                swarm, self.end, self.gas, self.ledger, forcing, poll, synchronise=self.synchronise
            )

    def finish(self, losses: Losses | None) -> None:
        """After the N-body step: record the losses, and apply the planets' torque to the swarm."""
        state, swarm, ledger = self.state, self.swarm, self.state.ledger
        if losses is not None:
            losses.enter(ledger)
            ledger.angular_momentum_owed += self.ledger.angular_momentum_owed - self.initial_imbalance
            ledger.angular_momentum_scale = max(
                ledger.angular_momentum_scale, self.ledger.angular_momentum_scale
            )
        if self.exchange:
            imbalance = replace(self.exchange.imbalance, earlier=self.ledger.angular_momentum_owed)
            imbalance.settle(state, swarm, self.exchange.elements)
        if self.measured:
            swarm.dt = max(swarm.dt, MEASUREMENT_ORBITS * float(periods(swarm, state.star_mass)[-1]))
        lagging = swarm.time < self.end or has_lagging_annuli(swarm)
        swarm.clocks = replace(swarm.clocks, mean_stirring=self.stirring if lagging else None)
