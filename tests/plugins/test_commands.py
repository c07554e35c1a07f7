"""Plugins used from the command line."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from oligarch.engine import Simulation
from oligarch.plugins.registry import BUILT_IN
from oligarch.state.config.sources import config_toml
from oligarch.state.errors import InputError
from oligarch.state.run_folder.fingerprint import state_hash
from oligarch.state.run_folder.folder import RunFolder
from oligarch.tools.cli import application

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"


def listing(*arguments):
    return (
        CliRunner().invoke(application(["plugins"]), ["plugins", *arguments], catch_exceptions=False).output
    )


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The folder into which pip has put the example, with no network."""
    root = tmp_path_factory.mktemp("example")
    shutil.copytree(EXAMPLE, root / "source")
    offline = [
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--no-cache-dir",
        "--disable-pip-version-check",
    ]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", *offline]
    subprocess.run([*pip, "--target", root / "site", root / "source"], check=True)
    return root / "site"


def test_the_example_is_short():
    assert len((EXAMPLE / "oligarch_rubble.py").read_text().splitlines()) < 30


@pytest.mark.parametrize("backend", ["numba", "opencl"])
def test_the_installed_example_runs_and_resumes(installed, world, saved, monkeypatch, backend):
    monkeypatch.syspath_prepend(installed)
    simulation = world("plugins.fragmentation=rubble", f"backend={backend}")
    checkpoint = saved(simulation, simulation.advance(10.0))
    end = simulation.advance(20.0)
    assert checkpoint.backend == backend
    assert "Stewart & Leinhardt" in checkpoint.plugins["fragmentation"].citation
    assert state_hash(Simulation.from_checkpoint(checkpoint).advance(20.0)) == state_hash(end)

    def debris(state):
        return state.swarm.mass[:, 12:25].sum()

    in_numba = world("plugins.fragmentation=rubble", "backend=numba").advance(20.0)
    assert debris(end) == pytest.approx(debris(in_numba), rel=1e-6)
    assert debris(end) != pytest.approx(debris(world().advance(20.0)), rel=0.1)
    assert "rubble (oligarch-rubble 1.0)" in listing("fragmentation")


def test_a_run_needs_its_installed_plugin_to_resume_but_not_to_be_read(oligarch, installed, world, tmp_path):
    run, config = tmp_path / "run", tmp_path / "small.toml"
    config.write_text(config_toml(world().config))
    choice = ["--set", "plugins.fragmentation=rubble"]
    oligarch("run", config, "--out", run, "--until", "5 yr", *choice, PYTHONPATH=installed)

    assert "'rubble'" in oligarch("resume", run, "--until", "10 yr", code=2).stderr
    assert RunFolder(run).status()["plugins"]["fragmentation"] == "rubble"
    oligarch("resume", run, "--until", "10 yr", PYTHONPATH=installed)
    assert RunFolder(run).status()["time_yr"] == 10


def test_a_failing_plugin_stops_the_run_which_can_be_read_fixed_and_resumed(oligarch, plugin_file, tmp_path):
    run, mark = tmp_path / "run", tmp_path / "executed"
    source = f"""
        open({str(mark)!r}, "w").close()

        class Clock(Plugin):
            slot, name, version = "extra", "clock", "1"

            @hookimpl
            def observe(self, state):
                assert state.time < 5000
    """
    settings = [plugin_file(source), "plugins.extra=clock", "swarm.enabled=false", "backend=numba"]
    failed = oligarch(
        "run", "giants", "--out", run, "--until", "8 kyr", *(f"--set={each}" for each in settings), code=1
    )
    assert "the extra plugin 'clock' failed in observe" in failed.stderr
    assert "Traceback" not in failed.stderr

    mark.unlink()
    for reader in ("status", "export", "report"):
        oligarch(reader, run)
    assert not mark.exists()
    status = RunFolder(run).status()
    assert status["state"] == "failed"
    assert 0 < status["time_yr"] < 5000

    plugin_file(source.replace("5000", "9000"))
    oligarch("resume", run)
    assert RunFolder(run).status()["time_yr"] == 8000


def test_the_list_has_every_slot_choice_and_parameter():
    text, choices = listing(), json.loads(listing("--json"))
    built_in = {(slot, name) for slot in BUILT_IN for name in BUILT_IN[slot]}
    assert built_in < {(choice["slot"], choice["name"]) for choice in choices}
    assert 'wind.rate = "1e-9 Msun/yr"' in text
    assert "chambers (default)" in text
    (viscous,) = json.loads(listing("disk", "viscous", "--json"))
    assert {each["key"]: each["default"] for each in viscous["parameters"]}["cells"] == 1000
    assert "fragmentation.strength = 500.0" in listing("--file", str(EXAMPLE / "oligarch_rubble.py"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["disc"], "Did you mean 'disk'"), (["migration", "x"], "Available: prescribed, tanaka, paardekooper")],
)
def test_an_unknown_name_gets_the_available_ones(arguments, message):
    with pytest.raises(InputError, match=message):
        listing(*arguments)


def test_a_broken_installed_plugin_troubles_only_the_runs_that_name_it(tmp_path, monkeypatch, world):
    package = tmp_path / "broken-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: broken\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[oligarch.plugins]\nmigration.lost = no_such_module:Lost\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "failed to load" in listing("migration")
    assert world("swarm.enabled=false").advance(1.0).time == 1.0
    with pytest.raises(InputError, match=r"'lost' from broken 1\.0 failed to load"):
        world("plugins.migration=lost")
