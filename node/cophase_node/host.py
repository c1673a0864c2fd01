"""The sensors of one process: from a downlink message to their bursts, in order and only once."""

from collections import OrderedDict, deque
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from cophase_core import limits
from cophase_core.config.commands import Misbehaviour
from cophase_core.config.settings import Settings
from cophase_core.model import explain
from cophase_core.protocol.codec import Malformed, expect_array
from cophase_core.protocol.messages import Downlink, Grant
from cophase_core.rounds import ROUNDS_IN_FLIGHT, Burst, Feedback
from cophase_node.sensor import Broadcast, Sensor

HEALTHY = Misbehaviour(fault="none")


@dataclass
class _Session:
    """One sensor from the round in which it starts afresh: a `life` on the wire."""

    name: str
    sensor: Sensor
    next_round: int
    sent: dict[int, Burst] = field(default_factory=dict)
    """The last few answers, so that a repeated round does not advance the sensor's state again."""


class SensorHost:
    """The sensors of one node, which each take every round once and in order."""

    def __init__(self, count: int) -> None:
        self._capacity = 2 * count
        self._lives: OrderedDict[int, _Session] = OrderedDict()
        self._ended: deque[tuple[int, str]] = deque(maxlen=16 * count)
        self._known: deque[tuple[dict[str, Any], dict[str, Any], Settings]] = deque(maxlen=8)

    def answer(self, downlink: Downlink) -> list[tuple[int, Burst, Misbehaviour]]:
        """Each invited sensor's burst, except where an earlier round has yet to arrive."""
        common = self._settings(downlink.scheme, downlink.radio)
        _check(downlink, common)
        own = [self._settings(s.scheme or downlink.scheme, s.radio or downlink.radio) for s in downlink.sensors]
        try:
            faults = [Misbehaviour(**s.fault) if s.fault else HEALTHY for s in downlink.sensors]
        except ValidationError:
            raise Malformed("an unknown fault") from None
        broadcast = Broadcast(downlink.clock, common.frame, downlink.senders, downlink.message)
        answers = []
        for row, (grant, settings, fault) in enumerate(zip(downlink.sensors, own, faults, strict=True)):
            life = self._life(grant, downlink.round)
            if life and downlink.round == life.next_round:
                life.sent[downlink.round] = life.sensor.answer(
                    broadcast,
                    scheme=settings.scheme,
                    radio=settings.radio,
                    rank=grant.rank,
                    pilots=downlink.pilots[row],
                    observation=None if downlink.observations is None else downlink.observations[row],
                    fault=fault.fault,
                    feedback=[Feedback(f.round, f.values, f.heard[row]) for f in downlink.feedback],
                )
                life.sent.pop(downlink.round - ROUNDS_IN_FLIGHT, None)
                life.next_round += 1
            if life and downlink.round in life.sent:
                answers.append((grant.index, life.sent[downlink.round], fault))
        return answers

    def _life(self, grant: Grant, round: int) -> _Session | None:
        index = grant.index
        life = self._lives.get(index)
        if life is None or life.name != grant.life:
            if round != grant.since or (index, grant.life) in self._ended:
                return None
            if life:
                self._ended.append((index, life.name))
            life = self._lives[index] = _Session(grant.life, Sensor(index), round)
        self._lives.move_to_end(index)
        if len(self._lives) > self._capacity:
            self._lives.popitem(last=False)
        return life

    def _settings(self, scheme: dict[str, Any], radio: dict[str, Any]) -> Settings:
        for known_scheme, known_radio, settings in self._known:
            if known_scheme == scheme and known_radio == radio:
                return settings
        data = {"scheme": scheme, "channel": radio}
        try:
            settings = Settings.model_validate(data)
        except ValidationError as error:
            raise Malformed(explain(error, data)) from None
        self._known.appendleft((scheme, radio, settings))
        return settings


def _check(downlink: Downlink, settings: Settings) -> None:
    frame, blocks, sensors = settings.frame, downlink.blocks, len(downlink.sensors)
    if blocks * frame.size * sensors > limits.MESSAGE_BYTES // 8:
        raise Malformed("the answer would be over the size limit")
    expect_array("message", downlink.message, "|u1 <u2", (blocks, frame.message_symbols))
    expect_array("pilots", downlink.pilots, "<c8", (sensors, blocks, frame.antennas, len(frame.pilots)))
    if downlink.message.max(initial=0) >= frame.alphabet or any(s.rank >= downlink.senders for s in downlink.sensors):
        raise Malformed("a label or rank out of range")
    for part in downlink.feedback:
        length = len(part.values) if part.values.ndim else 0
        expect_array("feedback", part.values, "<f4", (length, frame.feedback))
        expect_array("heard", part.heard, "|b1", (sensors, length))
    observed = (sensors, blocks, 0) if downlink.observations is None else downlink.observations.shape
    if observed != (sensors, blocks, frame.observed):
        raise Malformed(f"observations should have shape {(sensors, blocks, frame.observed)}, not {observed}")
