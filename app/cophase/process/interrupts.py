"""Ctrl-C and SIGTERM. The first asks the work to stop in order, and a second Ctrl-C aborts it."""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

STOPPING = "stopping after the work under way; press Ctrl-C again to abort"
_ABORT_S = 2
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Aborted(KeyboardInterrupt):
    """A second Ctrl-C, in work that may be cut short."""


class Interruption:
    """Whether Ctrl-C or SIGTERM has come. It has no lock, as one signal can interrupt the handling of another."""

    def __init__(self) -> None:
        self.heard = False
        self._can_abort = False

    def abortable(self) -> Self:
        """In a `with` block on this, a second Ctrl-C raises `Aborted`."""
        return self

    def __enter__(self) -> None:
        self._can_abort = True

    def __exit__(self, *_: object) -> None:
        self._can_abort = False

    def hear(self, number: int, _frame: object) -> None:
        if self.heard and self._can_abort and number == signal.SIGINT:
            self._can_abort = False
            raise Aborted
        self.heard = True


@contextlib.contextmanager
def interruption() -> Iterator[Interruption]:
    """Turn Ctrl-C and SIGTERM into a flag, so that the log and the summary end on a whole round."""
    flag = Interruption()
    with _handled_by(flag.hear, _SIGNALS):
        yield flag


def on_ctrl_c(action: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
    """In this block, Ctrl-C and SIGTERM call `action` where Python's own handler would raise `KeyboardInterrupt`."""
    interrupting = [number for number in _SIGNALS if signal.getsignal(number) is signal.default_int_handler]
    return _handled_by(lambda *_: action(), interrupting)


@contextlib.contextmanager
def ctrl_c_put_off() -> Iterator[None]:
    """Raise the `KeyboardInterrupt` of a Ctrl-C only at the end of this block. That of a second one comes at once."""
    heard = False

    def hear() -> None:
        nonlocal heard
        if heard:
            raise KeyboardInterrupt
        heard = True

    with on_ctrl_c(hear):
        yield
    if heard:
        raise KeyboardInterrupt


@contextlib.contextmanager
def _handled_by(handler: Callable[[int, Any], object], numbers: Iterable[int]) -> Iterator[None]:
    """Use one handler for these signals in the block. Only the main thread hears signals, so any other changes none."""
    with contextlib.ExitStack() as restoring:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                restoring.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextlib.contextmanager
def answered_at_once() -> Iterator[None]:
    """For a command: say "stopping" on the first signal, and exit soon after a second Ctrl-C in any case.

    Python handles a signal only when compiled code returns, which can take minutes. A thread hears it at once.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reading, writing = socket.socketpair()
    writing.setblocking(False)
    ended = threading.Event()

    def watch() -> None:
        heard = 0
        while number := reading.recv(1):
            heard += number[0] in _SIGNALS
            if heard == 1 and number[0] in _SIGNALS:
                _say(STOPPING)
            elif number[0] == signal.SIGINT and not ended.wait(_ABORT_S):
                _say("error: aborted; what was logged is intact")
                os._exit(1)

    watcher = threading.Thread(target=watch, daemon=True)
    before = signal.set_wakeup_fd(writing.fileno())
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        signal.set_wakeup_fd(before)
        writing.close()
        watcher.join()
        reading.close()


def _say(line: str) -> None:
    with contextlib.suppress(OSError):
        os.write(2, f"{line}\n".encode())
