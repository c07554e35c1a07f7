"""A test set-up: a swarm with no gas and no planets, advanced by the coagulation solver alone."""

from typing import Any

from oligarch.engine.coagulation import Coagulation, centres, initial_swarm
from oligarch.engine.compiled.backend import choose_backend
from oligarch.engine.runtime.timers import Timings
from oligarch.plugins.physics import Physics
from oligarch.state.config import config_from
from oligarch.state.records import Ledger


class Box:
    """`swarm` holds keys of `[swarm]`. The other arguments are further tables or keys of the config."""

    def __init__(self, swarm: dict[str, Any], solver: type[Coagulation] = Coagulation, **config: Any) -> None:
        plugins = {"disk": "none", "atmosphere": "none", "gas_accretion": "none"} | config.pop("plugins", {})
        swarm = {"solids": "power_law", "seeds": 0} | swarm
        self.physics = Physics(config_from({"swarm": swarm, "plugins": plugins} | config))
        self.physics.start()
        resolved = self.physics.config
        backend = choose_backend(resolved.backend, resolved.threads)
        self.solver = solver(resolved.swarm, self.physics, backend, resolved.seed, Timings())
        self.swarm = initial_swarm(resolved.swarm, self.physics)
        self.gas = self.physics.gas(0.0, centres(self.swarm.edges))
        self.ledger = Ledger(initial_solids=float(self.swarm.mass.sum()))

    def fill(self, *batches: tuple[int, float, float]) -> None:
        """Replace the swarm's bodies by batches given as (annulus, number, mass of one body in g)."""
        self.swarm.number[:] = self.swarm.mass[:] = 0.0
        for annulus, number, mass in batches:
            bin = self.solver.grid.edges.searchsorted(mass, side="right") - 1
            self.swarm.number[annulus, bin] += number
            self.swarm.mass[annulus, bin] += number * mass
        self.ledger = Ledger(initial_solids=float(self.swarm.mass.sum()))

    def step(self, until: float = 1e300) -> None:
        self.solver.step(self.swarm, until, self.gas, self.ledger)

    def advance(self, until: float) -> None:
        self.solver.advance(self.swarm, until, self.gas, self.ledger)
