"""The top level of a run's config: its general keys and its sections."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import model_validator

from oligarch.state.config.cadence import CheckpointSettings, OutputSettings
from oligarch.state.config.nbody import NBodySettings
from oligarch.state.config.physics import CompositionSettings, PluginSettings, StarSettings
from oligarch.state.config.section import Section, Time, setting
from oligarch.state.config.swarm import SwarmSettings


class Config(Section):
    """Every key of a run. The table named after a slot holds the parameters of the plugin in that slot."""

    name: str = setting("", "A title for reports")
    seed: int = setting(1, "Seed of the random numbers", ge=0, lt=2**63)
    until: Time = setting("10 Myr", "Simulated time at which the run ends")
    backend: Literal["auto", "opencl", "numba"] = setting("auto", "Where the compiled kernels run")
    threads: int = setting(0, "Cores to use; 0 means all", ge=0, le=4096)

    star: StarSettings = setting({}, "The central star")
    swarm: SwarmSettings = setting({}, "The statistical swarm of solids")
    composition: CompositionSettings = setting({}, "What the solids are made of")
    nbody: NBodySettings = setting({}, "Orbit integration")
    checkpoint: CheckpointSettings = setting({}, "Checkpoints")
    output: OutputSettings = setting({}, "Snapshots")
    plugins: PluginSettings = setting({}, "The plugin in each slot")

    disk: dict[str, Any] = setting({}, "Parameters of the disk plugin")
    wind: dict[str, Any] = setting({}, "Parameters of the wind plugin")
    fragmentation: dict[str, Any] = setting({}, "Parameters of the fragmentation plugin")
    pebble_collisions: dict[str, Any] = setting({}, "Parameters of the pebble collision plugin")
    solid_accretion: dict[str, Any] = setting({}, "Parameters of the solid accretion plugin")
    atmosphere: dict[str, Any] = setting({}, "Parameters of the atmosphere plugin")
    gas_accretion: dict[str, Any] = setting({}, "Parameters of the gas accretion plugin")
    planet_structure: dict[str, Any] = setting({}, "Parameters of the planet structure plugin")
    migration: dict[str, Any] = setting({}, "Parameters of the migration plugin")
    turbulence: dict[str, Any] = setting({}, "Parameters of the turbulence plugin")
    dust: dict[str, Any] = setting({}, "Parameters of the dust plugin")
    planetesimal_formation: dict[str, Any] = setting({}, "Parameters of the planetesimal formation plugin")
    extra: dict[str, dict[str, Any]] = setting({}, "Parameters of each plugin in plugins.extra, by name")

    @model_validator(mode="before")
    @classmethod
    def _polytrope_by_its_keys(cls, table: Any) -> Any:
        """Select `polytrope` if its keys are set. The first release's configs had it as their default."""
        if isinstance(table, Mapping):
            keys, plugins = table.get("planet_structure"), table.get("plugins", {})
            if (
                isinstance(keys, Mapping)
                and isinstance(plugins, Mapping)
                and {"eta", "starting_radius"} & {*keys}
            ):
                return {**table, "plugins": {"planet_structure": "polytrope", **plugins}}
        return table
