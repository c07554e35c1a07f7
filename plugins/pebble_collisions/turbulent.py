"""Pebbles that collide as in dust-evolution codes."""

import numpy as np

from oligarch.plugins import PebblePairs, Plugin, hookimpl
from oligarch.state.records import Floats


class Turbulent(Plugin):
    """They stick or break at the turbulent speed (3 alpha St)^(1/2) c_T of the larger one."""

    slot = "pebble_collisions"
    name = "turbulent"
    version = "1"
    citation = "Ormel & Cuzzi (2007), A&A 466, 413"

    @hookimpl
    def pebble_speed(self, pairs: PebblePairs) -> Floats:
        def speed(stokes: Floats) -> Floats:
            return np.sqrt(3 * pairs.gas.alpha * np.minimum(stokes, 1.0)) * pairs.gas.isothermal_sound_speed

        return np.maximum(speed(pairs.stokes), speed(pairs.other_stokes))
