"""The plugins of one run behind one object, which is all that the engine calls.

Units are cgs and seconds. Each method answers for an empty slot too, and checks what a plugin returns.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from oligarch.plugins.inheritance import inherited_memory
from oligarch.plugins.loaded import LARGEST, SMALLEST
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
from oligarch.state.config import Config
from oligarch.state.errors import InputError
from oligarch.state.records import Checkpoint, Event, Floats, GasBudget, PluginIdentity, State
from oligarch.state.settings.physics import SLOTS

__all__ = ["Physics", "without_stale_parameters"]

Memory = dict[str, dict[str, Any]]


class Physics:
    def __init__(self, config: Config) -> None:
        """Load the plugins that `config` names. Raises InputError if they cannot work as given."""
        self.config, self._plugins = select(config)
        self.identities = dict.fromkeys(SLOTS, PluginIdentity(NONE, "")) | {
            label: PluginIdentity(loaded.plugin.name, loaded.plugin.version, loaded.plugin.citation)
            for label, loaded in self._plugins.items()
        }
        self._pushers = [loaded for loaded in self._plugins.values() if "push" in loaded.hooks]
        self._observers = [loaded for loaded in self._plugins.values() if "observe" in loaded.hooks]
        self._star_mass = config.star.mass.cgs
        self.attach({})

    def has(self, slot: str) -> bool:
        """Whether `slot` holds a plugin. For `extra`: whether any plugin pushes or observes."""
        return bool(self._pushers or self._observers) if slot == "extra" else slot in self._plugins

    def require(self, identities: dict[str, PluginIdentity]) -> None:
        """Raise InputError unless the plugins are those that a checkpoint was made with."""
        absent = PluginIdentity(NONE, "")
        for label in {**identities, **self.identities}:
            then, now = identities.get(label, absent), self.identities.get(label, absent)
            if then.name != now.name:
                raise InputError(
                    f"the run was made with {then.name!r} as its {label} plugin, but its config now gives "
                    f"{now.name!r}; use `oligarch fork` to change the physics"
                )
            if then != now:
                raise InputError(
                    f"the run was made with version {then.version} of the {label} plugin {then.name!r}, but "
                    f"version {now.version} is here; restore that version, or carry on with `oligarch fork`"
                )

    def attach(self, memory: Memory) -> None:
        """Let the plugins read and update `memory` until the next call."""
        self._memory = memory
        for label, loaded in self._plugins.items():
            loaded.plugin.memory = memory.setdefault(label, {})

    def start(self) -> Memory:
        """The memory at time zero, attached."""
        return self._begin({})

    def inherit(self, parent: Checkpoint) -> Memory:
        """The memory of a fork of `parent`, attached. Raises InputError if it cannot be carried over."""
        self.attach({})
        carried = {
            label: inherited_memory(label, loaded, self.config, parent)
            for label, loaded in self._plugins.items()
        }
        return self._begin({label: memory for label, memory in carried.items() if memory is not None})

    def _begin(self, memory: Memory) -> Memory:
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
        if not (disk := self._plugins.get("disk")):
            star, zero = self.config.star, np.zeros(shape)
            black_body = star.temperature.cgs * np.sqrt(star.radius.cgs / (2 * radius))
            return Gas(radius, zero, black_body, zero, zero, zero + 0.5, self._star_mass)
        gas = disk.record(disk.call("gas", time=time, radius=radius), Gas)
        return Gas(
            radius,
            disk.array(gas.surface_density, "the surface density", shape),
            disk.array(gas.temperature, "the temperature", shape, SMALLEST),
            disk.array(gas.alpha, "alpha", shape),
            disk.array(gas.density_slope, "the density slope", shape, -LARGEST),
            disk.array(gas.temperature_slope, "the temperature slope", shape, -LARGEST),
            self._star_mass,
        )

    def gas_budget(self, time: float) -> GasBudget | None:
        if not (disk := self._plugins.get("disk")):
            return None
        budget = disk.record(disk.call("gas_budget", time=time), GasBudget)
        entries = disk.array(list(vars(budget).values()), "the gas budget", (6,))
        if entries[0] == 0:
            raise disk.fault("returned a gas budget with no initial mass")
        return GasBudget(*entries.tolist())

    def disk_extent(self, time: float) -> tuple[float, float]:
        """The inner and outer edge of the gas; both zero with no disk."""
        if not (disk := self._plugins.get("disk")):
            return 0.0, 0.0
        inner, outer = disk.array(disk.call("disk_extent", time=time), "its extent", (2,), SMALLEST).tolist()
        if inner >= outer:
            raise disk.fault("returned an inner edge that is not inside the outer edge")
        return inner, outer

    def advance_disk(
        self, time: float, dt: float, radius: Floats, wanted: Floats, giant_mass: float
    ) -> Floats:
        """Evolve the disk with its wind, and return how much of the `wanted` gas each planet gets."""
        if not (disk := self._plugins.get("disk")):
            return np.zeros_like(wanted)
        wind = self._wind_loss if "wind" in self._plugins else None
        result = disk.call(
            "advance_disk", time=time, dt=dt, demand=Demand(radius, wanted, giant_mass), wind=wind
        )
        granted = disk.array(result, "the gas given to planets", wanted.shape)
        return disk.at_most(granted, wanted, "gave a planet more gas than it asked for")

    def _wind_loss(self, rings: Rings) -> Floats:
        wind = self._plugins["wind"]
        return wind.array(wind.call("wind_loss", rings=rings), "the wind's loss rate", rings.radius.shape)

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

    def pebbles_bounce(self) -> bool:
        """True if that is known without the pairs, which are dear to make."""
        law = self._plugins.get("pebble_collisions")
        return not law or (
            not law.takes("pebble_speed", "pairs") and law.call("pebble_speed", pairs=None) is None
        )

    def pebble_speed(self, pairs: PebblePairs) -> Floats | None:
        """None if they bounce."""
        law = self._plugins.get("pebble_collisions")
        if not law or (speed := law.call("pebble_speed", pairs=pairs)) is None:
            return None
        shape = np.broadcast(pairs.stokes, pairs.other_stokes, pairs.dispersion_speed).shape
        return law.array(speed, "the collision speed", shape)

    def capture_radius(self, accretors: Accretors) -> Floats:
        shape = _table_shape(accretors)
        if not (law := self._plugins.get("atmosphere")):
            return np.full(shape, accretors.radius)
        radius = law.array(law.call("capture_radius", accretors=accretors), "the capture radius", shape)
        return np.maximum(radius, accretors.radius)

    def sweeping(self, accretors: Accretors) -> Sweeping:
        shape = _table_shape(accretors)
        if not (law := self._plugins.get("solid_accretion")):
            return Sweeping(np.zeros(shape), np.zeros(shape))
        sweeping = law.record(law.call("sweeping", accretors=accretors), Sweeping)
        return Sweeping(
            law.array(sweeping.scale, "the scale", shape),
            law.array(sweeping.area_rate, "the area rate", shape),
        )

    def gas_accretion(self, time: float, dt: float, planets: Planets) -> Floats:
        """The mass of gas that each planet wants over `dt`."""
        law = self._plugins.get("gas_accretion")
        if not law or not planets.mass.size:
            return np.zeros_like(planets.mass)
        wanted = law.call("gas_accretion", time=time, dt=dt, planets=planets)
        return law.array(wanted, "the accreted gas", planets.mass.shape)

    def structure(
        self, dt: float, planets: Planets, solids_gained: Floats, gas_gained: Floats
    ) -> tuple[Floats, Floats]:
        """Radius and luminosity after `dt`, of `planets` given as before their gains."""
        law = self._plugins.get("planet_structure")
        if not law or not planets.mass.size:
            return planets.radius, planets.luminosity
        result = law.call(
            "structure", dt=dt, planets=planets, solids_gained=solids_gained, gas_gained=gas_gained
        )
        radius, luminosity = law.pair(result, "radius, luminosity")
        shape = planets.mass.shape
        return law.array(radius, "the radius", shape), law.array(luminosity, "the luminosity", shape)

    def migration(self, planets: Planets) -> Floats | None:
        """-dln a/dt, -dln e/dt and -dln i/dt, shape (n, 3)."""
        law = self._plugins.get("migration")
        if not law or not planets.mass.size or (rates := law.call("migration", planets=planets)) is None:
            return None
        return law.array(rates, "the migration rates", (len(planets.mass), 3), -LARGEST)

    def push(self, time: float, planets: Planets) -> Floats | None:
        """Radial, tangential and normal acceleration, shape (n, 3)."""
        total = None
        for pusher in self._pushers if planets.mass.size else ():
            if (result := pusher.call("push", time=time, planets=planets)) is not None:
                push = pusher.array(result, "the acceleration", (len(planets.mass), 3), -LARGEST)
                total = push if total is None else total + push
        return total

    def observe(self, state: State, events: tuple[Event, ...]) -> None:
        """Close a whole step. Observers get copies, so they can change nothing but their own memory."""
        for observer in self._observers:
            shown = replace(state.copy(), disk=copy.deepcopy(state.disk))
            observer.call("observe", state=shown, events=tuple(events))
        self._check_memory()


def _table_shape(accretors: Accretors) -> tuple[int, ...]:
    return np.broadcast(accretors.mass, accretors.solid_radius, accretors.stokes).shape
