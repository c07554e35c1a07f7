"""The inner edge of the gas, where migration stops: the trap of Pichierri, Morbidelli & Crida (2018)."""

import math
from typing import Annotated

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from oligarch.plugins import Planets, Plugin, Section, hookimpl, setting
from oligarch.state.errors import InputError
from oligarch.state.records import Floats
from oligarch.state.units import Quantity

NO_EDGE = "none"

SETTLING_TIME = "settling_time"
"""The key in the plugin's memory of the time (s) in which a trapped planet returns to its equilibrium."""


def _edge(text: object) -> Quantity | str:
    if text == NO_EDGE:
        return NO_EDGE
    radius = Quantity.parse(text, "length")
    if radius.value <= 0:
        raise InputError(f'{radius} must be above zero; for no edge write "{NO_EDGE}"')
    return radius


Edge = Annotated[Quantity | str, PlainValidator(_edge), PlainSerializer(str, return_type=str)]


class EdgeParameters(Section):
    inner_edge: Edge = setting(NO_EDGE, f'Radius of the trap that ends inward migration, or "{NO_EDGE}"')
    edge_width: float = setting(0.1, "Half-width of the trap at inner_edge, over its radius", ge=0.01, le=0.5)


class TrappedMigration(Plugin):
    """A migration law whose inward rate is reversed across the inner edge. Damping is left as it is."""

    slot = "migration"
    own_defaults = ("inner_edge",)
    """A fork to another law does not inherit these parameters if they were left at their defaults."""

    def rates(self, planets: Planets) -> Floats:
        """-dln a/dt, -dln e/dt and -dln i/dt far from the edge, shape (n, 3)."""
        raise NotImplementedError

    @hookimpl
    def migration(self, planets: Planets) -> Floats:
        rates, edge, width = self.rates(planets), self.parameters.inner_edge, self.parameters.edge_width
        self.memory.pop(SETTLING_TIME, None)
        if not isinstance(edge, Quantity):
            return rates
        depth = (1 + width - planets.gas.radius / edge.cgs) / (2 * width)
        inward = rates[:, 0] > 0
        if (near := inward & (depth > -0.5)).any():
            steepest = 5.5 * math.pi / (2 * width)
            self.memory[SETTLING_TIME] = 1 / (steepest * float(rates[near, 0].max()))
        rates[:, 0] *= np.where(inward, 5.5 * np.cos(math.pi * np.clip(depth, 0.0, 1.0)) - 4.5, 1.0)
        return rates
