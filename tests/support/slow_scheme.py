"""The `cophase` command with a scheme whose third round takes long: `python slow_scheme.py ARGUMENTS`."""

import ctypes
import time
from pathlib import Path
from typing import Literal

from cophase.cli import main
from cophase.plugin import Cophasing, CophasingReceiver, CophasingTransmitter, register_scheme


class Slow(Cophasing):
    kind: str = "slow"
    part: Literal["transmitter", "receiver", "compiled"] = "transmitter"
    work_s: float = 3600


def work(scheme, clock):
    if clock.round == 2:
        Path("working").touch()
        if scheme.part == "compiled":  # as in a kernel, Python handles no signal until the call returns
            mutex, libc = ctypes.create_string_buffer(128), ctypes.CDLL(None)
            libc.pthread_mutex_lock(mutex)
            libc.pthread_mutex_lock(mutex)
        time.sleep(scheme.work_s)


class SlowTransmitter(CophasingTransmitter):
    def transmit(self, heard):
        if heard.scheme.part != "receiver":
            work(heard.scheme, heard.clock)
        return super().transmit(heard)


class SlowReceiver(CophasingReceiver):
    def receive(self, signal):
        if signal.scheme.part == "receiver":
            work(signal.scheme, signal.clock)
        return super().receive(signal)


if __name__ == "__main__":
    register_scheme("slow", Slow, SlowTransmitter, SlowReceiver)
    main()
