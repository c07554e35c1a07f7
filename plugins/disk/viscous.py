"""The numerical disk of Bromley & Kenyon (2011), section 2.1. All cgs."""

import itertools
import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from oligarch.plugins import Demand, Gas, GasBudget, Plugin, Section, hookimpl, setting
from oligarch.plugins.disk.heating import Heating
from oligarch.plugins.disk.material import SOUND_SPEED2_PER_KELVIN
from oligarch.plugins.records import Parent, Rings, Wind
from oligarch.state.config import Config
from oligarch.state.constants import YEAR, G
from oligarch.state.errors import InputError
from oligarch.state.records import Floats
from oligarch.state.settings.base import Length, Mass, Opacity

SHORTEST_AGE = 250 * YEAR
LONGEST_AGE_WITH_WIND = 5e5 * YEAR
"""The step is `tolerance` times the disk's age, held to these. A wind opens a hole quickly at any age."""

SLOPE_REACH = 1.2
STEEPEST_SLOPE = 5.0
"""Slopes are measured between r/SLOPE_REACH and r SLOPE_REACH, and limited at the edges of the gas."""


class Viscous(Plugin):
    """Diffusing disk, heated by viscosity and starlight, that loses gas to the star, planets and a wind."""

    slot = "disk"
    name = "viscous"
    version = "1"
    citation = "Lynden-Bell & Pringle (1974), MNRAS 168, 603; Bromley & Kenyon (2011), ApJ 731, 101"
    initial_conditions = ("mass", "radius")

    class Parameters(Section):
        mass: Mass = setting("0.1 Msun", "Initial mass of gas, of which a little lies off the grid")
        alpha: float = setting(1e-4, "Viscosity parameter", ge=1e-10, le=1)
        radius: Length = setting("30 AU", "R in the initial surface density, exp(-r/R)/r")
        opacity: Opacity = setting("3 cm2/g", "Opacity where grains survive")
        alpha_profile: tuple[tuple[Length, Annotated[float, Field(ge=1e-10, le=1)]], ...] = setting(
            (), 'Replaces alpha: radii and values, as [["1 AU", 1e-2], ["2 AU", 1e-4]], joined by power laws'
        )
        grid_inner: Length = setting("0.2 AU", "Inner edge of the grid")
        grid_outer: Length = setting("1e4 AU", "Outer edge of the grid")
        cells: int = setting(1000, "Number of equal steps in the square root of radius", ge=10, le=100_000)
        tolerance: float = setting(0.004, "Longest step, as a fraction of the disk's age", ge=1e-5, le=0.1)
        dispersal_mass: Mass = setting("1e-6 Msun", "Mass below which a wind takes all that is left")

        @model_validator(mode="after")
        def _ordered(self) -> Self:
            if not self.grid_inner.cgs < self.radius.cgs < self.grid_outer.cgs:
                raise InputError(
                    f"disk.radius ({self.radius}) must be between disk.grid_inner and disk.grid_outer"
                )
            if any(near[0].cgs >= far[0].cgs for near, far in itertools.pairwise(self.alpha_profile)):
                raise InputError("the radii of disk.alpha_profile must increase")
            return self

    def __init__(self, parameters: Parameters, config: Config) -> None:
        super().__init__(parameters, config)
        ends = 2 * math.sqrt(parameters.grid_inner.cgs), 2 * math.sqrt(parameters.grid_outer.cgs)
        nodes, spacing = np.linspace(*ends, parameters.cells + 1, retstep=True)
        # The two end nodes hold no gas and exert no torque. Every other node is the centre of a cell.
        self._nodes = nodes**2 / 4
        self._edges = (nodes[1:] - spacing / 2) ** 2 / 4
        self.radius, self._width = self._nodes[1:-1], np.diff(self._edges)
        self._area = 2 * math.pi * self.radius * self._width
        self._omega = np.sqrt(G * config.star.mass.cgs / self.radius**3)
        self._starlight_profile = self.radius ** (-3 / 7)

        alpha = self._alpha(self.radius)
        self._heating = Heating(config.star, self.radius, alpha, parameters.opacity.cgs)
        self._handing_per_kelvin = (
            12 * alpha * SOUND_SPEED2_PER_KELVIN / (self._omega * (nodes[1:-1] * spacing) ** 2)
        )

    def _alpha(self, radius: Floats) -> Floats:
        if not self.parameters.alpha_profile:
            return np.full(radius.shape, self.parameters.alpha)
        knots = np.log([(place.cgs, value) for place, value in self.parameters.alpha_profile])
        return np.exp(np.interp(np.log(radius), knots[:, 0], knots[:, 1]))

    def temperature(self, surface_density: Floats) -> Floats:
        return self._heating.temperature(surface_density)

    def _holding(self, mass: Floats) -> dict[str, Floats]:
        return {"mass": mass, "temperature": self.temperature(mass / self._area)}

    @hookimpl
    def start(self) -> None:
        scale = self.parameters.radius.cgs
        mass = self.parameters.mass.cgs * np.exp(-self.radius / scale) * self._width / scale
        if not mass.any():
            raise InputError("disk.cells is too small to resolve disk.radius")
        total = float(mass.sum())
        self.memory.update(self._holding(mass), edges=self._edges, since=0.0, initial=total)
        self.memory.update(star=0.0, wind=0.0, outflow=0.0, planets=0.0)

    @hookimpl
    def inherit(self, parent: Parent) -> dict[str, Any]:
        """Keep the parent's mass of gas and the shape of its surface density, on this grid."""
        if parent.disk is None:
            raise InputError("the parent run has no gas to carry over")
        if parent.name == self.name:
            edges, mass = parent.memory["edges"], parent.memory["mass"]
        else:
            edges, per_length = parent.disk.radius, parent.disk.radius * parent.disk.surface_density
            mass = np.diff(edges) * (per_length[1:] + per_length[:-1])
            mass *= parent.disk.budget.disk / (mass.sum() or 1.0)
        ledgers = {key: value for key, value in vars(parent.disk.budget).items() if key != "disk"}
        if not np.array_equal(edges, self._edges):
            enclosed = np.interp(self._edges, edges, np.concatenate([[0.0], np.cumsum(mass)]))
            mass = np.maximum(np.diff(enclosed), 0.0)
            ledgers["star"] += float(enclosed[0])
            ledgers["outflow"] += max(0.0, parent.disk.budget.disk - float(enclosed[-1]))
        return ledgers | self._holding(mass) | {"edges": self._edges, "since": parent.time}

    @hookimpl
    def disk_extent(self) -> tuple[float, float]:
        return self._nodes[0], self._nodes[-1]

    @hookimpl
    def gas_budget(self) -> GasBudget:
        ledgers = {key: self.memory[key] for key in ("initial", "star", "wind", "outflow", "planets")}
        return GasBudget(disk=float(self.memory["mass"].sum()), **ledgers)

    @hookimpl
    def gas(self, radius: Floats) -> Gas:
        points = np.multiply.outer([1.0, 1 / SLOPE_REACH, SLOPE_REACH], radius)
        density = np.interp(
            points, self._nodes, np.concatenate([[0.0], self.memory["mass"] / self._area, [0.0]])
        )
        # Off the grid, the temperature goes on as starlight alone would have it.
        warmth = np.interp(points, self.radius, self.memory["temperature"] / self._starlight_profile)
        temperature = warmth * points ** (-3 / 7)

        def slope(values: Floats) -> Floats:
            fall = np.log(values[1] + 1e-100) - np.log(values[2] + 1e-100)
            return np.clip(fall / (2 * math.log(SLOPE_REACH)), -STEEPEST_SLOPE, STEEPEST_SLOPE)

        alpha, star_mass = self._alpha(radius), self.config.star.mass.cgs
        return Gas(radius, density[0], temperature[0], alpha, slope(density), slope(temperature), star_mass)

    @hookimpl
    def advance_disk(self, time: float, dt: float, demand: Demand, wind: Wind | None) -> Floats:
        """Each planet draws on the cell that it is in, at a steady rate."""
        count = len(self.radius)
        cell = np.clip(np.searchsorted(self._edges, demand.radius) - 1, 0, count - 1)
        wanted = demand.wanted * ((demand.radius > self._nodes[0]) & (demand.radius < self._nodes[-1]))
        asked = np.bincount(cell, wanted, count).astype(np.float64)
        served, left = np.zeros(count), dt
        while left > 0 and self.memory["mass"].any():
            blown = self._wind_rate(wind)
            step = left / math.ceil(left / self._longest_step(time + dt - left, blown.sum()))
            served += step / dt * self._step(step, blown * step, asked * (step / dt))
            left -= step
            if wind and (remaining := float(self.memory["mass"].sum())) < self.parameters.dispersal_mass.cgs:
                self.memory.update(self._holding(np.zeros(count)), wind=self.memory["wind"] + remaining)
        return wanted * served[cell]

    def _wind_rate(self, wind: Wind | None) -> Floats:
        """What the wind would take from each cell, g/s."""
        if wind is None:
            return np.zeros_like(self.radius)
        height = np.sqrt(SOUND_SPEED2_PER_KELVIN * self.memory["temperature"]) / self._omega
        return wind(Rings(self.radius, self._width, self.memory["mass"] / self._area, height)) * self._area

    def _longest_step(self, time: float, wind_rate: float) -> float:
        age = time - self.memory["since"]
        if wind_rate > 0:
            age = min(age, LONGEST_AGE_WITH_WIND, self.memory["mass"].sum() / wind_rate)
        return self.parameters.tolerance * max(age, SHORTEST_AGE)

    def _step(self, dt: float, blown: Floats, asked: Floats) -> Floats:
        """Diffuse at the present viscosity. Returns the fraction of its sinks that each cell could meet."""
        from oligarch.plugins.disk.diffusion import diffuse  # SciPy is slow to import.

        memory, sink = self.memory, blown + asked
        after = diffuse(memory["mass"], self._handing_per_kelvin * memory["temperature"] * dt, sink)
        met = np.divide(after.taken, sink, out=np.zeros_like(sink), where=sink > 0)
        memory["star"] += float(after.inward)
        memory["outflow"] += float(after.outward)
        memory["wind"] += float((met * blown).sum())
        memory["planets"] += float((met * asked).sum())
        memory.update(self._holding(after.mass))
        return met
