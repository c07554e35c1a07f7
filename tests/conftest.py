import json
import os
import subprocess
import time
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

from oligarch.daemon.control import COMMAND
from oligarch.kernels_cl.devices import OpenCLUnavailable, find_device
from oligarch.state.run_folder.folder import RunFolder

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

DATA = Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def opencl():
    """The OpenCL device. Where none works, a test that asks for it is skipped, or fails under CI."""
    try:
        return find_device(1)
    except OpenCLUnavailable as error:
        reason = f"OpenCL cannot be used: {error}"
    if os.environ.get("CI", "").lower() not in ("", "0", "false"):
        pytest.fail(f"{reason}. Since CI is set, this is not a reason to skip.", pytrace=False)
    pytest.skip(reason)


def needs_opencl(item):
    """Whether the test asks for that fixture, or this case of it has the OpenCL backend as a parameter."""
    values = item.callspec.params.values() if hasattr(item, "callspec") else ()
    named = {value for value in values if isinstance(value, str)} & {"opencl", "backend=opencl"}
    return bool(named) or "opencl" in item.fixturenames


@pytest.fixture(autouse=True)
def opencl_where_needed(request):
    if needs_opencl(request.node):
        request.getfixturevalue("opencl")


def pytest_collection_modifyitems(items):
    """Mark the tests of the kernels' answers, for .ci/second-vendor."""
    for item in items:
        machinery = {"daemon", "devices"} & {*item.path.relative_to(DATA.parent).parts}
        if needs_opencl(item) and not machinery:
            item.add_marker("kernels")


def pytest_terminal_summary(terminalreporter):
    """One line for each reason to skip, where `-rs` would give one for each test."""
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", ()))
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"{count} skipped: {reason.removeprefix('Skipped: ')}")


class Oligarch:
    """The command line, in processes of its own, since a run takes over the signals."""

    def __init__(self):
        self.started = []

    def __call__(self, *arguments, code=0, **environment):
        done = subprocess.run(
            [*COMMAND, *map(str, arguments)],
            capture_output=True,
            text=True,
            timeout=600,
            env=os.environ | {name: str(value) for name, value in environment.items()},
        )
        assert done.returncode == code, done.stderr
        return done

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").stdout)

    def start(self, *arguments):
        command = [*COMMAND, *map(str, arguments)]
        self.started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return self.started[-1]


@pytest.fixture(scope="session", autouse=True)
def private_service(tmp_path_factory):
    """No test may reach the service of the person who runs them."""
    os.environ["OLIGARCH_HOME"] = str(tmp_path_factory.mktemp("home"))


@pytest.fixture(scope="session")
def oligarch():
    commands = Oligarch()
    yield commands
    for process in commands.started:
        with process:
            process.kill()


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition, seconds=240):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.02)
        return found

    return wait


@pytest.fixture(scope="session")
def data():
    return DATA


@pytest.fixture(scope="session")
def small():
    return DATA / "small.toml"


@pytest.fixture(scope="session")
def unbroken(oligarch, small, tmp_path_factory):
    """The small run, made in one go. Tests only read it."""
    path = tmp_path_factory.mktemp("unbroken") / "run"
    oligarch("run", small, "--out", path)
    return RunFolder(path)
