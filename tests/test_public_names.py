"""Every name that docs/data.md promises is where it was when it was released."""

import dataclasses
import importlib
import re
from pathlib import Path

import pytest

from oligarch.engine import Simulation
from oligarch.plugins.hookspecs import Hooks
from oligarch.state import open_run, records

MODULES = {
    "oligarch.engine": "Simulation",
    "oligarch.plugins": "Formation Grains Layer "
    "Accretors Debris Demand Density Gas GasBudget Impacts Length Mass MassRate Opacity "
    "Parent PebblePairs Planets Plugin Range Rings Section Speed SurfaceDensity Sweeping Temperature Time "
    "hookimpl setting share_in_gas",
    "oligarch.state": "open_run",
    "oligarch.state.loading": "load_config config_from",
    "oligarch.state.checkpoint": "read_checkpoint write_checkpoint",
    "oligarch.state.bodies_io": "read_system read_bodies write_mercury to_rebound from_rebound",
    "oligarch.state.records": "Bodies State",
    "oligarch.state.errors": "OligarchError InputError PluginError",
}
SIMULATION = "step advance state_at checkpoint from_checkpoint fork state time next_time config"
RUN = (
    "bodies planets events history swarm disk dust planetesimals tracks "
    "table snapshot snapshots state time config"
)
HOOKS = (
    "gas gas_budget disk_extent advance_disk wind_loss debris pebble_speed sweeping capture_radius "
    "gas_accretion structure migration stirring start inherit star_changed damping tides push observe "
    "dust_edges initial_dust grains isolation_mass planetesimals"
)
FIELDS = {
    "Bodies": "name kind mass core_mass radius position velocity luminosity accretion_rate",
    "Swarm": "edges slot_mass number mass ecc2 inc2 accretion_rate time dt step",
    "GasBudget": "initial disk star wind outflow planets",
    "DiskProfile": "radius surface_density temperature budget",
    "Event": "time kind body other mass distance",
    "Ledger": "initial_solids solids_to_star solids_ejected solids_below_grid solids_drifted_off "
    "gas_accreted gas_to_star gas_ejected energy_drift energy_scale angular_momentum_drift "
    "angular_momentum_scale solids_evaporated",
    "State": "time step dt star_mass bodies swarm disk ledger events memory dust composition",
    "Dust": "edges mass stokes flux passing formed",
    "Composition": "dust annuli names bodies initial vapour lost",
}


def missing(owner, names):
    return [name for name in names.split() if not hasattr(owner, name)]


@pytest.mark.parametrize("module", MODULES)
def test_modules(module):
    assert not missing(importlib.import_module(module), MODULES[module])


def test_members(data, small):
    assert not missing(Simulation(small), SIMULATION)
    assert not missing(open_run(data / "format-1"), RUN)
    assert not missing(Hooks, HOOKS)
    assert not missing(records.Bodies, "create")


@pytest.mark.parametrize("record", FIELDS)
def test_fields(record):
    assert {*FIELDS[record].split()} <= {field.name for field in dataclasses.fields(getattr(records, record))}


def test_these_lists_hold_all_that_the_manual_promises():
    manual = (Path(__file__).parents[1] / "docs" / "data.md").read_text()
    rows = re.findall(
        r"^\| `(oligarch[\w.]*)` \|(.*)", manual.partition("What stays compatible")[2], re.MULTILINE
    )
    assert [module for module, _ in rows] == list(MODULES)
    for module, listed in rows:
        checked = f"{MODULES[module]} {SIMULATION} {RUN} Bodies.create".split()
        assert {*re.findall(r"`([\w.]+)`", listed)} <= {*checked}


def test_names_that_queued_slurm_jobs_and_service_units_hold():
    assert importlib.import_module("oligarch.daemon.slurm").Turn
    assert importlib.import_module("oligarch.tools.cli").main
