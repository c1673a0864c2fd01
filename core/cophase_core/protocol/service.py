"""What every service is: messages and the time go in, and messages come out. It does no I/O of its own."""

import logging
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from cophase_core import limits
from cophase_core.protocol.codec import Malformed, Repeated
from cophase_core.protocol.packet_limit import PacketLimit
from cophase_core.protocol.topics import Topics
from cophase_core.text import printable

log = logging.getLogger("cophase")

_OUTBOX = 65_536
_REMINDER_S = 30

PROBE = b"cophase-probe"
"""The start of a message that only tests the broker. Services ignore it."""

Outbox = deque[tuple[str, bytes, bool]]
"""Each message's topic and payload, and whether the broker is to retain it."""


class Will(NamedTuple):
    """The message that the broker publishes for a service that vanishes."""

    topic: str
    payload: bytes
    retain: bool = False


class Service:
    """A synchronous state machine that `mqtt.connection.serve` connects to a broker.

    Everything is sent at QoS 0. The protocol repeats what matters, so any message may be lost.
    """

    tick_s = 0.05
    keepalive_s = 10
    """The broker publishes the will of a service that has been silent for one and a half times as long."""

    def __init__(self, topics: Topics | None = None) -> None:
        self.topics = topics or Topics()
        self.subscriptions: list[str] = []
        """It may be replaced by another list while the service runs."""
        self.companions: list[Service] = []
        """Services that live as long as this one, each on a connection of its own."""
        self.needed_topics: list[str] = []
        """The connection tests these when the service has long waited for someone."""
        self.packet_limit: PacketLimit | None = None
        """If set, the connection checks the broker, and keeps this up to date."""
        self.most_bytes = limits.MESSAGE_BYTES
        """A larger message is left out, as it would cost the connection."""
        self.will: Will | None = None
        self.outbox: Outbox = deque(maxlen=_OUTBOX)
        self.wake: Callable[[], object] = lambda: None
        self.done = False
        """Set to end the service once its outbox is empty."""
        self.dropped = 0
        self._complained_at = -float("inf")
        self._too_large: set[str] = set()
        self._waiting: tuple[str | None, float] = (None, 0)

    def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        if len(payload) <= self.most_bytes:
            self.outbox.append((topic, payload, retain))
            self.wake()
        elif topic not in self._too_large:
            self._too_large.add(topic)
            log.warning(
                "leaving out messages on %s: one has %d bytes, and the broker carries none over %d",
                *(topic, len(payload), self.most_bytes),
            )

    def connected(self, now: float) -> None:
        """Called after each connection, once the subscriptions hold."""

    def disconnected(self) -> None:
        """Called when a connection is lost. Messages of the next one can come before `connected`."""

    def receive(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        """Handle a message. Raise `Malformed` to have it counted and dropped."""

    def deliver(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        """Have a message received, or else counted and dropped."""
        if payload.startswith(PROBE):
            return
        try:
            self.receive(topic, payload, retained, now)
        except Malformed as error:
            self.drop(topic, error, now)

    def tick(self, now: float) -> None:
        """Called every `tick_s` while connected."""

    def stop(self) -> None:
        """Called on Ctrl-C and SIGTERM."""
        self.done = True

    @property
    def ready(self) -> bool:
        """Whether the service does its job, as far as a health check is concerned."""
        return True

    @property
    def is_waiting(self) -> bool:
        return self._waiting[0] is not None

    def drop(self, topic: str, reason: object, now: float) -> None:
        self.dropped += 1
        if not isinstance(reason, Repeated) and now - self._complained_at > _REMINDER_S:
            self._complained_at = now
            log.warning("dropped a message on %s (%d so far): %s", topic, self.dropped, printable(str(reason)[:300]))

    def wait_for(self, whom: str | None, now: float) -> None:
        """Say whom the service waits for: once, and again now and then."""
        before, said_at = self._waiting
        if whom is None:
            self._waiting = (None, said_at)
        elif now - said_at > _REMINDER_S or (whom != before and now - said_at > 1):
            log.info("waiting for %s", whom)
            self._waiting = (whom, now)
