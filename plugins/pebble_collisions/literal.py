"""Pebble collision speeds from a literal reading of Bromley & Kenyon (2011), section 2.2.1."""

from oligarch.plugins import PebblePairs, Plugin, hookimpl
from oligarch.state.records import Floats


class LiteralSpeed(Plugin):
    """Pebbles collide at the velocity dispersion that sets their layer's thickness, and are ground down."""

    slot = "pebble_collisions"
    name = "literal"
    version = "1"
    citation = "Bromley & Kenyon (2011), ApJ 731, 101"

    @hookimpl
    def pebble_speed(self, pairs: PebblePairs) -> Floats:
        return pairs.dispersion_speed
