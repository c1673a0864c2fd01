"""The way back: the center's feedback on each round, held until it is due at the sensors. Both engines use it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Flags, Reals
from cophase_core.config.settings import Settings
from cophase_core.protocol.codec import expect_array
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Feedback, Plan
from cophase_core.schemes.sync import synchronised


class Delivery(NamedTuple):
    """The feedback on one round, as it reaches the senders of a later one."""

    round: int
    values: Reals
    heard: Flags
    """(senders, blocks)."""

    def to(self, ranks: Sequence[int]) -> Feedback:
        """With (ranks, blocks) flags in `heard`."""
        return Feedback(self.round, self.values, self.heard.take(ranks, axis=0))


class FeedbackLink:
    """Delivers the feedback on each round once and in order, `feedback_delay_rounds` after that round.

    What is on its way when the kind of feedback changes is dropped, as it would be misread.
    """

    def __init__(self) -> None:
        self._settings: Settings | None = None
        self._format: tuple[object, ...] = ()
        self._shapes: dict[int, tuple[int, int]] = {}
        """Of the feedback that is expected on each round whose turn has not come."""
        self._values: dict[int, Reals] = {}

    def can_plan(self, round: int, settings: Settings, logged: int) -> bool:
        """Whether the center, having logged so many rounds, has given all the feedback that is due in a round."""
        if settings.frame.model_values:  # a sensor that starts afresh needs the newest
            return logged >= round
        return not settings.frame.feedback or logged > round - settings.channel.feedback_delay_rounds

    def hear(self, round: int, values: Reals) -> None:
        """Take the center's feedback on a round. Raises `Malformed` if it does not fit."""
        if round in self._shapes:
            expect_array("feedback", values, "<f4", self._shapes[round])
            self._values[round] = values

    def deliver(self, plan: Plan) -> Sequence[Delivery]:
        """What is due in a round. Every round must pass through here, in order."""
        settings = plan.settings
        round = plan.clock.round
        if settings is not self._settings:
            self._follow(settings)
        if not settings.frame.feedback:
            return ()
        latest_due = round - settings.channel.feedback_delay_rounds
        deliveries = []
        for earlier in sorted(self._shapes):
            if earlier <= latest_due:
                del self._shapes[earlier]
                if earlier in self._values:
                    deliveries.append(_through_losses(plan, earlier, self._values.pop(earlier)))
        self._shapes[round] = (plan.clock.blocks, settings.frame.feedback)
        return deliveries

    def _follow(self, settings: Settings) -> None:
        """Take up new settings, and drop what is on its way if they change the kind of feedback."""
        self._settings = settings
        format = _format(settings)
        if format != self._format:
            self._format = format
            self._shapes.clear()
            self._values.clear()


def _format(settings: Settings) -> tuple[object, ...]:
    scheme = synchronised(settings.scheme)
    return settings.scheme.kind, scheme and scheme.sync, settings.frame.feedback, settings.frame.lanes


def _through_losses(plan: Plan, round: int, values: Reals) -> Delivery:
    senders = list(plan.senders)
    loss = plan.settings.channel.feedback_loss
    if not loss:
        return Delivery(round, values, np.ones((len(senders), len(values)), bool))
    draws = keyed_rng(plan.clock.seed, round, "feedback loss").random((max(senders, default=-1) + 1, len(values)))
    return Delivery(round, values, draws[senders] >= loss)
