"""The numerical disk of Bromley & Kenyon (2011), section 2.1. All cgs."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from oligarch.plugins import Demand, Gas, GasBudget, Range, hookimpl
from oligarch.plugins.disk.carved import CarvedDisk
from oligarch.plugins.disk.diffusion import Magnetic, diffuse
from oligarch.plugins.disk.gaps_and_bumps import DensityFactor, Gaps
from oligarch.plugins.disk.heating import Heating
from oligarch.plugins.disk.material import MOLECULAR, SOUND_SPEED2_PER_KELVIN, THIN
from oligarch.plugins.disk.viscous_parameters import ViscousParameters
from oligarch.plugins.records import Parent, Rings, Wind
from oligarch.state.config import Config
from oligarch.state.constants import YEAR, G
from oligarch.state.errors import InputError
from oligarch.state.records import Floats
from oligarch.state.units import Quantity

SHORTEST_AGE = 250 * YEAR
LONGEST_AGE_WITH_WIND = 5e5 * YEAR
"""The step is `tolerance` times the disk's age, held to these. A wind opens a hole quickly at any age."""

SLOPE_REACH = 1.2
STEEPEST_SLOPE = 5.0
"""Slopes are measured between r/SLOPE_REACH and r SLOPE_REACH, and limited at the edges of the gas."""
_REACHES = np.array([1.0, 1 / SLOPE_REACH, SLOPE_REACH])


class Tables(NamedTuple):
    """The smooth disk while its cells hold `mass`, to interpolate in."""

    mass: Floats
    density: Floats
    """At the nodes."""
    warmth: Floats
    """The cells' temperature over r^(-3/7). Off the grid, it goes on as starlight alone would have it."""
    velocity: Floats
    """At the edges."""


def _bump_widths(disk: "Viscous", gas: Gas) -> Floats | float:
    """In scale heights, for the bump that each radius is within three widths of."""
    if not (bumps := disk.bumps):
        return math.nan
    within = np.abs(gas.radius[..., None] - bumps.radius) < 3 * bumps.width
    return np.where(within, bumps.width, math.inf).min(axis=-1) / gas.isothermal_scale_height


def _gap_widths(disk: "Viscous", gas: Gas) -> Floats | float:
    """Halfway up the wall, for the gap that each radius is in."""
    if not (gaps := disk.gaps):
        return math.nan
    reach = gaps.foot + 0.5 * gaps.wall
    return (reach * (np.abs(gas.radius[..., None] / gaps.radius - 1) < reach)).max(axis=-1)


class Viscous(CarvedDisk):
    """Diffusing disk, heated by viscosity and starlight, that loses gas to the star, planets and winds.

    Bumps and gaps multiply a smooth surface density, and divide the gas's speed, so that the inflow passes
    through them. The cells hold the gas of the bumps, and also the gas that is missing from the gaps.
    """

    name = "viscous"
    version = "2"
    mends = ("1",)
    citation = "Lynden-Bell & Pringle (1974), MNRAS 168, 603; Bromley & Kenyon (2011), ApJ 731, 101"
    initial_conditions = ("mass", "radius")
    holds_for = (
        THIN,
        MOLECULAR,
        Range("a bump's width", _bump_widths, low=1, unit="scale heights"),
        Range("a gap's half-width over its radius", _gap_widths, high=1),
    )

    class Parameters(ViscousParameters):
        pass

    def __init__(self, parameters: Parameters, config: Config) -> None:
        super().__init__(parameters, config)
        ends = 2 * math.sqrt(parameters.grid_inner.cgs), 2 * math.sqrt(parameters.grid_outer.cgs)
        nodes, spacing = np.linspace(*ends, parameters.cells + 1, retstep=True)
        # The two end nodes hold no gas and exert no torque. Every other node is the centre of a cell.
        self._nodes = nodes**2 / 4
        self._edges = (nodes[1:] - spacing / 2) ** 2 / 4
        self.radius, self._width = self._nodes[1:-1], np.diff(self._edges)
        self._area = 2 * math.pi * self.radius * self._width
        self._starlight_profile = self.radius ** (-3 / 7)
        self._stride2 = (nodes[1:-1] * spacing) ** 2
        self.carves, self.bumps = parameters.gaps, parameters.shaped_bumps()
        self._raised = self.bumps.mean(self._edges) if self.bumps else np.ones(len(self.radius))
        self._capacity = self._area * self._raised
        psi = parameters.wind_alpha / self._alpha(self._nodes)
        self._magnetic = Magnetic.of(nodes, psi, parameters.lever_arm) if parameters.wind_alpha else None
        self.star_changed(config.star.mass.cgs)

    @hookimpl
    def star_changed(self, mass: float) -> None:
        star, alpha = (
            self.config.star.model_copy(update={"mass": Quantity(mass, "g")}),
            self._alpha(self.radius),
        )
        self._star_mass, self._omega = mass, np.sqrt(G * mass / self.radius**3)
        self._heating = Heating(star, self.radius, alpha, self.parameters.opacity.cgs)
        self._handing_per_kelvin = 12 * alpha * SOUND_SPEED2_PER_KELVIN / (self._omega * self._stride2)
        self._handing_per_kelvin /= self._raised
        self._tabulated: Tables | None = None

    def _alpha(self, radius: Floats) -> Floats:
        if not self.parameters.alpha_profile:
            return np.full(radius.shape, self.parameters.alpha)
        knots = np.log([(place.cgs, value) for place, value in self.parameters.alpha_profile])
        return np.exp(np.interp(np.log(radius), knots[:, 0], knots[:, 1]))

    def temperature(self, surface_density: Floats) -> Floats:
        return self._heating.temperature(surface_density)

    def _holding(self, mass: Floats) -> dict[str, Floats]:
        return {"mass": mass, "temperature": self.temperature(mass / self._capacity)}

    def first_mass(self) -> Floats:
        """Of each cell, without bumps."""
        scale = self.parameters.radius.cgs
        return self.parameters.mass.cgs * np.exp(-self.radius / scale) * self._width / scale

    @hookimpl
    def start(self) -> None:
        if not (mass := self.first_mass()).any():
            raise InputError("disk.cells is too small to resolve disk.radius")
        mass = _reshaped(mass, self._raised)
        total = float(mass.sum())
        self.memory.update(self._holding(mass), edges=self._edges, since=0.0, initial=total)
        self.memory.update(self._bumps_noted(), star=0.0, wind=0.0, outflow=0.0, planets=0.0)

    def _bumps_noted(self) -> dict[str, Floats]:
        return {"raised": self._raised} if self.bumps else {}

    @hookimpl
    def inherit(self, parent: Parent) -> dict[str, Any]:
        """Keep the parent's mass of gas and the smooth shape of its surface density, on this grid."""
        if parent.disk is None:
            raise InputError("the parent run has no gas to carry over")
        if parent.name == self.name:
            edges, mass = parent.memory["edges"], parent.memory["mass"]
            mass = _reshaped(mass, 1 / parent.memory.get("raised", 1.0))
        else:
            edges, per_length = parent.disk.radius, parent.disk.radius * parent.disk.surface_density
            mass = np.diff(edges) * (per_length[1:] + per_length[:-1])
            mass *= parent.disk.budget.disk / (mass.sum() or 1.0)
        ledgers = {key: value for key, value in vars(parent.disk.budget).items() if key != "disk"}
        kept = {key: parent.memory[key] for key in ("gaps",) if self.carves and key in parent.memory}
        if np.array_equal(edges, self._edges):
            kept |= {key: parent.memory[key] for key in ("drained",) if key in parent.memory}
        else:
            enclosed = np.interp(self._edges, edges, np.concatenate([[0.0], np.cumsum(mass)]))
            mass = np.maximum(np.diff(enclosed), 0.0)
            ledgers["star"] += float(enclosed[0])
            ledgers["outflow"] += max(0.0, parent.disk.budget.disk - float(enclosed[-1]))
        held = self._holding(_reshaped(mass, self._raised)) | self._bumps_noted()
        return ledgers | kept | held | {"edges": self._edges, "since": parent.time}

    @hookimpl
    def disk_extent(self) -> tuple[float, float]:
        return self._nodes[0], self._nodes[-1]

    @hookimpl
    def gas_budget(self) -> GasBudget:
        ledgers = {key: self.memory[key] for key in ("initial", "star", "wind", "outflow", "planets")}
        return GasBudget(disk=float(self.memory["mass"].sum()), **ledgers)

    @property
    def gaps(self) -> Gaps | None:
        """Those of the planets as they were at the start of the last step."""
        return Gaps(*self.memory["gaps"]) if "gaps" in self.memory else None

    @hookimpl
    def gas(self, radius: Floats) -> Gas:
        gas, gaps = self._with_bumps(self._smooth(radius)), self.gaps
        return _in_relief(gas, gaps.at(radius)) if gaps else gas

    def gas_at_planets(self, radius: Floats, mass: Floats) -> Gas:
        smooth = self._smooth(radius)
        gas = _in_relief(self._with_bumps(smooth), Gaps.of(smooth, mass).of_the_others())
        return replace(gas, density_slope=np.clip(gas.density_slope, -STEEPEST_SLOPE, STEEPEST_SLOPE))

    def _with_bumps(self, gas: Gas) -> Gas:
        return _in_relief(gas, self.bumps.at(gas.radius)) if self.bumps else gas

    def _tables(self) -> Tables:
        mass, temperature = self.memory["mass"], self.memory["temperature"]
        if self._tabulated is None or self._tabulated.mass is not mass:
            density = np.concatenate([[0.0], mass / self._capacity, [0.0]])
            flow, wind = self._handing_per_kelvin * temperature * mass, self._magnetic
            outflow = np.zeros(len(self._edges))
            outflow[1:] = flow * wind.outward if wind else flow
            outflow[:-1] -= flow * wind.inward if wind else flow
            velocity = outflow / (math.pi * self._edges * (density[1:] + density[:-1]) + 1e-200)
            self._tabulated = Tables(mass, density, temperature / self._starlight_profile, velocity)
        return self._tabulated

    def _smooth(self, radius: Floats) -> Gas:
        tables, points = self._tables(), np.multiply.outer(_REACHES, radius)
        density = np.interp(points, self._nodes, tables.density)
        temperature = np.interp(points, self.radius, tables.warmth) * points ** (-3 / 7)
        alpha, wind_alpha, supply = self._alpha(radius), self.parameters.wind_alpha, None
        if "drained" in self.memory:
            undrained = density[0] + np.interp(radius, self.radius, self.memory["drained"] / self._capacity)
            per_alpha = SOUND_SPEED2_PER_KELVIN * temperature[0] * np.sqrt(radius**3 / (G * self._star_mass))
            supply = 3 * math.pi * (alpha + wind_alpha) * per_alpha * undrained * (density[0] > 0)
        return Gas(
            radius,
            density[0],
            temperature[0],
            alpha,
            _slope(density),
            _slope(temperature),
            self._star_mass,
            turbulence=self.parameters.turbulent_alpha,
            wind_alpha=wind_alpha or None,
            velocity=np.interp(radius, self._edges, tables.velocity, left=0.0, right=0.0),
            undrained_inflow=supply,
        )

    @hookimpl
    def advance_disk(self, time: float, dt: float, demand: Demand, wind: Wind | None) -> Floats:
        """Each planet draws on the cell that it is in, at a steady rate."""
        if self.carves and demand.mass is not None:
            self._carve(demand.radius, demand.mass)
        count, windy = len(self.radius), wind or self._magnetic
        cell = np.clip(np.searchsorted(self._edges, demand.radius) - 1, 0, count - 1)
        wanted = demand.wanted * ((demand.radius > self._nodes[0]) & (demand.radius < self._nodes[-1]))
        asked = np.bincount(cell, wanted, count).astype(np.float64)
        served, left = np.zeros(count), dt
        while left > 0 and self.memory["mass"].any():
            blown = self._wind_rate(wind)
            step = left / math.ceil(left / self._longest_step(time + dt - left, blown))
            served += step / dt * self._step(step, blown * step, asked * (step / dt))
            left -= step
            if windy and (remaining := float(self.memory["mass"].sum())) < self.parameters.dispersal_mass.cgs:
                self.memory.update(self._holding(np.zeros(count)), wind=self.memory["wind"] + remaining)
        return wanted * served[cell]

    def _carve(self, radius: Floats, mass: Floats) -> None:
        self.memory.pop("gaps", None)
        if mass.size and (carving := (gaps := Gaps.of(self._smooth(radius), mass)).floor < 1).any():
            self.memory["gaps"] = np.array(gaps)[:, carving]

    def _wind_rate(self, wind: Wind | None) -> Floats:
        """What the wind would take from each cell, g/s."""
        if wind is None:
            return np.zeros_like(self.radius)
        height = np.sqrt(SOUND_SPEED2_PER_KELVIN * self.memory["temperature"]) / self._omega
        return wind(Rings(self.radius, self._width, self.memory["mass"] / self._area, height)) * self._area

    def _longest_step(self, time: float, blown: Floats) -> float:
        """Only the wind from cells that have gas counts, or the last of a disk would take most steps."""
        age, mass = time - self.memory["since"], self.memory["mass"]
        if blown.any():
            age = min(age, LONGEST_AGE_WITH_WIND, mass.sum() / (blown[mass > 0].sum() + 1e-100))
        return self.parameters.tolerance * max(age, SHORTEST_AGE)

    def _step(self, dt: float, blown: Floats, asked: Floats) -> Floats:
        """Diffuse at the present viscosity. Returns the fraction of its sinks that each cell could meet."""
        memory, sink = self.memory, blown + asked
        handed = self._handing_per_kelvin * memory["temperature"] * dt
        after = diffuse(memory["mass"], handed, sink, self._magnetic)
        met = np.divide(after.taken, sink, out=np.zeros_like(sink), where=sink > 0)
        memory["star"] += float(after.inward)
        memory["outflow"] += float(after.outward)
        memory["wind"] += float((met * blown).sum()) + after.upward
        memory["planets"] += float((met * asked).sum())
        if memory["planets"]:
            # The planets' gas as it would have gone on without them. With it, the cells tell the supply.
            drained = memory.get("drained", 0.0) + met * asked
            memory["drained"] = diffuse(drained, handed, np.zeros_like(sink), self._magnetic).mass
        memory.update(self._holding(after.mass))
        return met


def _slope(values: Floats) -> Floats:
    fall = (np.log(values[1] + 1e-100) - np.log(values[2] + 1e-100)) / (2 * math.log(SLOPE_REACH))
    return np.minimum(np.maximum(fall, -STEEPEST_SLOPE), STEEPEST_SLOPE)


def _reshaped(mass: Floats, factor: Floats | float) -> Floats:
    """`mass` times `factor`, with the same total."""
    changed = mass * factor
    return changed * (mass.sum() / changed.sum()) if mass.any() else mass


def _in_relief(gas: Gas, relief: DensityFactor) -> Gas:
    """The same inflow and turbulence, at another surface density."""
    return replace(
        gas,
        surface_density=gas.surface_density * relief.factor,
        density_slope=gas.density_slope + relief.slope,
        alpha=gas.alpha / relief.factor,
        turbulence=gas.turbulent_alpha,
        wind_alpha=None if gas.wind_alpha is None else gas.wind_alpha / relief.factor,
        velocity=gas.radial_velocity / relief.factor,
    )
