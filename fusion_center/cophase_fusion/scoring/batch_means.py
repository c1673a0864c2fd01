"""Intervals for blocks that depend on each other, by the method of batch means."""

from collections.abc import Mapping, Sequence

from cophase_core.schemes.memory import BATCHES_A_MEMORY
from cophase_fusion.scoring.tally import Tallies, Tally, pool, report

_MOST_BATCHES = 20
"""When there would be more, neighbours are joined. So a long run has 10 to 20."""


class BatchMeans:
    """Pools rounds into a few long batches in a row, which are nearly independent though their blocks are not."""

    def __init__(self, memory_rounds: float) -> None:
        self._memory_rounds = memory_rounds
        self._batches: list[Tallies] = []
        self._rounds = 0
        self._rounds_a_batch = 1

    def add(self, tallies: Mapping[str, Tally]) -> None:
        if self._rounds == _MOST_BATCHES * self._rounds_a_batch:
            for first, second in zip(self._batches[::2], self._batches[1::2], strict=True):
                pool(first, second)
            self._batches = self._batches[::2]
            self._rounds_a_batch *= 2
        if self._rounds % self._rounds_a_batch == 0:
            self._batches.append({})
        pool(self._batches[-1], tallies)
        self._rounds += 1

    @property
    def is_too_short(self) -> bool:
        """Whether even two batches would still depend on each other, or there are not two."""
        return self._rounds < max(2 * self._memory_rounds / BATCHES_A_MEMORY, 2)

    def tallies(self) -> Tallies:
        """All the counts, with each batch as one unit of evidence. Batches that are too short are joined, to two."""
        count = len(self._batches)
        if self._memory_rounds:
            fitting = int(BATCHES_A_MEMORY * self._rounds / self._memory_rounds)
            count = min(max(fitting, 2), count)
        joined: list[Tallies] = [{} for _ in range(count)]
        for place, batch in enumerate(self._batches):
            pool(joined[place * count // len(self._batches)], batch)
        total: Tallies = {}
        for batch in joined:
            pool(total, {name: tally.as_one_block() for name, tally in batch.items()})
        return total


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
