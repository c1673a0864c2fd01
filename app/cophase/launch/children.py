"""Child processes that cannot outlive their launcher.

A child reads its job from standard input and ends when that pipe closes, however the launcher died.
"""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import cloudpickle

from cophase_core import registry

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _plugins_for(module: str) -> dict[tuple[registry.Group, str], Any]:
    """The registered plug-ins that a child needs. A sensor applies no channel effect, and so imports none."""
    if module == "launch.broker_process":
        return {}
    if module == "launch.fork_server":
        return {(group, name): plugin for (group, name), plugin in registry.registered.items() if group != "effects"}
    return registry.registered


class Child:
    """Runs the function `main` of a module under `cophase`, with keyword arguments."""

    def __init__(self, title: str, module: str, **arguments: Any) -> None:
        self.title = title
        self._job = (module, arguments)
        self.process = self._spawn()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        module, arguments = self._job
        plugins = _plugins_for(module)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "cophase.launch.entry", self.title, module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={key: value for key, value in os.environ.items() if key != "COPHASE_READY_FILE"} | ONE_THREAD,
            start_new_session=True,  # Ctrl-C goes to the launcher alone, which stops the run in order
        )
        self.process = process
        self.tell(sys.path)
        self.tell((plugins, arguments))
        return process

    def tell(self, message: Any) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):
            self.process.stdin.write(cloudpickle.dumps(message))
            self.process.stdin.flush()

    def restart(self) -> None:
        self._close_pipes()
        self.process = self._spawn()

    @property
    def killed(self) -> bool:
        """Whether it ended by a signal, or as a signal asked, and not by a fault of its own."""
        return self.process.returncode is not None and self.process.returncode <= 0

    def last_words(self) -> str:
        """Why an ended child failed."""
        assert self.process.stdout
        words = self.process.stdout.read().decode(errors="replace").strip()
        return words or f"the {self.title} failed with exit status {self.process.returncode}"

    def release(self) -> None:
        """Ask it to end."""
        if self.process.poll() is None and sys.platform != "win32":
            self.process.send_signal(signal.SIGCONT)
        assert self.process.stdin
        with contextlib.suppress(OSError):
            self.process.stdin.close()

    def stop(self, patience_s: float = 8, hurry: Callable[[], bool] = lambda: False) -> None:
        """Ask it to end, and kill it if it has not within `patience_s`, or within a second once in a `hurry`."""
        self.release()
        deadline = time.monotonic() + patience_s
        while self.process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(1)
            if hurry():
                break
        self.process.kill()
        self.process.wait()
        self._close_pipes()

    def _close_pipes(self) -> None:
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                if pipe:
                    pipe.close()
