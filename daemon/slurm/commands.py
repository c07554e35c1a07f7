"""Running Slurm's commands, and reading the state of jobs from squeue and sacct."""

import os
import subprocess
import time
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from oligarch.state.errors import OligarchError

JOB_NAME = "oligarch"

_ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED"),
    *("NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"),
}
_FILTERS = ("SQUEUE_", "SCANCEL_", "SACCT_", "SLURM_CLUSTERS")
"""Prefixes of the environment variables that would hide jobs from these commands."""
_QUICK_TIMEOUT_SECONDS = 2.0
_TIMEOUT_SECONDS = 300.0


class Job(NamedTuple):
    """A job as squeue lists it. Slurm drops it from the list a few minutes after it ends."""

    id: str
    state: str
    restarts: str
    cluster: str
    reason: str
    script: str

    @property
    def is_live(self) -> bool:
        return self.state not in _ENDED


_FIELDS = ("JobArrayID", "State", "RestartCnt", "Cluster", "Reason", "Command")


def list_jobs(*choice: str, quick: bool) -> list[Job]:
    """The jobs that the options in `choice` pick out, in hidden partitions too."""
    columns = "--Format=" + ",".join(f"{field}:|" for field in _FIELDS)
    text = run_slurm(
        "squeue", "--noheader", "--all", "--array", "--states=all", columns, *choice, quick=quick
    )
    rows = (line.removesuffix("|").split("|", len(_FIELDS) - 1) for line in text.splitlines())
    return [Job(*map(str.strip, row)) for row in rows if len(row) == len(_FIELDS)]


def final_states(ids: Collection[str], *choice: str, quick: bool) -> dict[str, str]:
    """The final state of each job, if the site has job accounting."""
    arrays = ",".join({job.partition("_")[0] for job in ids})
    with suppress(OligarchError):
        options = ("--noheader", "--parsable2", "--allocations", "--format=JobID,State", f"--jobs={arrays}")
        rows = _run_once(["sacct", *options, *choice], quick).splitlines()
        return {job: state for job, _, state in (row.partition("|") for row in rows)}
    return {}


def run_slurm(*command: str, quick: bool = False) -> str:
    """The output of a Slurm command. Unless `quick`, it is retried, since the controller may be busy."""
    for pause in () if quick else (1, 5, 20):
        with suppress(OligarchError):
            return _run_once(list(command), quick)
        time.sleep(pause)
    return _run_once(list(command), quick)


def _run_once(command: list[str], quick: bool) -> str:
    try:
        done = subprocess.run(
            command,
            env={name: value for name, value in os.environ.items() if not name.startswith(_FILTERS)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_QUICK_TIMEOUT_SECONDS if quick else _TIMEOUT_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise OligarchError(f"{command[0]} gave no answer: {error}") from None
    if done.returncode:
        raise OligarchError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout
