"""Starting a private broker."""

import os
import shutil
import socket
import sys
import time
from importlib.util import find_spec

from cophase.launch.broker_process import listening
from cophase.launch.children import Child
from cophase_core.errors import BadInput, RunFailed

_START_S = 30


def find_mosquitto() -> str | None:
    """The program that `COPHASE_MOSQUITTO` names, none if it says `none`, or else the installed one."""
    chosen = os.environ.get("COPHASE_MOSQUITTO")
    if chosen == "none":
        return None
    # Debian installs it outside an ordinary user's PATH.
    found = shutil.which(chosen or "mosquitto") or shutil.which(chosen or "/usr/sbin/mosquitto")
    if chosen and not found:
        raise BadInput(f"COPHASE_MOSQUITTO names {chosen}, which is not a program; correct it, or set it to none")
    return found


class PrivateBroker(Child):
    """A broker on loopback, on the given port or a free one. It accepts connections once constructed."""

    def __init__(self, mosquitto: str | None, port: int | None = None, downlink_bytes: int = 0) -> None:
        if not mosquitto and find_spec("iotcore") is None:
            raise BadInput(
                "there is no broker to start: the embedded one is not built for this system. Install Mosquitto "
                "(`apt install mosquitto` or `brew install mosquitto`), or give --broker"
            )
        self.port = free_port(port)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.kind = "embedded"
        if mosquitto:
            self.kind = "Mosquitto"
        super().__init__(
            "broker", "launch.broker_process", port=self.port, mosquitto=mosquitto, downlink_bytes=downlink_bytes
        )
        try:
            self.wait_until_listening()
        except BaseException:
            self.stop()
            raise

    def wait_until_listening(self) -> None:
        deadline = time.monotonic() + _START_S
        while not listening(self.port):
            if self.process.poll() is not None:
                raise RunFailed(self.last_words())
            if time.monotonic() > deadline:
                raise RunFailed(f"the {self.kind} broker did not start within {_START_S} s")
            time.sleep(0.01)


def free_port(wanted: int | None = None) -> int:
    with socket.socket() as probe:
        if sys.platform != "win32":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", wanted or 0))
        except OSError as error:
            raise BadInput(f"cannot listen on port {wanted}: {error.strerror}; choose another port") from None
        return int(probe.getsockname()[1])
