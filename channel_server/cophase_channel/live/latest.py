"""Each device's latest reading. It holds one value a sensor, however many messages come."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from cophase_core.config.readings import ReadingsKeys
from cophase_core.errors import short_repr, suggest
from cophase_core.protocol.codec import Malformed
from cophase_core.rounds import LiveSample
from cophase_core.topic_filters import device_name

_LONGEST_NAME = 100


class _Reading(NamedTuple):
    value: float | None
    at: float
    retained: bool


class LatestReadings:
    """Sensors take the devices that the scenario names, or else the first ones to be heard."""

    def __init__(self, keys: ReadingsKeys, sensors: int) -> None:
        self._filter = keys.topic or ""
        self._named = keys.named
        self._sensors = sensors
        self._latest: dict[str, _Reading | None] = {}
        """In the order in which the devices were first heard. None for one that only an earlier server heard."""

    @property
    def devices(self) -> list[str]:
        return list(self._latest)

    def hear(self, topic: str, value: float | None, at: float, *, retained: bool) -> None:
        """Take a device's reading. Raises `Malformed` if no sensor takes that device.

        A retained message is of unknown age and comes again with each subscription, so only a device's first counts.
        """
        name = topic
        if topic not in self._named:
            name = device_name(self._filter, topic)
        if name not in self._latest:
            if value is None:
                return
            self._check_room(name)
        elif retained:
            return
        self._latest[name] = _Reading(value, at, retained)

    def _check_room(self, name: str) -> None:
        if self._named and name not in self._named:
            raise Malformed(f"no sensor is named {short_repr(name)}; {suggest(name, self._named[:10])}")
        if not self._named and len(name) > _LONGEST_NAME:
            raise Malformed(f"a device's name has at most {_LONGEST_NAME} characters")
        if len(self._latest) >= self._sensors:
            raise Malformed(f"all {self._sensors} sensors have a device; raise `sensors`, or narrow the topic filter")

    def restore(self, devices: Sequence[str]) -> None:
        """Give the devices of a continued run the sensors that they had."""
        known: dict[str, _Reading | None] = dict.fromkeys(devices)
        for name, own in self._latest.items():
            if name in known and own and not own.retained:
                known[name] = own
        others = [(name, own) for name, own in self._latest.items() if name not in known]
        self._latest = known | dict(others[: max(self._sensors - len(known), 0)])

    def discard(self, is_unusable: Callable[[float], object]) -> None:
        for name, own in self._latest.items():
            if own and own.value is not None and is_unusable(own.value):
                self._latest[name] = own._replace(value=None)

    def sample(self, max_age_s: float, now: float) -> LiveSample:
        values = [self._value(name, max_age_s, now) for name in self._named or self._latest]
        values += [None] * (self._sensors - len(values))
        return LiveSample(datetime.now(UTC).isoformat(timespec="milliseconds"), tuple(values), tuple(self._latest))

    def _value(self, name: str, max_age_s: float, now: float) -> float | None:
        reading = self._latest.get(name)
        if reading is None or now - reading.at > max_age_s:
            return None
        return reading.value
