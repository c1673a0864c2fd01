"""The `feed` topic: a run as a dashboard needs it, a few times a second however fast the rounds go.

Each message repeats the recent past, so a dashboard may join late or miss some.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cophase_core.arrays import Samples
from cophase_core.config.draws import has_correlated_blocks
from cophase_core.config.settings import EFFICIENCY
from cophase_core.protocol.codec import to_json
from cophase_core.rounds import Event
from cophase_core.schemes.sync import synchronised
from cophase_fusion import panels
from cophase_fusion.center import Center
from cophase_fusion.pipeline import Outcome
from cophase_fusion.runlog.records import Record
from cophase_fusion.runlog.summary import Segment, pooled_metrics
from cophase_fusion.scoring.batch_means import cautious_report
from cophase_fusion.scoring.tally import Tallies, Tally, pool

FORMAT = 1
_STRETCHES = 100
_SEGMENTS = 4
_EVENT_BYTES = 2**16
_LOCK_BLOCKS = 16
"""Over so many blocks, a random phase rarely looks like a locked one."""
_SHORTEST_POOL, _LONGEST_POOL = 8, 128
"""In stretches. Pools end only at powers of two, since frequent looks at their counts would bias them."""
_SHORTEST_CORRELATED_POOL, _LONGEST_CORRELATED_POOL = 32, 1024
_BATCHES = 4
"""In a pool of correlated blocks. With 16 shorter ones, intervals under `one_bit` or slow fading missed too often."""
_FEWEST_CORRELATED_ROUNDS = 10


class Stretch(NamedTuple):
    """One metric's counts over some rounds in a row."""

    from_round: int
    to_round: int
    tally: Tally


class Pool(NamedTuple):
    """A metric over some stretches in a row, with its 95% interval."""

    from_round: int
    to_round: int
    value: float
    low: float
    high: float


def settling_rounds(record: Record) -> float | None:
    """About how many rounds pass before the state of this one is forgotten. None if blocks are independent.

    It is the longest of: the time that a loop needs to lock, two periods of the Doppler shift, and twice the time in
    which the phases of unsynchronised oscillators spread over a turn.
    """
    settings, channel = record.plan.settings, record.plan.settings.channel
    if not has_correlated_blocks(settings):
        return None
    blocks, period_s, senders = [0.0], settings.period_s, max(len(record.active), 1)
    if channel.fading_lasts and channel.doppler_hz:
        blocks.append(2 / channel.doppler_hz / period_s)
    if scheme := synchronised(settings.scheme):
        heard = 1 - channel.feedback_loss or 1
        blocks.append(scheme.reports_to_lock(senders) * scheme.sounding_cycle(senders) / heard)
    elif channel.runs_free:
        white, wander = channel.phase_diffusion(period_s)
        offset = 2e-6 * channel.cfo_ppm * channel.carrier_hz * period_s
        turns_a_block = max(offset, white / math.pi**2, (wander / (3 * math.pi**2)) ** (1 / 3))
        blocks.append(2 / turns_a_block if turns_a_block else 0)
    return max(blocks) / record.plan.clock.blocks


class Pooler:
    """Joins the stretches of one metric and one segment, until they hold enough events for a useful interval.

    With correlated blocks a pool spans at least the `settling_rounds`, and its interval is that of a few batch means.
    As many rounds at the start are in no pool: the errors of a loop that is still locking would outweigh all others.
    """

    def __init__(self, settling: float | None) -> None:
        self._settling = settling
        self._settled_from: float | None = None
        self._full: list[Stretch] = []
        self._open: list[Stretch] = []

    def add(self, stretch: Stretch) -> list[Pool]:
        """Returns the pool that no later stretch will change, if there is a new one."""
        if self._settled_from is None:
            self._settled_from = stretch.from_round + (self._settling or 0)
        if stretch.from_round < self._settled_from:
            return []
        self._open.append(stretch)
        if not self._is_full():
            return []
        final, self._full, self._open = self._pooled(self._full), self._open, []
        return final

    def latest(self) -> list[Pool]:
        """The pool after those that `add` has returned. Stretches that fill none yet join the last full one."""
        return self._pooled(self._full + self._open)

    def _is_full(self) -> bool:
        count = len(self._open)
        if count < _SHORTEST_POOL or count.bit_count() > 1:
            return False
        if not self._outlasts_correlation(self._open):
            return count >= _LONGEST_CORRELATED_POOL
        return count >= _LONGEST_POOL or not _is_vague(self._open)

    def _outlasts_correlation(self, stretches: Sequence[Stretch]) -> bool:
        if self._settling is None:
            return True
        enough = len(stretches) >= _SHORTEST_CORRELATED_POOL
        return enough and stretches[-1].to_round - stretches[0].from_round + 1 >= self._settling

    def _pooled(self, stretches: Sequence[Stretch]) -> list[Pool]:
        if not self._outlasts_correlation(stretches):
            return []
        cuts = [len(stretches) * n // _BATCHES for n in range(_BATCHES + 1)]
        batches = [_total(stretches[start:end]) for start, end in pairwise(cuts) if start < end]
        if not any(batch.trials for batch in batches):
            return []
        by_batch = [] if self._settling is None else [{"": batch.as_one_block()} for batch in batches]
        metric = cautious_report({"": sum(batches[1:], batches[0])}, by_batch)[""]
        return [Pool(stretches[0].from_round, stretches[-1].to_round, metric["value"], metric["low"], metric["high"])]


def _total(stretches: Sequence[Stretch]) -> Tally:
    return sum((stretch.tally for stretch in stretches[1:]), stretches[0].tally)


def _is_vague(stretches: Sequence[Stretch]) -> bool:
    """Whether there is no trial, or the interval of a rate reaches beyond three times its value."""
    total = _total(stretches)
    return not total.trials or (total.is_bounded and total.interval()[1] > 3 * total.value)


class _Alignment(NamedTuple):
    """How the sensors lined up in one round."""

    blocks: int
    coherence: Samples
    efficiency: Tally


class Feed:
    """Collects the rounds as they are logged, and makes the messages of the `feed` topic."""

    def __init__(self, center: Center) -> None:
        self._center = center
        self.unseen: Outcome | None = None
        """The latest round, unless a message has shown it."""
        self._stretches: deque[dict[str, Any]] = deque(maxlen=_STRETCHES)
        self._open: Tallies = {}
        self._segment: Segment | None = None
        self._settling: float | None = None
        self._poolers: dict[str, Pooler] = {}
        self._pools: dict[str, deque[Pool]] = {}
        """Those that will not change."""
        self._alignments: deque[_Alignment] = deque()
        self._from_round = center.summarizer.rounds
        self._events: list[Event] = []
        self._events_read = 0
        center.observers.append(self._observe)

    def message(self) -> dict[str, Any]:
        """Show the unseen round. Phasors and panels are of its first block."""
        assert self.unseen
        outcome, self.unseen = self.unseen, None
        reception, summarizer = outcome.reception, self._center.summarizer
        frame = reception.plan.settings.frame
        self._end_stretch(summarizer.rounds)
        return {
            "format": FORMAT,
            "run": self._center.header.id,
            "round": reception.plan.clock.round,
            "digest": summarizer.digest,
            "access": frame.access,
            "piloted": frame.samples_down > 0,
            "sensors": list(reception.active),
            "phasors": panels.pairs(reception.truth.phasors),
            "lock": self._lock(),
            **self._view(outcome),
            "stretches": list(self._stretches),
            "pools": self._recent_pools(),
            "segments": [_outline(segment) for segment in summarizer.segments[-_SEGMENTS:]],
            **self._latest_events(),
        }

    def _observe(self, outcome: Outcome) -> None:
        round = outcome.reception.plan.clock.round
        segment = self._center.summarizer.segments[-1]
        if segment is not self._segment:
            self._end_segment(round)
            self._segment, self._settling = segment, settling_rounds(segment.first)
        pool(self._open, outcome.tallies)
        self._note_alignment(outcome)
        self.unseen = outcome

    def _end_segment(self, before: int) -> None:
        self._end_stretch(before)
        for name, pooler in self._poolers.items():
            self._pools[name] += pooler.latest()
        self._poolers.clear()
        self._alignments.clear()

    def _end_stretch(self, before: int) -> None:
        """A stretch pools the rounds between two messages, and never spans two segments."""
        if before > self._from_round:
            metrics = {name: self._measured(tally) for name, tally in self._open.items() if tally.trials}
            self._stretches.append({"from_round": self._from_round, "to_round": before - 1, "metrics": metrics})
            for name, tally in self._open.items():
                pooler = self._poolers.setdefault(name, Pooler(self._settling))
                pools = self._pools.setdefault(name, deque(maxlen=_STRETCHES))
                pools += pooler.add(Stretch(self._from_round, before - 1, tally))
        self._open, self._from_round = {}, before

    def _measured(self, tally: Tally) -> Sequence[float | None]:
        """A stretch's value and interval. One stretch cannot show how its blocks are correlated."""
        if self._settling is not None:
            return [*panels.rounded([tally.value]), None, None]
        return panels.rounded([tally.value, *tally.interval()])

    def _recent_pools(self) -> dict[str, list[list[float]]]:
        """For each metric, the pools that reach into the stretches of a message, and one more, which may be new."""
        oldest, recent = self._stretches[0]["from_round"], {}
        for name, final in self._pools.items():
            pools = [*final, *(self._poolers[name].latest() if name in self._poolers else [])]
            first = max(sum(p.to_round < oldest for p in pools) - 1, 0)
            recent[name] = [[*p[:2], *panels.rounded(p[2:])] for p in pools[first:]]
        return recent

    def _note_alignment(self, outcome: Outcome) -> None:
        """Keeps the fewest latest rounds that hold `_LOCK_BLOCKS`."""
        reception, latest = outcome.reception, self._alignments
        if reception.active and reception.truth.coherence is not None and reception.truth.powers is not None:
            efficiency = outcome.tallies[EFFICIENCY]
            latest.append(_Alignment(reception.plan.clock.blocks, reception.truth.coherence, efficiency))
            while (len(latest) - 1) * latest[-1].blocks >= _LOCK_BLOCKS:
                latest.popleft()

    def _lock(self) -> dict[str, Any] | None:
        """Each sensor's coherence and the efficiency, over all samples of the latest rounds. None without a beam."""
        total = sum((alignment.efficiency for alignment in self._alignments), Tally())
        if not total.trials:
            return None
        coherence = np.mean([alignment.coherence for alignment in self._alignments], axis=0)
        return {"coherence": panels.pairs(coherence), "efficiency": total.value}

    def _view(self, outcome: Outcome) -> dict[str, Any]:
        """A picture that a plug-in fails to make must not end the run."""
        if not outcome.reception.active:
            return {"panels": []}
        try:
            view = self._center.pipeline.receiver.view(outcome.signal, outcome.decisions, outcome.reception.truth)
            to_json(view)
        except Exception as error:
            return {"panels": [], "view_error": repr(error)[:300]}
        return {"panels": view}

    def _latest_events(self) -> dict[str, Any]:
        """The end of the run's log of events, in which sensors that joined together are one event."""
        events, logged = self._events, self._center.summarizer.events
        for event in logged[self._events_read :]:
            if events and event["event"] == events[-1]["event"] == "join" and event["round"] == events[-1]["round"]:
                events[-1]["sensors"] += event["sensors"]
            else:
                events.append(event | {"sensors": list(event["sensors"])} if event["event"] == "join" else event)
        self._events_read = len(logged)
        first, room = len(events), _EVENT_BYTES
        while first and room > 0:
            first -= 1
            room -= len(to_json(events[first]))
        return {"first_event": first, "events": events[first:]}


def _outline(segment: Segment) -> dict[str, Any]:
    """A segment is `too_short` until its batch means can be trusted to allow for correlated blocks."""
    settling = settling_rounds(segment.first)
    rounds = segment.last.plan.clock.round - segment.first.plan.clock.round + 1
    return {
        "from_round": segment.first.plan.clock.round,
        "to_round": segment.last.plan.clock.round,
        "sensors": list(segment.first.active),
        "settings": segment.first.plan.settings.data,
        "predictable": segment.predictable,
        "metrics": pooled_metrics([segment]),
        "too_short": settling is not None and rounds < max(2 * settling, _FEWEST_CORRELATED_ROUNDS),
        "blocks_per_round": segment.first.plan.clock.blocks,
    }
