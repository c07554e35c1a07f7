"""A planetary system that can be stepped, checkpointed and branched."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Self

from oligarch.engine.compiled.backend import choose_backend
from oligarch.engine.first_state import (
    first_state,
    forked_state,
    require_same_physics,
    resumed_state,
)
from oligarch.engine.macro_step import MacroStep
from oligarch.engine.runtime.threads import Poll
from oligarch.engine.runtime.timers import Timings
from oligarch.kernels_cl.devices import DeviceFailed, device_fault, refuse_if_forked
from oligarch.plugins.physics import Physics
from oligarch.state.config import Config, config_table, load_config
from oligarch.state.errors import InputError
from oligarch.state.records import Bodies, Checkpoint, State
from oligarch.state.run_folder import resumed_config


class Simulation:
    """One run, in memory. Times are in years.

    The sequence of steps depends on the physics alone. A time between two steps is reached on a copy, so
    reading a run's state never changes it.
    """

    state: State
    """After the last whole step. Later steps replace it and never change it."""

    def __init__(self, config: Config | str | Path, bodies: Bodies | None = None) -> None:
        """Start from a config, a preset's name or a TOML file, with any `bodies` that are there already."""
        self._load(config if isinstance(config, Config) else load_config(config))
        self._begin(first_state(self._physics, bodies))

    @classmethod
    def from_checkpoint(cls, checkpoint: Checkpoint, config: Config | None = None) -> Self:
        """Resume a run. `config` may differ from the checkpoint's in anything but the physics."""
        simulation = cls.__new__(cls)
        simulation._load(resumed_config(checkpoint.config, config), checkpoint.kernels)
        simulation._physics.require(checkpoint.plugins)
        require_same_physics(checkpoint, simulation.config)
        simulation.state = resumed_state(simulation._physics, checkpoint)
        return simulation

    @classmethod
    def fork(cls, checkpoint: Checkpoint, config: Config) -> Self:
        """Branch from a checkpoint with other physics. Raises InputError if that cannot be done."""
        simulation = cls.__new__(cls)
        simulation._load(config, checkpoint.kernels)
        simulation._begin(forked_state(simulation._physics, checkpoint))
        return simulation

    def _load(self, config: Config, kernels: dict[str, str] | None = None) -> None:
        self._physics = Physics(config)
        self.config = self._physics.config
        self.backend = choose_backend(config.backend, config.threads, kernels)
        self.timings = Timings()
        self._macro_step = MacroStep(self._physics, self.backend, self.timings)

    def _begin(self, state: State) -> None:
        self._macro_step.prepare(state)
        self.state = state

    @property
    def time(self) -> float:
        return self.state.time

    @property
    def next_time(self) -> float:
        """Where the next whole step will end."""
        return self.state.time + self.state.dt

    def step(self, poll: Poll = None) -> None:
        """Take one whole step. If it raises, the state is as it was."""
        self.state = self._with_device_fallback(lambda: self._macro_step.whole(self.state, poll))

    def state_at(self, time: float, poll: Poll = None) -> State:
        """The state at a time from `self.time` to `self.next_time`, reached on a copy."""
        if not self.time <= time <= self.next_time:
            raise InputError(
                f"{time:g} yr is not within the next step, {self.time:g} to {self.next_time:g} yr"
            )

        def partial_step() -> State:
            start = self._macro_step.whole(self.state, poll) if time == self.next_time else self.state
            return self._macro_step.partial(start, time, poll)

        return self._with_device_fallback(partial_step)

    def _with_device_fallback(self, compute: Callable[[], State]) -> State:
        """The result of `compute`. If the device fails under `auto`, numba takes over from `self.state`."""
        try:
            if self.backend.name == "opencl":
                refuse_if_forked()
            return compute()
        except Exception as error:
            if not (self.backend.opencl and (fault := device_fault(error))):
                raise
            failure = f"The OpenCL device {self.backend.device} failed after {self.time:.9g} yr ({fault})."
            if self.backend.requested != "auto":
                advice = "To go on without it, resume with --set backend=numba."
                raise DeviceFailed(f"{failure} {advice}") from error
        self.backend = replace(self.backend, opencl=None, reason=fault)
        self._macro_step = MacroStep(self._physics, self.backend, self.timings)
        warning = f"{failure} The run went on in numba, which ends bit-exactness with an unbroken one."
        self.state = replace(self.state, warnings=self.state.warnings | {"device": warning})
        return compute()

    def advance(self, until: float, poll: Poll = None) -> State:
        """Take every whole step that ends by `until`, and return the state at `until`."""
        while self.next_time <= until:
            self.step(poll)
        return self.state_at(until, poll)

    def checkpoint(self, landed: State | None = None) -> Checkpoint:
        """All that is needed to resume.

        `landed` is a state from `advance` or `state_at`. It is the one that exports and reports then show.
        """
        identities = dict(self._physics.identities)
        table = config_table(self.config)
        backend, kernels = self.backend, dict(self.backend.choices.made)
        return Checkpoint(
            table, identities, backend.name, backend.device, self.state, landed, kernels=kernels
        )
