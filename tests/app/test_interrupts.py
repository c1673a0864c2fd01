"""What Ctrl-C and SIGTERM do in place of raising an exception."""

import signal

import pytest

from cophase.process.interrupts import Aborted, interruption, on_ctrl_c

from support.signals import ctrl_c_at

pytestmark = pytest.mark.usefixtures("usual_signals")


@pytest.mark.timeout(30)
def test_a_signal_at_any_step_of_handling_another_does_not_hang():
    for step in range(30):
        with interruption() as flag, ctrl_c_at(step) as sent:
            signal.raise_signal(signal.SIGTERM)
        assert flag.heard
    assert not sent, "the handler has more steps than were tried"


def test_only_a_signal_that_would_interrupt_calls_the_action():
    heard = []
    signal.signal(signal.SIGTERM, lambda *_: heard.append("the program's own handler"))
    with on_ctrl_c(lambda: heard.append("the action")):
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGINT)
    assert heard == ["the program's own handler", "the action"]
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_a_signal_that_ends_the_process_is_left_to_do_so():
    with on_ctrl_c(lambda: None):
        assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_a_second_ctrl_c_aborts_only_work_that_may_be_cut_short():
    def second_ctrl_c_aborts():
        try:
            signal.raise_signal(signal.SIGINT)
        except Aborted:
            return True
        return False

    with interruption() as flag:
        with flag.abortable():
            signal.raise_signal(signal.SIGINT)
        assert not second_ctrl_c_aborts()
        with flag.abortable():
            assert second_ctrl_c_aborts()
