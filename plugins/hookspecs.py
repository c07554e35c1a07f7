"""Every hook that a plugin can implement.

Hooks are called once or a few times per macro step, with arrays; never per pair of bodies or per orbit step.
Arguments and results are cgs, with times in seconds. An implementation may leave out arguments that it does
not need, and must not change those that it gets. A scalar may stand for an array of equal values.
"""

from typing import Any

import pluggy

from oligarch.plugins.dust.records import Formation, Grains, Layer
from oligarch.plugins.records import (
    Accretors,
    Debris,
    Demand,
    Gas,
    Impacts,
    Parent,
    PebblePairs,
    Planets,
    Rings,
    Sweeping,
    Wind,
)
from oligarch.state.records import Event, Floats, GasBudget, State

PROJECT = "oligarch"
hookimpl = pluggy.HookimplMarker(PROJECT)
hookspec = pluggy.HookspecMarker(PROJECT)(firstresult=True)

SLOT_HOOKS = {
    "disk": ("gas", "gas_budget", "disk_extent", "advance_disk"),
    "wind": ("wind_loss",),
    "fragmentation": ("debris",),
    "pebble_collisions": ("pebble_speed",),
    "solid_accretion": ("sweeping",),
    "atmosphere": ("capture_radius",),
    "gas_accretion": ("gas_accretion",),
    "planet_structure": ("structure",),
    "migration": ("migration",),
    "turbulence": ("stirring",),
    "dust": ("dust_edges", "initial_dust", "grains", "isolation_mass"),
    "planetesimal_formation": ("planetesimals",),
    "extra": (),
}
"""The hooks that the plugin in each slot must implement."""

OPEN_HOOKS = ("start", "inherit", "star_changed", "damping", "tides", "push", "observe")
"""The hooks that any plugin may implement. They are called in the order of the slots, then of the extras."""


class Hooks:
    """The signature and meaning of each hook."""

    @hookspec
    def gas(self, time: float, radius: Floats) -> Gas:
        """Slot `disk`: the gas in the midplane at `radius`, an array of any shape.

        A disk that evolves step by step is asked only about the time that `advance_disk` has brought it to.
        """
        raise NotImplementedError

    @hookspec
    def gas_budget(self, time: float) -> GasBudget:
        """Slot `disk`: how much of the initial gas is left in the disk, and where the rest has gone."""
        raise NotImplementedError

    @hookspec
    def disk_extent(self, time: float) -> tuple[float, float]:
        """Slot `disk`: the inner and outer radius, beyond which there is no gas."""
        raise NotImplementedError

    @hookspec
    def advance_disk(self, time: float, dt: float, demand: Demand, wind: Wind | None) -> Floats:
        """Slot `disk`: evolve from `time` by `dt`, and return the gas that each planet of `demand` gets.

        A disk that leaves out the argument `wind` is refused in a run that has one.
        """
        raise NotImplementedError

    @hookspec
    def wind_loss(self, rings: Rings) -> Floats:
        """Slot `wind`: the mass loss rate of each ring, g/cm^2/s. The disk limits it to the gas present."""
        raise NotImplementedError

    @hookspec
    def debris(self, impacts: Impacts) -> Debris:
        """Slot `fragmentation`: the debris that each collision ejects.

        It is tabulated when a run starts or resumes, so it must depend on `impacts` and parameters alone.
        """
        raise NotImplementedError

    @hookspec
    def pebble_speed(self, pairs: PebblePairs) -> Floats | None:
        """Slot `pebble_collisions`: the collision speed of entrained particles, or None if they bounce."""
        raise NotImplementedError

    @hookspec
    def sweeping(self, accretors: Accretors) -> Sweeping:
        """Slot `solid_accretion`: how fast bodies accrete solids. Only entries with `stokes` < 1 are used."""
        raise NotImplementedError

    @hookspec
    def capture_radius(self, accretors: Accretors) -> Floats:
        """Slot `atmosphere`: each body's capture radius for each size of solid; at least its own radius."""
        raise NotImplementedError

    @hookspec
    def gas_accretion(self, time: float, dt: float, planets: Planets) -> Floats:
        """Slot `gas_accretion`: the mass of gas that each planet would accrete over `dt`.

        The engine adds the momentum of that gas to the planet. `share_in_gas` gives the fraction of an orbit
        that is spent in the gas.
        """
        raise NotImplementedError

    @hookspec
    def structure(
        self, dt: float, planets: Planets, solids_gained: Floats, gas_gained: Floats
    ) -> tuple[Floats, Floats]:
        """Slot `planet_structure`: the radius and luminosity of each planet after `dt`.

        `planets` are given as they were before they gained the solids and the gas.
        """
        raise NotImplementedError

    @hookspec
    def migration(self, planets: Planets) -> Floats | None:
        """Slot `migration`: -dln a/dt, -dln e/dt and -dln i/dt of each planet, shape (n, 3)."""
        raise NotImplementedError

    @hookspec
    def stirring(self, planets: Planets) -> Floats:
        """Slot `turbulence`: d<(da/a)^2>/dt, d<e^2>/dt and d<i^2>/dt of a random walk, shape (n, 3).

        It is asked about the planets, and about the batches of the swarm that are not entrained.
        """
        raise NotImplementedError

    @hookspec
    def dust_edges(self) -> Floats:
        """Slot `dust`: the radii of the cell edges, increasing. They must span the swarm's annuli."""
        raise NotImplementedError

    @hookspec
    def initial_dust(self, gas: Gas) -> Floats:
        """Slot `dust`: the initial surface density of all condensable matter. `gas` is at cell centres."""
        raise NotImplementedError

    @hookspec
    def grains(self, time: float, dt: float, layer: Layer) -> Grains:
        """Slot `dust`: the size and the motion of the dust over `dt`, which is zero at the first call.

        It is called once in each of the dust's steps, and may keep grain sizes in memory. The engine does the
        transport of mass.
        """
        raise NotImplementedError

    @hookspec
    def isolation_mass(self, gas: Gas, stokes: Floats) -> Floats | None:
        """Slot `dust`: the pebble isolation mass in `gas` for pebbles of `stokes`, or None for no limit."""
        raise NotImplementedError

    @hookspec
    def planetesimals(self, layer: Layer, grains: Grains) -> Formation:
        """Slot `planetesimal_formation`: the threshold and rate of collapse, and the new bodies' masses."""
        raise NotImplementedError

    @hookspec
    def start(self) -> None:
        """Any plugin: fill `self.memory` at the start of a run."""

    @hookspec
    def inherit(self, parent: Parent) -> dict[str, Any] | None:
        """Any plugin: return its memory in a fork that changes the plugin, its parameters or the star.

        Raise `oligarch.state.errors.InputError` to refuse the fork. Without this hook, or if it returns
        None, the same version of the same plugin keeps its memory and any other starts afresh.
        """

    @hookspec
    def star_changed(self, mass: float) -> None:
        """Any plugin: the star's mass is now `mass`, and no longer that of the config or of the last call.

        Use it to update attributes that depend on that mass. It is called again when a run resumes, so it
        must not change the memory.
        """

    @hookspec
    def damping(self, bodies: Planets) -> Floats | None:
        """Any plugin: -dln e/dt and -dln i/dt of the batches that are not entrained, shape (n, 2).

        A migration law returns the same disk damping here as for planets, so that a body's rates do not jump
        at its promotion.
        """

    @hookspec
    def tides(self, bodies: Planets) -> Floats | None:
        """An alias of `damping`, which works in the same way. A plugin implements one of the two."""

    @hookspec
    def push(self, time: float, planets: Planets) -> Floats | None:
        """Any plugin: radial, tangential and normal acceleration of each planet, shape (n, 3).

        It is held constant over the macro step, and added to that of other plugins.
        """

    @hookspec
    def observe(self, state: State, events: tuple[Event, ...]) -> None:
        """Any plugin: receive a copy of the state after each macro step, and that step's events.

        Unlike other arguments, these keep the units of `oligarch.state.records`.
        """
