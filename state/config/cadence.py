"""The `[checkpoint]` and `[output]` sections: how often a run is saved. Neither changes the physics."""

from oligarch.state.config.section import Section, Time, setting


class CheckpointSettings(Section):
    every: Time = setting("60 s", "Wall-clock time between checkpoints")
    keep: int = setting(3, "How many of the newest checkpoints are kept", ge=2)
    milestones: int = setting(
        16, "How many earlier checkpoints are kept for forks, spread over the run", ge=1
    )


class OutputSettings(Section):
    every: Time = setting("50 kyr", "Simulated time between snapshots")
    keep: int = setting(2000, "Most snapshots kept; past this they are thinned evenly", ge=1)
