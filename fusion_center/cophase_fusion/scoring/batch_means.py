"""Intervals for blocks that depend on each other, by the method of batch means."""

from collections.abc import Mapping, Sequence

from cophase_fusion.scoring.tally import Tallies, Tally, pool, report

_MOST_BATCHES = 20
"""When there would be more, neighbours are joined. So a long run has 10 to 20."""


class BatchMeans:
    """Pools rounds into a few long batches in a row, which are nearly independent though their blocks are not."""

    def __init__(self) -> None:
        self._batches: list[Tallies] = []
        self._rounds = 0
        self._rounds_a_batch = 1

    def add(self, tallies: Mapping[str, Tally]) -> None:
        if self._rounds == _MOST_BATCHES * self._rounds_a_batch:
            for first, second in zip(self._batches[::2], self._batches[1::2], strict=True):
                pool(first, second)
            self._batches, self._rounds_a_batch = self._batches[::2], 2 * self._rounds_a_batch
        if self._rounds % self._rounds_a_batch == 0:
            self._batches.append({})
        pool(self._batches[-1], tallies)
        self._rounds += 1

    def tallies(self) -> Tallies:
        """All the counts, with each batch as one unit of evidence."""
        total: Tallies = {}
        for batch in self._batches:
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
        if (tally := batched.get(name)) and tally.stderr > 0:
            low, high = tally.interval()
            metric |= {
                "stderr": max(metric["stderr"], tally.stderr),
                "low": min(metric["low"], low),
                "high": max(metric["high"], high),
            }
    return metrics
