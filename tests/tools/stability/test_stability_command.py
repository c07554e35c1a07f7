"""`oligarch stability`, as a user runs it."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from oligarch.daemon.run.configs import resolved
from oligarch.daemon.run.new_folder import create_run
from oligarch.engine.simulation import Simulation
from oligarch.state.checkpoint import write_checkpoint
from oligarch.state.config.sources import source_table
from oligarch.state.errors import InputError
from oligarch.state.orbits import coordinates
from oligarch.state.records import PLANET, TRACER, Bodies
from oligarch.state.run_folder.folder import RunFolder
from oligarch.state.run_folder.retention import named
from oligarch.tools.cli import application
from oligarch.tools.validation.nbody.systems import giant_planets, ring


def parent_run(path, preset, bodies, years):
    config = resolved(source_table(preset), [f"until={years} yr", "backend=numba", "threads=1"])
    simulation, folder = Simulation(config, bodies), create_run(path, config)
    checkpoint = simulation.checkpoint(simulation.advance(years))
    write_checkpoint(named(folder.checkpoint_folder, years, 0, ".ckpt").path, checkpoint)
    return path


def stability(*arguments):
    return (
        CliRunner().invoke(application(), ["stability", *map(str, arguments)], catch_exceptions=False).stdout
    )


@pytest.fixture(scope="module")
def forming(tmp_path_factory):
    """The giant planets and some tracers, in gas and a swarm."""
    tracers = ring([40.0, 41.0], 0.0, 0.01, 0.01, TRACER, seed=1)
    return parent_run(
        tmp_path_factory.mktemp("runs") / "forming", "demo", giant_planets().joined(tracers), 1.0
    )


def test_quiet_planets_of_a_formation_run(oligarch, forming, tmp_path):
    report = oligarch.json("stability", forming, "--out", tmp_path, "--until", "20kyr")
    state = RunFolder(tmp_path).newest_checkpoint().shown
    assert (state.swarm, state.disk, state.bodies.kind.tolist()) == (None, None, [PLANET] * 4)
    assert (report["start"]["time_yr"], report["end"]["time_yr"]) == (1, 2e4)
    assert report["first_instability"] is None
    assert report["mergers"] == report["ejections"] == report["impacts"] == []
    end = report["end"]
    assert end["amd_stable"]
    assert end["megno"]["value"] == pytest.approx(2, abs=0.2)
    assert [pair["hill_spacing"] for pair in end["neighbours"]] == pytest.approx([7.9, 14, 14], rel=0.03)
    assert end["near_resonances"][0]["resonance"] == "5:2"

    text = stability(tmp_path, "--min-mass", "50 Mearth")
    assert "First instability: none" in text
    assert "Jupiter and Saturn: 5:2" in text
    assert "Neptune" not in text


def test_unstable_planets_give_the_same_report_after_a_stop(oligarch, wait_for, tmp_path):
    mass, a = np.full(4, 5e-3), [8.0, 10.5, 14.0, 19.0]
    bodies = Bodies.create(mass, *coordinates(1 + mass, a, 0.02, 0.1, a, mean_anomaly=a), radius=1e-4)
    parent, broken = parent_run(tmp_path / "parent", "nbody", bodies, 1.0), tmp_path / "broken"
    start = ["stability", parent, "--set", "nbody.ejection_distance=300 AU", "--set", "output.every=10kyr"]

    process = oligarch.start(*start, "--out", broken, "--until", "1Gyr")
    wait_for(lambda: process.poll() is not None or list(broken.glob("snapshots/*")))
    process.terminate()
    assert f"oligarch stability {broken}" in process.communicate()[1]
    assert process.returncode == 75
    until = f"{RunFolder(broken).newest_checkpoint().shown.time + 1e5} yr"
    oligarch("resume", broken, "--until", until)

    whole = oligarch.json(*start, "--out", tmp_path / "whole", "--until", until)
    assert json.loads(stability(broken, "--json")) == whole
    losses = whole["mergers"] + whole["ejections"] + whole["impacts"]
    assert whole["ejections"]
    assert len(whole["end"]["planets"]) <= 4 - len(losses)
    assert 1 < whole["first_instability"]["time_yr"] <= min(loss["time_yr"] for loss in losses)
    assert whole["start"]["megno"]["value"] > 4


def test_a_compact_system_is_said_to_need_relativity(forming, tmp_path):
    hot = Bodies.create(1e-5, *coordinates(1.0, 0.05, 0.1), name=["hot"])
    assert "need relativity, which precesses the pericentre of hot" in stability(
        parent_run(tmp_path, "demo", hot, 0.01)
    )
    assert "relativity" not in stability(forming)


def test_a_run_with_gas_is_reported_as_it_is_now(forming):
    text = stability(forming)
    assert text.startswith("At 1 yr: 4 bound planets")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--until", "1Myr"], "both --out and --until"),
        (["--out", "NEW", "--until", "0.5yr", "--detach"], "already at 1 yr"),
        (["--out", "NEW", "--until", "100", "--detach"], "--until: '100' needs a unit"),
        (["--min-mass", "1 AU"], "--min-mass"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(forming, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        stability(forming, *arguments)
    assert not list(tmp_path.iterdir())
