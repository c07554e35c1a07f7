"""The members of an ensemble as a Slurm job array, through submitit."""

import getpass
import math
import re
import shutil
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from oligarch.daemon.control import Busy, ask_to_stop, claim, note, spawn
from oligarch.daemon.watch import ASKED, PAUSED
from oligarch.state.errors import InputError, OligarchError
from oligarch.state.files import read_json, write_json
from oligarch.state.folder import RunFolder
from oligarch.state.units import Quantity

JOB_NAME = "oligarch"
REQUEUES = 1000

_LONGEST_ARRAY = 1000  # Slurm's default MaxArraySize is 1001
_WARNING_SECONDS = 90
_OURS = ("array", "cpus-per-task", "error", "job-name", "nodes", "ntasks", "output", "signal")


class Turn:
    """What each job of the array does: run one member, with `oligarch resume` as its child."""

    def __call__(self, path: str, cores: int) -> None:
        folder = RunFolder(path)
        with claim(folder, patience=30) as lock:
            notes = read_json(folder.notes_file)
            if notes.get("state") == "finished" or notes.get("reason") == ASKED:
                return
            note(folder, state="running", pid=None, share={"cores": cores, "device": None})
            child = spawn(["resume", path, "--threads", str(cores)], lock, folder.console_file, False)
        if child.wait():
            raise OligarchError(f"{path} has not finished; `oligarch status` says why")

    def checkpoint(self, path: str, cores: int) -> Any:
        """Submitit calls this shortly before the time limit or on preemption, and then requeues the job."""
        from submitit.helpers import DelayedSubmission

        folder = RunFolder(path)
        ask_to_stop(folder, PAUSED)
        with suppress(Busy), claim(folder, patience=30):
            notes = read_json(folder.notes_file)
            if notes.get("state") in ("finished", "failed") or notes.get("reason") == ASKED:
                return None
            note(folder, state="queued", reason="")
        return DelayedSubmission(self, path, cores)


def parameters(table: Mapping[str, Any], wall_time: float | None, cores: int | None) -> dict[str, Any]:
    """Submitit's parameters for an ensemble's `[slurm]` table. Raises InputError if Slurm cannot be used."""
    options = {key.replace("_", "-"): value for key, value in table.items()}
    try:
        seconds = Quantity.parse(options.pop("time", "24 h"), "time").to("s")
    except InputError as error:
        raise InputError(f"slurm.time: {error}") from None
    cores = cores or options.get("cores", 1)
    options.pop("cores", None)
    if type(cores) is not int or cores < 1 or seconds <= 0:
        raise InputError("slurm.cores must be a whole number above zero, and slurm.time above zero")
    for key, value in options.items():
        if key in _OURS:
            raise InputError(f"slurm.{key} cannot be set: Oligarch sets it")
        one_line = isinstance(value, str | int | float) and str(value).isprintable()
        if not re.fullmatch("[a-z][a-z-]*", key) or not one_line:
            raise InputError(f"slurm.{key} must be a long option of sbatch, with a value on one line")
    try:
        import submitit  # noqa: F401
    except ImportError:
        raise InputError("--slurm needs submitit: pip install submitit") from None
    if not shutil.which("sbatch"):
        raise InputError("--slurm needs Slurm, but there is no sbatch on the PATH")
    minutes = math.ceil((wall_time or seconds) / 60)
    return {
        "job_name": JOB_NAME,
        "time": minutes,
        "cpus_per_task": cores,
        "signal_delay_s": min(_WARNING_SECONDS, 15 * minutes),
        "array_parallelism": _LONGEST_ARRAY,
        "stderr_to_stdout": True,
        "additional_parameters": {key: value for key, value in options.items() if value is not False},
    }


class Jobs:
    """The Slurm job of each member of the ensemble in `path`."""

    def __init__(self, path: Path) -> None:
        self._folder = path.absolute() / "slurm"
        self._file = self._folder / "jobs.json"
        self._ids: dict[str, str] = read_json(self._file)

    def live(self) -> dict[str, str]:
        """The jobs that are pending or running, by member."""
        if not self._ids or not shutil.which("squeue"):
            return {}
        arguments = [
            "--noheader",
            "--array",
            "--format=%i",
            f"--name={JOB_NAME}",
            f"--user={getpass.getuser()}",
        ]
        listed = set(_slurm("squeue", *arguments).split())
        return {name: job for name, job in self._ids.items() if job in listed}

    def submit(self, folders: Sequence[RunFolder], settings: Mapping[str, Any]) -> int:
        """Submit the queued members that have no job yet, and return how many that is."""
        import submitit

        live = self.live()
        due = [f for f in folders if f.path.name not in live and f.notes()["state"] == "queued"]
        executor = submitit.SlurmExecutor(self._folder, max_num_timeout=REQUEUES)
        executor.update_parameters(**settings)
        for start in range(0, len(due), _LONGEST_ARRAY):
            paths = [folder.path for folder in due[start : start + _LONGEST_ARRAY]]
            try:
                jobs = executor.map_array(
                    Turn(), list(map(str, paths)), [settings["cpus_per_task"]] * len(paths)
                )
            except submitit.core.utils.FailedJobError as error:
                raise OligarchError(f"Slurm refused the jobs: {error}") from None
            self._ids |= {path.name: str(job.job_id) for path, job in zip(paths, jobs, strict=True)}
            write_json(self._file, self._ids)
        return len(due)

    def cancel(self) -> None:
        if live := self.live():
            _slurm("scancel", *live.values())


def _slurm(*command: str) -> str:
    """The output of a Slurm command. A busy controller gets a few more chances."""
    for pause in (1, 5, 20, 0):
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if not result.returncode:
            return result.stdout
        time.sleep(pause)
    raise OligarchError(f"{command[0]} failed: {result.stderr.strip()}")
