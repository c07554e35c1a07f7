"""The options and the environment that sbatch is given."""

import math
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from oligarch.daemon.slurm.commands import JOB_NAME
from oligarch.state.errors import InputError
from oligarch.state.units import Quantity

LONGEST_ARRAY = 1000  # Slurm's default MaxArraySize is 1001

_WARNING_SECONDS = 90
_RESERVED_OPTIONS = ("array", "cpus-per-task", "error", "job-name", "nodes", "ntasks", "output", "signal")
_SITE_VARIABLES = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT")
_OVERRIDING = ("ARRAY_INX", "TIMELIMIT", "NO_REQUEUE", "REQUEUE", "WAIT")
"""SBATCH_ variables that would override the job's script, besides those named after options that are set."""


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
        if key in _RESERVED_OPTIONS:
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
    warning = min(_WARNING_SECONDS, 15 * minutes)
    options["signal"] = f"USR2@{warning}"
    options.setdefault("requeue", not options.get("no-requeue"))  # a site's default may be not to
    chosen = (options.pop("cluster", ""), *map(os.environ.get, ("SBATCH_CLUSTERS", "SLURM_CLUSTERS")))
    options.setdefault("clusters", next(filter(None, chosen), False))
    return {
        "job_name": JOB_NAME,
        "time": minutes,
        "cpus_per_task": cores,
        "srun_args": [f"--cpus-per-task={cores}"],  # some versions of srun do not take it from sbatch
        "array_parallelism": LONGEST_ARRAY,
        "stderr_to_stdout": True,
        "additional_parameters": {key: value for key, value in options.items() if value is not False},
    }


@contextmanager
def submitting(settings: Mapping[str, Any]) -> Iterator[None]:
    """Hide the variables of any job that this process is part of, which new jobs would otherwise inherit.

    Submitit's `clean_env` also hides where the site's config is, and defaults such as SBATCH_ACCOUNT.
    """
    from submitit.helpers import clean_env

    options = (
        name.upper().replace("-", "_") for name in (*_RESERVED_OPTIONS, *settings["additional_parameters"])
    )
    overriding = {f"SBATCH_{name}" for name in (*options, *_OVERRIDING)}
    preserved = {
        name: value
        for name, value in os.environ.items()
        if name in _SITE_VARIABLES or (name.startswith("SBATCH_") and name not in overriding)
    }
    with clean_env():
        os.environ.update(preserved)
        yield
