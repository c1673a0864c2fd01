"""Hearing the devices, on a connection of its own, so that a flood of readings never queues ahead of a round."""

import secrets
from collections.abc import Callable

from cophase_channel.live.latest import LatestReadings
from cophase_channel.live.payloads import is_missing, reading_in
from cophase_core.config.readings import ReadingsKeys
from cophase_core.config.settings import Settings
from cophase_core.protocol.codec import Malformed
from cophase_core.protocol.service import PROBE, Service, log
from cophase_core.protocol.topics import Topics
from cophase_core.rounds import LiveSample

_ECHO_EVERY_S = 0.5
_MOST_LAG_S = 1.0
_QUIET_TICKS = 4
_FLOOD_MESSAGES = 100
_FIRST_READING_S = 10.0


class ReadingsSubscriber(Service):
    """Keeps the latest readings, and watches how far behind the broker it is.

    It sends itself an echo, which queues behind the readings. While one is out, readings are at least as old as
    that. If it stays out in a flood, the subscriber leaves the topic until it is back, so the broker's queue ends.
    """

    def __init__(self, topics: Topics, keys: ReadingsKeys, sensors: int, settings: Callable[[], Settings]) -> None:
        """`settings` gives those in force, which may change `max_age_s`, `missing` and the values that can be sent."""
        super().__init__(topics)
        self._keys = keys
        self._settings = settings
        self._checked_for: Settings | None = None
        self.latest = LatestReadings(keys, sensors)
        self.accepted = self.floods = 0
        self.subscriptions = self._listening = [topics.claims, keys.topic or ""]
        self._echo: bytes | None = None
        self._echo_at = -float("inf")
        self._heard_since_echo = self._quiet_ticks = 0
        self._silent_since: float | None = None

    def connected(self, now: float) -> None:
        self._echo = None
        if not self.accepted:
            self._silent_since = now

    def deliver(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        if payload == self._echo:
            self._catch_up()
        elif not self.topics.is_own(topic):
            self._heard_since_echo += 1
            self._quiet_ticks = 0
            super().deliver(topic, payload, retained, now)

    def receive(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        settings = self._settings()
        keys = settings.live_readings or self._keys
        value = reading_in(payload, keys.field, keys.missing)
        if value is not None and (problem := settings.scheme.why_unusable(value)):
            raise Malformed(problem)
        at = now
        if self._echo:
            at = self._echo_at
        self.latest.hear(topic, value, at, retained=retained)
        self.accepted += 1
        self._silent_since = None

    def tick(self, now: float) -> None:
        self._quiet_ticks += 1
        if self._quiet_ticks > _QUIET_TICKS:  # there is no queue, so the broker has dropped any echo that is out
            self._catch_up()
        if self._echo is None and now - self._echo_at >= _ECHO_EVERY_S:
            self._echo = PROBE + secrets.token_bytes(8)
            self._echo_at = now
            self._heard_since_echo = 0
            self._quiet_ticks = 0
            self.send(self.topics.claims, self._echo)
        elif self._echo and now - self._echo_at > _MOST_LAG_S and self.subscriptions is self._listening:
            self._sit_out()
        if self._silent_since is not None and now - self._silent_since > _FIRST_READING_S:
            self._silent_since = None
            log.warning(
                "no usable reading has come on %s, so every sensor abstains; check the topic, that the devices use "
                "this broker, and its access rules",
                self._keys.topic,
            )

    def _catch_up(self) -> None:
        self._echo = None
        self.subscriptions = self._listening

    def _sit_out(self) -> None:
        if self._heard_since_echo >= _FLOOD_MESSAGES:  # else this process was busy, and little waits
            self.subscriptions = [self.topics.claims]
            self.floods += 1
            if self.floods == 1:
                log.warning("readings on %s come faster than they can be read, so some are skipped", self._keys.topic)

    def sample(self, now: float) -> LiveSample:
        """For a round that is planned now."""
        settings = self._settings()
        keys = settings.live_readings or self._keys
        if settings is not self._checked_for:
            self._checked_for = settings
            self.latest.discard(lambda value: is_missing(value, keys.missing) or settings.scheme.why_unusable(value))
        return self.latest.sample(keys.max_age_s, now)

    def status(self) -> dict[str, object]:
        return {"accepted": self.accepted, "dropped": self.dropped, "floods": self.floods}
