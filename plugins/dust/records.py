"""What the hooks of the dust and of planetesimal formation receive and return. All cgs, a value per cell."""

from dataclasses import dataclass, field

import numpy as np

from oligarch.plugins.records import Gas
from oligarch.state.records import Floats


@dataclass(frozen=True)
class Layer:
    """The dust at the start of one of its steps, in cells from the inside out."""

    edges: Floats
    mass: Floats
    surface_density: Floats
    """It includes the stream of pebbles from `Grains.released`, which `mass` does not."""
    ice: Floats
    """The mass fraction of all ices. If composition is not followed, it is set by the temperature."""
    gas: Gas
    """The gas at each cell's centre. Where there is none, the dust does not move, whatever its law returns.
    """


@dataclass(frozen=True)
class Grains:
    """The size and motion of the dust during a step. Its largest grains are the pebbles."""

    stokes: Floats
    """The pebbles' midplane Stokes number."""
    density: float
    """The density of the grains' material."""
    share: Floats
    """The pebbles' fraction of the dust's mass. Only pebbles are accreted or become planetesimals."""
    velocity: Floats
    """The mass-weighted radial velocity of all the dust, positive outward."""
    diffusivity: Floats | float = 0.0
    """The diffusivity of the dust-to-gas ratio, cm^2/s."""
    released: Floats | None = None
    """If given, only this mass (g) leaves each cell. It crosses the disk within the step, as a stream."""


@dataclass(frozen=True)
class Formation:
    """How pebbles become planetesimals. They do so at `rate` until they are down to `threshold`."""

    threshold: Floats
    """The surface density of pebbles above which they collapse."""
    rate: Floats
    """The fraction of the pebbles that is converted per second."""
    mass: Floats
    """The characteristic mass of the new planetesimals, which is the unit of `masses`."""
    masses: Floats = field(default_factory=lambda: np.array([0.99, 1.01]))
    lighter: Floats = field(default_factory=lambda: np.array([0.0, 1.0]))
    """The fraction of the new mass in bodies lighter than each of the increasing `masses`, from 0 to 1."""
