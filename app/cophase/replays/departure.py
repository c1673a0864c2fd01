"""A loop that has left its logged path, and is compared by its intervals from there on.

Rounding can turn one bit of feedback, or one vote that a receiver learns from. The log holds neither, and the later
rounds are then another run of the same network.
"""

import math
from collections.abc import Iterator

from cophase.replays.gaps import Gap, Size
from cophase_core.config.settings import Settings
from cophase_core.schemes.vectors import scores_of
from cophase_fusion.runlog.records import Record
from cophase_fusion.runlog.summary import Segment, pooled_metrics

_DECISIONS_TO_TRUST = 1000
"""Rounding turns about one decision in a million. A setting that is 0.1 dB off turns several in a thousand."""
_POWER_TOLERANCE = 0.01
"""No change of phase moves a sensor's energy or the links' total power, and 0.1 dB moves them by 2.3%."""


class Departure:
    """Watches for the round in which a loop leaves its path, and then pools the log and the replay apart."""

    def __init__(self) -> None:
        self.round: int | None = None
        self._settings: Settings | None = None
        self._matched_rounds = 0
        """Under the present settings."""
        self._matched_decisions = 0.0
        self._segments: list[tuple[Segment, Segment]] = []
        """Of the log and of the replay."""

    def covers(self, logged: Record, replayed: Record, gap: Gap | None) -> bool:
        """Take the next round, and say whether it is one of those that are compared by their intervals."""
        settings = logged.plan.settings
        if settings is not self._settings:
            self._settings = settings
            self._matched_rounds = 0
            self._matched_decisions = 0
        if not settings.learns or len(logged.energy) != len(replayed.energy):
            return False
        if self.round is None and gap and self._can_begin(gap, replayed):
            self.round = gap.round
        if self.round is not None:
            self._pool(logged, replayed)
            return True
        self._matched_rounds += 1
        self._matched_decisions += _decisions(replayed)
        return False

    def _can_begin(self, gap: Gap, replayed: Record) -> bool:
        """Whether a loop can have left the logged path with this gap.

        Other settings would show at once, so these must have matched for a while, with their feedback heard.
        """
        settings = replayed.plan.settings
        if gap.size in (Size.DECISIONS, Size.COUNT):  # nothing else has moved, so the loop has not
            return False
        awaits_feedback = settings.frame.has_feedback and self._matched_rounds <= settings.channel.feedback_delay_rounds
        if not self._matched_rounds or awaits_feedback:
            return False
        return not _decisions(replayed) or self._matched_decisions >= _DECISIONS_TO_TRUST

    def _pool(self, logged: Record, replayed: Record) -> None:
        if not self._segments or not self._segments[-1][0].continues(logged):
            self._segments.append((Segment.starting_with(logged), Segment.starting_with(replayed)))
        then, now = self._segments[-1]
        then.add(logged)
        now.add(replayed)

    def disagreement(self) -> Gap | None:
        """The first segment in which the log and the replay are not two runs of one network."""
        for then, now in self._segments:
            for text in _disagreements(then, now):
                return Gap(then.first.plan.clock.round, Size.VALUE, text)
        return None


def _decisions(record: Record) -> float:
    """How many decisions were scored in a round; 0 if the receiver only estimates."""
    return max((tally.trials for tally in record.tallies.values() if tally.is_bounded), default=0)


def _disagreements(then: Segment, now: Segment) -> Iterator[str]:
    for sensor, before, after in zip(then.first.active, then.stretch.energy, now.stretch.energy, strict=True):
        if not math.isclose(before, after, rel_tol=_POWER_TOLERANCE):
            yield f"sensor {sensor} begins to spend another energy: {before:g} in the log, {after:g} in the replay"
    replayed_metrics = pooled_metrics([now])
    for name, logged in pooled_metrics([then]).items():
        if name not in then.tallies:  # the bill follows from the counts and the energies
            continue
        if name in scores_of(then.first.plan.settings.scheme):  # a score has no interval to compare
            continue
        replayed = replayed_metrics.get(name)
        if replayed is None:
            yield f"{name} is only in the log"
        elif logged["low"] > replayed["high"] or logged["high"] < replayed["low"]:
            values = f"{logged['value']:.3g} in the log and {replayed['value']:.3g} in the replay"
            yield f"{name} parts to {values}, with intervals that do not overlap"
        elif now.tallies[name].is_share and not math.isclose(
            logged["trials"], replayed["trials"], rel_tol=_POWER_TOLERANCE
        ):
            yield f"{name} begins to be a share of another power"
