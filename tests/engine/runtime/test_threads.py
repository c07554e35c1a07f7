import time

import pytest

from oligarch.engine.runtime.threads import run_concurrently
from oligarch.engine.runtime.timers import Timings


def fail(*_):
    raise KeyError("stop")


@pytest.mark.parametrize(("own", "poll"), [(fail, None), (lambda: 1, fail)])
def test_an_error_or_a_stop_ends_the_other_thread_first(own, poll):
    ended = []

    def endless(check):
        try:
            while True:
                check()
                time.sleep(0.001)
        finally:
            ended.append(True)

    with pytest.raises(KeyError):
        run_concurrently(endless, own, poll, Timings())
    assert ended


def test_the_other_threads_error_is_passed_on():
    with pytest.raises(KeyError):
        run_concurrently(fail, lambda: 1, None, Timings())
