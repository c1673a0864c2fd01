"""Intervals for blocks that depend on each other, by the method of batch means."""

from collections.abc import Mapping, Sequence

from cophase_core.schemes.memory import BATCHES_A_MEMORY
from cophase_fusion.scoring.tally import Tallies, Tally, pool, report
from cophase_fusion.scoring.totals import Totals

_MOST_BATCHES = 20
"""When there would be more, neighbours are joined. So a long run has 10 to 20."""


class BatchMeans:
    """Pools rounds into a few long batches in a row, which are nearly independent though their blocks are not."""

    def __init__(self, memory_rounds: float) -> None:
        self._memory_rounds = memory_rounds
        self._full_batches: list[Tallies] = []
        self._last_batch = Totals()
        self._rounds = 0
        self._rounds_a_batch = 1

    def add(self, tallies: Mapping[str, Tally]) -> None:
        if self._rounds and self._rounds % self._rounds_a_batch == 0:
            self._full_batches.append(self._last_batch.tallies())
            self._last_batch = Totals()
        if len(self._full_batches) == _MOST_BATCHES:
            for first, second in zip(self._full_batches[::2], self._full_batches[1::2], strict=True):
                pool(first, second)
            self._full_batches = self._full_batches[::2]
            self._rounds_a_batch *= 2
        self._last_batch.add(tallies)
        self._rounds += 1

    @property
    def is_too_short(self) -> bool:
        """Whether even two batches would still depend on each other, or there are not two."""
        return self._rounds < max(2 * self._memory_rounds / BATCHES_A_MEMORY, 2)

    def tallies(self) -> Tallies:
        """All the counts, with each batch as one unit of evidence. Batches that are too short are joined, to two."""
        batches = [*self._full_batches, self._last_batch.tallies()]
        count = len(batches)
        if self._memory_rounds:
            fitting = int(BATCHES_A_MEMORY * self._rounds / self._memory_rounds)
            count = min(max(fitting, 2), count)
        joined = [Totals() for _ in range(count)]
        for place, batch in enumerate(batches):
            joined[place * count // len(batches)].add(batch)
        total = Totals()
        for long_batch in joined:
            total.add({name: tally.as_one_block() for name, tally in long_batch.tallies().items()})
        return total.tallies()


def cautious_report(
    by_block: Mapping[str, Tally], by_batch: Sequence[Mapping[str, Tally]]
) -> dict[str, dict[str, float]]:
    """`report`, with each standard error and each end of an interval as far out as either view of the counts has it.

    `by_batch` holds the same counts in parts. Batches that all agree, as when none has an error, show nothing more.
    """
    metrics = report(by_block)
    batched: Tallies = {}
    for part in by_batch:
        pool(batched, part)
    for name, metric in metrics.items():
        tally = batched.get(name, Tally())
        if tally.stderr > 0:
            low, high = tally.interval()
            metric |= {
                "stderr": max(metric["stderr"], tally.stderr),
                "low": min(metric["low"], low),
                "high": max(metric["high"], high),
            }
    return metrics
