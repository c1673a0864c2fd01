"""Worker processes on this machine as a pool."""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from cophase.launch.children import ONE_THREAD
from cophase.sweeps.pool import Call
from cophase.sweeps.worker import Failure
from cophase_core.errors import RunFailed

_DEATHS = 3
"""How many workers one call may take down before the sweep gives up."""


def usable_cores() -> int:
    """The cores that this process may run on, within its container's quota."""
    cores = os.cpu_count() or 1
    if sys.platform == "linux":
        cores = len(os.sched_getaffinity(0))
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


@dataclass
class _Order:
    """A call that was given to a worker, with the number of workers that died on it."""

    call: Call
    deaths: int = 0


class _Worker:
    """A fresh interpreter, so the caller's script is never imported again and needs no `__main__` guard."""

    def __init__(self, answers: "queue.SimpleQueue[tuple[_Worker, bytes | None]]") -> None:
        self.orders: deque[_Order] = deque()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from cophase.sweeps.worker import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            start_new_session=True,  # Ctrl-C goes to the sweep alone, which saves its progress
        )
        self._listener = threading.Thread(target=self._listen, args=(answers,), daemon=True)
        self._listener.start()
        self._send(sys.path)

    def give(self, order: _Order) -> None:
        self.orders.append(order)
        self._send(cloudpickle.dumps(order.call))

    def stop(self) -> None:
        assert self.process.stdin
        self.process.kill()
        self.process.wait()
        self._listener.join(5)
        with contextlib.suppress(OSError):
            self.process.stdin.close()

    def _send(self, message: object) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):  # a death shows at the other pipe
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()

    def _listen(self, answers: "queue.SimpleQueue[tuple[_Worker, bytes | None]]") -> None:
        assert self.process.stdout
        with self.process.stdout as pipe, contextlib.suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            while True:
                answers.put((self, pickle.load(pipe)))
        answers.put((self, None))


class LocalPool:
    """Each worker holds its next call while it runs one. A worker that dies is replaced."""

    call_seconds = 0.25

    def __init__(self, size: int) -> None:
        self.size = size
        self._workers: list[_Worker] = []
        self._backlog: deque[_Order] = deque()
        self._answers: queue.SimpleQueue[tuple[_Worker, bytes | None]] = queue.SimpleQueue()

    def submit(self, call: Call) -> None:
        self._backlog.append(_Order(call))
        self._deal()

    def collect(self, timeout_s: float) -> tuple[Call, Any] | None:
        try:
            worker, answer = self._answers.get(timeout=timeout_s)
        except queue.Empty:
            return None
        ended = self._ended_call(worker, answer)
        self._deal()
        return ended

    def _ended_call(self, worker: _Worker, answer: bytes | None) -> tuple[Call, Any] | None:
        """The call that a worker's answer ends, with its result. No answer means that the worker has died."""
        if answer is None:
            return self._bury(worker)
        return worker.orders.popleft().call, pickle.loads(answer)

    def close(self) -> None:
        while self._workers:
            self._workers.pop().stop()

    def _deal(self) -> None:
        while self._backlog:
            if len(self._workers) < self.size and all(worker.orders for worker in self._workers):
                self._start()
            worker = min(self._workers, key=lambda worker: len(worker.orders))
            if len(worker.orders) >= 2:
                return
            worker.give(self._backlog.popleft())

    def _start(self) -> None:
        try:
            while len(self._workers) < self.size:
                self._workers.append(_Worker(self._answers))
        except OSError as error:
            raise RunFailed(f"cannot start {self.size} workers: {error.strerror}; lower --workers") from None

    def _bury(self, worker: _Worker) -> tuple[Call, Failure] | None:
        worker.stop()
        self._workers.remove(worker)
        self._backlog.extendleft(reversed(worker.orders))
        if not worker.orders:
            return None
        worker.orders[0].deaths += 1
        if worker.orders[0].deaths < _DEATHS:
            return None
        status = worker.process.returncode
        message = f"{_DEATHS} workers died in turn (exit status {status}); if memory ran out, lower --workers"
        return self._backlog.popleft().call, Failure(message)
