"""The lane of feedback in which the center broadcasts an application's model. Both engines use it."""

from typing import NamedTuple

from cophase_channel.sources import Source
from cophase_core.arrays import Reals
from cophase_core.learning.application import Briefing
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Plan


class _Broadcast(NamedTuple):
    """The model as it was after a round."""

    round: int
    model: Reals


class ModelLane:
    """Knows which model each sensor last heard.

    A model arrives whole, `feedback_delay_rounds` after its round, or is lost whole. A sensor that starts afresh is
    handed the newest. So a restarted server, whose sensors all do, needs no other.
    """

    def __init__(self) -> None:
        self._newest: _Broadcast | None = None
        self._on_the_way: list[_Broadcast] = []
        self._held: dict[int, _Broadcast] = {}

    def hear(self, round: int, model: Reals) -> None:
        """Take the center's model after a round. Repeats and older ones are ignored."""
        if self._newest is None or round > self._newest.round:
            self._newest = _Broadcast(round, model)
            self._on_the_way.append(self._newest)

    def deliver(self, plan: Plan) -> dict[int, Reals]:
        """The model of each sender that has heard any. Every round must pass through here, in order."""
        self._held = {sensor: self._held[sensor] for sensor in plan.senders if sensor in self._held}
        if self._newest:
            self._held |= dict.fromkeys(plan.fresh, self._newest)
        latest_due = plan.clock.round - plan.settings.channel.feedback_delay_rounds
        while self._on_the_way and self._on_the_way[0].round <= latest_due:
            self._broadcast(self._on_the_way.pop(0), plan)
        return {sensor: held.model for sensor, held in self._held.items()}

    def _broadcast(self, broadcast: _Broadcast, plan: Plan) -> None:
        draws = keyed_rng(plan.clock.seed, broadcast.round, "model loss").random(plan.drawn_sensors)
        for sensor in plan.senders:
            is_news = sensor not in self._held or self._held[sensor].round < broadcast.round
            if is_news and draws[sensor] >= plan.settings.channel.feedback_loss:
                self._held[sensor] = broadcast


def briefed(source: Source, plan: Plan, lane: ModelLane) -> dict[int, Briefing]:
    """What each sender's application gets for a round. It is empty without an application."""
    if not plan.settings.frame.model_values:
        return {}
    models = lane.deliver(plan)
    return {sensor: Briefing(sensor, models.get(sensor), source.examples(plan, sensor)) for sensor in plan.senders}
