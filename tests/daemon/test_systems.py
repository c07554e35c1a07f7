"""Stand-ins for other operating systems and file systems."""

import errno
import os
import signal
import stat
import subprocess
import sys

import pytest

from oligarch.daemon.run.configs import resolved
from oligarch.daemon.run.new_folder import create_run
from oligarch.state.host.files import write_atomically

AS_ON_MACOS = """
import os, signal, sys, threading, time
from oligarch.daemon.watch import Watch

number, early = map(int, sys.argv[1:])
signal.sigpending = set  # as for any thread but the first
signal.pthread_sigmask(signal.SIG_BLOCK, [number])
if early:
    os.kill(os.getpid(), number)
watch = Watch()
watch.last_resort = lambda: print(watch.reason, flush=True)
if not early:
    os.kill(os.getpid(), number)
time.sleep(60)
"""


@pytest.mark.parametrize(("number", "early"), [(signal.SIGINT, 0), (signal.SIGTERM, 1)])
def test_signals_stop_a_busy_process_though_sigpending_shows_none(number, early):
    command = [sys.executable, "-c", AS_ON_MACOS, str(int(number)), str(early)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (75, f"{number.name}\n")


def refuse_fsync(monkeypatch, code, folders_only):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode) or not folders_only:
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP])
@pytest.mark.parametrize("folders_only", [True, False])
def test_a_mount_without_fsync_holds_a_run(monkeypatch, tmp_path, code, folders_only):
    refuse_fsync(monkeypatch, code, folders_only)
    assert create_run(tmp_path / "run", resolved({"seed": 5})).config_table()["seed"] == 5


@pytest.mark.parametrize("code", [errno.EIO, errno.ENOSPC])
def test_an_fsync_that_reports_a_lost_write_is_heeded(monkeypatch, tmp_path, code):
    (tmp_path / "file").write_bytes(b"old")
    refuse_fsync(monkeypatch, code, folders_only=False)
    with pytest.raises(OSError, match=os.strerror(code)):
        write_atomically(tmp_path / "file", b"new")
    assert (tmp_path / "file").read_bytes() == b"old"
