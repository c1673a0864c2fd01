"""What a notebook shows of a run beyond its summary: its header, its warnings and its timeline.

A summary is a plain dict, so these are kept beside it, for the latest runs, and only under IPython.
"""

import sys
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from cophase.runs.timeline_bins import POINTS, TimelineBin, merged, segment_starts
from cophase_core.protocol.header import Header
from cophase_fusion.center import Center
from cophase_fusion.runlog.folder import RunFolder
from cophase_fusion.runlog.records import Record

MOST_RUNS = 100
_FINE_POINTS = 4 * POINTS
"""A run of unknown length is kept at this resolution, so that its final bins come out about equally wide."""


class RecentRun(NamedTuple):
    """One run, found by the identity of its summary's segments, as `update` can put another run in the same dict."""

    segments: object
    header: Header
    warnings: Sequence[str]
    bins: list[TimelineBin]


_recent: deque[RecentRun] = deque(maxlen=MOST_RUNS)


def recent_run(summary: Mapping[str, Any]) -> RecentRun | None:
    return next((run for run in tuple(_recent) if run.segments is summary["segments"]), None)


class RunKeeper:
    """Collects the rounds of one run in bounded memory. Outside IPython it does nothing."""

    def __init__(self, warnings: Sequence[str] = ()) -> None:
        ipython = sys.modules.get("IPython")
        self._is_wanted = ipython is not None and ipython.get_ipython() is not None
        self._warnings = warnings
        self._header: Header | None = None
        self._parts: list[TimelineBin] = []

    def watch(self, center: Center, record: Record) -> None:
        """Take the next round of a run in this process."""
        if self._is_wanted:
            self._header = center.header
            self._parts.append(TimelineBin.of(record))
            if len(self._parts) > 4 * _FINE_POINTS:
                starts = {segment.first.plan.clock.round for segment in center.summarizer.segments}
                self._parts = merged(self._parts, center.summarizer.rounds, starts, _FINE_POINTS)

    def keep(self, summary: Mapping[str, Any], folder: RunFolder | None = None) -> None:
        """Keep a run that has ended. Its rounds are those in the folder, or without one those that were watched."""
        header = self._header
        parts: Iterable[TimelineBin] = self._parts
        if folder and self._is_wanted:
            header = folder.header()
            parts = map(TimelineBin.of, folder.records())
        if header:
            bins = merged(parts, summary["rounds"], segment_starts(summary), POINTS)
            _recent.append(RecentRun(summary["segments"], header, self._warnings, bins))
