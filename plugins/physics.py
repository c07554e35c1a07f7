"""`Physics`, the engine's interface to the plugins of one run.

Units are cgs and seconds. Each method also handles an empty slot, and checks what a plugin returns.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oligarch.plugins.disk.carved import CarvedDisk
from oligarch.plugins.inheritance import inherited_memory
from oligarch.plugins.loaded import LARGEST, SMALLEST, Loaded
from oligarch.plugins.ranges import declared_ranges
from oligarch.plugins.records import (
    Accretors,
    Debris,
    Demand,
    Gas,
    Impacts,
    PebblePairs,
    Planets,
    Rings,
    Sweeping,
)
from oligarch.plugins.registry import NONE
from oligarch.plugins.selection import select, without_stale_parameters
from oligarch.state.config import SLOTS, Config
from oligarch.state.errors import InputError
from oligarch.state.records import Checkpoint, DiskProfile, Event, Floats, GasBudget, PluginIdentity, State

__all__ = ["Physics", "without_stale_parameters"]

Memory = dict[str, dict[str, Any]]
Mask = NDArray[np.bool_] | np.bool_ | bool

THINNEST_DISK = 1e-2
"""The surface density (g/cm^2) below which gas has too little effect for the disk's ranges to matter."""


def is_dispersed(disk: DiskProfile | None) -> bool:
    """Whether too little is left of a disk to stop even a micron grain in a thousand orbits."""
    return (
        disk is not None
        and disk.budget.disk <= 1e-12 * disk.budget.initial
        and disk.surface_density.max() < 1e-8
    )


class Physics:
    dispersed_disk: DiskProfile | None
    """The last profile of the disk, once it has dispersed. Laws that need gas are no longer called then."""

    def __init__(self, config: Config) -> None:
        """Load the plugins that `config` names. Raises InputError if they cannot work as given."""
        self.config, self._plugins = select(config)
        self.identities = dict.fromkeys(SLOTS, PluginIdentity(NONE, "")) | {
            label: PluginIdentity(loaded.plugin.name, loaded.plugin.version, loaded.plugin.citation)
            for label, loaded in self._plugins.items()
        }
        self._has_push = any("push" in loaded.hooks for loaded in self._plugins.values())
        self._active_without_gas = {
            label: loaded
            for label, loaded in self._plugins.items()
            if label not in ("disk", "wind", "gas_accretion") and not loaded.plugin.needs_gas
        }
        self._observers = [loaded for loaded in self._plugins.values() if "observe" in loaded.hooks]
        self._ranges = {label: declared_ranges(loaded.plugin) for label, loaded in self._plugins.items()}
        self._star_mass, self._time = config.star.mass.cgs, 0.0
        self.has_damping = any("damping" in loaded.hooks for loaded in self._plugins.values())
        disk = self._plugins.get("disk")
        self._gap_disk = disk.plugin if disk and isinstance(disk.plugin, CarvedDisk) else None
        self.carves_gaps = bool(self._gap_disk and self._gap_disk.carves)
        self._active, self.dispersed_disk = self._plugins, None
        self.attach({})

    def has(self, slot: str) -> bool:
        """Whether `slot` holds a plugin. For `extra`: whether any plugin implements `push` or `observe`."""
        return bool(self._has_push or self._observers) if slot == "extra" else slot in self._plugins

    def outlasts_the_gas(self, slot: str) -> bool:
        """Whether `slot` holds a law that still works once the disk is gone."""
        return slot in self._active_without_gas

    @property
    def gas_is_gone(self) -> bool:
        return self.dispersed_disk is not None

    def law(self, slot: str) -> Loaded | None:
        """The plugin in `slot`, for the wrappers of its hooks that are in other files."""
        return self._plugins.get(slot)

    def require(self, identities: dict[str, PluginIdentity]) -> None:
        """Raise InputError unless the plugins are those that a checkpoint was made with."""
        absent = PluginIdentity(NONE, "")
        for label in {**identities, **self.identities}:
            old, new = identities.get(label, absent), self.identities.get(label, absent)
            if old.name != new.name:
                raise InputError(
                    f"the run was made with {old.name!r} as its {label} plugin, but its config now gives "
                    f"{new.name!r}; use `oligarch fork` to change the physics"
                )
            if old != new and old.version not in self._plugins[label].plugin.mends:
                raise InputError(
                    f"the run was made with version {old.version} of the {label} plugin {old.name!r}, but "
                    f"version {new.version} is here; restore that version, or carry on with `oligarch fork`"
                )

    def attach(self, memory: Memory, warnings: dict[str, str] | None = None) -> None:
        """Let the plugins read and update `memory`, and add to `warnings`, until the next call."""
        self._memory, self._warnings = memory, {} if warnings is None else warnings
        for label, loaded in self._plugins.items():
            loaded.plugin.memory = memory.setdefault(label, {})

    def follow(self, state: State) -> None:
        """Attach the memory and the warnings of `state`, and adopt its time and the mass of its star."""
        self.attach(state.memory, state.warnings)
        self.dispersed_disk = state.disk if "disk" in self._plugins and is_dispersed(state.disk) else None
        self._active = self._plugins if self.dispersed_disk is None else self._active_without_gas
        self._time, initial_mass = state.time, self.config.star.mass
        if (mass := initial_mass.cgs * (state.star_mass / initial_mass.to("Msun"))) != self._star_mass:
            self._star_mass = mass
            for loaded in self._plugins.values():
                if "star_changed" in loaded.hooks:
                    loaded.call("star_changed", mass=mass)

    def warn(self, topic: str, line: str) -> None:
        """Add `line` to the run's warnings, unless they have one on that topic."""
        self._warnings.setdefault(topic, line)

    def check(self, slot: str, record: object, radius: ArrayLike, used: Mask) -> None:
        """Warn if the `used` entries of `record`, at `radius`, are outside a range of the law in `slot`."""
        for valid_range in self._ranges.get(slot, ()):
            law = self._plugins[slot]
            if (topic := f"{slot} {law.plugin.name}: {valid_range.quantity}") in self._warnings:
                continue
            try:
                with np.errstate(all="ignore"):
                    breach = valid_range.breach(valid_range.measure(law.plugin, record), radius, used)
            except Exception as error:
                raise law.fault(
                    f"cannot measure {valid_range.quantity}: {type(error).__name__}: {error}"
                ) from error
            if breach:
                self._warnings[topic] = (
                    f"T{law.title[1:]} is used outside its range at {self._time:.4g} yr: {breach}, "
                    f"and the law holds {valid_range.limits}."
                )

    def check_disk(self, gas: Gas) -> None:
        """Warn if `gas` is outside the disk's ranges. Call it for places where the gas acts on something."""
        self.check("disk", gas, gas.radius, gas.surface_density > THINNEST_DISK)

    def start(self) -> Memory:
        """Create the plugins' memory at time zero, attach it and return it."""
        return self._start_plugins({})

    def inherit(self, parent: Checkpoint) -> Memory:
        """Create, attach and return the memory of a fork of `parent`. InputError if it cannot carry over."""
        self.attach({})
        inherited = {
            label: inherited_memory(label, loaded, self.config, parent)
            for label, loaded in self._plugins.items()
        }
        return self._start_plugins(
            {label: memory for label, memory in inherited.items() if memory is not None}
        )

    def _start_plugins(self, memory: Memory) -> Memory:
        """Attach `memory`, and call `start` of each plugin that has no entry in it."""
        fresh = [loaded for label, loaded in self._plugins.items() if label not in memory]
        self.attach(memory)
        for loaded in fresh:
            if "start" in loaded.hooks:
                loaded.call("start")
        self._check_memory()
        return memory

    def _check_memory(self) -> None:
        for label, loaded in self._plugins.items():
            loaded.check_memory(self._memory[label])

    def gas(self, time: float, radius: Floats) -> Gas:
        radius = np.asarray(radius, dtype=np.float64)
        shape = radius.shape
        if not (disk := self._active.get("disk")):
            star, zero = self.config.star, np.zeros(shape)
            black_body = star.temperature.cgs * np.sqrt(star.radius.cgs / (2 * radius))
            return Gas(radius, zero, black_body, zero, zero, zero + 0.5, self._star_mass)
        return self._checked_gas(disk, disk.record(disk.call("gas", time=time, radius=radius), Gas), radius)

    def _checked_gas(self, disk: Loaded, gas: Gas, radius: Floats) -> Gas:
        shape = radius.shape
        return Gas(
            radius,
            disk.array(gas.surface_density, "the surface density", shape),
            disk.array(gas.temperature, "the temperature", shape, SMALLEST),
            disk.array(gas.alpha, "alpha", shape),
            disk.array(gas.density_slope, "the density slope", shape, -LARGEST),
            disk.array(gas.temperature_slope, "the temperature slope", shape, -LARGEST),
            self._star_mass,
            *[
                None if given is None else disk.array(given, what, shape, low)
                for given, what, low in (
                    (gas.turbulence, "the turbulent alpha", 0.0),
                    (gas.wind_alpha, "the wind's alpha", 0.0),
                    (gas.velocity, "the radial velocity", -LARGEST),
                    (gas.undrained_inflow, "the undrained inflow", 0.0),
                )
            ],
        )

    def gas_at_planets(self, time: float, radius: Floats, mass: Floats) -> Gas:
        """The gas without each planet's own gap, since the laws for planets allow for that themselves."""
        if self._gap_disk and self.carves_gaps and mass.size and (disk := self._active.get("disk")):
            with np.errstate(all="ignore"):
                return self._checked_gas(disk, self._gap_disk.gas_at_planets(radius, mass), radius)
        return self.gas(time, radius)

    def gas_budget(self, time: float) -> GasBudget | None:
        if not (disk := self._active.get("disk")):
            return self.dispersed_disk.budget if self.dispersed_disk else None
        budget = disk.record(disk.call("gas_budget", time=time), GasBudget)
        entries = disk.array(list(vars(budget).values()), "the gas budget", (6,))
        if entries[0] == 0:
            raise disk.fault("returned a gas budget with no initial mass")
        return GasBudget(*entries.tolist())

    def disk_extent(self, time: float) -> tuple[float, float]:
        """The inner and outer edge of the gas; both zero with no disk."""
        if self.dispersed_disk:
            return float(self.dispersed_disk.radius[0]), float(self.dispersed_disk.radius[-1])
        if not (disk := self._plugins.get("disk")):
            return 0.0, 0.0
        inner, outer = disk.array(disk.call("disk_extent", time=time), "its extent", (2,), SMALLEST).tolist()
        if inner >= outer:
            raise disk.fault("returned an inner edge that is not inside the outer edge")
        return inner, outer

    def advance_disk(
        self,
        time: float,
        dt: float,
        radius: Floats,
        wanted: Floats,
        giant_mass: float,
        mass: Floats | None = None,
    ) -> Floats:
        """Evolve the disk with its wind, and return how much of the `wanted` gas each planet gets."""
        if not (disk := self._active.get("disk")):
            return np.zeros_like(wanted)
        wind = self._wind_loss if "wind" in self._plugins else None
        result = disk.call(
            "advance_disk", time=time, dt=dt, demand=Demand(radius, wanted, giant_mass, mass), wind=wind
        )
        granted = disk.array(result, "the gas given to planets", wanted.shape)
        return disk.at_most(granted, wanted, "gave a planet more gas than it asked for")

    def _wind_loss(self, rings: Rings) -> Floats:
        wind = self._plugins["wind"]
        loss = wind.array(wind.call("wind_loss", rings=rings), "the wind's loss rate", rings.radius.shape)
        self.check("wind", rings, rings.radius, loss * rings.surface_density > 0)
        return loss

    def debris(self, impacts: Impacts) -> Debris:
        shape = np.broadcast(impacts.target_mass, impacts.projectile_mass, impacts.speed).shape
        if not (law := self._plugins.get("fragmentation")):
            return Debris(np.zeros(shape), np.zeros(shape))
        debris = law.record(law.call("debris", impacts=impacts), Debris)
        mass = law.array(debris.mass, "the ejected mass", shape)
        mass = law.at_most(mass, impacts.total_mass, "ejected more than the mass of both bodies")
        largest = law.array(debris.largest, "the largest fragment", shape)
        largest = law.at_most(largest, mass, "made a fragment heavier than all the ejected mass")
        slope = float(law.array(debris.slope, "the slope of the debris", ()))
        if not 1 < slope < 4:
            raise law.fault(f"returned {slope} for the slope of the debris; it must be between 1 and 4")
        return Debris(mass, largest, slope)

    def pebble_speed(self, make_pairs: Callable[[], tuple[PebblePairs, Mask]]) -> Floats | None:
        """The collision speeds of entrained particles, or None if they bounce.

        `make_pairs` returns the pairs and a mask of those that exist. It is costly, so it is called only when
        the pairs are needed.
        """
        if not (law := self._active.get("pebble_collisions")):
            return None
        pairs_and_mask = make_pairs() if law.takes("pebble_speed", "pairs") else None
        if (speed := law.call("pebble_speed", pairs=pairs_and_mask and pairs_and_mask[0])) is None:
            return None
        pairs, present = pairs_and_mask or make_pairs()
        shape = np.broadcast(pairs.stokes, pairs.other_stokes, pairs.dispersion_speed).shape
        self.check("pebble_collisions", pairs, pairs.gas.radius, present)
        return law.array(speed, "the collision speed", shape)

    def capture_radius(self, accretors: Accretors, present: Mask = True) -> Floats:
        """Each body's capture radius for each size. `present` marks the solids that it has around it."""
        shape = _table_shape(accretors)
        if not (law := self._active.get("atmosphere")):
            return np.full(shape, accretors.radius)
        radius = law.array(law.call("capture_radius", accretors=accretors), "the capture radius", shape)
        self.check("atmosphere", accretors, accretors.gas.radius, (radius > accretors.radius) & present)
        return np.maximum(radius, accretors.radius)

    def sweeping(self, accretors: Accretors, present: Mask = True) -> Sweeping:
        shape = _table_shape(accretors)
        if not (law := self._active.get("solid_accretion")):
            return Sweeping(np.zeros(shape), np.zeros(shape))
        sweeping = law.record(law.call("sweeping", accretors=accretors), Sweeping)
        scale = law.array(sweeping.scale, "the scale", shape)
        area_rate = law.array(sweeping.area_rate, "the area rate", shape)
        if self._ranges["solid_accretion"]:
            self.check("solid_accretion", accretors, accretors.gas.radius, (scale + area_rate > 0) & present)
        return Sweeping(scale, area_rate)

    def gas_accretion(self, time: float, dt: float, planets: Planets) -> Floats:
        """The mass of gas that each planet would accrete over `dt`, if the disk could supply it."""
        law = self._active.get("gas_accretion")
        if not law or not planets.mass.size:
            return np.zeros_like(planets.mass)
        wanted = law.call("gas_accretion", time=time, dt=dt, planets=planets)
        wanted = law.array(wanted, "the accreted gas", planets.mass.shape)
        self.check("gas_accretion", planets, planets.gas.radius, wanted > 0)
        return wanted

    def structure(
        self, dt: float, planets: Planets, solids_gained: Floats, gas_gained: Floats
    ) -> tuple[Floats, Floats]:
        """Radius and luminosity after `dt`. `planets` are as they were before they gained mass."""
        law = self._plugins.get("planet_structure")
        if not law or not planets.mass.size:
            return planets.radius, planets.luminosity
        result = law.call(
            "structure", dt=dt, planets=planets, solids_gained=solids_gained, gas_gained=gas_gained
        )
        radius, luminosity = law.pair(result, "radius, luminosity")
        shape = planets.mass.shape
        self.check("planet_structure", planets, planets.gas.radius, True)
        return law.array(radius, "the radius", shape), law.array(luminosity, "the luminosity", shape)

    def migration(self, planets: Planets) -> Floats | None:
        """-dln a/dt, -dln e/dt and -dln i/dt, shape (n, 3)."""
        law = self._active.get("migration")
        if not law or not planets.mass.size or (rates := law.call("migration", planets=planets)) is None:
            return None
        rates = law.array(rates, "the migration rates", (len(planets.mass), 3), -LARGEST)
        self.check("migration", planets, planets.gas.radius, rates.any(axis=1))
        return rates

    def _implementing(self, hook: str) -> list[Loaded]:
        """The active plugins that implement `hook`."""
        return [loaded for loaded in self._active.values() if hook in loaded.hooks]

    def damping(self, bodies: Planets) -> Floats | None:
        """-dln e/dt and -dln i/dt of bodies of the swarm, shape (n, 2)."""
        total = None
        for damper in self._implementing("damping") if bodies.mass.size else ():
            if (result := damper.call("damping", bodies=bodies)) is not None:
                rates = damper.array(result, "the damping rates", (len(bodies.mass), 2))
                total = rates if total is None else total + rates
        return total

    def stirring(self, planets: Planets) -> Floats | None:
        """d<(da/a)^2>/dt, d<e^2>/dt and d<i^2>/dt by turbulence, shape (n, 3)."""
        law = self._active.get("turbulence")
        if not law or not planets.mass.size:
            return None
        rates = law.array(law.call("stirring", planets=planets), "the stirring", (len(planets.mass), 3))
        self.check("turbulence", planets, planets.gas.radius, rates.any(axis=1))
        return rates

    def push(self, time: float, planets: Planets) -> Floats | None:
        """Radial, tangential and normal acceleration, shape (n, 3)."""
        total = None
        for pusher in self._implementing("push") if self._has_push and planets.mass.size else ():
            if (result := pusher.call("push", time=time, planets=planets)) is not None:
                push = pusher.array(result, "the acceleration", (len(planets.mass), 3), -LARGEST)
                total = push if total is None else total + push
        return total

    def observe(self, state: State, events: tuple[Event, ...]) -> None:
        """End a macro step: call the observers, and check that every plugin's memory can be saved.

        Observers get copies, so they can change nothing but their own memory.
        """
        for observer in self._observers:
            state_copy = replace(state.copy(), disk=copy.deepcopy(state.disk))
            observer.call("observe", state=state_copy, events=tuple(events))
        self._check_memory()


def _table_shape(accretors: Accretors) -> tuple[int, ...]:
    return np.broadcast(accretors.mass, accretors.solid_radius, accretors.stokes).shape
