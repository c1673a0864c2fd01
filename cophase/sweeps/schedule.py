"""Splitting points into stretches for a pool, and adding up what comes back in the order of its steps."""

import math
import threading
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from cophase.sweeps import stopping
from cophase.sweeps.grid import Grid, describe
from cophase.sweeps.playing import Kit, Played, Stretch
from cophase.sweeps.pools import Call, Pool
from cophase.sweeps.stopping import Standing
from cophase.sweeps.worker import Failure
from cophase_core.errors import RunFailed
from fusion_center import tally

_SHORTEST_S = 0.02
_GROWTH = 8
"""Work is planned up to this many times what is known, since early estimates are poor."""

Save = Callable[[int, Standing], None]


@dataclass(frozen=True)
class Outlook:
    points: int
    finished: int
    share: float
    """Of the work, as now estimated."""
    seconds_left: float | None


class Course:
    """One point on its way to a stop."""

    def __init__(self, grid: Grid, index: int, saved: list[Standing], save: Save) -> None:
        self.point, self._rules = grid.points[index], grid.rules
        self._save = partial(save, index)
        self._sampling = self.point.sampling
        self._in_order = self.point.settings.scheme.learns and not self._sampling.many_runs
        self.standing = next(filter(self._can_resume, reversed(saved)), Standing())
        self.stopped = self._reason(self.standing)
        self._planned = self.standing.steps
        self._saved_at_s = self.standing.seconds
        self._early: dict[int, Played] = {}
        self._learnt: bytes | None = None
        self.step_seconds = 0.0
        self.steps_left = 0.0

    def next_stretch(self, kit: Kit, call_seconds: float) -> Stretch | None:
        """The next steps, unless those under way will probably do."""
        ahead = self._planned - self.standing.steps
        wanted = min(self.steps_left, _GROWTH * self.standing.steps) - ahead
        if self.stopped or (ahead and (self._in_order or wanted <= 0)):
            return None
        count = 1
        if self.step_seconds:
            seconds = min(max(0.7 * wanted * self.step_seconds, _SHORTEST_S), call_seconds)
            count = math.ceil(seconds / self.step_seconds)
        coming = range(self._planned, self._planned + count)
        count = bisect_left(coming, self._rules.max_blocks, key=self._sampling.blocks_before)
        if count <= 0:
            return None
        steps = range(self._planned, self._planned + count)
        self._planned = steps.stop
        rules = self._rules.model_copy(update={"vary": {}, "cases": {}})
        return Stretch(kit, self.point.scenario.data(), rules, self._sampling, steps, self._learnt)

    def take(self, stretch: Stretch, played: Played) -> None:
        self._early[stretch.steps.start] = played
        while not self.stopped and self.standing.steps in self._early:
            self._add(self._early.pop(self.standing.steps))
        if self.stopped:
            self._early, self._learnt = {}, None
        elif self.standing.steps:
            share = max(stopping.shares(self._rules, self.point.metric, self.standing).values())
            self.steps_left = self.standing.steps * (1 / share - 1)
        # Ever rarer checkpoints keep the log short, and a kill still costs little of a point's work.
        if self.stopped or self.standing.seconds - self._saved_at_s > max(0.5, 0.01 * self._saved_at_s):
            self.checkpoint()

    def checkpoint(self) -> None:
        if self.standing.seconds > self._saved_at_s and (self.stopped or not self._in_order):
            self._save(self.standing)
            self._saved_at_s = self.standing.seconds

    def _add(self, played: Played) -> None:
        self._learnt = played.learnt
        self.step_seconds = played.seconds / max(len(played.steps), 1)
        for blocks, tallies in played.steps:
            if blocks < self._sampling.blocks_in(self.standing.steps):
                self.checkpoint()  # a higher `max_blocks` goes on from the last whole step
            before, totals = self.standing, dict(self.standing.tallies)
            tally.pool(totals, tallies)
            theory = before.theory if played.theory is None else played.theory
            seconds = before.seconds + self.step_seconds
            self.standing = Standing(before.steps + 1, before.blocks + blocks, seconds, totals, theory)
            self.stopped = self._reason(self.standing)
            if self.stopped:
                return
        if played.ended:
            self.standing = replace(self.standing, ended=True)
            self.stopped = self._reason(self.standing)

    def _reason(self, standing: Standing) -> str | None:
        return stopping.reason(self._rules, self.point.metric, standing)

    def _can_resume(self, saved: Standing) -> bool:
        """What was learnt is not stored, so such a point is kept only if it is finished."""
        whole = saved.blocks >= self._sampling.blocks_before(saved.steps)
        if self._reason(saved):
            return whole or saved.ended or saved.blocks == self._rules.max_blocks
        return whole and not self._in_order


def measure(grid: Grid, courses: list[Course], pool: Pool, tick: Callable[[], None], halt: threading.Event) -> None:
    """Advance all points in turn until each has stopped, or `halt` is set."""
    kit = Kit(grid.files)
    turns = deque(course for course in courses if not course.stopped)
    waiting, unfinished = set(turns), set(turns)
    running: dict[Call, Course] = {}
    while unfinished and not halt.is_set():
        while turns and len(running) < 2 * pool.size:
            course = turns.popleft()
            if stretch := course.next_stretch(kit, pool.call_seconds):
                running[stretch] = course
                pool.submit(stretch)
                turns.append(course)
            else:
                waiting.remove(course)
        call, played = pool.collect(0.2) or (None, None)
        if isinstance(call, Stretch) and call in running and not (course := running.pop(call)).stopped:
            if isinstance(played, Failure):
                raise RunFailed(f"{played.message} (at the point {describe(course.point.values)})")
            assert isinstance(played, Played)
            course.take(call, played)
            if course.stopped:
                unfinished.remove(course)
            elif course not in waiting:
                waiting.add(course)
                turns.append(course)
        tick()


def outlook(courses: list[Course], workers: int) -> Outlook:
    """Points not yet tried are taken to be like the others."""
    unfinished = [course for course in courses if not course.stopped]
    known = [course.steps_left * course.step_seconds for course in unfinished if course.step_seconds]
    finished = len(courses) - len(unfinished)
    if not known:
        return Outlook(len(courses), finished, finished / len(courses), None)
    left = sum(known) * len(unfinished) / len(known)
    spent = sum(course.standing.seconds for course in courses)
    return Outlook(len(courses), finished, spent / (spent + left), left / workers)
