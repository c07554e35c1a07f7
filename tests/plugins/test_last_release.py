"""Runs and outside plugins of the first release continue with the fixed laws."""

from dataclasses import replace

import numpy as np
import pytest

from oligarch.engine import Simulation
from oligarch.plugins import Accretors, Gas, PebblePairs, Planets
from oligarch.plugins.registry import BUILT_IN, builtin
from oligarch.state.constants import AU, SOLAR_MASS
from oligarch.state.records import PluginIdentity


def test_every_built_in_law_resumes_its_first_version():
    laws = [builtin(slot, name) for slot in BUILT_IN for name in BUILT_IN[slot]]
    assert [law.name for law in laws if "1" not in (law.version, *law.mends)] == []


def test_a_run_with_the_old_laws_keeps_their_memory_and_says_what_was_fixed(world, saved):
    laws = "disk=viscous wind=alexander solid_accretion=ormel_liu planet_structure=polytrope migration=tanaka"
    simulation = world(*(f"plugins.{law}" for law in laws.split()))
    simulation.advance(2.0)
    checkpoint = saved(simulation)
    del checkpoint.plugins["turbulence"], checkpoint.config["plugins"]["turbulence"]
    first = {slot: PluginIdentity(law.name, law.version and "1") for slot, law in checkpoint.plugins.items()}
    end = Simulation.from_checkpoint(replace(checkpoint, plugins=first)).advance(4.0)
    (line,) = [line for line in end.warnings.values() if "Bit-exactness" in line]
    assert all(repr(law.partition("=")[2]) in line for law in laws.split())
    assert end.disk.budget == simulation.advance(4.0).disk.budget


def test_records_are_made_as_they_were():
    one = np.ones(1)
    gas = Gas(5 * AU * one, 100 * one, 100 * one, 1e-3 * one, one, 0.5 * one, SOLAR_MASS)
    assert Planets(one, one, one, one, one, one, gas).gas is gas
    solids = Accretors(one, one, one, one, one, gas, one, 1.5, 0.03 * one, one)
    for record in (solids, PebblePairs(0.03 * one, one, one, gas)):
        assert record.midplane_stokes == pytest.approx(0.03 * np.pi / 4)
