"""Running OpenCL code in a child process, since a broken driver can abort or hang its process."""

import json
import os
import subprocess
import sys
from typing import Any

from oligarch.kernels_cl.devices.signals import signals_preserved


def ask_child(
    arguments: list[str], marker: str, timeout: float, variables: dict[str, str], folder: str | None = None
) -> tuple[list[Any], str]:
    """Run Python with `arguments` and the extra environment `variables`, for at most `timeout` seconds.

    Returns the JSON of each output line that starts with `marker`, and the last line of its error output.
    """
    with signals_preserved():
        child = subprocess.Popen(
            [sys.executable, "-P", *arguments],
            env=os.environ | variables,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
        )
    try:
        output, error_output = child.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        child.kill()
        output, error_output = child.communicate()[0], f"no answer in {timeout} s"
    finally:
        child.kill()
    lines = [line.removeprefix(marker) for line in output.splitlines() if line.startswith(marker)]
    last_error = error_output.strip().rpartition("\n")[2] or f"exit status {child.returncode}"
    return [json.loads(line) for line in lines], last_error
