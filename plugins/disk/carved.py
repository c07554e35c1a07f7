"""The base class of disks in which planets can open gaps."""

from oligarch.plugins.base import Plugin
from oligarch.plugins.records import Gas
from oligarch.state.records import Floats


class CarvedDisk(Plugin):
    slot = "disk"
    carves: bool
    """Whether planets open gaps in this run."""

    def gas_at_planets(self, radius: Floats, mass: Floats) -> Gas:
        """The gas at each planet, with the gaps of all the others but not its own."""
        raise NotImplementedError
