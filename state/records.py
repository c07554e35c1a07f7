"""The state of a simulation: plain records of numbers and arrays, with no behaviour of their own.

Bodies are in orbital units (AU, year, solar mass), the swarm and the gas in cgs, and times in years.
"""

import copy
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oligarch.state.step_memory import OrbitMemory, SwarmClocks

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

PLANET = 0
"""Kind of body that attracts, and is attracted by, everything with mass."""
PARTICLE = 1
"""Kind of body with mass that interacts with planets but not with its own kind: a swarm particle."""
TRACER = 2
"""Kind of body with no mass."""

NUMERICS = 2
"""The version of the numerics. It is raised with each release whose results differ in any bit from the last.
"""

SPECIES = ("iron", "silicate", "carbon", "water", "co2", "ch4", "co")
"""The columns of `Composition`, from the least volatile. Iron includes its sulphur."""
IRON, WATER = SPECIES.index("iron"), SPECIES.index("water")

EPOCHS = np.concatenate([[0.0], np.logspace(3, 9, 61), [np.inf]])
"""The edges, in years, of the time intervals over which `Dust.formed` is summed."""

Record = TypeVar("Record")


def copied(record: Record) -> Record:
    """A record of numbers and arrays, with copies of the arrays."""
    parts = {
        name: part.copy() if isinstance(part, np.ndarray) else part for name, part in vars(record).items()
    }
    return type(record)(**parts)


def has_gas(mass: Floats, core_mass: Floats) -> NDArray[np.bool_]:
    """Whether each body has a gas envelope, ignoring the round-off from mergers and changes of units."""
    return mass > core_mass * (1 + 1e-12)


@dataclass
class Bodies:
    """Every body with an orbit of its own, one row each. Heliocentric, the star omitted."""

    name: NDArray[np.str_]
    kind: Ints
    mass: Floats
    core_mass: Floats
    """The solid part of the mass."""
    radius: Floats
    position: Floats
    """Shape (n, 3)."""
    velocity: Floats
    luminosity: Floats
    """Solar luminosities."""
    accretion_rate: Floats
    """Solids accreted over the last step, solar masses per year."""

    @classmethod
    def create(
        cls,
        mass: ArrayLike = (),
        position: ArrayLike = (),
        velocity: ArrayLike = (),
        radius: ArrayLike = 0.0,
        name: ArrayLike | None = None,
        kind: ArrayLike | None = None,
    ) -> Self:
        """Solid bodies from their masses and coordinates. Without `kind`, mass 0 makes a tracer."""
        masses = np.array(mass, dtype=np.float64, ndmin=1)
        count = len(masses)
        kinds = np.where(masses > 0, PLANET, TRACER) if kind is None else kind
        return cls(
            name=np.array(
                [f"body{row + 1}" for row in range(count)] if name is None else name, dtype=np.str_
            ),
            kind=np.full(count, kinds, dtype=np.int64),
            mass=masses,
            core_mass=masses.copy(),
            radius=np.full(count, radius, dtype=np.float64),
            position=np.array(position, dtype=np.float64, order="C").reshape(count, 3),
            velocity=np.array(velocity, dtype=np.float64, order="C").reshape(count, 3),
            luminosity=np.zeros(count),
            accretion_rate=np.zeros(count),
        )

    def __len__(self) -> int:
        return len(self.mass)

    def select(self, rows: NDArray[np.bool_] | Ints) -> Self:
        """A copy of the given rows."""
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})

    def joined(self, other: "Bodies") -> Self:
        """A copy with the rows of `other` appended."""
        columns = {name: np.concatenate([own, getattr(other, name)]) for name, own in vars(self).items()}
        return type(self)(**columns)


@dataclass
class Swarm:
    """The statistical swarm of planetesimals. The arrays of its batches have shape (annuli, bins).

    A batch is all the bodies of one mass bin in one annulus.
    """

    edges: Floats
    """Radii of the annulus edges, cm."""
    slot_mass: Floats
    """Nominal body mass of each mass bin, g. The mean body mass of a batch varies around it."""
    number: Floats
    mass: Floats
    """Total mass of the batch, g."""
    ecc2: Floats
    """Mean square eccentricity."""
    inc2: Floats
    """Mean square inclination."""
    accretion_rate: Floats
    """Solids accreted by one body over the last step, g/s."""
    time: float = 0.0
    """When the swarm's own collisions and stirring were last brought up to date."""
    dt: float = 0.0
    """The timestep of its next update, in years."""
    step: int = 0
    clocks: SwarmClocks = field(default_factory=SwarmClocks)
    """The times and timesteps of the individual annuli. Its fields are internal."""


@dataclass
class Dust:
    """Grains and pebbles on a radial grid of their own, with the innermost cell first."""

    edges: Floats
    """Radii of the cells' edges, cm."""
    mass: Floats
    """Mass in each cell, g."""
    stokes: Floats
    """The midplane Stokes number of the pebbles, which are the largest grains."""
    flux: Floats
    """Mass flux through the inner edge of each cell, positive towards the star, g/s."""
    passing: Floats
    """Surface density, g/cm^2, of pebbles that cross the disk within one step, and so are not in `mass`."""
    formed: Floats
    """Shape (epochs, cells): mass turned into planetesimals, g, up to the last of `EPOCHS` that has any."""

    @property
    def radius(self) -> Floats:
        return np.sqrt(self.edges[1:] * self.edges[:-1])

    @property
    def area(self) -> Floats:
        return np.pi * np.diff(self.edges**2)


@dataclass
class Composition:
    """The mass, in g, of each of `SPECIES`, which is the last axis of every array."""

    dust: Floats
    """A row for each cell of the dust."""
    annuli: Floats
    """A row for each annulus of the swarm."""
    names: NDArray[np.str_]
    bodies: Floats
    """The solids of the bodies in `names`, which are those that have any."""
    initial: Floats
    vapour: Floats
    """Evaporated from the dust at ice lines."""
    lost: Floats
    """Lost in any other way."""

    def rows(self, names: NDArray[np.str_]) -> Ints:
        """Where the named bodies are in `bodies`, or -1."""
        known = {name: row for row, name in enumerate(self.names.tolist())}
        return np.array([known.get(name, -1) for name in names.tolist()], dtype=np.int64)

    def fractions(self, names: NDArray[np.str_]) -> Floats:
        """The mass fraction of each species in the solids of the named bodies; NaN for a body with none."""
        masses = np.vstack([self.bodies, np.zeros(len(SPECIES))])[self.rows(names)]
        total = masses.sum(axis=1, keepdims=True)
        return masses / np.where(total > 0, total, np.nan)


@dataclass(frozen=True)
class GasBudget:
    """Where the gas is, in g. `initial` equals the sum of the rest."""

    initial: float
    disk: float
    star: float
    wind: float = 0.0
    outflow: float = 0.0
    """Lost through the outer edge of the disk's grid."""
    planets: float = 0.0
    """Taken out of the disk by planets; zero for a disk that does not lose what they accrete."""


@dataclass(frozen=True)
class DiskProfile:
    """The gas disk as last evaluated, so that readers of a run need no plugin."""

    radius: Floats
    surface_density: Floats
    temperature: Floats
    budget: GasBudget


@dataclass(frozen=True)
class Event:
    """Something that happened to one body."""

    time: float
    kind: str
    """promotion, gas_onset, merger, ejection or impact (on the star)."""
    body: str
    """In a merger, the survivor."""
    other: str = ""
    """In a merger, the body that was absorbed."""
    mass: float = 0.0
    """Mass of `body` after the event, solar masses."""
    distance: float = 0.0
    """Distance from the star, AU."""


@dataclass
class Ledger:
    """The mass that has left the swarm and the bodies (g), and the drift of the conserved quantities."""

    initial_solids: float = 0.0
    solids_to_star: float = 0.0
    solids_ejected: float = 0.0
    solids_below_grid: float = 0.0
    solids_drifted_off: float = 0.0
    gas_accreted: float = 0.0
    """All gas that bodies have ever accreted, including what they started with."""
    gas_to_star: float = 0.0
    gas_ejected: float = 0.0
    energy_drift: float = 0.0
    """Change of the bodies' energy that no merger, removal or external force explains, orbital units."""
    energy_scale: float = 0.0
    """The largest magnitude that their energy has had."""
    angular_momentum_drift: Floats = field(default_factory=lambda: np.zeros(3))
    angular_momentum_scale: float = 0.0
    angular_momentum_owed: float = 0.0
    """Angular momentum about the z axis that must still be added to the swarm to conserve the total."""
    initial_swarm: float = 0.0
    """The swarm's part of `initial_solids`; zero in a run from a release that did not record it."""
    solids_evaporated: float = 0.0
    """Evaporated from the dust at ice lines."""


@dataclass
class State:
    """Everything that the next step depends on, apart from the config."""

    time: float
    step: int
    dt: float
    """Length of the next macro step."""
    star_mass: float
    """Solar masses; it grows when a body hits the star."""
    bodies: Bodies
    swarm: Swarm | None
    disk: DiskProfile | None
    ledger: Ledger
    events: tuple[Event, ...] = ()
    memory: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What each plugin keeps between steps: numbers, text and arrays."""
    orbit_memory: OrbitMemory = field(default_factory=OrbitMemory)
    """What the N-body timestep controller keeps between steps. Its fields are internal."""
    warnings: dict[str, str] = field(default_factory=dict)
    """Reasons why the results may be inaccurate: the first message on each topic. No step depends on them."""
    notices: dict[str, str] = field(default_factory=dict)
    """Messages for the run's log that do not mean anything is wrong, also by topic."""
    dust: Dust | None = None
    composition: Composition | None = None

    def copy(self) -> "State":
        """A copy that shares nothing mutable."""
        return replace(
            self,
            bodies=copied(self.bodies),
            swarm=self.swarm and copied(self.swarm),
            dust=self.dust and copied(self.dust),
            composition=self.composition and copied(self.composition),
            ledger=copied(self.ledger),
            memory={label: copy.deepcopy(values) if values else {} for label, values in self.memory.items()},
            orbit_memory=replace(self.orbit_memory),
            warnings=dict(self.warnings),
            notices=dict(self.notices),
        )


@dataclass(frozen=True)
class PluginIdentity:
    name: str
    version: str
    citation: str = field(default="", compare=False)


@dataclass
class Checkpoint:
    """All that is needed to read a run or to resume it."""

    config: dict[str, Any]
    """The resolved config, as its TOML file would parse."""
    plugins: dict[str, PluginIdentity]
    """By slot; a plugin from `plugins.extra` is under `extra.NAME`."""
    backend: str
    """opencl or numba."""
    device: str
    state: State
    """The state after the last complete macro step. A resumed run starts here."""
    landed: State | None = None
    """`state` advanced by a partial step to a requested time. It is only for output: no run resumes from it.
    """
    numerics: int = NUMERICS
    """The `NUMERICS` of the release that computed the state."""
    kernels: dict[str, str] = field(default_factory=dict)
    """Where `backend = auto` runs each kernel that has had a large problem: numba, or a named device."""

    @property
    def shown(self) -> State:
        """The state that tables and reports show."""
        return self.landed or self.state
