"""The state that a run starts from: a new one, or another run's."""

import numpy as np

from oligarch.plugins.physics import Physics
from oligarch.state.config import Config
from oligarch.state.constants import SOLAR_MASS
from oligarch.state.errors import InputError
from oligarch.state.loading import changed_physics, config_from, config_table, dotted
from oligarch.state.records import TRACER, Bodies, Checkpoint, Ledger, State

SWARM_PROCESSES = {
    "enabled",
    "tolerance",
    "collisions",
    "stirring",
    "isolation",
    "long_range",
    "drag",
    "feedback",
    "feedback_tracers",
    "satellite_limit",
}
"""The keys of `[swarm]` that a fork may change. The others define the grid or what it started with."""


def _checked(bodies: Bodies) -> Bodies:
    faults = {
        "a mass or radius that is negative or not finite": ~(
            np.isfinite(bodies.mass + bodies.radius) & (bodies.mass >= 0) & (bodies.radius >= 0)
        ),
        "a position or velocity that is not finite": ~np.isfinite(bodies.position + bodies.velocity).all(
            axis=1
        ),
        "the position of the star": ~bodies.position.any(axis=1),
        "a core mass that is not between zero and its mass": ~(
            (bodies.core_mass >= 0) & (bodies.core_mass <= bodies.mass)
        ),
        "the kind of a tracer, but a mass": (bodies.kind == TRACER) & (bodies.mass != 0),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"the body {str(bodies.name[rows][0])!r} has {fault}")
    names, counts = np.unique(bodies.name, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"more than one body is named {str(names[counts > 1][0])!r}")
    return bodies.select(np.arange(len(bodies)))


def first_state(physics: Physics, bodies: Bodies | None) -> State:
    config, memory = physics.config, physics.start()
    bodies = Bodies.create() if bodies is None else _checked(bodies)
    ledger = Ledger(
        initial_solids=float(bodies.core_mass.sum()) * SOLAR_MASS,
        gas_accreted=float((bodies.mass - bodies.core_mass).sum()) * SOLAR_MASS,
    )
    swarm = None
    if config.swarm.enabled:
        from oligarch.engine.coagulation.initial import initial_swarm

        swarm = initial_swarm(config.swarm, physics)
        ledger.initial_solids += float(swarm.mass.sum())
    elif not len(bodies) and not physics.has("disk"):
        raise InputError(
            "there is nothing to evolve: no swarm, no gas and no bodies (give them with --bodies)"
        )
    return State(0.0, 0, 0.0, config.star.mass.to("Msun"), bodies, swarm, None, ledger, memory=memory)


def _changed_keys(checkpoint: Checkpoint, config: Config) -> list[str]:
    """Keys that the checkpoint does not have are newer than it, and their defaults keep the old behaviour."""
    known = dotted(config_table(config_from(checkpoint.config)))
    return [key for key in changed_physics(checkpoint.config, config) if key in known]


def require_same_physics(checkpoint: Checkpoint, config: Config) -> None:
    if changed := _changed_keys(checkpoint, config):
        raise InputError(
            f"the config differs from the checkpoint's in {', '.join(changed)}; "
            "use `oligarch fork` to change the physics"
        )


def branched_state(physics: Physics, parent: Checkpoint) -> State:
    config, state = physics.config, parent.shown.copy()
    if config.swarm.enabled and state.swarm is None:
        raise InputError(
            "swarm.enabled cannot be switched on in a fork: the parent has no swarm to carry over"
        )
    for key in _changed_keys(parent, config):
        table, _, name = key.partition(".")
        if key == "star.mass":
            raise InputError("star.mass cannot change in a fork: every orbit would jump")
        if table == "swarm" and config.swarm.enabled and name not in SWARM_PROCESSES:
            raise InputError(f"{key} cannot change in a fork: it sets the swarm's grid or its initial solids")
    if state.swarm is not None and not config.swarm.enabled:
        state.ledger.initial_solids = max(state.ledger.initial_solids - float(state.swarm.mass.sum()), 0.0)
        state.swarm = None
    state.memory = physics.inherit(parent)
    return state
