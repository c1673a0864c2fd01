"""The `feed` topic: a run as a dashboard needs it, a few times a second however fast the rounds go.

Each message repeats the recent past, so a dashboard may join late or miss some.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cophase_core.arrays import Samples
from cophase_core.metrics import EFFICIENCY
from cophase_core.protocol.codec import to_json
from cophase_core.rounds import Event, Plan, Reception, Truth
from cophase_core.schemes.vectors import scores_of
from cophase_core.sensing.votes import unpack_texts
from cophase_fusion import panels
from cophase_fusion.center import Center
from cophase_fusion.pipeline import Outcome
from cophase_fusion.runlog.recent_field import RecentField
from cophase_fusion.runlog.summary import Segment, pooled_metrics
from cophase_fusion.scoring.pooling import Pool, Pooler, Stretch, settling_rounds
from cophase_fusion.scoring.score_curves import ScoreCurves
from cophase_fusion.scoring.tally import Tallies, Tally
from cophase_fusion.scoring.totals import Totals

FORMAT = 1
_STRETCHES = 100
_SEGMENTS = 4
_EVENT_BYTES = 2**16
_LOCK_BLOCKS = 16
"""Over so many blocks, a random phase rarely looks like a locked one."""
_FEWEST_CORRELATED_ROUNDS = 10
_LISTS_OF_A_JOIN = {"sensors", "containers", "replaces_foreign"}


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
        self._open = Totals()
        self._segment: Segment | None = None
        self._settling: float | None = None
        self._poolers: dict[str, Pooler] = {}
        self._pools: dict[str, deque[Pool]] = {}
        """Those that will not change."""
        self._alignments: deque[_Alignment] = deque()
        self._field = RecentField(center.summarizer, center.field)
        self._from_round = center.summarizer.rounds
        self._events: list[Event] = []
        self._events_read = 0
        self._curves = ScoreCurves()
        self._restore_curves()
        center.observers.append(self._observe)

    def message(self) -> dict[str, Any]:
        """Show the unseen round. Phasors and panels are of its first block."""
        assert self.unseen
        outcome = self.unseen
        self.unseen = None
        reception = outcome.reception
        summarizer = self._center.summarizer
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
            "phasors": panels.pairs(_phasors(reception.truth)),
            "lock": self._lock(),
            "field": self._field.take(reception),
            "names": _names(reception),
            **self._view(outcome),
            **summarizer.declarations.stored_form(),
            "stretches": list(self._stretches),
            "pools": self._recent_pools(),
            "curves": self._curves_data(),
            "segments": [_outline(segment) for segment in summarizer.segments[-_SEGMENTS:]],
            **self._latest_events(),
        }

    def _observe(self, outcome: Outcome) -> None:
        round = outcome.reception.plan.clock.round
        segment = self._center.summarizer.segments[-1]
        if segment is not self._segment:
            self._end_segment(round)
            self._segment = segment
            self._settling = settling_rounds(segment.first.plan)
        self._open.add(outcome.tallies)
        self._note_scores(outcome.reception.plan, outcome.tallies)
        self._note_alignment(outcome)
        self._field.add(outcome.reception)
        if outcome.reception.active:
            self._center.pipeline.receiver.keep_for_view(outcome.signal, outcome.decisions, outcome.reception.truth)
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
            tallies = self._open.tallies()
            metrics = {name: self._measured(tally) for name, tally in tallies.items() if tally.trials}
            self._stretches.append({"from_round": self._from_round, "to_round": before - 1, "metrics": metrics})
            for name, tally in tallies.items():
                pooler = self._poolers.setdefault(name, Pooler(self._settling))
                pools = self._pools.setdefault(name, deque(maxlen=_STRETCHES))
                pools += pooler.add(Stretch(self._from_round, before - 1, tally))
        self._open = Totals()
        self._from_round = before

    def _measured(self, tally: Tally) -> Sequence[float | None]:
        """A stretch's value and interval. One stretch cannot show how its blocks are correlated."""
        if self._settling is not None:
            return [*panels.rounded([tally.value]), None, None]
        return panels.rounded([tally.value, *tally.interval()])

    def _recent_pools(self) -> dict[str, list[list[float]]]:
        """For each metric, the pools that reach into the stretches of a message, and one more, which may be new."""
        oldest = self._stretches[0]["from_round"]
        recent = {}
        for name, final in self._pools.items():
            pools = list(final)
            if name in self._poolers:
                pools += self._poolers[name].latest()
            older = sum(each.to_round < oldest for each in pools)
            recent[name] = [_pool_data(each) for each in pools[max(older - 1, 0) :]]
        return recent

    def _restore_curves(self) -> None:
        """Read the scores of a continued run from its log."""
        center = self._center
        if center.folder and center.summarizer.last and scores_of(center.summarizer.last.plan.settings.scheme):
            for record in center.folder.records():
                self._note_scores(record.plan, record.tallies)

    def _note_scores(self, plan: Plan, tallies: Tallies) -> None:
        if names := scores_of(plan.settings.scheme):
            self._curves.add(plan.clock.round, {name: tallies[name].value for name in names})

    def _curves_data(self) -> dict[str, dict[str, Sequence[float]]]:
        """For each score of an application, some `rounds` from the first to the latest, and its `values` in them."""
        points = self._curves.by_round
        names = next(iter(points.values()), {})
        return {
            name: {"rounds": list(points), "values": panels.rounded([scores[name] for scores in points.values()])}
            for name in names
        }

    def _note_alignment(self, outcome: Outcome) -> None:
        """Keeps the fewest latest rounds that hold `_LOCK_BLOCKS`."""
        reception = outcome.reception
        latest = self._alignments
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
        by_round = np.array([alignment.coherence for alignment in self._alignments])
        heard = np.count_nonzero(by_round, axis=0)  # a sensor with nothing to send has no phase, and a 0
        coherence = by_round.sum(axis=0) / np.maximum(heard, 1)
        return {"coherence": panels.pairs(coherence), "efficiency": total.value}

    def _view(self, outcome: Outcome) -> dict[str, Any]:
        """A picture that a plug-in fails to make must not end the run."""
        if not outcome.reception.active:
            return {"panels": []}
        try:
            view = self._center.pipeline.receiver.view(outcome.signal, outcome.decisions, outcome.reception.truth)
            to_json(view)
            columns = [panel for panel in view if panel["kind"] == panels.COLUMN]
        except Exception as error:
            return {"panels": [], "view_error": repr(error)[:300]}
        return {"panels": [panel for panel in view if panel["kind"] != panels.COLUMN], "columns": columns}

    def _latest_events(self) -> dict[str, Any]:
        """The end of the run's log of events, in which sensors that joined together are one event."""
        logged = self._center.summarizer.events
        for event in logged[self._events_read :]:
            self._add_event(event)
        self._events_read = len(logged)
        first = len(self._events)
        room = _EVENT_BYTES
        while first and room > 0:
            first -= 1
            room -= len(to_json(self._events[first]))
        return {"first_event": first, "events": self._events[first:]}

    def _add_event(self, event: Event) -> None:
        events = self._events
        if event["event"] != "join":
            events.append(event)
        elif events and _are_alike(events[-1], event):
            for key in _LISTS_OF_A_JOIN & event.keys():
                events[-1][key] += event[key]
        else:  # with copies, since later joins add to them
            events.append(event | {key: list(event[key]) for key in _LISTS_OF_A_JOIN & event.keys()})


def _phasors(truth: Truth) -> Samples:
    """Each sensor's gain as its samples show it. Sensors that hear no pilots are not measured, as they set no phase."""
    if truth.measured_phasors is None:
        return truth.phasors
    return truth.measured_phasors


def _are_alike(earlier: Event, join: Event) -> bool:
    """Whether two events are joins of one round and one kind of sensor."""
    return (earlier["event"], earlier["round"], earlier.keys()) == ("join", join["round"], join.keys())


def _names(reception: Reception) -> list[str]:
    """By index, the columns or devices that the sensors stand for. Unnamed devices take them in turn."""
    plan = reception.plan
    if plan.readings and plan.settings.readings and not plan.settings.readings.named:
        return list(plan.readings.devices)
    if plan.settings.readings and "names" in reception.truth.facts:
        return unpack_texts(reception.truth.facts["names"])
    return []


def _pool_data(pooled: Pool) -> list[float]:
    return [pooled.from_round, pooled.to_round, *panels.rounded([pooled.value, pooled.low, pooled.high])]


def _outline(segment: Segment) -> dict[str, Any]:
    """A segment is `too_short` until its batch means can be trusted to allow for correlated blocks."""
    settling = settling_rounds(segment.first.plan)
    rounds = segment.last.plan.clock.round - segment.first.plan.clock.round + 1
    scored = segment.tallies
    return {
        "from_round": segment.first.plan.clock.round,
        "to_round": segment.last.plan.clock.round,
        "sensors": list(segment.first.active),
        "settings": segment.first.plan.settings.data,
        "predictable": segment.predictable,
        "metrics": {name: metric for name, metric in pooled_metrics([segment]).items() if name in scored},
        "too_short": settling is not None and rounds < max(2 * settling, _FEWEST_CORRELATED_ROUNDS),
        "blocks_per_round": segment.first.plan.clock.blocks,
    }
