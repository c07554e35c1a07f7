"""The last snapshot of a REBOUND archive, read in a child process since a damaged one can crash REBOUND."""

import importlib.util
import json
import re
import subprocess
import sys
import warnings
from pathlib import Path

from oligarch.state.bodies_io import checks
from oligarch.state.bodies_io.contents import Contents, Star
from oligarch.state.bodies_io.rebound.simulations import from_rebound, in_solar_units
from oligarch.state.errors import InputError
from oligarch.state.records import Bodies
from oligarch.state.units import Quantity

_SIGNATURE = b"REBOUND Binary File"
_COLUMNS = ("mass", "position", "velocity", "radius", "name", "kind")
_TIMEOUT = 600.0
"""Seconds."""


def is_archive(path: Path) -> bool:
    return path.is_file() and _opening(path).startswith(_SIGNATURE)


def _opening(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)


def read_archive(path: Path) -> Contents:
    version = re.search(rb"Version: ([0-9.]+)", _opening(path))
    what = f"{path} is an archive of REBOUND{f' {version[1].decode()}' if version else ''}"
    if importlib.util.find_spec("rebound") is None:
        raise InputError(f"{what}; to read it, pip install rebound")
    command = [sys.executable, "-P", "-c", f"import {__name__} as reader; reader.report()", str(path)]
    try:
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=_TIMEOUT)
        answer = json.loads(done.stdout.splitlines()[-1])
    except (subprocess.TimeoutExpired, ValueError, IndexError):
        raise InputError(f"{what} on which REBOUND crashes or hangs; it may be damaged") from None
    if "error" in answer:
        raise InputError(f"{what}{answer['error']}")
    radius = Quantity(answer["radius"], "AU") if answer["radius"] > 0 else None
    bodies = Bodies.create(**answer["bodies"])
    star = Star(Quantity(answer["mass"], "Msun"), radius, where=f"{path}, particle 0")
    return Contents(lambda *_: bodies, star, [f"{path}: {note}" for note in answer["notes"]])


def report() -> None:
    """In the child: print the archive that the command line names, as one line of JSON."""
    import rebound

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            simulation = rebound.Simulation(sys.argv[1])
            checks.check_count(simulation.N, "it")
            bodies, mass = from_rebound(simulation)
            solar = in_solar_units(simulation)
            radius = solar.particles[0].r
        notes = [f"the last snapshot is read, at t = {simulation.t:.9g}."]
        if not all(simulation.units.values()):
            notes.append(f"it has no units, so AU and solar masses are assumed, with G = {simulation.G:.9g}.")
        notes += dict.fromkeys(f"REBOUND warns: {warning.message}" for warning in caught)
        columns = {name: getattr(bodies, name).tolist() for name in _COLUMNS}
        answer = {"bodies": columns, "mass": mass, "radius": radius, "notes": notes}
    except InputError as error:
        answer = {"error": f", but {error}"}
    except Exception as error:
        answer = {
            "error": f", which REBOUND {rebound.__version__} cannot read ({error}); "
            "it is damaged, or needs the major version that wrote it"
        }
    print(f"\n{json.dumps(answer)}", flush=True)
