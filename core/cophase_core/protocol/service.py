"""What every service is: messages and the time go in, and messages come out. It does no I/O of its own."""

import logging
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from cophase_core.protocol.codec import Malformed, Repeated
from cophase_core.text import printable

log = logging.getLogger("cophase")

_OUTBOX = 65_536
_REMINDER_S = 30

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

    def __init__(self) -> None:
        self.subscriptions: list[str] = []
        self.will: Will | None = None
        self.outbox: Outbox = deque(maxlen=_OUTBOX)
        self.wake: Callable[[], object] = lambda: None
        self.done = False
        """Set to end the service once its outbox is empty."""
        self.dropped = 0
        self._complained_at = -float("inf")
        self._waiting: tuple[str | None, float] = (None, 0)

    def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        self.outbox.append((topic, payload, retain))
        self.wake()

    def connected(self, now: float) -> None:
        """Called after each connection, once the subscriptions hold."""

    def receive(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        """Handle a message. Raise `Malformed` to have it counted and dropped."""

    def deliver(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        """Have a message received, or else counted and dropped."""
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
        elif now - said_at > (_REMINDER_S if whom == before else 1):
            log.info("waiting for %s", whom)
            self._waiting = (whom, now)
