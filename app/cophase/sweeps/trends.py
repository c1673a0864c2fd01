"""Whether the metrics of a point that learns were still changing when it was measured.

Two tests look at the same stretch of each run: the counted blocks, and if these are fewer than the settling blocks,
the later half of those too. Neither assumes that neighbouring blocks are independent. docs/sweeps.md has their error
rates.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from cophase.results import Trend
from cophase_fusion.scoring.tally import Tallies

_MOST_BINS = 32
_LEAST_CHANGE = 0.02
"""A change by less than this share of the larger value does not count, however sure it is."""
_LEAST_SCORE = 3.3
"""A sum of independent, symmetric changes exceeds this many times the root of their squares once in 1,000."""
_MANY_RUNS = 30
"""From here on the changes of the runs decide alone. With fewer than 11 runs they cannot reach `_LEAST_SCORE`."""
_FEWEST_BINS = 10
_LEAST_TAU = 0.8
"""Of Kendall's rank correlation with time. Independent bins would allow far less; this allows for a loop's memory."""

Sums = tuple[float, float]
"""A metric's errors and trials."""


@dataclass
class Course:
    """Each metric's sums over the age of a run, from the middle of its settling on, in a few bins of equal length.

    A round belongs to the bin in which it begins. The courses of several runs add up bin by bin.
    """

    settle_blocks: int = 0
    bin_blocks: int = 1
    end_block: int = 0
    bins: dict[str, dict[int, Sums]] = field(default_factory=dict)
    """By metric and by the bin's number, which is negative while the run settles. Empty bins are missing."""

    @property
    def _start_block(self) -> int:
        return self.settle_blocks // 2

    def add_round(self, first_block: int, blocks: int, tallies: Tallies) -> None:
        if first_block < self._start_block:
            return
        self._extend_to(first_block + blocks)
        number = (first_block - self.settle_blocks) // self.bin_blocks
        for name, tally in tallies.items():
            if tally.trials:
                self._add(name, number, (tally.errors, tally.trials))

    def __add__(self, other: "Course") -> "Course":
        total = Course(other.settle_blocks)
        total._extend_to(max(self.end_block, other.end_block))
        for part in (self, other):
            total._add_bins(part.bins, total.bin_blocks // part.bin_blocks)
        return total

    def stretch(self, name: str) -> dict[int, Sums]:
        """The bins that the tests look at, in order."""
        is_short = self.end_block < 2 * self.settle_blocks
        return {number: sums for number, sums in sorted(self.bins[name].items()) if number >= 0 or is_short}

    def further_rounds(self) -> list[int]:
        """The blocks of rounds to play after the counted ones, if the run's rounds are too long to show a change."""
        if any(len(self.stretch(name)) > 1 for name in self.bins):
            return []
        blocks = max(self.end_block - self.settle_blocks, self.settle_blocks // 2)
        return [math.ceil(blocks / 2)] * 2

    def _extend_to(self, end_block: int) -> None:
        self.end_block = end_block
        while end_block - self._start_block > _MOST_BINS * self.bin_blocks:
            narrow = self.bins
            self.bins = {}
            self.bin_blocks *= 2
            self._add_bins(narrow, 2)

    def _add_bins(self, bins: dict[str, dict[int, Sums]], joined: int) -> None:
        for name, own in bins.items():
            for number, sums in own.items():
                self._add(name, number // joined, sums)

    def _add(self, name: str, number: int, sums: Sums) -> None:
        own = self.bins.setdefault(name, {})
        errors, trials = own.get(number, (0.0, 0.0))
        own[number] = errors + sums[0], trials + sums[1]


@dataclass(frozen=True)
class Changes:
    """Sums over independent runs of one metric's value in the earlier and in the later half of the stretch."""

    runs: int = 0
    earlier: float = 0.0
    later: float = 0.0
    squares: float = 0.0
    """Of each run's change."""
    imbalance: float = 0.0
    """Of the trials in a run's larger half over those in its smaller one."""

    def with_run(self, bins: Sequence[Sums]) -> "Changes":
        if len(bins) < 2:
            return self
        earlier, later = _halves(bins)
        return Changes(
            runs=self.runs + 1,
            earlier=self.earlier + _value(earlier),
            later=self.later + _value(later),
            squares=self.squares + (_value(later) - _value(earlier)) ** 2,
            imbalance=self.imbalance + max(earlier[1] / later[1], later[1] / earlier[1]),
        )

    @property
    def are_one_sided(self) -> bool:
        """Rare errors may all fall in the larger halves, and the scatter then looks too small by their imbalance."""
        if not self.runs:
            return False
        total = self.later - self.earlier
        scatter = (self.squares - total**2 / self.runs) * self.imbalance / self.runs
        return abs(total) > _LEAST_SCORE * math.sqrt(max(self.squares, scatter))


@dataclass(frozen=True)
class History:
    """What a point keeps of its runs for the tests."""

    course: Course = field(default_factory=Course)
    changes: dict[str, Changes] = field(default_factory=dict)

    def with_step(self, course: Course, *, is_run: bool) -> "History":
        """After one more step, which is a run of its own or the next part of the only run."""
        changes = dict(self.changes)
        if is_run:
            for name in course.bins:
                changes[name] = changes.get(name, Changes()).with_run(list(course.stretch(name).values()))
        return History(self.course + course, changes)

    def trends(self, correlated_blocks: float) -> dict[str, Trend] | None:
        """The metrics that were still changing, as ratios of their sums, or None if no test has enough to go by.

        The channel may move one way by chance for `correlated_blocks`, so shorter bins are joined.
        """
        found = {}
        is_tested = False
        for name in self.course.bins:
            changes = self.changes.get(name, Changes())
            bins = _joined(self.course.stretch(name), math.ceil(correlated_blocks / self.course.bin_blocks))
            has_course = changes.runs < _MANY_RUNS and len(bins) >= _FEWEST_BINS
            is_tested |= has_course or changes.runs > _LEAST_SCORE**2
            if changes.are_one_sided:
                earlier = changes.earlier / changes.runs
                later = changes.later / changes.runs
            elif has_course and abs(_kendall_tau([_value(sums) for sums in bins])) > _LEAST_TAU:
                earlier, later = map(_value, _halves(bins))
            else:
                continue
            if abs(later - earlier) > _LEAST_CHANGE * max(abs(earlier), abs(later)):
                found[name] = Trend(earlier=earlier, later=later)
        if not is_tested:
            return None
        return found


def _kendall_tau(values: Sequence[float]) -> float:
    """The share of pairs in which the later value is higher, less that in which it is lower. Ties count for neither."""
    signs = [(later > earlier) - (later < earlier) for earlier, later in combinations(values, 2)]
    return sum(signs) / len(signs)


def _joined(bins: dict[int, Sums], neighbours: int) -> list[Sums]:
    groups: dict[int, list[Sums]] = {}
    for number, sums in bins.items():
        groups.setdefault(number // max(neighbours, 1), []).append(sums)
    return [_total(group) for group in groups.values()]


def _halves(bins: Sequence[Sums]) -> tuple[Sums, Sums]:
    middle = len(bins) // 2
    return _total(bins[:middle]), _total(bins[middle:])


def _total(bins: Iterable[Sums]) -> Sums:
    errors, trials = zip(*bins, strict=True)
    return sum(errors), sum(trials)


def _value(sums: Sums) -> float:
    return sums[0] / sums[1]
