"""Advancing tracers beside planets that are on two timestep levels, and so record no trajectory.

The tracers are integrated with a copy of the planets that takes only the short step. The copy is regularly
reset to the real planets, so it cannot stray from them, and the real planets are not affected.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oligarch.engine.nbody.problem import Forces, IntegrationResult, IntegratorOptions, Steps
from oligarch.state.records import PLANET, Bodies, Event

RESYNC_STEPS = 1024
"""Short steps between two resets of the copy. It is a whole number of long steps."""

Advance = Callable[[Bodies, float, Steps, Forces, IntegratorOptions], IntegrationResult]


class TracerDriver:
    """The tracers of one integration. `advance` integrates them and the copy on one level."""

    def __init__(
        self,
        bodies: Bodies,
        star_mass: float,
        steps: Steps,
        forces: Forces,
        options: IntegratorOptions,
        advance: Advance,
    ) -> None:
        self._bodies, self._star_mass, self._advance = bodies, star_mass, advance
        self._steps, self._forces = steps, forces
        self._options = replace(options, resolution=None, levels=None)
        self._done = 0
        self._events: list[Event] = []

    def advance_to(self, planets: IntegrationResult) -> None:
        """Advance the tracers to the step that the `planets` have reached, and reset the copy."""
        before, (start, dt, _) = self._bodies, self._steps
        steps = Steps(start + self._done * dt, dt, planets.steps - self._done)
        copy = self._advance(before, self._star_mass, steps, self._forces, self._options)
        tracers = copy.bodies.select(copy.bodies.kind != PLANET)
        _keep_moons(tracers, copy.bodies.select(copy.bodies.kind == PLANET), planets.bodies, copy.star_mass)

        is_planet = before.kind == PLANET
        kept = np.ones(len(before), dtype=np.bool_)
        if len(planets.bodies) + len(tracers) < len(before):
            kept = np.isin(before.name, np.concatenate([planets.bodies.name, tracers.name]))
            lost = set(before.name[~kept & ~is_planet].tolist())
            self._events += [event for event in copy.events if {event.body, event.other} & lost]
        order = np.argsort(~is_planet[kept], kind="stable")
        self._bodies = planets.bodies.joined(tracers).select(np.argsort(order))
        self._forces, self._options = self._forces.select(kept), self._options.select(kept)
        self._star_mass, self._done = planets.star_mass, planets.steps

    def with_tracers(self, planets: IntegrationResult) -> IntegrationResult:
        """The planets' final result, with the tracers and their events added."""
        events = sorted(planets.events + self._events, key=lambda event: (event.time, event.mass))
        return replace(planets, bodies=self._bodies, events=events)


def _keep_moons(tracers: Bodies, copies: Bodies, planets: Bodies, star_mass: float) -> None:
    """Shift the tracers in each Hill sphere as its planet is reset. Where two overlap, the heavier counts."""
    _, rows, copy_rows = np.intersect1d(planets.name, copies.name, return_indices=True)
    free = np.ones(len(tracers), dtype=np.bool_)
    for row, copy_row in sorted(zip(rows, copy_rows, strict=True), key=lambda pair: -planets.mass[pair[0]]):
        position = copies.position[copy_row]
        hill2 = (position @ position) * (copies.mass[copy_row] / (3 * star_mass)) ** (2 / 3)
        moons = free & (((tracers.position - position) ** 2).sum(axis=1) < hill2)
        tracers.position[moons] += planets.position[row] - position
        tracers.velocity[moons] += planets.velocity[row] - copies.velocity[copy_row]
        free &= ~moons
