"""Swappable physics. This module holds what the author of a plugin needs; see docs/plugins.md."""

from oligarch.plugins.base import Plugin
from oligarch.plugins.hookspecs import hookimpl
from oligarch.plugins.records import (
    Accretors,
    Debris,
    Demand,
    Gas,
    Impacts,
    PebblePairs,
    Planets,
    Sweeping,
)
from oligarch.state.records import GasBudget
from oligarch.state.settings.base import Section, setting

__all__ = [
    "Accretors",
    "Debris",
    "Demand",
    "Gas",
    "GasBudget",
    "Impacts",
    "PebblePairs",
    "Planets",
    "Plugin",
    "Section",
    "Sweeping",
    "hookimpl",
    "setting",
]
