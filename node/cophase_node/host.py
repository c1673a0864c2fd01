"""The sensors of one process: from a downlink message to their bursts, in order and only once."""

from collections import OrderedDict, deque
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np
from pydantic import ValidationError

from cophase_core import limits
from cophase_core.arrays import Reals, Samples
from cophase_core.config.commands import Misbehaviour
from cophase_core.config.frame import Frame
from cophase_core.config.settings import Settings
from cophase_core.factored import FactoredBurst
from cophase_core.learning.application import Briefing, Examples
from cophase_core.learning.sent import observation_of
from cophase_core.model import explain
from cophase_core.protocol.codec import Malformed, expect_array
from cophase_core.protocol.messages import Downlink, Grant
from cophase_core.rounds import ROUNDS_IN_FLIGHT, Burst, Feedback, each_sensor
from cophase_core.schemes.aircomp import Aircomp
from cophase_node.application import VectorMaker
from cophase_node.groups import Conditions, Sensor, in_groups
from cophase_node.sensor import Broadcast, Members

HEALTHY = Misbehaviour(fault="none")


class Answer(NamedTuple):
    """What one sensor puts on the wire in a round."""

    burst: Burst
    points: Samples | None
    """(alphabet,), if the samples are those of a `FactoredBurst`."""
    vector: Reals | None = None
    """(length,), if an application made what the samples carry."""


@dataclass
class _Session:
    """One sensor from the round in which it starts afresh: a `life` on the wire."""

    name: str
    sensor: Sensor
    next_round: int
    sent: dict[int, Answer] = field(default_factory=dict)
    """The last few answers, so that a repeated round does not advance the sensor's state again."""


class SensorHost:
    """The sensors of one node, which each take every round once and in order."""

    def __init__(self, count: int) -> None:
        self._capacity = 2 * count
        self._lives: OrderedDict[int, _Session] = OrderedDict()
        self._ended: deque[tuple[int, str]] = deque(maxlen=16 * count)
        self._known: deque[tuple[dict[str, Any], dict[str, Any], Settings]] = deque(maxlen=8)
        self._application = VectorMaker()

    def answer(self, downlink: Downlink) -> list[tuple[int, Answer, Misbehaviour]]:
        """Each invited sensor's answer, except where an earlier round has yet to arrive."""
        common = self._settings(downlink.scheme, downlink.radio)
        _check(downlink, common)
        own = [self._own_settings(grant, downlink, common) for grant in downlink.sensors]
        faults = [_fault(grant) for grant in downlink.sensors]
        lives = [self._life(grant, downlink.round) for grant in downlink.sensors]
        due: dict[int, _Session] = {}
        for row, life in enumerate(lives):
            if life and life.next_round == downlink.round:
                due[row] = life
                life.next_round += 1
        conditions = [Conditions(own[row], faults[row].fault) for row in due]
        if common.frame.model_values:
            answers = self._with_vectors(downlink, common, due, conditions)
        else:
            answers = _answers(downlink, common.frame, due, conditions)
        for life, answer in zip(due.values(), answers, strict=True):
            life.sent[downlink.round] = answer
            life.sent.pop(downlink.round - ROUNDS_IN_FLIGHT, None)
        return [
            (life.sensor.index, life.sent[downlink.round], fault)
            for life, fault in zip(lives, faults, strict=True)
            if life and downlink.round in life.sent
        ]

    def _with_vectors(
        self, downlink: Downlink, settings: Settings, due: dict[int, _Session], conditions: Sequence[Conditions]
    ) -> Iterator[Answer]:
        """The `_answers` of sensors that first make their vectors with the application."""
        scheme = cast(Aircomp, settings.scheme)
        briefings = [_briefing(downlink.sensors[row], scheme) for row in due]
        made = self._application.vectors(scheme, downlink.clock, briefings)
        assert downlink.observations is not None
        sensors, blocks, design_columns = downlink.observations.shape
        observations = np.zeros((sensors, blocks, scheme.block_values + design_columns))
        for row, values, rms in zip(due, made.values, made.rms, strict=True):
            observations[row] = observation_of(scheme, downlink.observations[row], values, rms)
        answers = _answers(downlink.model_copy(update={"observations": observations}), settings.frame, due, conditions)
        return (answer._replace(vector=vector) for answer, vector in zip(answers, made.values, strict=True))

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

    def _own_settings(self, grant: Grant, downlink: Downlink, common: Settings) -> Settings:
        if not (grant.scheme or grant.radio):
            return common
        return self._settings(grant.scheme or downlink.scheme, grant.radio or downlink.radio)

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


def _fault(grant: Grant) -> Misbehaviour:
    if not grant.fault:
        return HEALTHY
    try:
        return Misbehaviour(**grant.fault)
    except ValidationError:
        raise Malformed("an unknown fault") from None


def _briefing(grant: Grant, scheme: Aircomp) -> Briefing:
    """Raises `Malformed` unless the grant fits the application."""
    if scheme.model is None:
        raise Malformed("an application without the shape of its model")
    if grant.model is not None:
        expect_array("model", grant.model, "<f8", (scheme.model.length,))
    if not scheme.uses_examples:
        return Briefing(grant.index, grant.model, None)
    if grant.features is None or grant.labels is None or grant.features.ndim != 2:
        raise Malformed("an application's round without its examples")
    expect_array("labels", grant.labels, "|u1 <u2 <i4 <i8", grant.features.shape[:1])
    return Briefing(grant.index, grant.model, Examples(grant.features, grant.labels, scheme.model.classes))


def _answers(
    downlink: Downlink, frame: Frame, due: dict[int, _Session], conditions: Sequence[Conditions]
) -> Iterator[Answer]:
    """The answer of each sensor that is `due`, which has them by their rows in the message."""
    broadcast = Broadcast(downlink.clock, frame, downlink.senders, downlink.message)
    rows = list(due)
    for group, part in in_groups([life.sensor for life in due.values()], conditions, broadcast):
        for burst in group.answer(broadcast, _members(downlink, rows[part]), *conditions[part.start]):
            yield from _on_the_wire(burst, broadcast, conditions[part.start].settings)


def _on_the_wire(burst: Burst | FactoredBurst, broadcast: Broadcast, settings: Settings) -> list[Answer]:
    """The answer of each sensor of a burst, with all its samples."""
    points = None
    if isinstance(burst, FactoredBurst):
        points = burst.points
        burst = burst.sampled(broadcast.labels(settings.scheme))
    else:
        burst = deepcopy(burst)  # the answer is kept, and a plug-in may use its arrays again
    return [Answer(own, points) for own in each_sensor(burst, len(burst.samples) // broadcast.clock.blocks)]


def _members(downlink: Downlink, rows: Sequence[int]) -> Members:
    observations = downlink.observations
    if observations is not None:
        observations = observations.take(rows, axis=0)
    return Members(
        indices=[downlink.sensors[row].index for row in rows],
        ranks=[downlink.sensors[row].rank for row in rows],
        pilots=downlink.pilots.take(rows, axis=0),
        observations=observations,
        feedback=[Feedback(each.round, each.values, each.heard.take(rows, axis=0)) for each in downlink.feedback],
    )


def _check(downlink: Downlink, settings: Settings) -> None:
    frame = settings.frame
    blocks = downlink.blocks
    sensors = len(downlink.sensors)
    if blocks * frame.size * sensors > limits.MESSAGE_BYTES // 8:
        raise Malformed("the answer would be over the size limit")
    expect_array("message", downlink.message, "|u1 <u2", (blocks, frame.message_symbols))
    expect_array("pilots", downlink.pilots, "<c8", (sensors, blocks, frame.antennas_down, len(frame.pilots)))
    if downlink.message.max(initial=0) >= frame.alphabet or any(s.rank >= downlink.senders for s in downlink.sensors):
        raise Malformed("a label or rank out of range")
    for part in downlink.feedback:
        length = len(np.atleast_1d(part.values))
        expect_array("feedback", part.values, "<f4", (length, frame.feedback))
        expect_array("heard", part.heard, "|b1", (sensors, length))
    observed: tuple[int, ...] = (sensors, blocks, 0)
    if downlink.observations is not None:
        observed = downlink.observations.shape
    if observed != (sensors, blocks, frame.observed):
        raise Malformed(f"observations should have shape {(sensors, blocks, frame.observed)}, not {observed}")
