"""A local worker: calls arrive on standard input, and it ends when that closes, however the sweep died."""

import os
import pickle
import queue
import sys
import threading
import traceback
from dataclasses import dataclass
from typing import Any

from setproctitle import setproctitle

from cophase.process.tuning import tune_process
from cophase_core.errors import BadInput, RunFailed


@dataclass(frozen=True)
class Failure:
    """What a call gives in place of raising."""

    message: str


def attempt(call: bytes, *arguments: Any) -> Any:
    """What a pickled call returns, or its `Failure`."""
    try:
        return pickle.loads(call)(*arguments)
    except (BadInput, RunFailed) as error:
        return Failure(str(error))
    except Exception as error:
        origin = traceback.extract_tb(error.__traceback__)[-1]
        return Failure(f"{error!r} in {origin.name} ({origin.filename}:{origin.lineno})")


def serve() -> None:
    setproctitle("cophase sweep worker")
    tune_process()
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            with os.fdopen(0, "rb") as pipe:
                while True:
                    orders.put(pickle.load(pipe))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # plug-ins' prints must not mix with the answers
    sys.stdout = sys.stderr
    try:
        sys.path[:] = orders.get()
        while True:
            pickle.dump(pickle.dumps(attempt(orders.get())), answers)
            answers.flush()
    except BrokenPipeError:
        os._exit(0)
