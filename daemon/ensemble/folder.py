"""An ensemble's folder: a run folder for each member, the list of members, and tables of their results."""

import io
import json
import time
from collections import Counter
from pathlib import Path
from typing import Any

from oligarch.daemon import control
from oligarch.daemon.slurm import Jobs
from oligarch.state.errors import InputError
from oligarch.state.host import Lock, is_locked, read_json, wait_for_heartbeats, write_atomically, write_json
from oligarch.state.run_folder import PLANET_FIELDS, RunFolder, brief
from oligarch.state.spreadsheet import write_csv

MANIFEST = "ensemble.json"
STATES = ("queued", "running", "stopped", "finished", "failed")


class Ensemble:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lock_file, self.stop_file = path / "lock", path / "stop"
        manifest = read_json(path / MANIFEST)
        self.members: dict[str, dict[str, Any]] = manifest.get("members", {})
        """The values of the varied keys and the seed, by the name of the member's folder."""
        self.drawn: dict[str, Any] = manifest.get("drawn", {})
        """The `seed` of the draws and the distribution of each key; empty if nothing is drawn."""
        if (path / MANIFEST).exists() and not self.members:
            raise InputError(f"{path / MANIFEST} is damaged")

    def draw(self, drawn: dict[str, Any]) -> None:
        """Record the distributions. Once there are members they are fixed, or the sample would be mixed."""
        changed = [key for key in self.drawn | drawn if self.drawn.get(key) != drawn.get(key)]
        if self.members and changed:
            raise InputError(f"{self.path} was not drawn with this {', '.join(changed)}; give another --out")
        self.drawn = drawn

    def names(self, members: list[dict[str, Any]]) -> list[str]:
        """The folder of each member. One that is already listed keeps its own, so a grid can be extended."""
        if self.members and (keys := next(iter(self.members.values())).keys()) != members[0].keys():
            raise InputError(f"the ensemble in {self.path} varies {', '.join(keys)}; give another --out")
        known = {json.dumps(values, sort_keys=True): name for name, values in self.members.items()}
        for values in members:
            name = known.setdefault(json.dumps(values, sort_keys=True), f"member-{len(known) + 1:04d}")
            self.members[name] = values
        return [known[json.dumps(values, sort_keys=True)] for values in members]

    def save(self) -> None:
        write_json(self.path / MANIFEST, {"members": self.members, "drawn": self.drawn})

    def folders(self) -> list[RunFolder]:
        """The members that have been set up."""
        paths = (self.path / name for name in self.members)
        return [RunFolder(path) for path in paths if (path / "config.toml").exists()]

    def wait_for_heartbeats(self) -> None:
        """Check the heartbeats of all members together, so that those on other machines share one wait."""
        wait_for_heartbeats([self.lock_file, *(self.path / name / "lock" for name in self.members)])

    def status(self) -> dict[str, Any]:
        """`status --json`, from the members' notes and from Slurm: no checkpoint is opened."""
        self.wait_for_heartbeats()
        member_states = Jobs(self.path).member_states()
        members = [
            brief(path) | member_states.get(path.name, {}) | {"values": self.members[path.name]}
            for path in (folder.path for folder in self.folders())
        ]
        counts = Counter(member["state"] for member in members)
        live = counts["running"] or is_locked(self.lock_file)
        overall = (state for state in ("queued", "stopped", "failed") if counts[state])
        return {
            "state": "running" if live else next(overall, "finished"),
            "counts": {state: counts[state] for state in STATES},
            "members": members,
        }

    def sleep(self, seconds: float) -> bool:
        """Wait, and return at once with True if `stop` is called meanwhile."""
        deadline = time.monotonic() + seconds
        while not self.stop_file.exists() and time.monotonic() < deadline:
            time.sleep(0.2)
        return self.stop_file.exists()

    def stop(self) -> None:
        """Stop the process that runs the ensemble, and then every member."""
        self.wait_for_heartbeats()
        self.stop_file.touch()
        if is_locked(self.lock_file) and (lock := Lock.take(self.lock_file, timeout=60)):
            lock.release()
        folders = [f for f in self.folders() if read_json(f.notes_file).get("state") in ("queued", "running")]
        for folder in folders:
            control.ask_to_stop(folder)
        for folder in folders:
            control.stop(folder)

    def gather(self) -> int:
        """Write members.csv, and planets.csv for the finished members. Returns the number of planets."""
        members, planets = [], []
        keys = list(next(iter(self.members.values())))
        for folder in self.folders():
            notes = folder.notes()
            if notes["state"] == "finished" and "summary" not in notes:
                notes["summary"] = folder.status()
            row = {"member": folder.path.name, **self.members[folder.path.name]}
            members.append(brief(folder.path) | row)
            if notes["state"] == "finished":
                row["time_yr"] = notes["summary"]["time_yr"]
                planets += [planet | row for planet in notes["summary"]["planets"]]
        self._write("members.csv", members, ["member", *keys, "state", "time_yr", "state_hash", "reason"])
        self._write("planets.csv", planets, ["member", *keys, "time_yr", *PLANET_FIELDS])
        return len(planets)

    def _write(self, name: str, rows: list[dict[str, Any]], columns: list[str]) -> None:
        text = io.StringIO()
        write_csv({column: [row.get(column) for row in rows] for column in columns}, text)
        write_atomically(self.path / name, text.getvalue().encode())
