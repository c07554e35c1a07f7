"""Swappable physics. This module holds what the author of a plugin needs; see docs/plugins.md."""

from oligarch.plugins.base import Plugin
from oligarch.plugins.hookspecs import hookimpl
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
)
from oligarch.state.records import GasBudget
from oligarch.state.settings.base import (
    Density,
    Length,
    Mass,
    MassRate,
    Opacity,
    Section,
    Speed,
    SurfaceDensity,
    Temperature,
    Time,
    setting,
)

__all__ = [
    "Accretors",
    "Debris",
    "Demand",
    "Density",
    "Gas",
    "GasBudget",
    "Impacts",
    "Length",
    "Mass",
    "MassRate",
    "Opacity",
    "Parent",
    "PebblePairs",
    "Planets",
    "Plugin",
    "Rings",
    "Section",
    "Speed",
    "SurfaceDensity",
    "Sweeping",
    "Temperature",
    "Time",
    "hookimpl",
    "setting",
]
