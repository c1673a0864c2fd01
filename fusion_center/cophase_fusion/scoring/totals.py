"""Pooling the tallies of many rounds, a few dozen rounds in one step."""

from collections import defaultdict
from collections.abc import Mapping

from cophase_fusion.scoring.tally import Tallies, Tally, pooled

_MOST_KEPT = 64


class Totals:
    """Each metric's tally over the rounds so far. Its rounding does not depend on when it is read."""

    def __init__(self) -> None:
        self._parts: defaultdict[str, list[Tally]] = defaultdict(list)
        """For each metric, the pool of the earlier rounds, and then the latest rounds."""

    def add(self, tallies: Mapping[str, Tally]) -> None:
        for name, tally in tallies.items():
            parts = self._parts[name]
            parts.append(tally)
            if len(parts) == _MOST_KEPT:
                self._parts[name] = [pooled(parts)]

    def tallies(self) -> Tallies:
        return {name: pooled(parts) for name, parts in self._parts.items()}
