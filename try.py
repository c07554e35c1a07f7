"""Set up Oligarch in .venv beside this file, if that has not been done, and use it from there.

python3 try.py run demo     any oligarch command
python3 try.py test         the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / "bin" / "python"


def make_environment() -> None:
    """Debian's Python has no ensurepip unless python3-venv is installed; the system's pip can stand in."""
    try:
        import ensurepip  # noqa: F401
    except ImportError:
        venv.create(ENVIRONMENT, symlinks=True)
        if subprocess.run([sys.executable, "-m", "pip", "--python", PYTHON, "install", "pip"]).returncode:
            sys.exit("This Python has neither ensurepip nor pip. Install python3-venv, and try again.")
    else:
        venv.create(ENVIRONMENT, symlinks=True, with_pip=True)


def install(extras: str) -> None:
    inputs = [ROOT / "pyproject.toml", ROOT / "constraints.txt"]
    digest = hashlib.sha256(b"".join([bytes(ROOT), *(path.read_bytes() for path in inputs)])).hexdigest()
    done = ENVIRONMENT / f"installed{extras}-{digest[:16]}"
    if done.exists() and PYTHON.exists():
        return
    print(f"Installing Oligarch into {ENVIRONMENT}", file=sys.stderr, flush=True)
    if not (ENVIRONMENT / "bin" / "pip").exists() or not PYTHON.exists():
        make_environment()
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.run([*pip, "-c", "constraints.txt", "-e", f".{extras}"], cwd=ROOT).returncode:
        sys.exit("The installation failed; pip's messages are above.")
    done.touch()


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"Oligarch needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    if arguments[:1] == ["test"]:
        install("[test]")
        os.chdir(ROOT)
        command = ["pytest", "-n", "2", "--dist", "loadfile", *arguments[1:]]
    else:
        install("")
        command = ["oligarch.tools.cli", *arguments]
    os.execv(PYTHON, [str(PYTHON), "-P", "-m", *command])


if __name__ == "__main__":
    main(sys.argv[1:])
