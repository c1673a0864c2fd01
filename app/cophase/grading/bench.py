"""A network in one process, whose last sensor is the candidate.

The channel server, the fusion center and the other sensors are the real services, with their messages passed in
memory. Only the candidate's messages cross the broker.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from paho.mqtt.client import topic_matches_sub

from cophase.grading.candidate import Candidate
from cophase.grading.played import Played
from cophase.launch.precompile import compile_receiver
from cophase_channel.service import ChannelService
from cophase_core.arrays import Labels, Samples
from cophase_core.config.scenario import Scenario
from cophase_core.errors import RunFailed
from cophase_core.protocol.codec import decode, from_json
from cophase_core.protocol.fragments import Reassembler
from cophase_core.protocol.messages import Assignment, Chunk, Downlink, End, Hello, Leave, RoundSamples, RunOffer
from cophase_core.protocol.round_samples import unpack
from cophase_core.protocol.service import Service
from cophase_core.protocol.topics import Topics
from cophase_core.rounds import Plan, SourceOutput
from cophase_fusion.run_locator import RunLocator
from cophase_fusion.service import FusionService
from cophase_node.nominal import nominal_samples
from cophase_node.service import NodeService

_TOPICS = Topics()
_KEPT_ROUNDS = 20
_ENDING_S = 5
"""A `leave` may come before its process has ended, and how that ended says more."""
_STALLED_S = 60
"""A bench that closes no round for this long beyond the deadline has a fault of its own."""


@dataclass
class Run:
    """What happened to a sensor on the bench."""

    played: list[Played] = field(default_factory=list)
    downlinks: dict[int, bytes] = field(default_factory=dict)
    answers: dict[int, bytes] = field(default_factory=dict)
    """These two hold the messages of the first rounds."""
    notices: list[str] = field(default_factory=list)
    """What the server told the sensor that it did wrong, each once."""
    loss: str | None = None
    """Why the sensor did not reach the run's end."""
    is_late: bool = False
    """Whether that was a missed deadline."""


class Bench:
    """Plays a scenario once."""

    def __init__(self, scenario: Scenario, folder: Path) -> None:
        """Compiles the kernels, so that the candidate does not wait for them."""
        self._scenario = scenario
        self._index = scenario.sensors - 1
        self._server = ChannelService(_TOPICS, scenario, own_broker=True, nominal=self._nominal)
        self._center = FusionService(_TOPICS, RunLocator(folder, lambda *_: {}))
        self._others: list[Service] = []
        if self._index:
            self._others.append(NodeService(_TOPICS, self._index))
        self._services = [self._server, self._center, *self._others]
        compile_receiver(scenario.scheme)
        self._air = Reassembler(RunOffer, Chunk, RoundSamples, End)
        self._open: dict[int, Downlink] = {}
        self._unmeasured: set[int] = set()
        """The rounds in which the server could only go by the sensors' reports."""
        self._progress_at = 0.0
        self._run = Run()

    def play(self, candidate: Candidate) -> Run:
        """Run to the end, or until the candidate is lost. It has said `hello`, and is not dismissed."""
        self._progress_at = time.monotonic()
        for service in self._services:
            service.connected(time.monotonic())
        while not all(node.ready for node in self._others):
            self._step(candidate, time.monotonic())
        self._take(candidate.hellos[-1][0], candidate)
        while not (self._server.done or self._run.loss):
            now = time.monotonic()  # what has come by now is heard before any deadline is judged by it
            fate = candidate.fate
            for heard in candidate.receive():
                self._take(heard.message, candidate)
            self._step(candidate, now)
            self._run.loss = fate or self._run.loss
        self._center.stop()
        if error := self._server.error or self._center.error:
            raise RunFailed(error)
        return self._run

    def _nominal(self, plan: Plan, draw: SourceOutput, sensors: Sequence[int], blocks: Labels) -> Samples | None:
        nominal = nominal_samples(plan, draw, sensors, blocks)
        if nominal is None:
            self._unmeasured.add(plan.clock.round)
        return nominal

    def _take(self, message: Hello | Leave | bytes, candidate: Candidate) -> None:
        topic = _TOPICS.join
        if isinstance(message, Hello):
            # Whatever it asks for, it is one foreign sensor with the last index.
            held = [index for index in message.held if index == self._index]
            payload = Hello(node=message.node, held=held).encode()
        elif isinstance(message, Leave):
            payload = message.encode()
        else:
            topic = _TOPICS.up(candidate.name or "")
            payload = message
        self._server.deliver(topic, payload, False, time.monotonic())

    def _step(self, candidate: Candidate, now: float) -> None:
        for service in self._services:
            if not service.done:
                service.tick(now)
        while sender := next((service for service in self._services if service.outbox), None):
            topic, payload, _ = sender.outbox.popleft()
            self._watch(topic, payload, candidate)
            for service in self._services:
                if not service.done and any(topic_matches_sub(each, topic) for each in service.subscriptions):
                    service.deliver(topic, payload, False, time.monotonic())
        if now - self._progress_at > self._scenario.deadline_s + _STALLED_S:
            raise RunFailed(f"the grader's network stalled in round {len(self._run.played)}; try `cophase run` on it")

    def _watch(self, topic: str, payload: bytes, candidate: Candidate) -> None:
        """Pass on what is for the candidate, and note what concerns it."""
        name = candidate.name or ""
        if topic == _TOPICS.down(name):
            self._pass_down(payload, candidate)
        elif topic == _TOPICS.notice(name):
            candidate.notify(payload)
            error = from_json(payload)["error"]
            if error not in self._run.notices:
                self._run.notices.append(error)
        elif topic == _TOPICS.events:
            self._note_event(payload, candidate)
        elif topic == _TOPICS.air and isinstance(message := self._air.take(payload), RoundSamples):
            self._note_round(message)

    def _pass_down(self, payload: bytes, candidate: Candidate) -> None:
        message = decode(payload, Downlink, Assignment)
        if not message.sensors:
            return  # the dismissal waits for the other checks
        candidate.send(payload)
        if isinstance(message, Downlink):
            self._open[message.round] = message
            if message.round < _KEPT_ROUNDS:
                self._run.downlinks[message.round] = payload

    def _note_event(self, payload: bytes, candidate: Candidate) -> None:
        event = from_json(payload)
        if self._index not in event.get("sensors", ()):
            return
        if event["event"] == "timeout":
            self._run.loss = f"it gave no usable answer within the deadline of {self._scenario.deadline_s:g} s"
            self._run.is_late = True
        elif event["event"] == "loss":
            candidate.await_end(_ENDING_S)
            self._run.loss = candidate.fate or "it left the network"

    def _note_round(self, message: RoundSamples) -> None:
        if message.round != len(self._run.played) or self._index not in message.active:
            return
        reception, _ = unpack(message)
        is_measured = message.round not in self._unmeasured
        self._run.played.append(Played.of(reception, self._open.pop(message.round), is_measured=is_measured))
        if message.round < _KEPT_ROUNDS:
            self._run.answers[message.round] = reception.foreign_answers
        self._progress_at = time.monotonic()
