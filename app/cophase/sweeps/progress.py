"""Splitting points into batches for a pool, and adding up what comes back in the order of its steps."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from cophase.process.interrupts import Interruption
from cophase.sweeps import pairing, round_bins, stopping
from cophase.sweeps.batches import Batch, BatchResult, WorkerContext
from cophase.sweeps.file_passes import FilePasses
from cophase.sweeps.grid import Grid
from cophase.sweeps.labels import at_point
from cophase.sweeps.pool import Call, Pool
from cophase.sweeps.stopping import PointCounts
from cophase.sweeps.time_left import Workload
from cophase.sweeps.trends import Course, History
from cophase.sweeps.worker import Failure
from cophase_core.errors import RunFailed
from cophase_fusion.scoring import tally

_SHORTEST_S = 0.02
_GROWTH = 8
"""Work is planned up to this many times what is known, since early estimates are poor."""
_CHECKPOINT_SHARE = 0.01
_CHECKPOINT_SHARE_WITH_BINS = 0.25
"""Of the time that a point has taken: what may pass until its next checkpoint. One with bins is far larger."""

Save = Callable[[int, PointCounts], None]


class PointProgress:
    """One point on its way to a stop."""

    def __init__(self, grid: Grid, index: int, saved: list[PointCounts], save: Save) -> None:
        self.point = grid.points[index]
        self._rules = grid.stopping_rules
        self._save = partial(save, index)
        self._sampling = self.point.sampling
        self.passes = FilePasses(self.point)
        self._in_order = self.point.is_in_order
        self._is_scouting = bool(self._rules.target) and not self._in_order  # what was learnt is lost in a pause
        self._needs_bins = grid.has_curves
        usable = list(filter(self._can_resume, saved))
        self.counts = next(reversed(usable), PointCounts())
        self._scouted = None
        if self._is_scouting:
            self._scouted = next(filter(self._reason, usable), None)
        self.stopped = self._reason(self.counts)
        if self._scouted and not self.stopped:
            self.stopped = stopping.OFF_TARGET
        self.cannot_be_paired = bool(self._rules.baseline and saved) and saved[-1].groups is None
        """Whether its stored counts were dropped for that."""
        self.lacked_curve = self._needs_bins and bool(saved) and not usable
        """Whether its stored counts were dropped, as they had no rounds."""
        self._most_bins = 0
        if self._needs_bins or self.counts.bins:  # a stored curve stays whole while the sweep has another axis
            self._most_bins = round_bins.most_bins(len(grid.points))
        self._planned = self.counts.steps
        self._saved_at_s = self.counts.seconds
        self._early: dict[int, BatchResult] = {}
        self._learnt: bytes | None = None
        self._step_seconds = 0.0
        self._steps_left = 0.0
        self.workload = Workload(self.point, self._rules)
        self._follow()

    @property
    def watched_tally(self) -> tally.Tally:
        """The counts of the metric that the rules watch, as they are reported."""
        return self.reported(self.counts).get(self.point.metric, tally.Tally())

    def reported(self, counts: PointCounts) -> tally.Tallies:
        """The tallies that give the point's intervals. A mean over draws leaves room for a worse one."""
        tallies = counts.tallies
        if self._sampling.draws and self._sampling.many_runs and self._sampling.first_blocks:
            tallies = {name: stopping.with_room_for_a_bad_run(own) for name, own in tallies.items()}
        return self.passes.widened(tallies, counts)

    @property
    def scouted(self) -> PointCounts:
        """The counts at which the point first stopped. What follows from them is the same after a resumption."""
        return self._scouted or self.counts

    def measure_in_full(self) -> None:
        """Go on under the full rules, since a crossing rests on this point."""
        self._is_scouting = False
        self.stopped = self._reason(self.counts)
        self._planned = self.counts.steps
        self._plan_ahead()

    def _plan_ahead(self) -> None:
        if self.counts.steps and not self.stopped:
            shares = stopping.progress_to_each_rule(
                self._rules,
                self.point.metric,
                self.counts,
                is_scouting=self._is_scouting,
                least_blocks=self.passes.least_blocks,
            )
            self._steps_left = self.counts.steps * (1 / max(shares.values()) - 1)
        self._follow()

    def _follow(self) -> None:
        self.workload.follow(self.counts, stopped=bool(self.stopped), is_scouting=self._is_scouting)

    def next_batch(self, context: WorkerContext, call_seconds: float, workers: int) -> Batch | None:
        """The next steps, unless those under way will probably do. The point has so many `workers` to itself."""
        ahead = self._planned - self.counts.steps
        wanted = min(self._steps_left, _GROWTH * self.counts.steps) - ahead
        if not self._step_seconds:  # a step for each worker, so that all start up at once
            wanted = workers - ahead
        if self.stopped or (ahead and (self._in_order or wanted <= 0)):
            return None
        count = 1
        if self._step_seconds:
            seconds = min(max(0.7 * wanted * self._step_seconds, _SHORTEST_S), call_seconds)
            count = math.ceil(seconds / self._step_seconds)
        coming = range(self._planned, self._planned + count)
        count = bisect_left(coming, self._rules.max_blocks, key=self._sampling.blocks_before)
        if self._rules.runs:
            count = min(count, self._rules.runs - self._planned)
        if count <= 0:
            return None
        steps = range(self._planned, self._planned + count)
        self._planned = steps.stop
        rules = self._rules.model_copy(update={"vary": {}, "cases": {}})
        return Batch(context, self.point.scenario.data(), rules, self._sampling, steps, self._learnt, self._most_bins)

    def take(self, batch: Batch, result: BatchResult) -> None:
        if result.is_typical:
            self.workload.note_time(batch.steps.start, [step.blocks for step in result.steps], result.seconds)
        self._early[batch.steps.start] = result
        while not self.stopped and self.counts.steps in self._early:
            self._add(self._early.pop(self.counts.steps))
        if self.stopped:
            self._early = {}
            self._learnt = None
        self._plan_ahead()
        # Ever rarer checkpoints keep the log short, and a kill still costs little of a point's work.
        share = _CHECKPOINT_SHARE
        if self._most_bins:
            share = _CHECKPOINT_SHARE_WITH_BINS
        if self.stopped or self.counts.seconds - self._saved_at_s > max(0.5, share * self._saved_at_s):
            self.checkpoint()

    def checkpoint(self) -> None:
        if self.counts.seconds > self._saved_at_s and (self.stopped or not self._in_order):
            self._save(self.counts)
            self._saved_at_s = self.counts.seconds

    def _add(self, result: BatchResult) -> None:
        self._learnt = result.learnt
        self._step_seconds = result.seconds / max(len(result.steps), 1)
        theory = result.theory
        if theory is None:
            theory = self.counts.theory
        for blocks, tallies, course, by_block, bins in result.steps:
            if blocks < self._sampling.blocks_in(self.counts.steps):
                self.checkpoint()  # a higher `max_blocks` goes on from the last whole step
            before = self.counts
            totals = dict(before.tallies)
            tally.pool(totals, tallies)
            self.counts = PointCounts(
                steps=before.steps + 1,
                blocks=before.blocks + blocks,
                seconds=before.seconds + self._step_seconds,
                tallies=totals,
                theory=theory,
                history=self._history_with(course),
                groups=self._groups_with(tallies),
                by_block=self._by_block_with(by_block),
                bins=bins and round_bins.with_run(before.bins or [], bins),
            )
            self.stopped = self._reason(self.counts)
            if self.stopped:
                return
        if result.ended:
            self.counts = replace(self.counts, ended=True)
            self.stopped = self._reason(self.counts)

    def _history_with(self, course: Course | None) -> History | None:
        """The history after one more step. Counts that an earlier release stored have none, and get none."""
        history = self.counts.history
        if not self.counts.steps:
            history = History()
        if history is None or course is None:
            return None
        return history.with_step(course, is_run=self._sampling.many_runs)

    def _groups_with(self, tallies: tally.Tallies) -> pairing.Groups | None:
        """The groups after one more step. Counts that an earlier release stored have none, and get none."""
        steps = self.counts.steps
        if steps and self.counts.groups is None:
            return None
        return pairing.with_step(self.counts.groups or [], steps, tallies.get(self.point.metric, tally.Tally()))

    def _by_block_with(self, by_block: tally.Tallies | None) -> tally.Tallies | None:
        """The counts over single blocks after one more step, if the point needs them."""
        if by_block is None or not self.passes.has_snapshots:
            return None
        totals = dict(self.counts.by_block or {})
        tally.pool(totals, by_block)
        return totals

    def _reason(self, counts: PointCounts) -> str | None:
        return stopping.reason(
            self._rules, self.point.metric, counts, is_scouting=self._is_scouting, least_blocks=self.passes.least_blocks
        )

    def _can_resume(self, saved: PointCounts) -> bool:
        """What was learnt is not stored, so such a point is kept only if it is finished."""
        if self._rules.baseline and saved.groups is None:
            return False
        if self._needs_bins and not saved.bins:
            return False
        whole = saved.blocks >= self._sampling.blocks_before(saved.steps)
        if self._reason(saved):
            return whole or saved.ended or saved.blocks == self._rules.max_blocks
        return whole and not self._in_order


def measure(
    grid: Grid, progresses: list[PointProgress], pool: Pool, tick: Callable[[], None], halt: Interruption
) -> None:
    """Advance all points in turn until each has stopped, or `halt` is heard."""
    context = WorkerContext(grid.files)
    turns = deque(progress for progress in progresses if not progress.stopped)
    waiting = set(turns)
    unfinished = set(turns)
    running: dict[Call, PointProgress] = {}
    while unfinished and not halt.heard:
        while turns and len(running) < 2 * pool.size:
            progress = turns.popleft()
            if batch := progress.next_batch(context, pool.call_seconds, math.ceil(pool.size / len(unfinished))):
                running[batch] = progress
                pool.submit(batch)
                turns.append(progress)
            else:
                waiting.remove(progress)
        call, result = pool.collect(0.2) or (None, None)
        if isinstance(call, Batch) and call in running and not (progress := running.pop(call)).stopped:
            if isinstance(result, Failure):
                raise RunFailed(at_point(result.message, progress.point.values))
            assert isinstance(result, BatchResult)
            progress.take(call, result)
            if progress.stopped:
                unfinished.remove(progress)
            elif progress not in waiting:
                waiting.add(progress)
                turns.append(progress)
        tick()
