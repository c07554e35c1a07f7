"""The `[checkpoint]` and `[output]` sections. Neither changes the physics."""

from oligarch.state.settings.base import Section, Time, setting


class CheckpointSettings(Section):
    every: Time = setting("60 s", "Wall-clock time between checkpoints")


class OutputSettings(Section):
    every: Time = setting("50 kyr", "Simulated time between snapshots")
