"""The thread that supervises a network, and how the thread that hears Ctrl-C steers it.

Ctrl-C raises `KeyboardInterrupt` at any step of the main thread, and `threading` does not allow for that. An `Event`
can be left locked, and in Python 3.11 an interrupted `join` or `is_alive` marks a running thread as ended. So the two
threads share only plain flags, which they poll.
"""

import threading
import time
from collections.abc import Callable

from cophase.process.interrupts import on_ctrl_c

_POLL_S = 0.01
_DEAF_S = 10
"""How long further Ctrl-Cs are ignored once a run is abandoned, so that its summary is written."""


class Supervision:
    """Runs `work` in a thread. It is to end in order when `stop_asked`, and at once when `abandoned`."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work = work
        self._is_running = False
        self._deaf_until = 0.0
        self._is_given_up = False
        """Whether the user will wait no longer, even for the summary."""
        self.stop_asked = False
        self.abandoned = False
        self.interruption: KeyboardInterrupt | None = None
        """The last Ctrl-C that was meant to end the work."""

    def start(self) -> None:
        self._is_running = True
        try:
            threading.Thread(target=self._run, name="cophase-supervisor", daemon=True).start()
        except BaseException:
            self._abandon()
            raise

    def wait(self, timeout_s: float | None = None) -> None:
        """Wait until the work has ended, or raise `TimeoutError`. Ctrl-C ends the wait, and not the work."""
        began = time.monotonic()
        while self._is_running:
            if timeout_s is not None and time.monotonic() - began > timeout_s:
                raise TimeoutError(f"the run did not end within {timeout_s:g} s")
            time.sleep(_POLL_S)

    def see_through(self, announce_stop: Callable[[], None] = lambda: None) -> None:
        """Wait until the work has ended. Ctrl-C asks it to stop, or abandons it if it was asked already."""
        with on_ctrl_c(lambda: self._hear(KeyboardInterrupt())):
            self._pause_while(lambda: self.interruption is None)
            if self.interruption is not None:
                announce_stop()
            self._pause_while(lambda: not self._is_given_up)
        if self._is_running:
            raise KeyboardInterrupt

    def end(self) -> None:
        """Ask the work to stop, and wait for that. Ctrl-C or an exception abandons it, and is raised after its end."""
        if self.abandoned:  # by a Ctrl-C that an earlier wait has taken
            self.see_through()
            return
        try:
            self.stop_asked = True
            self.see_through()
        except BaseException:
            if not self.abandoned:
                self._abandon()
                self.see_through()
            raise
        if self.abandoned and self.interruption is not None:
            raise self.interruption

    def _pause_while(self, condition: Callable[[], bool]) -> None:
        """Wait while the work runs and the condition holds."""
        while self._is_running and condition():
            try:
                time.sleep(_POLL_S)
            except KeyboardInterrupt as interruption:  # from a program's own signal handler
                self._hear(interruption)

    def _abandon(self) -> None:
        self._deaf_until = time.monotonic() + _DEAF_S
        self.abandoned = True

    def _hear(self, interruption: KeyboardInterrupt) -> None:
        self.interruption = interruption
        if not self.stop_asked:
            self.stop_asked = True
        elif not self.abandoned:
            self._abandon()
        elif time.monotonic() > self._deaf_until:
            self._is_given_up = True

    def _run(self) -> None:
        try:
            self._work()
        finally:
            self._is_running = False
