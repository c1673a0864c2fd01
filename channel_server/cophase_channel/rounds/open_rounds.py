"""The rounds in flight: sent to the sensors, and waiting for their answers."""

import secrets
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from cophase_channel.air.medium import Air
from cophase_channel.rounds.answers import Answer, bursts_of, checked_answers
from cophase_channel.rounds.feedback import Delivery, FeedbackLink
from cophase_channel.rounds.message_sizes import MessageSizes
from cophase_channel.rounds.roster import Roster
from cophase_channel.sources import Sources
from cophase_core.protocol.checkpoint import SchedulerState
from cophase_core.protocol.codec import Repeated
from cophase_core.protocol.messages import Downlink, Uplink
from cophase_core.rounds import Plan, Reception

_COPY_S = 0.01
"""Several times what it costs to send a round to one node again and to read its answer."""
_BACKOFF_FROM_S = 3
"""A node that has been silent for this long is more likely busy than short of a message."""


class OpenRound:
    """One round that was sent to its sensors, with the answers so far."""

    def __init__(
        self, air: Air, lives: dict[int, tuple[str, int]], state: SchedulerState, feedback: Sequence[Delivery]
    ) -> None:
        self.air = air
        self.plan = air.plan
        self.state = state
        """The scheduler's, just after it planned this round."""
        self.ticket = secrets.token_hex(6)
        self.missing = set(self.plan.senders)
        self.answers: dict[int, Answer] = {}
        self.resent = False
        self.lost_a_sender = False
        """Whether one of its senders has left the roster."""
        self._lives = lives
        self._feedback = feedback
        self._pilots = air.pilots()

    def downlinks(
        self, roster: Roster, sizes: MessageSizes, only: Collection[str | None] | None = None
    ) -> Iterator[tuple[str, bytes]]:
        """A message for each node, or `only` some, with sensors that have yet to answer; several if it has many."""
        by_node: dict[str, list[int]] = {}
        for sensor in sorted(self.missing):
            if only is None or roster.owner(sensor) in only:
                by_node.setdefault(roster.owner(sensor) or "", []).append(sensor)
        if by_node:
            encode = partial(self._downlink, self._common())
            yield from sizes.downlinks(self.plan.settings.frame, self.plan.clock.blocks, by_node, encode)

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

    def _common(self) -> dict[str, Any]:
        settings = self.plan.settings
        return {
            **vars(self.plan.clock),
            "ticket": self.ticket,
            **settings.for_nodes,
            "senders": len(self.plan.senders),
            "samples_up": settings.frame.samples_up,
            "message": self.air.draw.message,
        }

    def _grant(self, sensor: int) -> dict[str, Any]:
        """The fields of a `Grant`."""
        life, since = self._lives[sensor]
        grant: dict[str, Any] = {
            "index": sensor,
            "rank": self.air.ranks[sensor],
            "life": life,
            "since": since,
            "fault": None,
            "scheme": None,
            "radio": None,
        }
        if sensor in self.plan.faults:
            grant["fault"] = self.plan.faults[sensor].model_dump()
        if sensor in self.plan.settings.overrides:
            grant |= self.plan.settings.of(sensor).for_nodes
        return grant

    def accept(self, uplink: Uplink) -> None:
        answers = checked_answers(uplink, self.plan.settings.frame, self.plan.clock.blocks)
        if self.missing.isdisjoint(uplink.sensors):
            raise Repeated("an answer that was not awaited")
        for sensor, answer in zip(uplink.sensors, answers, strict=True):
            if sensor in self.missing:
                self.missing.remove(sensor)
                self.answers[sensor] = answer

    def reception(self) -> Reception:
        """What the center gets of the answers so far."""
        active = tuple(sorted(self.answers))
        bursts = bursts_of([self.answers[sensor] for sensor in active], self.air)
        return self.air.receive(active, bursts, watched=True)


class OpenRounds:
    """The rounds that wait for answers, which close in order.

    The deadline runs for the oldest, from the last answer it got.
    """

    def __init__(
        self, sources: Sources, roster: Roster, sizes: MessageSizes, send: Callable[[str, bytes], None]
    ) -> None:
        self._sizes = sizes
        self._sources = sources
        self._roster = roster
        self._send = send
        self.rounds: deque[OpenRound] = deque()
        self.feedback = FeedbackLink()
        self._air: Air | None = None
        """That of the round that was opened last."""
        self._lives: dict[int, tuple[str, int]] = {}
        self._progress_at = self._resent_at = self._deadline_from = 0.0
        self._usual_gap_s = float("inf")

    def open(self, plan: Plan, state: SchedulerState, now: float) -> None:
        if plan.fresh:
            self._lives = self._lives | dict.fromkeys(plan.fresh, (secrets.token_hex(6), plan.clock.round))
        if not self.rounds:
            self.restart_clock(now)
        air = Air(plan, self._sources.of(plan.settings).draw(plan), self._sources.inputs, earlier=self._air)
        self._air = air
        self.rounds.append(OpenRound(air, self._lives, state, self.feedback.deliver(plan)))
        for node, downlink in self.rounds[-1].downlinks(self._roster, self._sizes):
            self._send(node, downlink)

    def reissue(self, replan: Callable[[list[Plan]], list[Plan]], now: float) -> None:
        before = self.rounds
        self.rounds = deque()
        for plan, old in zip(replan([round.plan for round in before]), before, strict=True):
            self.open(plan, old.state, now)

    def accept(self, node: str, uplink: Uplink, now: float) -> None:
        round = next((r for r in self.rounds if (r.ticket, r.plan.clock.round) == (uplink.ticket, uplink.round)), None)
        if round is None:
            raise Repeated("an answer to a round that is not open")
        if any(self._roster.owner(sensor) != node for sensor in uplink.sensors):
            raise Repeated("an answer for a sensor that the node does not host")
        round.accept(uplink)
        if round is self.rounds[0]:
            if not round.resent:
                gap = max(now - self._progress_at, 0)
                if self._usual_gap_s == float("inf"):
                    self._usual_gap_s = gap
                self._usual_gap_s = max(gap, 0.98 * self._usual_gap_s)
            self._progress_at = max(now, self._progress_at)

    def stop_waiting_for(self, sensors: Collection[int], *, lost: bool) -> None:
        """Stop waiting for sensors: lost ones in every open round, others in the oldest."""
        rounds = list(self.rounds)
        if not lost:
            rounds = rounds[:1]
        for round in rounds:
            round.missing.difference_update(sensors)
            for sensor in sensors:
                round.answers.pop(sensor, None)
            round.lost_a_sender |= lost and not set(sensors).isdisjoint(round.plan.senders)

    @property
    def stalled(self) -> bool:
        """Whether the oldest round has lost every sensor, and so must be given to others."""
        return (
            bool(self.rounds)
            and self.rounds[0].lost_a_sender
            and not (self.rounds[0].missing or self.rounds[0].answers)
        )

    @property
    def answered(self) -> bool:
        """Whether there is an oldest round, and it misses no answer."""
        return bool(self.rounds) and not self.rounds[0].missing

    def close(self, now: float) -> tuple[Reception, SchedulerState] | None:
        """The oldest round and the scheduler's state after it, if no answer is missing."""
        if not self.answered or self.stalled:
            return None
        round = self.rounds.popleft()
        self._progress_at = max(now, self._progress_at)
        return round.reception(), round.state

    def long_awaited(self, now: float) -> set[int]:
        """The sensors that the oldest round lacks, if it has had no answer for a while."""
        if self.rounds and now - self._progress_at > _BACKOFF_FROM_S:
            return self.rounds[0].missing
        return set()

    def restart_clock(self, now: float, grace_s: float = 0) -> None:
        """The deadline begins after the grace. Rounds are sent again meanwhile."""
        self._progress_at = max(now, self._progress_at)
        self._deadline_from = max(now + grace_s, self._deadline_from)

    def overdue(self, deadline_s: float, now: float) -> set[int]:
        """Who has missed the deadline. Before it, unanswered rounds are sent again now and then."""
        if not self.rounds:
            return set()
        if now - max(self._progress_at, self._deadline_from) >= deadline_s:
            return set(self.rounds[0].missing)
        holding_up = {self._roster.owner(sensor) for sensor in self.rounds[0].missing}
        # Copies add to the load that may be the cause of the silence, so many wait longer than a few.
        patience_s = max(0.1, 3 * self._usual_gap_s, _COPY_S * len(self.rounds) * len(holding_up))
        patience_s = max(patience_s, (now - self._progress_at - _BACKOFF_FROM_S) / 2)
        if now - max(self._progress_at, self._resent_at) >= min(patience_s, deadline_s / 3):
            self._resend(holding_up, now)
        return set()

    def _resend(self, nodes: Collection[str | None], now: float) -> None:
        self._resent_at = now
        for round in self.rounds:
            round.resent = True
            for node, downlink in round.downlinks(self._roster, self._sizes, nodes):
                self._send(node, downlink)
