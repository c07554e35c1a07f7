"""A viscous gas disk that evolves on a radial grid: Bromley & Kenyon (2011), section 2.1. All cgs."""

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
"""The timestep is `tolerance` times the disk's age, with the age clipped to these limits.

The upper limit applies only with a wind, which opens a hole quickly at any age.
"""

SLOPE_SPAN = 1.2
STEEPEST_SLOPE = 5.0
"""Slopes are measured between r/SLOPE_SPAN and r SLOPE_SPAN, and limited to this at the edges of the gas."""
_SLOPE_STENCIL = np.array([1.0, 1 / SLOPE_SPAN, SLOPE_SPAN])


class Tables(NamedTuple):
    """Interpolation tables of the smooth disk. They are valid as long as the cells hold `mass`."""

    mass: Floats
    density: Floats
    """The surface density at the nodes."""
    scaled_temperature: Floats
    """The cells' temperature over r^(-3/7), so that off the grid it continues as in an irradiated disk."""
    velocity: Floats
    """The radial velocity at the cell edges."""


def _bump_widths(disk: "Viscous", gas: Gas) -> Floats | float:
    """The width, in scale heights, of the narrowest bump that each radius is within three widths of."""
    if not (bumps := disk.bumps):
        return math.nan
    within = np.abs(gas.radius[..., None] - bumps.radius) < 3 * bumps.width
    return np.where(within, bumps.width, math.inf).min(axis=-1) / gas.isothermal_scale_height


def _gap_widths(disk: "Viscous", gas: Gas) -> Floats | float:
    """The half-width of the gap that each radius is in, to halfway up its wall, over its orbital radius."""
    if not (gaps := disk.gaps):
        return math.nan
    half_width = gaps.foot + 0.5 * gaps.wall
    return (half_width * (np.abs(gas.radius[..., None] / gaps.radius - 1) < half_width)).max(axis=-1)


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
        self._x_dx_squared = (nodes[1:-1] * spacing) ** 2
        self.carves, self.bumps = parameters.gaps, parameters.shaped_bumps()
        self._bump_factor = self.bumps.mean(self._edges) if self.bumps else np.ones(len(self.radius))
        self._effective_area = self._area * self._bump_factor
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
        self._k_per_kelvin = 12 * alpha * SOUND_SPEED2_PER_KELVIN / (self._omega * self._x_dx_squared)
        self._k_per_kelvin /= self._bump_factor
        self._tabulated: Tables | None = None

    def _alpha(self, radius: Floats) -> Floats:
        if not self.parameters.alpha_profile:
            return np.full(radius.shape, self.parameters.alpha)
        knots = np.log([(place.cgs, value) for place, value in self.parameters.alpha_profile])
        return np.exp(np.interp(np.log(radius), knots[:, 0], knots[:, 1]))

    def temperature(self, surface_density: Floats) -> Floats:
        return self._heating.temperature(surface_density)

    def _mass_and_temperature(self, mass: Floats) -> dict[str, Floats]:
        """The entries of the memory for cells that hold `mass`."""
        return {"mass": mass, "temperature": self.temperature(mass / self._effective_area)}

    def first_mass(self) -> Floats:
        """The initial mass of each cell, without bumps."""
        scale = self.parameters.radius.cgs
        return self.parameters.mass.cgs * np.exp(-self.radius / scale) * self._width / scale

    @hookimpl
    def start(self) -> None:
        if not (mass := self.first_mass()).any():
            raise InputError("disk.cells is too small to resolve disk.radius")
        mass = _reweighted(mass, self._bump_factor)
        total = float(mass.sum())
        self.memory.update(self._mass_and_temperature(mass), edges=self._edges, since=0.0, initial=total)
        self.memory.update(self._bump_memory(), star=0.0, wind=0.0, outflow=0.0, planets=0.0)

    def _bump_memory(self) -> dict[str, Floats]:
        return {"raised": self._bump_factor} if self.bumps else {}

    @hookimpl
    def inherit(self, parent: Parent) -> dict[str, Any]:
        """Keep the parent's mass of gas and the smooth shape of its surface density, on this grid."""
        if parent.disk is None:
            raise InputError("the parent run has no gas to carry over")
        if parent.name == self.name:
            edges, mass = parent.memory["edges"], parent.memory["mass"]
            mass = _reweighted(mass, 1 / parent.memory.get("raised", 1.0))
        else:
            edges, per_length = parent.disk.radius, parent.disk.radius * parent.disk.surface_density
            mass = np.diff(edges) * (per_length[1:] + per_length[:-1])
            mass *= parent.disk.budget.disk / (mass.sum() or 1.0)
        ledgers = {key: value for key, value in vars(parent.disk.budget).items() if key != "disk"}
        inherited = {key: parent.memory[key] for key in ("gaps",) if self.carves and key in parent.memory}
        if np.array_equal(edges, self._edges):
            inherited |= {key: parent.memory[key] for key in ("drained",) if key in parent.memory}
        else:
            enclosed = np.interp(self._edges, edges, np.concatenate([[0.0], np.cumsum(mass)]))
            mass = np.maximum(np.diff(enclosed), 0.0)
            ledgers["star"] += float(enclosed[0])
            ledgers["outflow"] += max(0.0, parent.disk.budget.disk - float(enclosed[-1]))
        cells = self._mass_and_temperature(_reweighted(mass, self._bump_factor)) | self._bump_memory()
        return ledgers | inherited | cells | {"edges": self._edges, "since": parent.time}

    @hookimpl
    def disk_extent(self) -> tuple[float, float]:
        return self._nodes[0], self._nodes[-1]

    @hookimpl
    def gas_budget(self) -> GasBudget:
        ledgers = {key: self.memory[key] for key in ("initial", "star", "wind", "outflow", "planets")}
        return GasBudget(disk=float(self.memory["mass"].sum()), **ledgers)

    @property
    def gaps(self) -> Gaps | None:
        """The gaps of the planets as they were at the start of the last step."""
        return Gaps(*self.memory["gaps"]) if "gaps" in self.memory else None

    @hookimpl
    def gas(self, radius: Floats) -> Gas:
        gas, gaps = self._with_bumps(self._smooth(radius)), self.gaps
        return _with_density_factor(gas, gaps.at(radius)) if gaps else gas

    def gas_at_planets(self, radius: Floats, mass: Floats) -> Gas:
        smooth = self._smooth(radius)
        gas = _with_density_factor(self._with_bumps(smooth), Gaps.of(smooth, mass).of_the_others())
        return replace(gas, density_slope=np.clip(gas.density_slope, -STEEPEST_SLOPE, STEEPEST_SLOPE))

    def _with_bumps(self, gas: Gas) -> Gas:
        return _with_density_factor(gas, self.bumps.at(gas.radius)) if self.bumps else gas

    def _tables(self) -> Tables:
        mass, temperature = self.memory["mass"], self.memory["temperature"]
        if self._tabulated is None or self._tabulated.mass is not mass:
            density = np.concatenate([[0.0], mass / self._effective_area, [0.0]])
            flow, wind = self._k_per_kelvin * temperature * mass, self._magnetic
            outflow = np.zeros(len(self._edges))
            outflow[1:] = flow * wind.outward if wind else flow
            outflow[:-1] -= flow * wind.inward if wind else flow
            velocity = outflow / (math.pi * self._edges * (density[1:] + density[:-1]) + 1e-200)
            self._tabulated = Tables(mass, density, temperature / self._starlight_profile, velocity)
        return self._tabulated

    def _smooth(self, radius: Floats) -> Gas:
        tables, points = self._tables(), np.multiply.outer(_SLOPE_STENCIL, radius)
        density = np.interp(points, self._nodes, tables.density)
        temperature = np.interp(points, self.radius, tables.scaled_temperature) * points ** (-3 / 7)
        alpha, wind_alpha, supply = self._alpha(radius), self.parameters.wind_alpha, None
        if "drained" in self.memory:
            undrained = density[0] + np.interp(
                radius, self.radius, self.memory["drained"] / self._effective_area
            )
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
        """Each planet accretes from the cell that it is in, at a steady rate."""
        if self.carves and demand.mass is not None:
            self._update_gaps(demand.radius, demand.mass)
        count, has_wind = len(self.radius), wind or self._magnetic
        cell = np.clip(np.searchsorted(self._edges, demand.radius) - 1, 0, count - 1)
        wanted = demand.wanted * ((demand.radius > self._nodes[0]) & (demand.radius < self._nodes[-1]))
        requested = np.bincount(cell, wanted, count).astype(np.float64)
        fraction_met, time_left = np.zeros(count), dt
        while time_left > 0 and self.memory["mass"].any():
            wind_rate = self._wind_rate(wind)
            step = time_left / math.ceil(time_left / self._longest_step(time + dt - time_left, wind_rate))
            fraction_met += step / dt * self._step(step, wind_rate * step, requested * (step / dt))
            time_left -= step
            if (
                has_wind
                and (remaining := float(self.memory["mass"].sum())) < self.parameters.dispersal_mass.cgs
            ):
                self.memory.update(
                    self._mass_and_temperature(np.zeros(count)), wind=self.memory["wind"] + remaining
                )
        return wanted * fraction_met[cell]

    def _update_gaps(self, radius: Floats, mass: Floats) -> None:
        self.memory.pop("gaps", None)
        if mass.size and (carving := (gaps := Gaps.of(self._smooth(radius), mass)).floor < 1).any():
            self.memory["gaps"] = np.array(gaps)[:, carving]

    def _wind_rate(self, wind: Wind | None) -> Floats:
        """What the wind would take from each cell, g/s."""
        if wind is None:
            return np.zeros_like(self.radius)
        height = np.sqrt(SOUND_SPEED2_PER_KELVIN * self.memory["temperature"]) / self._omega
        return wind(Rings(self.radius, self._width, self.memory["mass"] / self._area, height)) * self._area

    def _longest_step(self, time: float, wind_rate: Floats) -> float:
        """The longest timestep allowed at `time`.

        Only the wind from cells that have gas counts. Otherwise the last remnant of a disk would take most of
        the steps.
        """
        age, mass = time - self.memory["since"], self.memory["mass"]
        if wind_rate.any():
            age = min(age, LONGEST_AGE_WITH_WIND, mass.sum() / (wind_rate[mass > 0].sum() + 1e-100))
        return self.parameters.tolerance * max(age, SHORTEST_AGE)

    def _step(self, dt: float, wind_loss: Floats, requested: Floats) -> Floats:
        """Diffuse at the present viscosity. Returns the fraction of its sinks that each cell supplied."""
        memory, sink = self.memory, wind_loss + requested
        k_dt = self._k_per_kelvin * memory["temperature"] * dt
        after = diffuse(memory["mass"], k_dt, sink, self._magnetic)
        fraction_met = np.divide(after.taken, sink, out=np.zeros_like(sink), where=sink > 0)
        memory["star"] += float(after.inward)
        memory["outflow"] += float(after.outward)
        memory["wind"] += float((fraction_met * wind_loss).sum()) + after.upward
        memory["planets"] += float((fraction_met * requested).sum())
        if memory["planets"]:
            # Evolve the accreted gas as if it had stayed in the disk. Added to the cells' gas, it gives
            # the inflow that there would be without planets (`Gas.supply`).
            drained = memory.get("drained", 0.0) + fraction_met * requested
            memory["drained"] = diffuse(drained, k_dt, np.zeros_like(sink), self._magnetic).mass
        memory.update(self._mass_and_temperature(after.mass))
        return fraction_met


def _slope(values: Floats) -> Floats:
    """-dln(values)/dln r, from `values` at the radii of `_SLOPE_STENCIL`."""
    slope = (np.log(values[1] + 1e-100) - np.log(values[2] + 1e-100)) / (2 * math.log(SLOPE_SPAN))
    return np.minimum(np.maximum(slope, -STEEPEST_SLOPE), STEEPEST_SLOPE)


def _reweighted(mass: Floats, factor: Floats | float) -> Floats:
    """`mass` times `factor`, rescaled to keep the same total."""
    changed = mass * factor
    return changed * (mass.sum() / changed.sum()) if mass.any() else mass


def _with_density_factor(gas: Gas, profile: DensityFactor) -> Gas:
    """`gas` with its surface density multiplied by `profile`, at the same inflow and turbulence."""
    return replace(
        gas,
        surface_density=gas.surface_density * profile.factor,
        density_slope=gas.density_slope + profile.slope,
        alpha=gas.alpha / profile.factor,
        turbulence=gas.turbulent_alpha,
        wind_alpha=None if gas.wind_alpha is None else gas.wind_alpha / profile.factor,
        velocity=gas.radial_velocity / profile.factor,
    )
