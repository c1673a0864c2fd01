"""The `feed` topic: a run as a dashboard needs it, a few times a second however fast the rounds go.

Each message repeats the recent past, so a dashboard may join late or miss some.
"""

from collections import deque
from typing import Any

from cophase_core.protocol.codec import to_json
from cophase_core.rounds import Event
from cophase_fusion import panels
from cophase_fusion.center import Center
from cophase_fusion.pipeline import Outcome
from cophase_fusion.runlog.summary import Segment, pooled_metrics
from cophase_fusion.scoring.tally import Tallies, pool

FORMAT = 1
_STRETCHES = 100
_SEGMENTS = 4
_EVENT_BYTES = 2**16


class Feed:
    """Collects the rounds as they are logged, and makes the messages of the `feed` topic."""

    def __init__(self, center: Center) -> None:
        self._center = center
        self.unseen: Outcome | None = None
        """The latest round, unless a message has shown it."""
        self._stretches: deque[dict[str, Any]] = deque(maxlen=_STRETCHES)
        self._open: Tallies = {}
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
            **self._view(outcome),
            "stretches": list(self._stretches),
            "segments": [_outline(segment) for segment in summarizer.segments[-_SEGMENTS:]],
            **self._latest_events(),
        }

    def _observe(self, outcome: Outcome) -> None:
        round = outcome.reception.plan.clock.round
        if self._center.summarizer.segments[-1].first.plan.clock.round == round:
            self._end_stretch(round)
        pool(self._open, outcome.tallies)
        self.unseen = outcome

    def _end_stretch(self, before: int) -> None:
        """A stretch pools the rounds between two messages, and never spans two segments."""
        if before > self._from_round:
            metrics = {
                name: panels.rounded([tally.value, *tally.interval()])
                for name, tally in self._open.items()
                if tally.trials
            }
            self._stretches.append({"from_round": self._from_round, "to_round": before - 1, "metrics": metrics})
        self._open, self._from_round = {}, before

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
    return {
        "from_round": segment.first.plan.clock.round,
        "to_round": segment.last.plan.clock.round,
        "sensors": list(segment.first.active),
        "settings": segment.first.plan.settings.data,
        "predictable": segment.predictable,
        "metrics": pooled_metrics([segment]),
        "blocks_per_round": segment.first.plan.clock.blocks,
    }
