"""The process of a sensor that the grader starts."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence

from cophase_core.errors import BadInput, short_repr
from cophase_core.mqtt.address import BrokerAddress

_ENDING_S = 2
_STANDARD_ERROR = 2


class Program:
    """Runs a command in a process group of its own, and tells it where the network is."""

    def __init__(self, words: Sequence[str], url: str, network: str, *, is_quiet: bool) -> None:
        """What it prints goes to standard error, unless it `is_quiet`."""
        address = BrokerAddress.parse(url)
        places = {"{host}": address.host, "{port}": str(address.port), "{network}": network}
        for place, value in places.items():
            words = [word.replace(place, value) for word in words]
        output = _STANDARD_ERROR
        if is_quiet:
            output = subprocess.DEVNULL
        try:
            self._process = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=os.environ | {"COPHASE_BROKER": url, "COPHASE_NETWORK": network},
                start_new_session=True,
            )
        except OSError as error:
            problem = f"--sensor: cannot start {short_repr(words[0])}: {error.strerror}"
            raise BadInput(f"{problem}; build it, and give its path, as in ./my_sensor") from None

    @property
    def status(self) -> int | None:
        """Its exit status, once it has ended."""
        return self._process.poll()

    @property
    def fate(self) -> str | None:
        """How it ended, in words, if it has."""
        status = self.status
        if status is None:
            return None
        if status < 0:
            return f"it was ended by signal {-status} ({signal.strsignal(-status)})"
        return f"it exited with status {status}"

    def end(self) -> None:
        """End it, and whatever it has started."""
        self._signal(signal.SIGTERM)
        self._signal(signal.SIGCONT)
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_ENDING_S)
        finally:
            self._signal(signal.SIGKILL)
            self._process.wait()

    def _signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)
