"""One round in flight: its messages to the nodes, and their answers so far."""

import secrets
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from cophase_channel.air.medium import Air
from cophase_channel.rounds.answers import Answer, bursts_of, checked_answers, encoded_answer
from cophase_channel.rounds.feedback import Delivery
from cophase_channel.rounds.foreign_faults import AirFaults
from cophase_channel.rounds.message_sizes import MessageSizes
from cophase_channel.rounds.roster import Roster
from cophase_channel.sources.vectors import carrying_made
from cophase_core.faults import inverted_message
from cophase_core.learning.application import Briefing
from cophase_core.learning.sent import SentVectors
from cophase_core.protocol.checkpoint import SchedulerState
from cophase_core.protocol.codec import Duplicate
from cophase_core.protocol.messages import Downlink, Uplink
from cophase_core.rounds import Nominal, Reception
from cophase_core.schemes.aircomp import Aircomp
from cophase_core.schemes.sounding_slots import sounding_slots
from cophase_core.schemes.sync import synchronised


class OpenRound:
    """One round that was sent to its sensors, with the answers so far."""

    def __init__(
        self,
        air: Air,
        lives: dict[int, tuple[str, int]],
        state: SchedulerState,
        feedback: Sequence[Delivery],
        faults: AirFaults,
        briefings: Mapping[int, Briefing],
    ) -> None:
        self.air = air
        self.plan = air.plan
        self.state = state
        """The scheduler's, just after it planned this round."""
        self._ticket = secrets.token_hex(6)
        self.key = (self._ticket, self.plan.clock.round)
        """What an answer must name."""
        self.missing = set(self.plan.senders)
        self.answers: dict[int, Answer] = {}
        self.resent = False
        self.lost_a_sender = False
        """Whether one of its senders has left the roster."""
        self._lives = lives
        self._feedback = feedback
        self._briefings = briefings
        self._foreign = frozenset(self.plan.foreign)
        self._faults = faults
        self._held_back: dict[int, tuple[float, Answer]] = {}
        """The answers of foreign sensors, each with the time from which it counts."""
        self._pilots = air.pilots()
        faults.spoil_pilots(self._pilots, air.ranks)

    def downlinks(
        self, roster: Roster, sizes: MessageSizes, only: Collection[str | None] | None = None
    ) -> Iterator[tuple[str, bytes]]:
        """A message for each node, or `only` some, with sensors that have yet to answer; several if it has many."""
        by_message: dict[bool, dict[str, list[int]]] = {}
        for sensor in sorted(self.missing):
            if only is None or roster.owner(sensor) in only:
                by_node = by_message.setdefault(self._faults.inverts(sensor), {})
                by_node.setdefault(roster.owner(sensor) or "", []).append(sensor)
        for is_inverted, by_node in by_message.items():
            encode = partial(self._downlink, self._common(is_inverted))
            yield from sizes.downlinks(self.plan.settings, self.plan.clock.blocks, by_node, encode)

    def _downlink(self, common: dict[str, Any], sensors: Sequence[int]) -> bytes:
        ranks = [self.air.ranks[sensor] for sensor in sensors]
        observe = self.air.draw.observe
        own: dict[str, Any] = {
            "sensors": [self._grant(sensor) for sensor in sensors],
            "pilots": self._pilots.take(ranks, axis=0),
            "observations": None,
        }
        if observe:
            own["observations"] = np.stack([observe(sensor) for sensor in sensors])
        if self._feedback:
            own["feedback"] = [each._replace(heard=each.heard[ranks])._asdict() for each in self._feedback]
        return Downlink.encoded(**common, **own)

    def _common(self, is_inverted: bool) -> dict[str, Any]:
        settings = self.plan.settings
        message = self.air.draw.message
        if is_inverted:
            message = inverted_message(message, settings.frame)
        return {
            **vars(self.plan.clock),
            "ticket": self._ticket,
            **settings.for_nodes_among(len(self.plan.senders)),
            "senders": len(self.plan.senders),
            "samples_up": settings.frame.samples_up,
            "message": message,
        }

    def _grant(self, sensor: int) -> dict[str, Any]:
        """The fields of a `Grant`."""
        plan = self.plan
        life, since = self._lives[sensor]
        rank = self.air.ranks[sensor]
        grant: dict[str, Any] = {
            "index": sensor,
            "rank": rank,
            "life": life,
            "since": since,
            "fault": None,
            "scheme": None,
            "radio": None,
        }
        if sensor in plan.faults and sensor not in self._faults:
            grant["fault"] = plan.faults[sensor].model_dump()
        if sensor in plan.settings.overrides:
            grant |= plan.settings.of(sensor).for_nodes_among(len(plan.senders))
        if sensor in self._foreign and (scheme := synchronised(plan.settings.scheme)):
            grant["slots"] = sounding_slots(scheme, plan.clock, [rank], len(plan.senders))[0]
        if briefing := self._briefings.get(sensor):
            grant["model"] = briefing.model
            if briefing.examples:
                grant["features"] = briefing.examples.features
                grant["labels"] = briefing.examples.labels
        return grant

    def accept(self, uplink: Uplink, now: float) -> bool:
        """Take a node's answer. Returns whether a sensor is no longer missing."""
        answers = checked_answers(uplink, self.plan.settings, self.plan.clock.blocks)
        if self.missing.isdisjoint(uplink.sensors):
            raise Duplicate("an answer that was not awaited")
        missing = len(self.missing)
        for sensor, answer in zip(uplink.sensors, answers, strict=True):
            if sensor not in self.missing:
                continue
            if sensor not in self._foreign:
                self._take(sensor, answer)
            elif (delay_s := self._faults.delay_s(sensor)) is not None:
                # Only the samples count, and not the factors, so that a replay of them rounds alike.
                sent = Answer.of(self._faults.spoilt(sensor, answer.burst()))
                self._held_back.setdefault(sensor, (now + delay_s, sent))
        self.release(now)
        return len(self.missing) < missing

    def release(self, now: float) -> bool:
        """Take the answers that were held back until now. Returns whether there were any."""
        due = [sensor for sensor, (due_at, _) in self._held_back.items() if due_at <= now]
        for sensor in due:
            self._take(sensor, self._held_back.pop(sensor)[1])
        return bool(due)

    def _take(self, sensor: int, answer: Answer) -> None:
        self.missing.remove(sensor)
        self.answers[sensor] = answer

    def leave_out(self, sensors: Collection[int]) -> None:
        """Go without some sensors, even if they have answered."""
        self.missing.difference_update(sensors)
        for sensor in sensors:
            self.answers.pop(sensor, None)
            self._held_back.pop(sensor, None)

    def reception(self, nominal: Nominal) -> Reception:
        """What the center gets of the answers so far."""
        active = tuple(sorted(self.answers))
        answers = [self.answers[sensor] for sensor in active]
        if self._briefings:
            self._take_vectors(active)
        reception = self.air.receive(active, bursts_of(answers, self.air))
        reception = self.air.with_lock(reception, map(Answer.burst, answers), nominal)
        foreign = [
            encoded_answer(self.answers[sensor].burst(), sensor, self.plan.clock.round)
            for sensor in self.plan.foreign
            if sensor in self.answers
        ]
        return replace(reception, foreign_answers=b"".join(foreign))

    def _take_vectors(self, active: Sequence[int]) -> None:
        """Add what the sensors' applications made to the truth. A foreign sensor's vector stays unknown."""
        scheme = cast(Aircomp, self.plan.settings.scheme)
        made = {sensor: vector for sensor in active if (vector := self.answers[sensor].vector) is not None}
        vectors = SentVectors.whole(scheme, np.reshape(list(made.values()), (len(made), scheme.length)))
        self.air.draw = carrying_made(self.air.draw, self.plan, vectors, made)
