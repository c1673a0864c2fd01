"""The dashboard of `cophase run --dashboard`. The run does not depend on it."""

import contextlib
import sys
import time
from typing import Self

import click

from cophase.dashboard.access import DEFAULT_PORT, AccessPolicy
from cophase.launch.broker import free_port
from cophase.launch.broker_process import listening
from cophase.launch.children import Child
from cophase_core.errors import BadInput
from cophase_core.mqtt.address import BrokerAddress

_START_S = 30


def attended() -> bool:
    """Whether someone is there to press Ctrl-C."""
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


class DashboardProcess:
    """Leaving its `with` block ends the dashboard: in a terminal, only once the user has seen enough."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._address = ""
        self.dismissed = False
        """Set when the user has pressed Ctrl-C already."""

    def __enter__(self) -> Self:
        return self

    def start(self, broker: BrokerAddress, network: str) -> str:
        """Returns a line for the user. On the usual port, a tab from the last run goes on by itself."""
        try:
            port = free_port(DEFAULT_PORT)
        except BadInput:
            port = free_port()
        self._child = child = Child("dashboard", "dashboard.child", broker=broker, network=network, port=port)
        deadline = time.monotonic() + _START_S
        while not listening(port) and time.monotonic() < deadline:
            if child.process.poll() is not None:
                return f"the run goes on without a dashboard: {child.last_words()}"
            time.sleep(0.02)
        self._address = AccessPolicy().address(port)
        return f"dashboard: {self._address}"

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._child is None:
            return
        with contextlib.suppress(KeyboardInterrupt):
            if kind in (None, SystemExit) and attended() and not self.dismissed and self._child.process.poll() is None:
                click.echo(f"the dashboard stays at {self._address} until Ctrl-C", err=True)
                self._child.process.wait()
        self._child.stop()
