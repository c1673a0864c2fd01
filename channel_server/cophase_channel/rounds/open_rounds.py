"""The rounds in flight: sent to the sensors, and waiting for their answers."""

import secrets
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cache

from cophase_channel.air.medium import Air
from cophase_channel.rounds.feedback import FeedbackLink
from cophase_channel.rounds.foreign_faults import AirFaults
from cophase_channel.rounds.message_sizes import MessageSizes
from cophase_channel.rounds.model_lane import ModelLane, briefed
from cophase_channel.rounds.open_round import OpenRound
from cophase_channel.rounds.roster import Roster
from cophase_channel.sources import Sources
from cophase_core.protocol.checkpoint import SchedulerState
from cophase_core.protocol.codec import Duplicate, Repeated
from cophase_core.protocol.messages import Uplink
from cophase_core.rounds import Nominal, Plan, Reception

_REMEMBERED_ROUNDS = 256
_COPY_S = 0.01
"""Several times what it costs to send a round to one node again and to read its answer."""
_BACKOFF_FROM_S = 3
"""A node that has been silent for this long is more likely busy than short of a message."""


class OpenRounds:
    """The rounds that wait for answers, which close in order.

    The deadline runs for the oldest, from the last answer it got.
    """

    def __init__(
        self,
        sources: Sources,
        roster: Roster,
        sizes: MessageSizes,
        send: Callable[[str, bytes], None],
        *,
        nominal: Nominal,
        own_faults: Mapping[int, Collection[str]],
    ) -> None:
        """`own_faults` has the faults that each foreign sensor applies itself, and is kept up to date by its owner."""
        self._nominal = nominal
        self._own_faults = own_faults
        self._closed: deque[tuple[str, int]] = deque(maxlen=_REMEMBERED_ROUNDS)
        """The ticket and the number of each round that is no longer open."""
        self._sizes = sizes
        self._sources = sources
        self._roster = roster
        self._send = send
        self.rounds: deque[OpenRound] = deque()
        self.feedback = FeedbackLink()
        self.models = ModelLane()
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
        source = self._sources.of(plan.settings)
        draw = source.draw(plan)
        if draw.observe:
            draw = replace(draw, observe=cache(draw.observe))  # for copies of the round, and for the lock
        air = Air(plan, draw, self._sources.inputs, earlier=self._air)
        self._air = air
        faults = AirFaults(plan, self._own_faults)
        briefings = briefed(source, plan, self.models)
        self.rounds.append(OpenRound(air, self._lives, state, self.feedback.deliver(plan), faults, briefings))
        for node, downlink in self.rounds[-1].downlinks(self._roster, self._sizes):
            self._send(node, downlink)

    def reissue(self, replan: Callable[[list[Plan]], list[Plan]], now: float) -> None:
        before = self.rounds
        self.rounds = deque()
        self._closed += [round.key for round in before]
        for plan, old in zip(replan([round.plan for round in before]), before, strict=True):
            self.open(plan, old.state, now)

    def accept(self, node: str, uplink: Uplink, now: float) -> None:
        key = (uplink.ticket, uplink.round)
        round = next((round for round in self.rounds if round.key == key), None)
        if round is None and (key in self._closed or self._air is None):
            raise Duplicate("an answer to a round that has closed, or to an earlier server")
        if round is None:
            raise Repeated("no open round has this `ticket` and `round`; copy both from the downlink")
        if any(self._roster.owner(sensor) != node for sensor in uplink.sensors):
            raise Repeated("`sensors` has an index that the node does not host; copy it from the downlink")
        if round.accept(uplink, now):
            self._note_progress(round, now)

    def release(self, now: float) -> None:
        """Take the answers that the fault `late` has held back for long enough."""
        for round in self.rounds:
            if round.release(now):
                self._note_progress(round, now)

    def _note_progress(self, round: OpenRound, now: float) -> None:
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
            round.leave_out(sensors)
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
        self._closed.append(round.key)
        return round.reception(self._nominal), round.state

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
