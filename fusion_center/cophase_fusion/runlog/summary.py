"""Adding up the records of a run: totals, segments and expectations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.config.draws import drawn_by_faults, drawn_once, own_draw_only
from cophase_core.config.scenario import Expectation
from cophase_core.config.scheme import Scheme
from cophase_core.config.settings import Settings
from cophase_core.metrics import MSE, Declarations
from cophase_core.protocol.header import Header
from cophase_core.rounds import Event
from cophase_core.text import ranges
from cophase_fusion.runlog.records import NO_DECISIONS, Record, faults_data
from cophase_fusion.scoring.batch_means import BatchMeans, cautious_report
from cophase_fusion.scoring.energy import energy_report
from cophase_fusion.scoring.pooling import settling_rounds
from cophase_fusion.scoring.tally import Tallies, pool

FORMAT = 1
_NO_READING = "no live reading arrived, so every sensor abstained throughout"
Theory = Callable[[Settings, tuple[int, ...], int], dict[str, float]]
"""Closed forms for some settings, active sensors and blocks a round; empty where none applies."""


@dataclass
class Segment:
    """A stretch with one roster and one set of settings."""

    first: Record
    last: Record
    energy: Reals
    tallies: Tallies = field(default_factory=dict)
    batches: BatchMeans | None = None
    """If its blocks are correlated."""

    @classmethod
    def starting_with(cls, record: Record) -> "Segment":
        memory = settling_rounds(record.plan)
        batches = None if memory is None else BatchMeans(memory)
        return cls(record, record, np.zeros(len(record.active)), batches=batches)

    def add(self, record: Record) -> None:
        self.last = record
        self.energy += record.energy
        pool(self.tallies, record.tallies)
        if self.batches:
            self.batches.add(record.tallies)

    def continues(self, record: Record) -> bool:
        own, other = self.first.plan, record.plan
        same_settings = own.settings is other.settings or own.settings.data == other.settings.data
        return same_settings and self.first.active == record.active and own.faults == other.faults

    @property
    def predictable(self) -> bool:
        """Whether theory can apply: someone transmits, no one's part stays empty, and no fault spoils a signal."""
        if self.last.plan.settings.scheme.uses_ranks and self.last.active != self.last.plan.senders:
            return False
        faults, active = self.first.plan.faults, self.first.active
        return bool(active) and not any(faults[s].spoils_signal for s in faults.keys() & active)

    @property
    def scored(self) -> tuple[Scheme, Tallies]:
        return self.first.plan.settings.scheme, self.tallies

    @property
    def energy_on_estimates(self) -> float:
        return float(self.energy.sum()) if MSE in self.first.plan.settings.metrics else 0.0

    def per_sensor(self) -> dict[int, float]:
        return dict(zip(self.first.active, self.energy.tolist(), strict=True))

    def report(self, theory: Theory) -> dict[str, Any]:
        plan, active = self.first.plan, self.first.active
        return {
            "from_round": plan.clock.round,
            "to_round": self.last.plan.clock.round,
            "active": len(active),
            "sensors": list(active),
            "settings": plan.settings.data,
            "faults": faults_data(plan),
            "metrics": pooled_metrics([self]),
            "theory": theory(plan.settings, active, plan.clock.blocks) if self.predictable else {},
            "energy": energy_report([self.scored], self.per_sensor(), self.energy_on_estimates),
            **({"learnt": self.last.learnt} if self.last.learnt else {}),
        }


class Summarizer:
    """Adds up a run's records into its summary."""

    def __init__(self, header: Header, theory: Theory) -> None:
        self._theory = theory
        self.declarations = Declarations(header.declarations)
        self._expected: list[tuple[Expectation, Tallies]] = [(expectation, {}) for expectation in header.parsed.expect]
        self.segments: list[Segment] = []
        self.events: list[Event] = []
        self.last: Record | None = None
        self.devices: tuple[str, ...] | None = None
        """Of live readings, as last logged."""

    @property
    def rounds(self) -> int:
        return self.last.plan.clock.round + 1 if self.last else 0

    @property
    def digest(self) -> str:
        return self.last.digest if self.last else NO_DECISIONS

    def add(self, record: Record) -> None:
        if not self.segments or not self.segments[-1].continues(record):
            self.segments.append(Segment.starting_with(record))
        self.segments[-1].add(record)
        self.last = record
        for expectation, tallies in self._expected:
            if expectation.covers(record.plan.clock.round):
                pool(tallies, record.tallies)
        self.events += record.events
        if record.plan.readings:
            self.devices = record.plan.readings.devices

    def summary(self) -> dict[str, Any]:
        energy: dict[int, float] = {}
        for segment in self.segments:
            for sensor, spent in segment.per_sensor().items():
                energy[sensor] = energy.get(sensor, 0) + spent
        on_estimates = sum(segment.energy_on_estimates for segment in self.segments)
        return {
            "format": FORMAT,
            "rounds": self.rounds,
            "blocks": self.last.plan.clock.first_block + self.last.plan.clock.blocks if self.last else 0,
            "digest": self.digest,
            "metrics": pooled_metrics(self.segments),
            **self.declarations.stored_form(),
            "energy": energy_report([segment.scored for segment in self.segments], energy, on_estimates),
            "notes": _notes(self.segments) + ([_NO_READING] if self.devices == () else []),
            **({} if self.devices is None else {"devices": list(self.devices)}),
            "segments": [segment.report(self._theory) for segment in self.segments],
            "events": self.events,
            "expectations": [_verdict(expectation, tallies) for expectation, tallies in self._expected],
        }


def pooled_metrics(segments: Sequence[Segment]) -> dict[str, dict[str, float]]:
    """The `metrics` object for some segments, with intervals that allow for correlated blocks."""
    totals: Tallies = {}
    for segment in segments:
        pool(totals, segment.tallies)
    if not any(segment.batches for segment in segments):
        return cautious_report(totals, [])
    return cautious_report(totals, [s.batches.tallies() if s.batches else s.tallies for s in segments])


def _notes(segments: Sequence[Segment]) -> list[str]:
    """What a reader of the intervals must know."""
    draws = dict.fromkeys(name for s in segments for name in drawn_once(s.first.plan.settings, s.first.active))
    readings = next(filter(None, (s.first.plan.settings.readings for s in segments)), None)
    # A sweep leaves no row of a table out to settle, and cannot take live readings.
    remedy = f"; `cophase sweep` gives the {'' if readings else 'settled '}mean over many runs"
    if not draws:
        by_faults = (drawn_by_faults(s.first.plan.settings, s.first.active, s.first.plan.faults) for s in segments)
        draws = dict.fromkeys(name for names in by_faults for name in names)
        remedy = "; a sweep with `repeat` and `rounds` gives the mean over many runs"
    notes = [own_draw_only(list(draws)) + ("" if readings and readings.topic else remedy)] if draws else []
    if short := [s.first.plan.clock.round for s in segments if s.batches and s.batches.is_too_short]:
        which = (
            f"the segments from rounds {ranges(short)} are" if short[1:] else f"the segment from round {short[0]} is"
        )
        notes.append(f"{which} shorter than the memory of the channel or the loop, so the intervals may be too narrow")
    return notes


def _verdict(expectation: Expectation, tallies: Tallies) -> dict[str, Any]:
    """An expectation with no data to go by is missed."""
    tally = tallies.get(expectation.metric)
    value = tally.value if tally and tally.trials else None
    met = (
        value is not None
        and (expectation.below is None or value < expectation.below)
        and (expectation.above is None or value > expectation.above)
    )
    return {**expectation.model_dump(exclude_none=True), "value": value, "met": met}
