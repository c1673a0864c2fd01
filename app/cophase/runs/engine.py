"""The in-process engine: the three roles' cores called in turn, with no broker between them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import cast

from cophase_channel.air.arithmetic import rows_of
from cophase_channel.air.medium import Air
from cophase_channel.rounds.feedback import Delivery, FeedbackLink
from cophase_channel.rounds.model_lane import ModelLane, briefed
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_channel.sources.vectors import carrying, carrying_made
from cophase_core.arrays import Samples, stacked
from cophase_core.config.scenario import Scenario
from cophase_core.errors import RunFailed
from cophase_core.factored import FactoredBurst
from cophase_core.learning.sent import SentVectors, only_settles
from cophase_core.rounds import Burst, Plan, Reception, SourceOutput
from cophase_core.schemes.aircomp import Aircomp
from cophase_fusion.pipeline import Outcome, ReceiverPipeline
from cophase_node.application import VectorMaker
from cophase_node.groups import Conditions, Sensor, in_groups
from cophase_node.sensor import Broadcast, Members


class Engine:
    """Plays planned rounds, in any order unless the settings say `learns`.

    Where there is feedback, it must `hear` the outcome of each round before it plays the next.
    """

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._sensors: dict[int, Sensor] = {}
        self._feedback = FeedbackLink()
        self._models = ModelLane()
        self._application = VectorMaker()
        self._air: Air | None = None
        self._heard = 0
        """The round after the last one whose outcome is known."""

    def __getstate__(self) -> dict[str, object]:
        """What a sweep passes between workers. The last air only saves time, and holds a whole round's draws."""
        return self.__dict__ | {"_air": None}

    def hear(self, outcome: Outcome) -> None:
        self._heard = outcome.reception.plan.clock.round + 1
        if outcome.feedback is not None:
            self._feedback.hear(self._heard - 1, outcome.feedback)
        if outcome.model is not None:
            self._models.hear(self._heard - 1, outcome.model)

    def outcomes(
        self, scheduler: RoundScheduler, pipeline: ReceiverPipeline, blocks: int | None = None
    ) -> Iterator[Outcome]:
        """The same rounds as `rounds`, each with its decisions."""
        for reception in self.rounds(scheduler, blocks):
            outcome = pipeline.detect(reception)
            self.hear(outcome)
            yield outcome

    def rounds(
        self, scheduler: RoundScheduler, blocks: int | None = None, supply: Callable[[Plan], SentVectors] | None = None
    ) -> Iterator[Reception]:
        """Play the scheduler's rounds to the end of the run, or those that hold the next `blocks`.

        Where the vectors are supplied, `supply` gives those of each round.
        """
        for plan in scheduler.plans(blocks=blocks):
            late = scheduler.will_time_out(plan)
            active = plan.senders
            if late:
                active = tuple(sensor for sensor in active if sensor not in late)
                scheduler.note("timeout", plan.clock.round, sensors=sorted(late))
            reception = self.play(plan, active, supplied=supply and supply(plan))
            if scheduler.events:
                reception = replace(reception, events=tuple(scheduler.events))
                scheduler.events = []
            yield reception
        if scheduler.no_senders and not scheduler.ended:
            raise RunFailed(f"no sensor can transmit from round {scheduler.round} on; add a `start` or `unmute` event")

    def play(
        self,
        plan: Plan,
        active: tuple[int, ...],
        foreign: Mapping[int, Burst] | None = None,
        supplied: SentVectors | None = None,
    ) -> Reception:
        """Play one round. `foreign` has the bursts of those active sensors that are not computed here."""
        foreign = foreign or {}
        own = [sensor for sensor in active if sensor not in foreign]
        air = Air(plan, self._draw(plan, own, supplied), self._sources.inputs, earlier=self._air)
        self._air = air
        assert self._feedback.can_plan(plan.clock.round, plan.settings, self._heard), "an outcome was not heard"
        feedback = self._feedback.deliver(plan)
        if plan.fresh or active != tuple(self._sensors):
            fresh = set(plan.fresh)
            kept = {index: sensor for index, sensor in self._sensors.items() if index not in fresh}
            self._sensors = {index: kept.get(index) or Sensor(index) for index in active}
        reception = air.receive(active, self._bursts(air, feedback, foreign))
        if supplied and only_settles(air.draw.facts):
            return replace(reception, radiation=None)
        return reception

    def _draw(self, plan: Plan, sensors: Sequence[int], supplied: SentVectors | None) -> SourceOutput:
        """What the sensors have to say, with the vectors that are supplied, or that these sensors make."""
        source = self._sources.of(plan.settings)
        draw = source.draw(plan)
        if supplied:
            return carrying(draw, plan, supplied)
        briefings = briefed(source, plan, self._models)
        if not briefings:
            return draw
        scheme = cast(Aircomp, plan.settings.scheme)
        made = self._application.vectors(scheme, plan.clock, [briefings[sensor] for sensor in sensors])
        return carrying_made(draw, plan, made, sensors)

    def _bursts(
        self, air: Air, feedback: Sequence[Delivery], foreign: Mapping[int, Burst]
    ) -> Iterator[Burst | FactoredBurst]:
        plan = air.plan
        broadcast = Broadcast(plan.clock, plan.settings.frame, len(plan.senders), air.draw.message)
        pilots = air.pilots()
        for are_foreign, neighbours in groupby(self._sensors, foreign.__contains__):
            indices = list(neighbours)
            if are_foreign:
                yield from (foreign[index] for index in indices)
                continue
            conditions = _conditions(plan, indices)
            for group, part in in_groups([self._sensors[index] for index in indices], conditions, broadcast):
                members = _members(air, indices[part], pilots, feedback)
                yield from group.answer(broadcast, members, *conditions[part.start])


def _conditions(plan: Plan, sensors: Sequence[int]) -> list[Conditions]:
    settings = plan.settings
    common = Conditions(settings, "none")
    if not (settings.overrides or plan.faults):
        return [common] * len(sensors)
    own = {sensor: Conditions(settings.of(sensor), "none") for sensor in settings.overrides}
    own |= {sensor: Conditions(settings.of(sensor), fault.fault) for sensor, fault in plan.faults.items()}
    return [own.get(sensor, common) for sensor in sensors]


def _members(air: Air, sensors: Sequence[int], pilots: Samples, feedback: Sequence[Delivery]) -> Members:
    """The share of some sensors in a round, from the (senders, ...) pilots and feedback."""
    ranks = [air.ranks[sensor] for sensor in sensors]
    observations = None
    if air.draw.observe:
        observations = stacked([air.draw.observe(sensor) for sensor in sensors])
    return Members(
        indices=sensors,
        ranks=ranks,
        pilots=rows_of(pilots, ranks),
        observations=observations,
        feedback=[delivery.to(ranks) for delivery in feedback],
    )


def scripted_rounds(scenario: Scenario, sources: Sources) -> Iterator[Reception]:
    """The rounds of a scenario with no feedback and no mishap but its own events. Pauses have no effect here."""
    return Engine(sources).rounds(RoundScheduler.at_start(scenario, sources))


def scripted_outcomes(scenario: Scenario, sources: Sources) -> Iterator[Outcome]:
    """The same with their decisions, for any scenario."""
    pipeline = ReceiverPipeline(scenario.extra_metrics)
    return Engine(sources).outcomes(RoundScheduler.at_start(scenario, sources), pipeline)
