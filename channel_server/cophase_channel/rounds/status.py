"""The retained `status` and `run` topics."""

from collections.abc import Callable
from typing import Any

from cophase_core.protocol.codec import to_json
from cophase_core.protocol.header import Header
from cophase_core.protocol.topics import Topics

_COUNTERS = ("round", "dropped")


class StatusPublisher:
    """Publishes at once on a change of state, ten times a second while rounds go by, and else once a second."""

    def __init__(self, topics: Topics, retain: Callable[[str, bytes], None]) -> None:
        self._topics = topics
        self._retain = retain
        self._last: dict[str, Any] | None = None
        self._last_at = 0.0

    def start_over(self) -> None:
        """Publish the run's header again with the next status: it has changed, or the broker may have lost it."""
        self._last = None

    def is_due(self, now: float) -> bool:
        return now - self._last_at >= 0.05

    def publish(self, status: dict[str, Any], header: Header, now: float) -> None:
        if self._last is None:
            self._retain(self._topics.run, header.model_dump_json().encode())
        elif all(value == self._last[key] for key, value in status.items() if key not in _COUNTERS):
            counted = any(status[key] != self._last[key] for key in _COUNTERS)
            if now - self._last_at < (0.1 if counted else 1):
                return
        self._last, self._last_at = status, now
        self._retain(self._topics.status, to_json(status))
