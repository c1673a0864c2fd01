"""A run's rounds, pooled into as many bins as a plot can show."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Self

from cophase_fusion.runlog.records import Record
from cophase_fusion.scoring.pooling import settling_rounds
from cophase_fusion.scoring.tally import Tallies, pool

POINTS = 240


@dataclass
class TimelineBin:
    """Rounds that share one point of the timeline."""

    first: int
    begins_segment: bool = False
    settling: float | None = None
    """The longest `settling_rounds` of its rounds. None if their blocks are independent."""
    rounds: int = 0
    sensor_rounds: int = 0
    tallies: Tallies = field(default_factory=dict)

    @classmethod
    def of(cls, record: Record) -> Self:
        return cls(record.plan.clock.round, False, settling_rounds(record.plan), 1, len(record.active), record.tallies)


def bins_of(records: Iterable[Record], summary: Mapping[str, Any]) -> list[TimelineBin]:
    rounds = summary["rounds"]
    return merged(map(TimelineBin.of, islice(records, rounds)), rounds, segment_starts(summary), POINTS)


def segment_starts(summary: Mapping[str, Any]) -> set[int]:
    return {segment["from_round"] for segment in summary["segments"]}


def merged(parts: Iterable[TimelineBin], rounds: int, starts: Collection[int], points: int) -> list[TimelineBin]:
    """Consecutive bins of a run with so many rounds, joined into about `points` wider ones.

    A bin ends where its segment does, unless there are more segments than points.
    """
    width = math.ceil(rounds / points)
    if len(starts) > points:
        starts = ()
    bins: list[TimelineBin] = []
    for part in parts:
        if not bins or bins[-1].rounds + part.rounds > width or part.first in starts:
            bins.append(TimelineBin(part.first, part.first in starts))
        if part.settling is not None:
            bins[-1].settling = max(part.settling, bins[-1].settling or 0)
        bins[-1].rounds += part.rounds
        bins[-1].sensor_rounds += part.sensor_rounds
        pool(bins[-1].tallies, part.tallies)
    return bins
