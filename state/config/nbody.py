"""The `[nbody]` section: the orbit integrator, its timestep and the optional forces."""

from typing import Literal

from pydantic import field_validator

from oligarch.state.config.section import Length, Section, Time, setting
from oligarch.state.errors import InputError

MIN_STEPS = 8


class NBodySettings(Section):
    integrator: Literal["hybrid", "richardson6", "symplectic6"] = setting("hybrid", "Orbit integrator")
    dt: Time = setting("0.25 yr", "The longest N-body timestep")
    steps_per_orbit: int = setting(
        20, "Timesteps per shortest orbital period; 0 fixes the timestep at dt", ge=0, le=100_000
    )
    tolerance: float = setting(1e-11, "Relative error per adaptive step", ge=1e-15, le=1e-3)
    ejection_distance: Length = setting("1e4 AU", "Bodies that pass this distance are removed")
    disk_gravity: bool = setting(False, "Let bodies feel the gravity of the gas disk")
    relativity: bool = setting(False, "Add the relativistic precession about the star")

    @field_validator("steps_per_orbit")
    @classmethod
    def _resolves_orbits(cls, steps: int) -> int:
        if 0 < steps < MIN_STEPS:
            raise InputError(f"{steps} steps do not resolve an orbit; give at least {MIN_STEPS}, or 0")
        return steps
