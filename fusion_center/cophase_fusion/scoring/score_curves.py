"""An application's scores over a whole run, in bounded memory."""

from collections.abc import Mapping

_MOST_POINTS = 400


class ScoreCurves:
    """Keeps the scores of evenly spaced rounds from the first on, and those of the latest."""

    def __init__(self) -> None:
        self.by_round: dict[int, Mapping[str, float]] = {}
        """In rising order."""
        self._stride = 1

    def add(self, round: int, scores: Mapping[str, float]) -> None:
        """Take the next round. When the curves are full, every other point goes."""
        latest = next(reversed(self.by_round), 0)
        if latest % self._stride:
            del self.by_round[latest]
        if len(self.by_round) == _MOST_POINTS:
            self._stride *= 2
            self.by_round = {own: kept for own, kept in self.by_round.items() if own % self._stride == 0}
        self.by_round[round] = scores
