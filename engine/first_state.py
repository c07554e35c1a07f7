"""The state that a run starts from, whether it is new, resumed or forked."""

from dataclasses import replace

import numpy as np

from oligarch.engine.composition import first_composition
from oligarch.engine.dust.initial import add_dust, inherit_dust
from oligarch.plugins.physics import Physics
from oligarch.state.config import Config, changed_physics, config_from, config_table, dotted
from oligarch.state.constants import SOLAR_MASS
from oligarch.state.errors import InputError
from oligarch.state.frames import STAR, hosts
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import NUMERICS, PARTICLE, TRACER, Bodies, Checkpoint, Ledger, State
from oligarch.state.step_memory import OrbitMemory

HEAVY_MOON_MASS_RATIO = 1e-8
"""A swarm particle that is given as a moon, with more of its planet's mass than this, moves as a planet."""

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
        if config.swarm.solids == "none" and not physics.has("planetesimal_formation"):
            raise InputError(
                'swarm.solids is "none", and so is plugins.planetesimal_formation: nothing could fill the '
                "swarm. Choose a law of formation, or set swarm.enabled = false."
            )
        from oligarch.engine.coagulation import initial_swarm

        swarm = initial_swarm(config.swarm, physics)
        ledger.initial_solids += float(swarm.mass.sum())
    elif not len(bodies) and not physics.has("disk"):
        raise InputError(
            "there is nothing to evolve: no swarm, no gas and no bodies (give them with --bodies)"
        )
    star_mass = config.star.mass.to("Msun")
    orbits = _first_orbit_memory(bodies, star_mass, config.nbody.ejection_distance.to("AU"))
    state = State(0.0, 0, 0.0, star_mass, bodies, swarm, None, ledger, memory=memory, orbit_memory=orbits)
    if config.composition.enabled:
        state.composition = first_composition(state, physics)
    add_dust(state, physics)
    return state


def _first_orbit_memory(bodies: Bodies, star_mass: float, ejection_distance: float) -> OrbitMemory:
    """Note the bound bodies that go beyond the ejection distance, and the moons that move their planets."""
    a, e, _ = orbit_shape(bodies, star_mass, "barycentric")
    beyond = np.linalg.norm(bodies.position, axis=1) > ejection_distance
    exempt = (a > 0) & (beyond | (a * (1 + e) > ejection_distance))
    moons = bodies.kind == PARTICLE
    if moons.any():
        host = hosts(bodies, star_mass)
        moons &= (host != STAR) & (bodies.mass > HEAVY_MOON_MASS_RATIO * bodies.mass[host])
    return OrbitMemory(tuple(bodies.name[exempt].tolist()), tuple(bodies.name[moons].tolist()))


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


def resumed_state(physics: Physics, checkpoint: Checkpoint) -> State:
    """The checkpoint's state, with a warning if it was computed by code that has since been fixed."""
    state = checkpoint.state
    fixed = ["the orbits and their coupling to the swarm"] * (checkpoint.numerics < NUMERICS) + [
        f"the {label} plugin {identity.name!r}"
        for label, identity in checkpoint.plugins.items()
        if identity != physics.identities[label]
    ]
    if not fixed:
        return state
    line = (
        f"The run goes on from {state.time:.9g} yr with code that has been fixed since it was computed: "
        f"{', '.join(fixed)}. Bit-exactness with the earlier version ends there."
    )
    return replace(state, warnings=state.warnings | {f"fixed at {state.time!r}": line})


def forked_state(physics: Physics, parent: Checkpoint) -> State:
    config, state = physics.config, parent.shown.copy()
    if config.swarm.enabled and state.swarm is None:
        raise InputError(
            "swarm.enabled cannot be switched on in a fork: the parent has no swarm to carry over"
        )
    if config.composition.enabled and state.composition is None:
        raise InputError(
            "composition.enabled cannot be switched on in a fork: the parent did not track composition"
        )
    if not config.composition.enabled:
        state.composition = None
    for key in _changed_keys(parent, config):
        table, _, name = key.partition(".")
        if key == "star.mass":
            raise InputError("star.mass cannot change in a fork: every orbit would jump")
        if table == "swarm" and config.swarm.enabled and name not in SWARM_PROCESSES:
            raise InputError(f"{key} cannot change in a fork: it sets the swarm's grid or its initial solids")
    if state.swarm is not None and not config.swarm.enabled:
        state.ledger.initial_solids = max(state.ledger.initial_solids - float(state.swarm.mass.sum()), 0.0)
        state.swarm = None
        if composition := state.composition:
            composition.lost, composition.annuli = (
                composition.lost + composition.annuli.sum(axis=0),
                composition.annuli[:0],
            )
    state.memory, state.disk = physics.inherit(parent), None
    inherit_dust(state, physics)
    state.orbit_memory = state.orbit_memory.for_fork()
    return state
