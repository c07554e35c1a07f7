"""The Slurm job that runs one member of an ensemble, and requeues itself at its time limit."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from typing import Any

from oligarch.daemon.control import ask_to_stop, claim, note, spawn
from oligarch.daemon.slurm.commands import list_jobs
from oligarch.daemon.watch import ASKED, PAUSED
from oligarch.state.errors import OligarchError
from oligarch.state.host import read_json
from oligarch.state.run_folder import RunFolder

_TIMEOUT_SECONDS = 60
_TICK_SECONDS = 0.2


class MemberJob:
    """Runs one member, with `oligarch resume` as its child.

    Slurm sends SIGUSR2 shortly before the time limit. It sends SIGTERM when it preempts the job, and also
    when the job is cancelled, so only the job's state tells whether it should be requeued.
    """

    def __call__(self, path: str, cores: int) -> None:
        folder = RunFolder(path)
        signals: list[int] = []
        signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
        requeue = signal.signal(signal.SIGUSR2, lambda number, _: signals.append(number))  # submitit's
        with claim(folder, _TIMEOUT_SECONDS) as lock:
            notes = read_json(folder.notes_file)
            if notes.get("state") == "finished" or notes.get("reason") == ASKED:
                return
            note(folder, state="running", pid=None, by_hand=False, share={"cores": cores, "device": None})
            child = spawn(["resume", path, "--threads", str(cores)], lock, folder.console_file, False)
        while child.poll() is None:
            if signals:
                with suppress(OSError):
                    ask_to_stop(folder, PAUSED)
            time.sleep(_TICK_SECONDS)

        notes = read_json(folder.notes_file)
        if not child.returncode or notes.get("reason") == ASKED:
            return
        if not signals or notes.get("state") == "failed":
            raise OligarchError(f"the process of {path} ended with code {child.returncode}")
        running, requeued = _own_job_state(default=signal.SIGTERM not in signals)
        if not running and not requeued:
            _record(folder, "stopped", "its Slurm job was ended")
            return
        _record(folder, "queued", "")
        if running and callable(requeue):
            try:
                requeue(signal.SIGUSR2, None)
            except subprocess.SubprocessError:
                if not _own_job_state(default=True)[1]:
                    raise OligarchError("Slurm would not requeue the job") from None

    def checkpoint(self, path: str, cores: int) -> Any:
        """Submitit calls this when it requeues the job. The run's own state is in the member's folder."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self, path, cores)


def _own_job_state(default: bool) -> tuple[bool, bool]:
    """Whether this job is still running (`default` if Slurm does not say), and whether it was requeued."""
    own = os.environ["SLURM_JOB_ID"]
    if "SLURM_ARRAY_JOB_ID" in os.environ:
        own = "{SLURM_ARRAY_JOB_ID}_{SLURM_ARRAY_TASK_ID}".format_map(os.environ)
    with suppress(OligarchError):
        for job in list_jobs(f"--jobs={own}", quick=False):
            requeued = job.restarts != os.environ.get("SLURM_RESTART_COUNT", "0")
            return job.state == "RUNNING", requeued
    return default, False


def _record(folder: RunFolder, state: str, reason: str) -> None:
    with claim(folder, _TIMEOUT_SECONDS):
        if read_json(folder.notes_file).get("reason") != ASKED:
            note(folder, state=state, reason=reason)
