"""The estimate of the time that a sweep still needs."""

import math
import time
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from cophase.sweeps import stopping
from cophase.sweeps.file_passes import FilePasses
from cophase.sweeps.grid import Point
from cophase.sweeps.stopping import PointCounts
from cophase_core.config.sweep import Sweep

_START_BLOCKS = 128
"""Starting a run takes about as long as playing this many blocks."""
_FADING = 0.7
"""The weight that earlier batches keep when another is timed."""


@dataclass(frozen=True)
class Eta:
    """How far a sweep has come, and the time that it probably still needs."""

    points: int
    finished: int
    share: float
    """Of the work, as now estimated."""
    seconds_left: float | None


class Workload:
    """The work that a point has done and still needs, and how fast that goes.

    Work is counted in blocks played, as steps grow longer and may have to settle first.
    """

    def __init__(self, point: Point, rules: Sweep) -> None:
        self._point = point
        self._rules = rules
        self.done = 0.0
        self._left = 0.0
        self._allowed_s = math.inf
        self._timed_work = 0.0
        self._timed_s = 0.0
        self.step_s = 0.0
        """The time of a step in the batch that was timed last."""
        self.timed_at = -math.inf

    def follow(self, counts: PointCounts, *, stopped: bool, is_scouting: bool = False) -> None:
        """Take up the point's latest counts."""
        if not counts.steps:
            return
        self.done = self._work_before(counts.steps, counts.blocks)
        self._left = 0.0
        if not stopped:
            self._left = max(self._work_at_stop(counts, is_scouting) - self.done, 0)
        if self._rules.max_seconds:
            self._allowed_s = max(self._rules.max_seconds - counts.seconds, 0)

    def note_time(self, first_step: int, blocks: Sequence[int], seconds: float) -> None:
        """Take the time of a batch whose steps counted so many blocks each."""
        if not blocks:
            return
        before = self._point.sampling.blocks_before(first_step)
        work = self._work_before(first_step + len(blocks), before + sum(blocks)) - self._work_before(first_step, before)
        self._timed_work = _FADING * self._timed_work + work
        self._timed_s = _FADING * self._timed_s + seconds
        self.step_s = seconds / len(blocks)
        self.timed_at = time.monotonic()

    @property
    def pace_s(self) -> float | None:
        """The time for a block of work, once a batch has been timed."""
        if not self._timed_work:
            return None
        return self._timed_s / self._timed_work

    @property
    def is_in_order(self) -> bool:
        return self._point.is_in_order

    def seconds_left(self, usual_pace_s: float) -> float:
        """The time of one worker, at the point's own pace if that is known."""
        return min(self._left * (self.pace_s or usual_pace_s), self._allowed_s)

    def seconds_done(self, usual_pace_s: float) -> float:
        return self.done * (self.pace_s or usual_pace_s)

    def _work_at_stop(self, counts: PointCounts, is_scouting: bool) -> float:
        """The work up to the first rule that will be met, time aside. Each step is taken to add the same evidence."""
        sampling = self._point.sampling
        least_blocks = FilePasses(self._point).least_blocks
        shares = stopping.progress_to_each_rule(
            self._rules, self._point.metric, counts, is_scouting=is_scouting, least_blocks=least_blocks
        )
        evidence = max(shares["min_errors"], shares["precision"], shares[stopping.OFF_TARGET])
        if not sampling.first_blocks:  # whole runs, of about one length
            return self.done / max(evidence, shares["max_blocks"], shares["runs"])
        most_blocks = min(self._rules.max_blocks, sampling.table_rows or self._rules.max_blocks)
        steps = bisect_left(range(most_blocks), most_blocks, key=sampling.blocks_before)
        if evidence * steps > counts.steps:
            steps = math.ceil(counts.steps / evidence)
        return self._work_before(steps, min(sampling.blocks_before(steps), most_blocks))

    def _work_before(self, step: int, blocks: int) -> float:
        """The work of all earlier steps, which count so many blocks."""
        sampling = self._point.sampling
        settling = 0
        if self._point.settings.learns:  # any other run skips these blocks
            settling = sampling.settle_blocks
        if sampling.many_runs:
            return blocks + step * (_START_BLOCKS + settling)
        return blocks + min(step, 1) * settling


def eta(workloads: Sequence[Workload], finished: int, workers: int) -> Eta:
    """The estimate for a sweep with so many finished points. Points not yet tried are taken to be like the others."""
    points = len(workloads)
    paces_s = [each.pace_s for each in workloads if each.pace_s]
    tried = [each for each in workloads if each.done]
    if not paces_s or not tried:
        return Eta(points, finished, share=finished / points, seconds_left=None)
    pace_s = fmean(paces_s)
    done_s = sum(each.seconds_done(pace_s) for each in tried)
    left_s = sum(each.seconds_left(pace_s) for each in tried)
    left_s += (done_s + left_s) / len(tried) * (points - len(tried))
    unshared_s = max((each.seconds_left(pace_s) for each in tried if each.is_in_order), default=0)
    wall_s = max(left_s / workers, unshared_s) - _under_way_s(workloads)
    return Eta(points, finished, share=done_s / (done_s + left_s), seconds_left=max(wall_s, 0))


def _under_way_s(workloads: Sequence[Workload]) -> float:
    """The time since the last result, as far as it has gone into steps that are yet to end."""
    waited_s = time.monotonic() - max(each.timed_at for each in workloads)
    return min(waited_s, max(each.step_s for each in workloads))
