"""Pebbles that keep their sizes."""

from oligarch.plugins import Plugin, hookimpl


class Bounce(Plugin):
    """Two entrained particles neither stick nor break."""

    slot = "pebble_collisions"
    name = "bounce"
    version = "1"

    @hookimpl
    def pebble_speed(self) -> None:
        return None
