"""The `[nbody]` section."""

from typing import Literal

from oligarch.state.settings.base import Length, Section, Time, setting


class NBodySettings(Section):
    integrator: Literal["hybrid", "richardson6", "symplectic6"] = setting("hybrid", "Orbit integrator")
    dt: Time = setting("0.25 yr", "Orbit step; the longest step of the adaptive integrators")
    tolerance: float = setting(1e-11, "Relative error per adaptive step", ge=1e-15, le=1e-3)
    ejection_distance: Length = setting("1e4 AU", "Bodies beyond this distance are removed")
    disk_gravity: bool = setting(False, "Let bodies feel the gravity of the gas disk")
