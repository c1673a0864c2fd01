"""How a program's own signal handlers steer the thread that supervises a network."""

import signal
import time
from types import SimpleNamespace

import pytest

from cophase.launch.supervision import Supervision

from support.processes import until

pytestmark = pytest.mark.usefixtures("usual_signals")


class Quit(KeyboardInterrupt):
    pass


@pytest.fixture
def supervision(monkeypatch):
    """Its work ends only when abandoned. Each of its first pauses gets one of its `signals`."""

    def sleep(duration_s):
        if started.signals:
            signal.raise_signal(started.signals.pop(0))
        time.sleep(duration_s)

    monkeypatch.setattr("cophase.launch.supervision.time", SimpleNamespace(sleep=sleep, monotonic=time.monotonic))
    started = Supervision(lambda: until(lambda: started.abandoned))
    started.signals = []
    started.start()
    yield started
    started.abandoned = True


def test_a_handler_that_makes_way_for_the_usual_one_is_heard_and_stays_replaced(supervision):
    def first_time(*_):
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, first_time)
    supervision.signals = [signal.SIGINT] * 3
    announced = []
    supervision.see_through(lambda: announced.append(len(supervision.signals)))
    assert announced == [1]
    assert supervision.abandoned
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_end_raises_what_the_handler_raised(supervision):
    def leave(*_):
        raise Quit

    signal.signal(signal.SIGINT, leave)
    supervision.signals = [signal.SIGINT]
    with pytest.raises(Quit):
        supervision.end()
    supervision.wait(0)
