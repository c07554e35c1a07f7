"""Submitting an ensemble's members to Slurm, and following the state of their jobs."""

import functools
import io
import os
import re
import shutil
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import redirect_stderr, suppress
from pathlib import Path
from typing import Any

from oligarch.daemon.control import Busy, claim, note
from oligarch.daemon.slurm.commands import JOB_NAME, Job, final_states, list_jobs, run_slurm
from oligarch.daemon.slurm.member_job import MemberJob
from oligarch.daemon.slurm.options import LONGEST_ARRAY, submitting
from oligarch.state.errors import OligarchError
from oligarch.state.host import is_locked, read_json, write_json
from oligarch.state.run_folder import RunFolder

REQUEUES = 1000

_CACHE_SECONDS = 30
_ROUTINE_LOG_LINE = re.compile(
    r"Exited with exit code|^srun: (got|forcing|Job step)|^submitit (INFO|WARNING)|^$"
)


class Jobs:
    """The Slurm job of each member of the ensemble in `path`."""

    def __init__(self, path: Path) -> None:
        self._path, self._folder = path.absolute(), path.absolute() / "slurm"
        self._file = self._folder / "jobs.json"
        self._ids: dict[str, str] = read_json(self._file)
        """The job of each member: "ID" or "ID;CLUSTERS", or empty if Slurm has yet to accept it."""
        self._full_at = 0
        """How many of the jobs were live when Slurm last refused one."""
        self.refusal = ""

    @property
    def held_back(self) -> list[str]:
        return [name for name, job in self._ids.items() if not job]

    def live(self) -> dict[str, Job]:
        """The jobs that are pending or running, by member."""
        known = self._known(quick=False) if shutil.which("squeue") else {}
        return {name: job for name, job in known.items() if job.is_live}

    def submit(self, folders: Sequence[RunFolder], settings: Mapping[str, Any]) -> int:
        """Submit the queued members that have no job yet, and return how many of them Slurm takes."""
        live = self.live()
        due = [f.path.name for f in folders if f.path.name not in live and f.notes()["state"] == "queued"]
        self._ids |= dict.fromkeys(due, "")
        self._save()
        return self._submit_held_back(settings, LONGEST_ARRAY)

    def top_up(self, settings: Mapping[str, Any]) -> set[str]:
        """Submit held-back members as other jobs end. Returns the members with a live or future job."""
        live = self.live()
        room = self._full_at - len(live)
        if self.held_back and room > 0 and self._submit_held_back(settings, min(room, LONGEST_ARRAY)):
            live = self.live()
        return {*live, *self.held_back} if live else set()

    def _submit_held_back(self, settings: Mapping[str, Any], size: int) -> int:
        """Sites limit the size of an array and the jobs of a user, so a refused array is halved."""
        import submitit

        executor = submitit.SlurmExecutor(self._folder, max_num_timeout=REQUEUES)
        executor.update_parameters(**settings)
        clusters, taken = settings["additional_parameters"].get("clusters"), 0
        while names := self.held_back[:size]:
            paths, cores = [str(self._path / name) for name in names], settings["cpus_per_task"]
            try:
                with submitting(settings), redirect_stderr(io.StringIO()):  # submitit echoes each refusal
                    jobs = executor.map_array(MemberJob(), paths, [cores] * len(paths))
            except submitit.core.utils.FailedJobError as error:
                self.refusal, size = " ".join(str(error).split()), len(names) // 2
                for unused in self._folder.glob("[0-9a-f]" * 32 + ".pkl"):
                    unused.unlink()
                continue
            ids = (f"{job.job_id};{clusters}" if clusters else str(job.job_id) for job in jobs)
            self._ids.update(zip(names, ids, strict=True))
            self._save()
            taken += len(names)
        if self.held_back:
            self._full_at = len(self.live())
        return taken

    def cancel(self) -> None:
        by_cluster: dict[str, list[str]] = {}
        for name, job in self.live().items():
            by_cluster.setdefault(job.cluster if ";" in self._ids[name] else "", []).append(job.id)
        for cluster, ids in by_cluster.items():
            run_slurm("scancel", *_cluster_option(cluster), *ids)

    def member_states(self) -> dict[str, dict[str, str]]:
        """The `state` and `reason` of members whose jobs are pending or have failed. Quick and read-only."""
        with suppress(OligarchError, OSError):
            if self._file.stat().st_uid == os.getuid() and shutil.which("squeue"):
                known = self._known(quick=True)
                names = self._ids.keys() - (self.held_back if is_locked(self._path / "lock") else ())
                waits = {
                    name: {"state": "queued", "reason": f"Slurm: {job.reason}"}
                    for name, job in known.items()
                    if job.state == "PENDING" and job.reason != "None" and self._state(name) == "queued"
                }
                failures = self._failure_reasons(names, known, quick=True)
                return waits | {name: {"state": "failed", "reason": why} for name, why in failures.items()}
        return {}

    def record_ended_jobs(self) -> None:
        """Mark unfinished members that have no job as failed, and forget the jobs that have ended."""
        if self._ids and shutil.which("squeue"):
            known = self._known(quick=False)
            for name, reason in self._failure_reasons(self._ids, known, quick=False).items():
                with suppress(Busy), claim(folder := RunFolder(self._path / name)):
                    if self._state(name) in ("queued", "running"):
                        note(folder, state="failed", reason=reason)
            self._ids = {name: self._ids[name] for name, job in known.items() if job.is_live}
            self._save()

    def _save(self) -> None:
        self._folder.mkdir(exist_ok=True)
        write_json(self._file, self._ids)

    def _state(self, name: str) -> str | None:
        """The state in the member's status.json, unless someone has since resumed it without Slurm."""
        notes = read_json(self._path / name / "status.json")
        return None if notes.get("by_hand") else notes.get("state")

    def _by_clusters(self, names: Iterable[str]) -> dict[str, dict[str, str]]:
        """The members by their jobs' ids, for each value of --clusters that was used."""
        groups: dict[str, dict[str, str]] = {}
        for name in names:
            job, _, clusters = self._ids[name].partition(";")
            if job:
                groups.setdefault(clusters, {})[job] = name
        return groups

    def _known(self, quick: bool) -> dict[str, Job]:
        """The jobs that squeue still lists, by member."""
        known = {}
        for clusters, names in self._by_clusters(self._ids).items():
            if quick:
                jobs = _cached_jobs(clusters, frozenset(names), time.monotonic() // _CACHE_SECONDS)
            else:
                jobs = _own_jobs(clusters, quick)
            several = "," in clusters or clusters == "all"  # each of which numbers its own jobs
            for job in jobs:
                if job.id in names and (not several or job.script.startswith(str(self._folder))):
                    known[names[job.id]] = job
        return known

    def _failure_reasons(self, names: Iterable[str], known: Mapping[str, Job], quick: bool) -> dict[str, str]:
        """For each of `names` that is recorded as queued or running but has no job, the reason."""
        ended = (name for name in names if name not in known or not known[name].is_live)
        lost = [name for name in ended if self._state(name) in ("queued", "running")]
        never = f"Slurm refused its job: {self.refusal}" if self.refusal else "its job was never submitted"
        reasons = dict.fromkeys(lost, never)
        for clusters, members in self._by_clusters(lost).items():
            forgotten = [job for job, name in members.items() if name not in known]
            accounts = final_states(forgotten, *_cluster_option(clusters), quick=quick) if forgotten else {}
            for job, name in members.items():
                end = accounts.get(job, "")
                if row := known.get(name):
                    end = row.state if row.reason == "None" else f"{row.state} ({row.reason})"
                reason = f"its Slurm job {job} " + (f"ended {end}" if end else "has left the queue")
                reasons[name] = ": ".join(filter(None, [reason, self._last_log_line(job)]))
        return reasons

    def _last_log_line(self, job: str) -> str:
        with suppress(OSError), (self._folder / f"{job}_0_log.out").open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 4096))
            lines = [line.strip() for line in file.read().decode(errors="replace").splitlines()]
            return next((line[:300] for line in reversed(lines) if not _ROUTINE_LOG_LINE.search(line)), "")
        return ""


def _cluster_option(clusters: str) -> list[str]:
    return [f"--clusters={clusters}"] if clusters else []


def _own_jobs(clusters: str, quick: bool) -> list[Job]:
    return list_jobs(f"--name={JOB_NAME}", f"--user={os.getuid()}", *_cluster_option(clusters), quick=quick)


@functools.lru_cache(maxsize=8)
def _cached_jobs(clusters: str, ids: frozenset[str], period: float) -> list[Job]:
    """Cached, because `status --watch` asks every second: too often for a controller that a site shares."""
    return _own_jobs(clusters, quick=True)
