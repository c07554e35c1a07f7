"""Ensembles on Slurm: a real one on loopback, and stand-ins for what needs a site's accounts."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from oligarch.daemon.slurm import Jobs
from oligarch.state.run_folder.folder import RunFolder

GATE = """
import pathlib, time
from oligarch.plugins import *

class Gate(Plugin):
    slot, name, version = "extra", "gate", "1"

    @hookimpl
    def observe(self, state):
        if state.time > 2000 and not pathlib.Path(OPEN).exists():
            time.sleep(1)
"""
"""Slows a run almost to a halt partway through, until the test creates the file `OPEN`."""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def cluster(wait_for):
    """A one-node cluster of our own on loopback, with its own key. Yields a function for its commands.

    It is as awkward as a site may be: small arrays, no requeuing by default, a hidden partition, preemption.
    """
    if os.geteuid() or not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
        pytest.skip("needs root, Slurm and munge")
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as monkeypatch:
        # Pytest's own folders have paths too long for a socket.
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
            "MaxArraySize": 2,
            "JobRequeue": 0,
            "PreemptType": "preempt/partition_prio",
            "PreemptMode": "REQUEUE",
            "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2",
            "PartitionName": "main Nodes=ALL Default=YES GraceTime=300\n"
            "PartitionName=urgent Nodes=ALL PriorityTier=9\nPartitionName=hidden Nodes=ALL Hidden=YES",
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
            wait_for(lambda: command("sinfo", "-h", "-p", "main", "-o", "%t").strip() == "idle", 90)
            yield command
        finally:
            if len(servers) == 3:
                command("scancel", "--user=root")
            for server in reversed(servers):
                server.terminate()
                server.wait(60)


@pytest.fixture
def slurm(cluster, wait_for):
    yield cluster
    cluster("scancel", "--user=root")
    wait_for(lambda: not cluster("squeue", "-h", "--all"))


@pytest.fixture
def grid(small, tmp_path):
    """Write an ensemble's file, and return the arguments that submit it."""

    def write(seeds, options=""):
        (tmp_path / "gate.py").write_text(f"OPEN = {str(tmp_path / 'open')!r}{GATE}")
        plugins = 'files = ["gate.py"]\nextra = ["gate"]'
        text = f"seeds = {seeds}\n{small.read_text()}\n[plugins]\n{plugins}\n[slurm]\n{options}"
        (tmp_path / "grid.toml").write_text(text)
        return "ensemble", tmp_path / "grid.toml", "--out", tmp_path / "out", "--slurm"

    return write


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def members(oligarch, out):
    return [(member["state"], member["reason"]) for member in oligarch.json("status", out)["members"]]


def test_a_member_outlives_preemptions_and_a_time_limit(slurm, oligarch, grid, out, unbroken, wait_for):
    waiting = oligarch.start(*grid(1, "cores = 2"))
    wait_for(lambda: len(list(out.glob("member-0001/snapshots/*"))) > 1)
    member, job = RunFolder(out / "member-0001"), slurm("squeue", "-h", "-o", "%i").strip()

    def preempt():
        slurm("sbatch", "--partition=urgent", "--cpus-per-task=2", "--output=/dev/null", "--wrap=true")

    def preempt_with_no_grace():
        slurm("scontrol", "requeue", job)

    def near_the_time_limit():
        slurm("scancel", "--signal=USR2", job)

    for n_resumes, interrupt in enumerate((preempt, preempt_with_no_grace, near_the_time_limit), 1):
        interrupt()
        wait_for(lambda: slurm("squeue", "-h", "-j", job, "-o", "%T").strip() == "PENDING")
        assert member.notes()["state"] == "queued"
        wait_for(lambda: member.log_file.read_text().count("Resuming at") == n_resumes)  # noqa: B023
    (out.parent / "open").touch()
    assert waiting.wait(400) == 0, waiting.stderr.read()
    assert member.status()["state_hash"] == unbroken.status()["state_hash"]


def test_a_job_that_is_cancelled_or_cannot_be_requeued_stays_ended(slurm, oligarch, grid, out, wait_for):
    """They are submitted from inside another job, with what srun leaves in its environment."""
    inside = {"SLURM_JOB_ID": 999, "SLURM_CPU_BIND": "quiet,mask_cpu:0xF00", "SLURM_MEM_PER_CPU": 10**6}
    oligarch(*grid(2), "--detach", **inside)
    wait_for(lambda: all(list(out.glob(f"member-000{n}/snapshots/*")) for n in (1, 2)))
    first, second = (job.id for _, job in sorted(Jobs(out).live().items()))
    slurm("scancel", first)
    slurm("scontrol", "update", f"job={second}", "requeue=0")
    slurm("scancel", "--signal=USR2", second)
    wait_for(lambda: not Jobs(out).live())
    cancelled, (state, reason) = members(oligarch, out)
    assert cancelled == ("stopped", "its Slurm job was ended")
    assert state == "failed" and "ended FAILED" in reason and "would not requeue" in reason


def test_more_members_than_an_array_holds_are_submitted_once_and_stopped(slurm, oligarch, grid, out):
    command = (*grid(5, 'partition = "hidden"\nhold = true'), "--detach")
    assert "Submitted 5" in oligarch(*command).stdout
    assert "Submitted 0" in oligarch(*command, SQUEUE_PARTITION="main").stdout
    assert members(oligarch, out) == [("queued", "Slurm: JobHeldUser")] * 5

    slurm("scancel", Jobs(out).live()["member-0002"].id)
    status = oligarch.json("status", out / "member-0002")
    assert status["state"] == "failed" and "its Slurm job" in status["reason"]
    assert "Submitted 1" in oligarch(*command).stdout
    assert "5 stopped" in oligarch("stop", out).stdout
    assert not slurm("squeue", "-h", "--all")


def test_members_that_are_refused_or_die_at_once_have_failed_with_slurms_reason(slurm, oligarch, grid, out):
    oligarch(*grid(2, 'partition = "nowhere"'), "--detach", code=1)
    assert [(state, "invalid partition" in why) for state, why in members(oligarch, out)] == [
        ("failed", True)
    ] * 2

    oligarch(*grid(2, 'export = "ALL,PYTHONHOME=/nowhere"'), code=1)
    assert [(state, "ended FAILED" in why) for state, why in members(oligarch, out)] == [("failed", True)] * 2
    assert "ended FAILED" in (out / "members.csv").read_text()


STAND_IN = """
import json, os, pathlib, re, sys
name, home = pathlib.Path(sys.argv[0]).name, pathlib.Path(sys.argv[0]).parent
jobs = json.loads((home / "jobs").read_text())
with (home / "calls").open("a") as calls:
    print(name, *sys.argv[1:], *(f"${v}" for v in os.environ if v.startswith(("SLURM", "SB"))), file=calls)
there = "--clusters=far" in sys.argv
if name == "sbatch":
    script = pathlib.Path(sys.argv[1]).read_text()
    assert "#SBATCH --clusters=far" in script
    array, number = re.search(r"--array=0-(\\d+)", script), len(jobs) + 1
    new = [f"{number}_{task}" for task in range(int(array[1]) + 1)] if array else [str(number)]
    if sum(jobs.values()) + len(new) > 2:
        sys.exit("sbatch: error: QOSMaxSubmitJobPerUserLimit")
    jobs |= dict.fromkeys(new, True)
    print(f"Submitted batch job {number} on cluster far")
elif name == "squeue" and there and "--all" in sys.argv:
    print("CLUSTER: far", *(f"{job}|PENDING|0|far|None|script|" for job in jobs if jobs[job]), sep="\\n")
elif name == "scancel" and there:
    jobs |= dict.fromkeys(sys.argv[2:], False)
elif name == "sacct" and there:
    print(*(f"{job}|OUT_OF_MEMORY" for job in jobs), sep="\\n")
if name in ("sbatch", "scancel"):
    (home / "draft").write_text(json.dumps(jobs))
    (home / "draft").replace(home / "jobs")
"""
"""A cluster named far, which takes two jobs from each user, never starts them, and keeps accounts."""


@pytest.fixture
def far(tmp_path, monkeypatch):
    (home := tmp_path / "far").mkdir()
    (home / "jobs").write_text("{}")
    for name in ("sbatch", "srun", "squeue", "scancel", "sacct"):
        (home / name).write_text(f"#!{sys.executable} -S{STAND_IN}")
        (home / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{home}:{os.environ['PATH']}")
    return home


def test_jobs_on_another_cluster_are_found_and_cancelled(far, oligarch, grid, out):
    own = {
        "SBATCH_ACCOUNT": "planets",
        "SBATCH_NO_REQUEUE": 1,
        "SLURM_CPU_BIND": "x",
        "SLURM_CLUSTERS": "far",
    }
    assert "Submitted 2" in oligarch(*grid(2), "--detach", **own).stdout
    (seen,) = (call.split() for call in (far / "calls").read_text().splitlines() if call.startswith("sbatch"))
    assert {name for name in own if f"${name}" in seen} == {"SBATCH_ACCOUNT"}
    assert "Submitted 0" in oligarch(*grid(2, 'clusters = "far"'), "--detach").stdout
    oligarch("stop", out)
    assert json.loads((far / "jobs").read_text()) == {"1_0": False, "1_1": False}


def test_a_users_limit_is_met_by_submitting_as_jobs_end(far, oligarch, grid, out, wait_for):
    command = grid(3, 'clusters = "far"')
    oligarch(*command, "--detach", code=1)
    *taken, (state, reason) = members(oligarch, out)
    assert taken == [("queued", "")] * 2 and state == "failed" and "QOSMaxSubmitJobPerUserLimit" in reason

    waiting = oligarch.start(*command)
    assert (
        "refused the other 1" in waiting.stderr.readline()
        and "submits them again" in waiting.stderr.readline()
    )
    subprocess.run(["scancel", "--clusters=far", "1"], check=True)
    wait_for(lambda: "member-0003" in Jobs(out).live())
    subprocess.run(["scancel", "--clusters=far", "2", "3"], check=True)
    assert waiting.wait(120) == 1
    assert members(oligarch, out) == [("failed", f"its Slurm job {n} ended OUT_OF_MEMORY") for n in (1, 2, 3)]


def test_status_answers_when_slurm_does_not(far, oligarch, grid, out):
    oligarch(*grid(1, 'clusters = "far"'), "--detach")
    (far / "squeue").write_text("#!/bin/sh\nexec sleep 900")
    assert members(oligarch, out) == [("queued", "")]


def test_drawn_members_are_submitted_as_those_of_a_grid_are(far, oligarch, tmp_path, out):
    alpha = '{ distribution = "log-uniform", min = 1e-4, max = 1e-2 }'
    (tmp_path / "draw.toml").write_text(f'members = 2\nslurm.clusters = "far"\ndraw.disk.alpha = {alpha}')
    said = oligarch("ensemble", tmp_path / "draw.toml", "--out", out, "--slurm", "--detach").stdout
    assert "Submitted 2" in said and members(oligarch, out) == [("queued", "")] * 2
    assert (out / "members.csv").read_text().startswith("member,disk.alpha,seed,")
