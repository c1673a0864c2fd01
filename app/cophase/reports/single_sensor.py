"""What the best of a run's sensors would have achieved alone, segment by segment."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np

from cophase.replays.running import stored_sources
from cophase.runs.engine import Engine
from cophase_channel.air.mean_gains import link_budget
from cophase_channel.sources import Sources
from cophase_core.corrections import file_corrections_since
from cophase_core.errors import BadInput, RunFailed, short_repr
from cophase_core.protocol.codec import to_json
from cophase_core.protocol.header import Header
from cophase_core.rounds import Clock, Plan
from cophase_fusion.pipeline import ReceiverPipeline
from cophase_fusion.runlog.folder import RunFolder
from cophase_fusion.runlog.records import Record
from cophase_fusion.runlog.summary import Segment, pooled_metrics

Json = Mapping[str, Any]
Metrics = dict[str, dict[str, float]]
_BLOCKS = 1024
_MOST_ROUNDS = 64
"""Of the simulation of one sensor."""


class SingleSensor(NamedTuple):
    """The best single sensor of a segment, by the segment's main metric."""

    name: str
    value: float
    low: float
    high: float
    """The ends of its 95% interval, or the value itself if that is exact."""
    basis: str
    """A sentence on how the value was found."""


def main_metric(part: Json) -> str:
    """The metric that a summary or a segment leads with. It must have one."""
    return str(next(iter(part["metrics"])))


def single_sensors(folder: RunFolder, segments: Sequence[Json], wanted: Collection[int]) -> dict[int, SingleSensor]:
    """By their first round, for the `wanted` segments that have several sensors and a way to tell.

    Raises `BadInput` if the run's files cannot be read as the run read them.
    """
    header = folder.header()
    sources = stored_sources(folder, header)
    starts = np.array([segment["from_round"] for segment in segments])
    logged = (record.plan for record in folder.records() if record.plan.clock.round <= segments[-1]["to_round"])
    found = {}
    played: dict[bytes, Metrics] = {}
    for place, plans in groupby(logged, lambda plan: int(starts.searchsorted(plan.clock.round, "right")) - 1):
        segment = segments[place]
        if segment["from_round"] not in wanted or segment["active"] < 2:
            continue
        first = next(plans)
        _check_files(header, sources, first)
        best = _by_source(sources, first, plans, segment) or _by_simulation(sources, first, segment, played)  # noqa: B031
        if best:
            found[segment["from_round"]] = best
    return found


def _check_files(header: Header, sources: Sources, plan: Plan) -> None:
    if file_corrections_since(header.revision, sources.reports(plan.settings, header.parsed.sensors)):
        raise BadInput(f"cophase {header.version} read its files otherwise than this release does")


def _by_source(sources: Sources, first: Plan, later: Iterator[Plan], segment: Json) -> SingleSensor | None:
    sensors = segment["sensors"]
    scores = sources.of(first.settings).alone(first, chain([first], later), sensors)
    if scores is None or scores.metric != main_metric(segment) or np.isnan(scores.values).all():
        return None
    place = int(np.nanargmin(scores.values))
    name = f"sensor {sensors[place]}"
    if sensors[place] < len(scores.names):
        name = short_repr(scores.names[sensors[place]])
    elif np.ptp(scores.values) == 0:
        name = "all alike"
    value = float(scores.values[place])
    return SingleSensor(name, value, value, value, scores.basis)


def _by_simulation(sources: Sources, plan: Plan, segment: Json, played: dict[bytes, Metrics]) -> SingleSensor | None:
    """Sensors with a common message differ only in their links, so the strongest is the best.

    The closed forms would not do: most are approximations for many sensors. `played` keeps the simulations so far.
    """
    settings = plan.settings
    sound = [s for s in segment["sensors"] if s not in plan.faults or not plan.faults[s].spoils_signal]
    if not settings.frame.message_symbols or not sound:
        return None
    snrs_db = link_budget(settings, sound, sources.inputs).data_snr_db
    best = sound[int(snrs_db.argmax())]
    rounds = min(segment["to_round"] - segment["from_round"] + 1, math.ceil(_BLOCKS / plan.clock.blocks), _MOST_ROUNDS)
    key = to_json([settings.data, best, rounds, plan.clock.blocks])
    if key not in played:
        try:
            played[key] = _played_alone(sources, plan, best, rounds)
        except RunFailed:  # a plug-in may need several sensors
            played[key] = {}
    metric = played[key].get(main_metric(segment))
    if metric is None:
        return None
    basis = "A sensor's figure comes from a short simulation of the one with the strongest link, at its own power."
    name = f"sensor {best}"
    if np.ptp(snrs_db) == 0 and len(sound) == segment["active"]:
        name = "all links alike"
    return SingleSensor(name, metric["value"], metric["low"], metric["high"], basis)


def _played_alone(sources: Sources, plan: Plan, sensor: int, rounds: int) -> Metrics:
    """The metrics of one sensor under a plan's settings. An algorithm that learns first gets as many rounds again."""
    engine = Engine(sources)
    pipeline = ReceiverPipeline()
    blocks = plan.clock.blocks
    skipped = rounds * plan.settings.learns
    records = []
    for round in range(skipped + rounds):
        own = Plan(Clock(plan.clock.seed, round, round * blocks, blocks), plan.settings, (sensor,))
        outcome = pipeline.detect(engine.play(own, own.senders))
        engine.hear(outcome)
        records.append(Record(own, own.senders, outcome.tallies, energy=[0], digest="", events=(), learnt={}))
    segment = Segment.starting_with(records[skipped])
    for record in records[skipped:]:
        segment.add(record)
    return pooled_metrics([segment])
