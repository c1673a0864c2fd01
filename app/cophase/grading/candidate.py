"""The sensor that is being graded, as the broker shows it."""

import contextlib
import time
from collections.abc import Iterator
from typing import NamedTuple

from cophase.grading.connection import Connection, Received
from cophase.grading.program import Program
from cophase_core.errors import BadInput
from cophase_core.protocol.codec import Malformed, decode, from_json
from cophase_core.protocol.messages import Hello, Leave
from cophase_core.protocol.topics import Topics

_POLL_S = 0.02


class Heard(NamedTuple):
    """A message of the candidate, with the time at which it came."""

    message: Hello | Leave | bytes
    """An answer is left as it came."""
    at: float


class Candidate:
    """The first node that says `hello` on a network. Messages of any other are ignored."""

    def __init__(self, connection: Connection, topics: Topics) -> None:
        self._connection = connection
        self._topics = topics
        self.program: Program | None = None
        """Its process, if the grader has started one."""
        self.name: str | None = None
        """Set it to None to take the next node that says `hello`."""
        self.hellos: list[tuple[Hello, float]] = []
        self.bad_join: str | None = None
        """Why the latest unusable message on `join` was unusable."""

    @staticmethod
    def subscriptions(topics: Topics) -> list[str]:
        return [topics.status, topics.join, topics.up("+")]

    @property
    def fate(self) -> str | None:
        """How its process ended, if the grader started one and it has."""
        if self.program is None:
            return None
        return self.program.fate

    def send(self, payload: bytes) -> None:
        self._connection.send(self._topics.down(self.name or ""), payload)

    def notify(self, payload: bytes) -> None:
        self._connection.send(self._topics.notice(self.name or ""), payload)

    def receive(self, wait_s: float = _POLL_S) -> list[Heard]:
        """All that it has sent since the last call."""
        messages = [(self._own(received), received.at) for received in self._connection.receive(wait_s)]
        return [Heard(message, at) for message, at in messages if message is not None]

    def listen(self, wait_s: float) -> Iterator[Heard]:
        """Its messages as they come, for so long or until its process has ended."""
        deadline = time.monotonic() + wait_s
        is_over = False
        while not is_over:
            is_over = time.monotonic() >= deadline or self.fate is not None
            yield from self.receive()

    def says(self, kind: type[Hello | Leave], wait_s: float) -> bool:
        """Whether a message of that kind comes in time."""
        return any(isinstance(heard.message, kind) for heard in self.listen(wait_s))

    def await_end(self, wait_s: float) -> None:
        """Give its process so long to end, if the grader started one."""
        if self.program:
            for _ in self.listen(wait_s):
                pass

    def _own(self, received: Received) -> Hello | Leave | bytes | None:
        if received.topic == self._topics.status:
            self._refuse_if_served(received.payload)
        elif received.topic == self._topics.join:
            return self._own_join(received)
        elif received.topic == self._topics.up(self.name or ""):
            return received.payload
        return None

    def _own_join(self, received: Received) -> Hello | Leave | None:
        try:
            message: Hello | Leave = decode(received.payload, Hello, Leave)
        except Malformed as error:
            self.bad_join = str(error)
            return None
        if isinstance(message, Hello) and self.name in (None, message.node):
            self.name = message.node
            self.hellos.append((message, received.at))
        if message.node != self.name:
            return None
        return message

    def _refuse_if_served(self, payload: bytes) -> None:
        """A running network's own sensors would be taken for the candidate, and dismissed."""
        status = None
        with contextlib.suppress(Malformed):
            status = from_json(payload)
        if isinstance(status, dict) and status.get("state") not in ("finished", "offline"):
            raise BadInput(f"network '{self._topics.network}' has a channel server; grade on another with --network")
