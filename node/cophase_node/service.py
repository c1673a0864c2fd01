"""A node process on MQTT. It needs nothing but the broker's address."""

import os
import secrets
import socket
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np

from cophase_core.arrays import Array, stacked
from cophase_core.config.commands import FaultKind
from cophase_core.faults import reply_delay_s
from cophase_core.protocol.codec import decode
from cophase_core.protocol.messages import Assignment, Downlink, Hello, Leave, Standby, Uplink
from cophase_core.protocol.service import Service, Will, log
from cophase_core.protocol.topics import Topics
from cophase_core.protocol.version import own_version
from cophase_core.rounds import ROUNDS_IN_FLIGHT, Burst
from cophase_core.text import format_sensors
from cophase_node.host import Answer, SensorHost
from cophase_node.kernels import load_kernels

_HEARTBEAT_S = 1.0
_IDLE_TICK_S = 0.25
_DELAYED_TICK_S = 0.01
_JOIN_PATIENCE_S = 0.5
_ROUND_PATIENCE_S = 10
"""The silences after which a node says what it waits for: before it holds sensors, and after."""
_REMINDER_S = 3600
_NO_SLOT = -1


class _DelayedReply(NamedTuple):
    """An encoded uplink that a `late` fault holds back."""

    due_at: float
    uplink: bytes


class NodeService(Service):
    """Joins a network, keeps up its heartbeat, and answers each round for the sensors that it hosts."""

    tick_s = _IDLE_TICK_S
    keepalive_s = 1100
    """A node sends nothing while its transmitter works. It is the round's deadline that bounds that."""

    def __init__(
        self, topics: Topics, count: int = 1, *, container: str = "", wanted: Sequence[int] = (), spare: bool = False
    ) -> None:
        """The last three are as in `Hello`."""
        super().__init__(topics)
        load_kernels()
        self._name = secrets.token_hex(6)
        self._count = count
        self._container = container
        self._wanted = list(wanted)
        self._is_spare = spare
        self._stands_by = False
        self._held: list[int] = []
        self._host = SensorHost(count)
        self._hello_at = self._heard_at = 0.0
        self._delayed: deque[_DelayedReply] = deque(maxlen=16 + ROUNDS_IN_FLIGHT * count)
        self._replies = 0
        self.subscriptions = [topics.down(self._name)]
        self.needed_topics = [topics.down(self._name), topics.join]
        self._farewell = Leave(node=self._name).encode()
        self.will = Will(topics.join, self._farewell)

    @property
    def ready(self) -> bool:
        return bool(self._held) or self._stands_by

    def connected(self, now: float) -> None:
        self._heard_at = now
        self._hello(now)

    def tick(self, now: float) -> None:
        if now - self._hello_at >= _HEARTBEAT_S:
            self._hello(now)
        for reply in [reply for reply in self._delayed if reply.due_at <= now]:
            self._delayed.remove(reply)
            self.send(self.topics.up(self._name), reply.uplink)
        self._report_silence(now)

    def stop(self) -> None:
        self.send(self.topics.join, self._farewell)
        self.done = True

    def receive(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        message = decode(payload, Downlink, Assignment, Standby)
        self._heard_at = now
        self.wait_for(None, now)
        if isinstance(message, Downlink):
            self._answer(message, now)
        elif isinstance(message, Standby):
            self._stand_by(now)
        elif not message.sensors:
            log.info("dismissed by the channel server")
            self.stop()
        elif message.sensors != self._held:
            self._held = message.sensors
            self._stands_by = False
            self._count = min(self._count, len(message.sensors))
            log.info("running as %s", format_sensors(self._held))

    def _stand_by(self, now: float) -> None:
        if not self._stands_by:
            log.info("waiting as a spare until a `start` command")
        self._stands_by = True
        if self._held:
            self._held = []
            self._delayed.clear()
            self._hello(now)

    def _report_silence(self, now: float) -> None:
        silent_s = now - self._heard_at
        network = f"network '{self.topics.network}'"
        if self.ready and silent_s > _ROUND_PATIENCE_S:
            self.wait_for(f"the channel server's next round on {network}", now)
            self._heard_at = now + _REMINDER_S
        elif not self.ready and silent_s > _JOIN_PATIENCE_S:
            self.wait_for(f"a channel server on {network}", now)
            self._heard_at = now

    def _hello(self, now: float) -> None:
        self._hello_at = now
        hello = Hello(
            node=self._name,
            count=self._count,
            held=self._held,
            host=socket.gethostname(),
            pid=os.getpid(),
            cophase=own_version(),
            faults=list(get_args(FaultKind)),
            container=self._container,
            wanted=self._wanted,
            spare=self._is_spare,
        )
        self.send(self.topics.join, hello.encode())

    def _answer(self, downlink: Downlink, now: float) -> None:
        """Reply, in one message for each delay that the sensors' faults call for."""
        by_delay: dict[float, dict[int, Answer]] = {}
        for index, answer, fault in self._host.answer(downlink):
            self._replies += 1
            delay = reply_delay_s(fault, downlink.seed, index, self._replies)
            if delay is not None:
                by_delay.setdefault(delay, {})[index] = answer
        for delay, answers in by_delay.items():
            uplink = _uplink(downlink, answers)
            if not delay:
                self.send(self.topics.up(self._name), uplink)
            elif all(reply.uplink != uplink for reply in self._delayed):  # copies would crowd out the first
                self._delayed.append(_DelayedReply(now + delay, uplink))
        self.tick_s = _DELAYED_TICK_S if self._delayed else _IDLE_TICK_S


def _uplink(downlink: Downlink, by_sensor: dict[int, Answer]) -> bytes:
    bursts = [answer.burst for answer in by_sensor.values()]
    optional = {
        "sounding": _stacked_or_filled([burst.sounding for burst in bursts], 0),
        "slots": _stacked_or_filled([burst.slots for burst in bursts], _NO_SLOT),
        "points": _stacked_or_filled([answer.points for answer in by_sensor.values()], 0),
        "vectors": _stacked_or_filled([answer.vector for answer in by_sensor.values()], 0),
    }
    return Uplink.encoded(
        ticket=downlink.ticket,
        round=downlink.round,
        sensors=list(by_sensor),
        samples=stacked([burst.samples for burst in bursts]),
        weights=_weights(bursts),
        frequency=_stacked_or_filled([burst.frequency for burst in bursts], 0),
        **{name: values for name, values in optional.items() if values is not None},
    )


def _weights(bursts: list[Burst]) -> Array | None:
    """The sensors' weights stacked, or None unless all have them."""
    weights = [burst.weights for burst in bursts if burst.weights is not None]
    if len(weights) < len(bursts):
        return None
    return stacked(weights)


def _stacked_or_filled(arrays: list[Array | None], fill: int) -> Array | None:
    """The sensors' arrays stacked, with `fill` for a sensor that gives none. None if no sensor gives one."""
    given = [array for array in arrays if array is not None]
    if not given:
        return None
    if len(given) == len(arrays):
        return stacked(given)
    filled = np.full((len(arrays), *given[0].shape), fill, given[0].dtype)
    filled[[array is not None for array in arrays]] = given
    return filled
