"""How a program's own signal handlers steer the thread that supervises a network."""

import signal
import sys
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
    """Its work ends when it is abandoned and its `signals` are used up. Each pause gets one of them."""

    def sleep(duration_s):
        if started.signals:
            signal.raise_signal(started.signals.pop(0))
        time.sleep(duration_s)

    monkeypatch.setattr("cophase.launch.supervision.time", SimpleNamespace(sleep=sleep, monotonic=time.monotonic))
    started = Supervision(lambda: until(lambda: started.abandoned and not started.signals))
    started.signals = []
    started.start()
    yield started
    started.signals = []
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


def test_work_that_ends_by_itself_announces_no_stop():
    supervision = Supervision(lambda: None)
    supervision.start()
    supervision.see_through(lambda: pytest.fail("a stop was announced"))
    assert not supervision.stop_asked


def test_abandoned_work_is_still_waited_for_when_the_program_exits(supervision):
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    supervision.signals = [signal.SIGINT, signal.SIGINT, signal.SIGTERM, signal.SIGINT]
    with pytest.raises(SystemExit):
        supervision.see_through()
    supervision.end()
    supervision.wait(0)


def test_one_late_ctrl_c_ends_the_wait_for_abandoned_work(supervision, monkeypatch):
    monkeypatch.setattr("cophase.launch.supervision._DEAF_S", -1)
    supervision.signals = [signal.SIGINT] * 4
    with pytest.raises(KeyboardInterrupt):
        supervision.see_through()
    assert len(supervision.signals) == 1
