"""The in-process engine: the three roles' cores called in turn, with no broker between them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from channel_server.air import Air
from channel_server.director import Director
from channel_server.sources import Sources
from cophase_core import registry
from cophase_core.errors import RunFailed
from cophase_core.rounds import Burst, Plan, Reception
from cophase_core.scenario import Scenario
from node.sensor import Broadcast, Sensor


class Engine:
    """Plays planned rounds, in any order unless the scheme `learns`."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._sensors: dict[int, Sensor] = {}

    def play(self, plan: Plan, active: tuple[int, ...]) -> Reception:
        air = Air(plan, self._sources.of(plan.settings).draw(plan), self._sources.inputs)
        fresh = set(plan.fresh)
        kept = {index: sensor for index, sensor in self._sensors.items() if index not in fresh}
        self._sensors = {index: kept.get(index) or Sensor(index) for index in active}
        frame, message, by_label = plan.settings.frame, air.draw.message, _plays_by_label(air)
        if by_label:
            message = np.tile(np.arange(frame.alphabet, dtype=message.dtype), (plan.clock.blocks, 1))
            frame = replace(frame, samples_up=frame.alphabet, message_symbols=frame.alphabet)
        broadcast = Broadcast(plan.clock, frame, len(plan.senders), message)
        return air.receive(active, self._bursts(air, broadcast), by_label=by_label)

    def _bursts(self, air: Air, broadcast: Broadcast) -> Iterator[Burst]:
        plan, observe, pilots = air.plan, air.draw.observe, air.pilots()
        for index, sensor in self._sensors.items():
            settings, rank = plan.settings.of(index), air.ranks[index]
            yield sensor.answer(
                broadcast,
                scheme=settings.scheme,
                radio=settings.radio,
                rank=rank,
                pilots=pilots[rank],
                observation=observe(index) if observe else None,
                fault=plan.faults[index].fault if index in plan.faults else "none",
            )


def _plays_by_label(air: Air) -> bool:
    """Whether it is enough, and less work, for the sensors to send each label once a block."""
    settings = air.plan.settings
    if settings.frame.samples_up < 2 * settings.frame.alphabet or not air.is_symbolwise:
        return False
    transmitter = registry.load("transmitters", settings.scheme.kind)
    return all(transmitter.is_symbolwise(own.scheme) for own in (settings, *map(settings.of, settings.overrides)))


def scripted_rounds(scenario: Scenario, sources: Sources) -> Iterator[Reception]:
    """The rounds of a scenario with no mishap but its own events. Pauses have no effect here."""
    director, engine = Director(scenario, sources), Engine(sources)
    director.join(range(scenario.sensors))
    while True:
        while director.apply_due():
            if director.expected:
                director.join(director.expected)
        if director.ended:
            return
        if director.starved:
            raise RunFailed(f"no sensor can transmit from round {director.round} on; add a `start` or `unmute` event")
        plan = director.plan()
        if doomed := director.doomed(plan):
            director.note("timeout", plan.clock.round, sensors=sorted(doomed))
        reception = engine.play(plan, tuple(sensor for sensor in plan.senders if sensor not in doomed))
        events, director.events = tuple(director.events), []
        yield replace(reception, events=events)
