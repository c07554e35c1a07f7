import csv
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from oligarch.daemon.grid import read_grid
from oligarch.state.errors import InputError
from oligarch.state.folder import RunFolder

PAPER = Path(__file__).parents[2] / "examples" / "paper"

PICKY = """
from oligarch.plugins import *

class Picky(Plugin):
    slot, name, version = "extra", "picky", "1"

    @hookimpl
    def observe(self):
        assert self.config.seed != 2
"""


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_papers_grid():
    members = read_grid(PAPER / "grid.toml").members
    cells = {(member.config.disk["mass"], member.config.disk["alpha"]) for member in members}
    assert cells == {(f"{m} Msun", a) for m in (0.01, 0.02, 0.04, 0.1) for a in (1e-2, 1e-3, 1e-4, 1e-5)}
    assert len(members) == 48
    assert all(read_grid(file).members for file in PAPER.glob("*.toml"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed = 1", "needs a .grid. table"),
        ("sedes = 3", "did you mean seeds"),
        ("[grid]\ndisk.alpha = 1e-3", "grid.disk.alpha must be a list"),
        ("[grid]\ndisk.alhpa = [1e-3]", "did you mean disk.alpha"),
        ("[grid]\ndisk.alpha = [1e-3, 0.001]", "repeated"),
        ("seeds = 1000000000", "limit"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, cause):
    (tmp_path / "grid.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_grid(tmp_path / "grid.toml")


def test_a_failed_member_stops_no_other_and_a_second_call_continues(oligarch, small, unbroken, tmp_path):
    (tmp_path / "picky.py").write_text(PICKY)
    file, out = tmp_path / "seeds.toml", tmp_path / "out"
    file.write_text(f'seeds = 3\n{small.read_text()}\n[plugins]\nfiles = ["picky.py"]\nextra = ["picky"]')
    oligarch("ensemble", file, "--out", out, "--only", "seed=1")
    log = (out / "member-0001" / "run.log").read_text()
    oligarch("ensemble", file, "--out", out, code=1)
    assert (out / "member-0001" / "run.log").read_text() == log

    members = rows(out / "members.csv")
    assert [member["state"] for member in members] == ["finished", "failed", "finished"]
    assert "picky" in members[1]["reason"]
    assert members[0]["state_hash"].lstrip("'") == unbroken.status()["state_hash"] != members[2]["state_hash"]
    planets = rows(out / "planets.csv")
    assert {planet["seed"] for planet in planets} == {"1", "3"}
    masses = [float(planet["mass_earth"]) for planet in planets if planet["seed"] == "1"]
    assert masses == [planet["mass_earth"] for planet in unbroken.status()["planets"]]
    assert oligarch.json("status", out)["counts"]["finished"] == 2


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def slurm(monkeypatch, wait_for):
    """A one-node cluster of our own on loopback, with its own key. Yields a function for its commands."""
    if os.geteuid() or not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
        pytest.skip("needs root, Slurm and munge")
    with tempfile.TemporaryDirectory() as folder:  # pytest's paths are too long for a socket
        root, host = Path(folder), socket.gethostname().partition(".")[0]
        (root / "key").write_bytes(os.urandom(128))
        (root / "key").chmod(0o600)
        settings = {
            "ClusterName": "test",
            "SlurmctldHost": f"{host}(127.0.0.1)",
            "SlurmctldPort": free_port(),
            "SlurmdPort": free_port(),
            "SlurmUser": "root",
            "AuthInfo": f"socket={root}/munge,cred_expire=5",
            "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
            "ProctrackType": "proctrack/linuxproc",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU",
            "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
            "SlurmdParameters": "config_overrides",
            "StateSaveLocation": root,
            "SlurmdSpoolDir": root,
            "SlurmctldPidFile": root / "controller.pid",
            "SlurmdPidFile": root / "node.pid",
            "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2",
            "PartitionName": "main Nodes=ALL Default=YES",
        }
        (root / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        monkeypatch.setenv("SLURM_CONF", str(root / "slurm.conf"))

        def command(*words):
            return subprocess.run(words, capture_output=True, text=True, timeout=60).stdout

        files = {"socket": "munge", "key-file": "key", "pid-file": "munge.pid", "seed-file": "seed"}
        munge = ["munged", "-F", "-f", *(f"--{option}={root / name}" for option, name in files.items())]
        servers = []
        try:
            for server in (munge, ["slurmctld", "-D"], ["slurmd", "-D"]):
                servers.append(subprocess.Popen(server, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
                wait_for((root / "munge").exists, 30)
            wait_for(lambda: command("sinfo", "-h", "-o", "%t").strip() == "idle", 90)
            yield command
        finally:
            if len(servers) == 3:
                command("scancel", "--partition=main")
            for server in reversed(servers):
                server.terminate()
                server.wait(60)


def test_a_member_requeued_by_slurm_ends_with_the_same_hash(slurm, oligarch, small, tmp_path, wait_for):
    file, out, until = tmp_path / "seeds.toml", tmp_path / "out", ("--until", "300 kyr")
    file.write_text(f"seeds = 2\n{small.read_text()}")
    waiting = oligarch.start("ensemble", file, "--out", out, "--slurm", *until)
    wait_for(lambda: len(list(out.glob("member-0001/snapshots/*"))) > 1)
    # The signal that Slurm sends shortly before a job's time limit.
    slurm("scancel", "--signal=USR2", min(slurm("squeue", "-h", "-r", "-o", "%i").split()))
    assert waiting.wait(400) == 0, waiting.stderr.read()
    assert "Resuming at" in (out / "member-0001" / "run.log").read_text()

    oligarch("run", small, "--out", tmp_path / "here", *until)
    assert (
        RunFolder(out / "member-0001").status()["state_hash"]
        == RunFolder(tmp_path / "here").status()["state_hash"]
    )
    assert {planet["seed"] for planet in rows(out / "planets.csv")} == {"1", "2"}
