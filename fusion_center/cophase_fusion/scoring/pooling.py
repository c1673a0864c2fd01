"""A metric over time, with its rounds pooled until each point of a chart has a useful interval."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from cophase_core.config.draws import has_correlated_blocks
from cophase_core.rounds import Plan
from cophase_core.schemes.memory import BATCHES_A_MEMORY, memory_blocks
from cophase_fusion.scoring.batch_means import cautious_report
from cophase_fusion.scoring.tally import Tally, pooled

_SHORTEST_POOL = 8
"""In stretches. Pools end only at powers of two, since frequent looks at their counts would bias them."""
_LONGEST_POOL = 128
_SHORTEST_CORRELATED_POOL = 32
_LONGEST_CORRELATED_POOL = 1024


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


def settling_rounds(plan: Plan) -> float | None:
    """`memory_blocks` in rounds like this one. None if blocks are independent."""
    if not has_correlated_blocks(plan.settings):
        return None
    return memory_blocks(plan.settings, len(plan.senders)) / plan.clock.blocks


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
        final = self._pooled(self._full)
        self._full = self._open
        self._open = []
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
        cuts = [len(stretches) * n // BATCHES_A_MEMORY for n in range(BATCHES_A_MEMORY + 1)]
        batches = [_total(stretches[start:end]) for start, end in pairwise(cuts) if start < end]
        if not any(batch.trials for batch in batches):
            return []
        by_batch = []
        if self._settling is not None:
            by_batch = [{"": batch.as_one_block()} for batch in batches]
        metric = cautious_report({"": pooled(batches)}, by_batch)[""]
        return [Pool(stretches[0].from_round, stretches[-1].to_round, metric["value"], metric["low"], metric["high"])]


def _total(stretches: Sequence[Stretch]) -> Tally:
    return pooled([stretch.tally for stretch in stretches])


def _is_vague(stretches: Sequence[Stretch]) -> bool:
    """Whether there is no trial, or the interval of a rate reaches beyond three times its value."""
    total = _total(stretches)
    return not total.trials or (total.is_bounded and total.interval()[1] > 3 * total.value)
