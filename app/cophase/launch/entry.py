"""Where every child of the launcher starts: `python -m cophase.launch.entry TITLE MODULE`."""

import logging
import os
import pickle
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from importlib import import_module

from setproctitle import setproctitle

from cophase.process.streams import outlive_readers
from cophase.process.tuning import tune_process
from cophase_core.errors import BadInput, RunFailed

_GRACE_S = 5


def when_orphaned(action: Callable[[], object]) -> None:
    """Call `action` once the launcher's pipe closes, and exit soon after whatever it does."""

    def watch() -> None:
        if sys.platform == "linux":
            # Waiting for the hang-up reads nothing, so forked nodes can share their parent's pipe.
            poller = select.poll()
            poller.register(0, select.POLLHUP)
            poller.poll()
        else:
            while os.read(0, 4096):
                pass
        action()
        time.sleep(_GRACE_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def terminate() -> None:
    signal.raise_signal(signal.SIGTERM)


def main() -> int:
    title, module = sys.argv[1:]
    setproctitle(f"cophase {title}")
    tune_process()
    outlive_readers()
    logging.basicConfig(format=f"{title}: %(message)s", level=logging.WARNING)
    # The launcher reads why a child failed from its standard output; plug-ins' prints go elsewhere.
    with os.fdopen(os.dup(1), "w") as last_words:
        os.dup2(2, 1)
        try:
            sys.path[:] = pickle.load(sys.stdin.buffer)
            plugins, arguments = pickle.load(sys.stdin.buffer)
        except (EOFError, pickle.UnpicklingError):
            return 0
        if plugins:
            import_module("cophase_core.registry").registered.update(plugins)
        try:
            import_module(f"cophase.{module}").main(**arguments)
        except (BadInput, RunFailed) as error:
            last_words.write(str(error)[:4000])
            return error.exit_status
    return 0


if __name__ == "__main__":
    status = main()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)  # its files are closed, and taking the numerical libraries apart is slow
