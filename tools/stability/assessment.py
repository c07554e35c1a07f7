"""Stability runs: forking a run with its planets alone, and assessing the result."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from oligarch.daemon.logs import log
from oligarch.daemon.run.forks import fork_run
from oligarch.engine.compiled.backend import choose_backend
from oligarch.engine.nbody import Integrator, chaos
from oligarch.engine.nbody.chaos import measure_megno
from oligarch.state.config import SLOTS, Config, config_from
from oligarch.state.constants import EARTHS_PER_SUN
from oligarch.state.errors import InputError
from oligarch.state.records import PLANET, State
from oligarch.state.run_folder import RunFolder, errors, stamp
from oligarch.tools.terminal.options import quantity

MEGNO_ORBITS = 10_000
"""The length of the MEGNO integration, in orbits of the innermost planet."""
RELATIVISTIC_TIME = 1e7
"""Years. A system needs relativity if a relativistic precession period is shorter than this or the run."""
_MIN_SNAPSHOTS = 100

Report = dict[str, Any]


def planets_alone(parent: RunFolder, out: Path, until: str, overrides: Sequence[str]) -> RunFolder:
    """A fork with the parent's planets and their structure, and nothing else."""
    state, config = parent.newest_checkpoint().shown, config_from(parent.config_table())
    span = quantity(until, "--until", "yr") - state.time
    if span <= 0:
        raise InputError(f"--until is {until}, but {parent.path} is already at {state.time:g} yr")
    if not (state.bodies.kind == PLANET).any():
        raise InputError(f"{parent.path} has no planets at {state.time:g} yr")
    if config.plugins.extra:
        log.warning("Leaving out plugins.extra (%s).", ", ".join(config.plugins.extra))

    changes = [f"plugins.{slot}=none" for slot in SLOTS if slot != "planet_structure"]
    changes += ["plugins.extra=[]", "swarm.enabled=false", "nbody.disk_gravity=false"]
    if span < _MIN_SNAPSHOTS * config.output.every.to("yr"):
        changes.append(f"output.every={span / _MIN_SNAPSHOTS:.1g} yr")
    return fork_run(parent, out, [*changes, *overrides, f"until={until}"], planets_only=True)


def assess(folder: RunFolder, min_mass: float = 0.0) -> Report:
    """Assess the planets of at least `min_mass` (Msun), from the run's start or latest fork until now.

    Gas and a swarm change orbits without any instability, so with either only the latest state is assessed.
    """
    checkpoint = folder.newest_checkpoint()
    config, end = config_from(checkpoint.config), checkpoint.shown
    forks = folder.ancestry()
    start_time = forks[-1]["time_yr"] if forks else 0.0
    start = folder.newest_checkpoint(start_time).shown if end.swarm is None and end.disk is None else end

    counted = (start.bodies.kind == PLANET) & (start.bodies.mass >= min_mass)
    names = start.bodies.name[counted]

    def selected(state: State) -> State:
        return replace(state, bodies=state.bodies.select(np.isin(state.bodies.name, names)))

    chosen = set(names.tolist())
    events = end.events[len(start.events) :]
    losses = [
        event for event in events if event.kind in chaos.LOSSES and (event.other or event.body) in chosen
    ]
    later = (
        selected(state) for state in folder.snapshots(checkpoint) if stamp(state.time) > stamp(start.time)
    )
    first = chaos.first_instability(selected(start), later, losses)
    initial = _system(selected(start), config)
    return {
        "first_instability": first and asdict(first),
        **{
            f"{kind}s": [
                {"time_yr": event.time, "body": event.other or event.body}
                | ({"into": event.body} if event.other else {})
                for event in losses
                if event.kind == kind
            ]
            for kind in chaos.LOSSES
        },
        "warnings": list(end.warnings.values()),
        "relativity": _relativity(selected(start), config, end.time - start.time),
        "energy_error": errors(end)["energy"],
        "start": initial,
        "end": _system(selected(end), config) if end.time > start.time else initial,
    }


def _relativity(state: State, config: Config, span: float) -> Report | None:
    """The relativistic precession of the planet that precesses fastest."""
    orbits = chaos.jacobi_orbits(state.bodies, state.star_mass)
    if not orbits.name:
        return None
    periods = chaos.relativistic_periods(orbits, state.star_mass)
    return {
        "planet": orbits.name[int(periods.argmin())],
        "period_yr": float(periods.min()),
        "needed": bool(periods.min() < max(RELATIVISTIC_TIME, span)),
        "included": config.nbody.relativity,
    }


def _system(state: State, config: Config) -> Report:
    orbits = chaos.jacobi_orbits(state.bodies, state.star_mass)
    pairs = chaos.neighbours(orbits, state.star_mass)
    megno = None
    if orbits.name:
        megno = measure_megno(
            state.bodies,
            state.star_mass,
            MEGNO_ORBITS * orbits.period[0],
            Integrator(config.nbody, config.star.radius.to("AU"), choose_backend("numba", 1)),
        )
    columns = orbits.mass * EARTHS_PER_SUN, orbits.a, orbits.e, np.degrees(orbits.inclination), orbits.period
    keys = ("name", "mass_earth", "a_au", "e", "inc_deg", "period_yr")
    return {
        "time_yr": state.time,
        "planets": [
            dict(zip(keys, row, strict=True))
            for row in zip(orbits.name, *(column.tolist() for column in columns), strict=True)
        ],
        "neighbours": [asdict(pair) for pair in pairs],
        "amd_stable": chaos.amd_stable(orbits, pairs),
        "megno": megno and asdict(megno),
        "near_resonances": [asdict(pair) for pair in chaos.near_resonances(orbits)],
    }
