"""Adding up the records of a run: totals, segments and expectations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from cophase_core.config.consumption import Power
from cophase_core.config.draws import drawn_by_faults, drawn_once, own_draw_only
from cophase_core.config.scenario import Expectation
from cophase_core.config.scheme import Scheme
from cophase_core.config.settings import Settings
from cophase_core.metrics import MSE, Declarations
from cophase_core.protocol.header import Header
from cophase_core.rounds import Event
from cophase_core.schemes.vectors import scores_of, with_users_vectors
from cophase_core.text import ranges
from cophase_fusion.runlog.foreign import ForeignLedger
from cophase_fusion.runlog.records import NO_DECISIONS, Record, faults_data, same_settings
from cophase_fusion.runlog.scaling import scale_warnings
from cophase_fusion.scoring.batch_means import BatchMeans, cautious_report
from cophase_fusion.scoring.bill import Bill, Meter, Stretch, billed_tallies
from cophase_fusion.scoring.energy import energy_report
from cophase_fusion.scoring.pooling import settling_rounds
from cophase_fusion.scoring.shared_snapshots import (
    Passage,
    as_observations,
    borrowed_link_notes,
    passage_notes,
    passages_of,
)
from cophase_fusion.scoring.tally import Tallies, single_block_notes

FORMAT = 1
_DEFAULT_POWER = Power()
_NO_READING = "no live reading arrived, so every sensor abstained throughout"
Theory = Callable[[Settings, tuple[int, ...], int], dict[str, float]]
"""Closed forms for some settings, active sensors and blocks a round; empty where none applies."""


@dataclass
class Segment:
    """A stretch with one roster and one set of settings."""

    first: Record
    last: Record
    stretch: Stretch
    power: Power
    batches: BatchMeans | None = None
    """If its blocks are correlated."""

    @classmethod
    def starting_with(cls, record: Record, power: Power = _DEFAULT_POWER) -> "Segment":
        segment = cls(first=record, last=record, stretch=Stretch(record.plan, record.active), power=power)
        memory = settling_rounds(record.plan)
        if memory is not None:
            segment.batches = BatchMeans(memory)
        return segment

    def add(self, record: Record) -> None:
        self.last = record
        self.stretch.add(record.plan.clock.blocks, record.energy, record.tallies)
        if self.batches:
            self.batches.add(record.tallies)

    def continues(self, record: Record) -> bool:
        own = self.first.plan
        other = record.plan
        same_sensors = self.first.active == record.active and self.first.foreign == record.foreign
        same_roles = own.faults == other.faults and own.standby == other.standby
        return same_settings(own, other) and same_sensors and same_roles

    @property
    def tallies(self) -> Tallies:
        return self.stretch.totals.tallies()

    @property
    def predictable(self) -> bool:
        """Whether theory can apply: someone transmits, no one's part stays empty, and no fault spoils a signal."""
        if self.last.plan.settings.scheme.uses_ranks and self.last.active != self.last.plan.senders:
            return False
        faults = self.first.plan.faults
        active = self.first.active
        return bool(active) and not any(faults[s].spoils_signal for s in faults.keys() & active)

    @property
    def scored(self) -> tuple[Scheme, Tallies]:
        return self.first.plan.settings.scheme, self.tallies

    @property
    def energy_on_estimates(self) -> float:
        if MSE not in self.first.plan.settings.metrics:
            return 0.0
        return sum(self.stretch.energy)

    @property
    def independent_tallies(self) -> Tallies:
        """The counts over units that are nearly independent: batches if it has them, and otherwise blocks."""
        if self.batches:
            return self.stretch.with_throughput(self.batches.tallies())
        return self.stretch.with_throughput(self.tallies)

    def per_sensor(self) -> dict[int, float]:
        return dict(zip(self.first.active, self.stretch.energy, strict=True))

    def report(self, theory: Theory) -> dict[str, Any]:
        """The segment as a summary gives it."""
        plan = self.first.plan
        active = self.first.active
        report = {
            "from_round": plan.clock.round,
            "to_round": self.last.plan.clock.round,
            "active": len(active),
            "sensors": list(active),
            "settings": plan.settings.data,
            "faults": faults_data(plan),
            "metrics": pooled_metrics([self]),
            "theory": {},
            "energy": _energy([self], self.power),
        }
        if self.predictable:
            report["theory"] = theory(plan.settings, active, plan.clock.blocks)
        if plan.standby:
            report["standby"] = list(plan.standby)
        if self.first.foreign:
            report["foreign"] = list(self.first.foreign)
        if self.last.learnt:
            report["learnt"] = self.last.learnt
        return report


class Summarizer:
    """Adds up a run's records into its summary."""

    def __init__(self, header: Header, theory: Theory) -> None:
        self._theory = theory
        self.declarations = Declarations(header.declarations)
        self._extra_metrics = header.parsed.extra_metrics
        self._power = header.parsed.power
        self._expected = [(expectation, Meter(self._power)) for expectation in header.parsed.expect]
        self.segments: list[Segment] = []
        self.foreign = ForeignLedger(header.parsed.foreign_limit_mb)
        self.events: list[Event] = []
        self.last: Record | None = None
        self.devices: tuple[str, ...] | None = None
        """Of live readings, as last logged."""

    @property
    def rounds(self) -> int:
        if self.last is None:
            return 0
        return self.last.plan.clock.round + 1

    @property
    def blocks(self) -> int:
        if self.last is None:
            return 0
        clock = self.last.plan.clock
        return clock.first_block + clock.blocks

    @property
    def elapsed_s(self) -> float:
        """The emulated time that the blocks have taken, with the sleep between them."""
        return sum(segment.stretch.seconds for segment in self.segments)

    @property
    def digest(self) -> str:
        if self.last is None:
            return NO_DECISIONS
        return self.last.digest

    def segment_start(self, record: Record) -> int:
        """The first round of the segment to which the next record belongs."""
        if self.segments and self.segments[-1].continues(record):
            return self.segments[-1].first.plan.clock.round
        return record.plan.clock.round

    def add(self, record: Record) -> None:
        if not self.segments or not self.segments[-1].continues(record):
            self.segments.append(Segment.starting_with(record, self._power))
        self.segments[-1].add(record)
        self.last = record
        self.foreign.add(record)
        for expectation, meter in self._expected:
            if expectation.covers(record.plan.clock.round):
                meter.add(record.plan, record.active, record.energy, record.tallies)
        self.events += record.events
        if record.plan.readings:
            self.devices = record.plan.readings.devices

    def summary(self) -> dict[str, Any]:
        summary = {
            "format": FORMAT,
            "rounds": self.rounds,
            "blocks": self.blocks,
            "elapsed_s": self.elapsed_s,
            "digest": self.digest,
            "metrics": pooled_metrics(self.segments),
            **self.declarations.stored_form(),
            "energy": _energy(self.segments, self._power),
            "notes": self._notes(),
        }
        if self.last and (scores := scores_of(self.last.plan.settings.scheme)):
            summary["scores"] = {name: self.last.tallies[name].value for name in scores}
        if self.devices is not None:
            summary["devices"] = list(self.devices)
        summary["segments"] = [segment.report(self._theory) for segment in self.segments]
        summary["events"] = list(self.events)
        summary["expectations"] = [_verdict(expectation, meter.tallies()) for expectation, meter in self._expected]
        return summary

    def scale_warnings(self) -> dict[float, str]:
        return scale_warnings((segment.last, segment.tallies) for segment in self.segments)

    def _notes(self) -> list[str]:
        """What a reader of the intervals must know."""
        notes = [*_draw_notes([segment.first for segment in self.segments]), *_shortness_notes(self.segments)]
        notes += passage_notes(_passages(self.segments))
        notes += borrowed_link_notes(segment.first.plan for segment in self.segments)
        notes += single_block_notes(self._extra_metrics, [segment.tallies for segment in self.segments])
        notes += self.scale_warnings().values()
        if self.devices == ():
            notes.append(_NO_READING)
        return [*notes, *self.foreign.notes()]


def pooled_metrics(segments: Sequence[Segment]) -> dict[str, dict[str, float]]:
    """The `metrics` object for some segments, with intervals that allow for correlated blocks."""
    if not segments:
        return {}
    totals = billed_tallies([segment.stretch for segment in segments], segments[0].power)
    if passages := _passages(segments):
        totals = as_observations(totals, passages)
    by_batch = []
    if any(segment.batches for segment in segments):
        by_batch = [segment.independent_tallies for segment in segments]
    metrics = cautious_report(totals, by_batch)
    for name in scores_of(segments[0].first.plan.settings.scheme):  # a course of learning has no scatter to go by
        mean = metrics[name]["value"]
        metrics[name] |= {"stderr": 0.0, "low": mean, "high": mean}
    return metrics


def _passages(segments: Sequence[Segment]) -> list[Passage]:
    return passages_of((segment.first.plan, segment.last.plan) for segment in segments)


def _energy(segments: Sequence[Segment], power: Power) -> dict[str, Any]:
    """The `energy` object for some segments."""
    per_sensor: dict[int, float] = {}
    for segment in segments:
        for sensor, spent in segment.per_sensor().items():
            per_sensor[sensor] = per_sensor.get(sensor, 0) + spent
    on_estimates = sum(segment.energy_on_estimates for segment in segments)
    report = energy_report([segment.scored for segment in segments], per_sensor, on_estimates)
    return report | Bill([segment.stretch for segment in segments], power).energy_report()


def _draw_notes(firsts: Sequence[Record]) -> list[str]:
    """A note on what the run drew only once, if anything, given the first record of each segment."""
    draws = [name for first in firsts for name in drawn_once(first.plan.settings, first.active)]
    readings = next(filter(None, (first.plan.settings.readings for first in firsts)), None)
    if not draws:
        for first in firsts:
            draws += drawn_by_faults(first.plan.settings, first.active, first.plan.faults)
        remedy = "a sweep with `repeat` and `rounds` gives the mean over many runs"
    elif readings:  # a sweep leaves no row of a table out to settle
        remedy = "`cophase sweep` gives the mean over many runs"
    else:
        remedy = "`cophase sweep` gives the settled mean over many runs"
    if not draws:
        return []
    note = own_draw_only(list(dict.fromkeys(draws)))
    scheme = with_users_vectors(firsts[0].plan.settings.scheme)
    if (readings and readings.topic) or (scheme and scheme.supplied):  # a sweep cannot take these
        return [note]
    if scheme:
        remedy = "`cophase sweep --repeat --axis round` gives learning curves over many runs"
    return [f"{note}; {remedy}"]


def _shortness_notes(segments: Sequence[Segment]) -> list[str]:
    """A note on the segments whose batches still depend on each other, if there are any."""
    starts = [each.first.plan.clock.round for each in segments if each.batches and each.batches.is_too_short]
    problem = "shorter than the memory of the channel or the loop, so the intervals may be too narrow"
    if not starts:
        return []
    if len(starts) == 1:
        return [f"the segment from round {starts[0]} is {problem}"]
    return [f"the segments from rounds {ranges(starts)} are {problem}"]


def _verdict(expectation: Expectation, tallies: Tallies) -> dict[str, Any]:
    """An expectation with its outcome. One with no data to go by is missed."""
    expected = expectation.model_dump(exclude_none=True)
    tally = tallies.get(expectation.metric)
    if tally is None or not tally.trials:
        return expected | {"value": None, "met": False}
    is_low_enough = expectation.below is None or tally.value < expectation.below
    is_high_enough = expectation.above is None or tally.value > expectation.above
    return expected | {"value": tally.value, "met": is_low_enough and is_high_enough}
