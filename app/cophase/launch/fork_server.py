"""Starts node processes on request. On Linux it forks them, so they start at once and share its memory."""

import contextlib
import gc
import os
import pickle
import signal
import sys
import traceback

from setproctitle import setproctitle

from cophase.launch.entry import terminate, when_orphaned
from cophase_core import registry
from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput, RunFailed
from cophase_core.learning.calls import load_application
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.mqtt.connection import run_service
from cophase_core.protocol.topics import Topics
from cophase_core.schemes.vectors import with_application
from cophase_node.kernels import load_kernels
from cophase_node.service import NodeService

FORKS = sys.platform == "linux"
_MESSAGE_BYTES = 4000
"""A pipe takes so many in one piece, so the messages of two nodes do not mix."""


class _Failures:
    """A pipe through which forked nodes tell their parent why they end. Neither end ever waits."""

    def __init__(self) -> None:
        self._reading, self._writing = os.pipe()
        os.set_blocking(self._reading, False)
        os.set_blocking(self._writing, False)

    def tell(self, error: Exception) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._writing, str(error).encode(errors="replace")[:_MESSAGE_BYTES] + b"\0")

    def first(self) -> str:
        try:
            told = os.read(self._reading, _MESSAGE_BYTES)
        except BlockingIOError:
            return "a sensor's process failed; its error is above"
        return told.partition(b"\0")[0].decode(errors="replace")


def main(broker: BrokerAddress, network: str, settings: dict[str, object], count: int | None = None) -> None:
    """With `count`, be one node of that many sensors. Without, fork one for each count that arrives."""
    scheme = Settings.model_validate({"scheme": settings["scheme"]}).scheme
    if learning := with_application(scheme):
        load_application(str(learning.application))  # its imports may take longer than a round's deadline
    if count is not None:
        _be_a_node(broker, network, count)
        return
    registry.load("transmitters", scheme.kind)
    load_kernels()
    gc.freeze()
    nodes: set[int] = set()
    failures = _Failures()

    def reap(*_: object) -> None:
        for pid in list(nodes):
            with contextlib.suppress(ChildProcessError):
                ended, status = os.waitpid(pid, os.WNOHANG)
                if ended:
                    nodes.discard(pid)
                    if os.waitstatus_to_exitcode(status) > 0:
                        raise RunFailed(failures.first())

    signal.signal(signal.SIGCHLD, reap)
    try:
        while True:
            count = pickle.load(sys.stdin.buffer)
            if pid := os.fork():
                nodes.add(pid)
            else:
                _be_forked(broker, network, count, failures)
    except EOFError:
        pass
    finally:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for pid in nodes:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        for pid in nodes:
            with contextlib.suppress(ChildProcessError):
                os.waitpid(pid, 0)


def _be_forked(broker: BrokerAddress, network: str, count: int, failures: _Failures) -> None:
    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        _be_a_node(broker, network, count)
        status = 0
    except (BadInput, RunFailed) as error:
        failures.tell(error)
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(status)


def _be_a_node(broker: BrokerAddress, network: str, count: int) -> None:
    setproctitle("cophase node")
    when_orphaned(terminate)
    run_service(NodeService(Topics(network), count), broker)
