"""Launches the OpenCL kernels for the swarm's collision and stirring rates."""

import numpy as np

from oligarch.kernels_cl.devices import Argument, Channel, Device, macros_of
from oligarch.kernels_cl.rates import fits, layout
from oligarch.kernels_cl.rates import layout as at
from oligarch.kernels_cl.rates.layout import Pairs, Rates
from oligarch.state.constants import G
from oligarch.state.records import Floats

_MACROS = macros_of(layout, fits) | {"GRAVITY": G}

SWARM = ("targets", "target_index", "partners", "groups", "links")
"""The buffers that hold those fields of the last `Pairs`. "hits" and "on_partners" hold its `Rates`."""


class RateKernel:
    """Computes the rates of one `Pairs` at a time. They stay on the device until they are asked for."""

    def __init__(self, device: Device) -> None:
        self.channel = Channel(device)
        self._width = min(device.width, 8)  # the bin axis is padded to eight

    def _launch(self, name: str, items: int, *arguments: Argument) -> None:
        device = self.channel.device
        kernel = device.kernel("rates/rates rates/sums", name, WIDTH=self._width, **_MACROS)
        self.channel.launch(kernel, items, device.work_group_size, (items, *arguments))

    def launch(self, pairs: Pairs) -> None:
        targets, bins = len(pairs.targets), pairs.partners.shape[2]
        blocks, inputs = bins // self._width, (*SWARM, "capture", "sweep")
        self.channel.send(**{name: getattr(pairs, name) for name in inputs})
        self.channel.reserve(
            hits=targets * at.HIT_FIELDS * bins,
            by_block=targets * blocks * at.STIRRING_FIELDS,
            on_partners=len(pairs.links) * at.PARTNER_FIELDS * bins,
            on_targets=targets * at.STIRRING_FIELDS,
        )
        numbers = float(pairs.star_mass), float(pairs.distant_share), bins, pairs.sweep.shape[2]
        outputs = "hits", "by_block", "on_partners"
        self._launch("pair_rates", len(pairs.groups) * blocks, *inputs, *numbers, *outputs)
        self._launch("sum_blocks", targets, "by_block", blocks, "on_targets")

    def read(self, rates: Rates) -> None:
        """Copy all the rates into `rates`. Their size grows with the number of pairs."""
        self.channel.fetch(**rates._asdict())
        self.channel.wait()

    def stirring(self, pairs: Pairs) -> Rates:
        """Copy back only the stirring, summed over the links, for a swarm whose groups are its annuli.

        The total for an annulus's partners is stored on its link to itself, and `hits` is empty.
        """
        (annuli, _, bins), groups = pairs.partners.shape, pairs.groups
        summed = np.empty((annuli, at.STIRRING_FIELDS, bins))
        on_targets = np.empty((len(pairs.targets), 1, at.STIRRING_FIELDS))
        self.channel.reserve(stirring=summed.size)
        self._launch("sum_links", annuli * bins, "groups", "on_partners", bins, "stirring")
        self.channel.fetch(stirring=summed, on_targets=on_targets)
        self.channel.wait()
        on_partners = np.zeros((len(pairs.links), at.PARTNER_FIELDS, bins))
        home = groups[:, at.FIRST_LINK] + groups[:, at.HOME] - groups[:, at.FIRST_ANNULUS]
        on_partners[home, : at.STIRRING_FIELDS] = summed
        return Rates(np.empty((0, at.HIT_FIELDS, bins)), on_targets, on_partners)

    def add_pebbles(self, pairs: Pairs, speed: Floats) -> None:
        """Add the collisions among entrained particles. `speed` is (annuli, n, n) for n entrained bins."""
        self.channel.send(speed=speed)
        numbers = pairs.partners.shape[2], speed.shape[1]
        self._launch(
            "pebble_rates", len(speed) * speed.shape[1], *SWARM, "speed", *numbers, "hits", "on_partners"
        )
