"""The counts behind a learning curve: the rounds of whole runs, in a bounded number of bins."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from cophase_fusion.pipeline import Outcome
from cophase_fusion.scoring.tally import Tallies, Tally, pool

_MOST_BINS = 500
_FEWEST_BINS = 10
_BINS_OF_A_SWEEP = 25_000


class RoundBin(NamedTuple):
    """Consecutive rounds of one run, or the same rounds of several runs."""

    from_round: int
    to_round: int
    rounds: int
    """Those of all runs together."""
    elapsed_s: float
    """The sum, over those rounds, of the time from the start of the run to the round's end."""
    energy: float
    """The same for the transmit energy of all sensors, in units of N0."""
    tallies: Tallies

    @classmethod
    def stored_as(cls, fields: Sequence[Any]) -> Self:
        """A bin from its JSON values, with whole counts kept whole."""
        part = cls(*fields)
        return part._replace(tallies={name: Tally(*sums) for name, sums in fields[-1].items()})

    def joined(self, other: "RoundBin") -> "RoundBin":
        """This bin with the next rounds of its run, or with the same rounds of another run."""
        tallies = dict(self.tallies)
        pool(tallies, other.tallies)
        return RoundBin(
            from_round=self.from_round,
            to_round=other.to_round,
            rounds=self.rounds + other.rounds,
            elapsed_s=self.elapsed_s + other.elapsed_s,
            energy=self.energy + other.energy,
            tallies=tallies,
        )


def most_bins(points: int) -> int:
    """How many bins each curve may have in a sweep of so many points. The number is even."""
    return min(max(_BINS_OF_A_SWEEP // points // 2 * 2, _FEWEST_BINS), _MOST_BINS)


class RoundBinner:
    """Takes the rounds of one run from its start. Its bins double in width whenever there would be too many."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._width = 1
        self._bins: list[RoundBin] = []
        self._elapsed_s = 0.0
        self._energy = 0.0

    def add(self, outcome: Outcome) -> None:
        plan = outcome.reception.plan
        round = plan.clock.round
        self._elapsed_s += plan.clock.blocks * plan.period_s
        self._energy += sum(outcome.reception.truth.energy.tolist())
        part = RoundBin(
            from_round=round,
            to_round=round,
            rounds=1,
            elapsed_s=self._elapsed_s,
            energy=self._energy,
            tallies={name: tally for name, tally in outcome.tallies.items() if tally.trials},
        )
        if round % self._width:
            self._bins[-1] = self._bins[-1].joined(part)
            return
        if len(self._bins) == self._most:
            pairs = zip(self._bins[::2], self._bins[1::2], strict=True)
            self._bins = [earlier.joined(later) for earlier, later in pairs]
            self._width *= 2
        self._bins.append(part)

    def bins(self) -> list[RoundBin]:
        """The bins of the run. Each is one unit of evidence, since the blocks of a run need not be independent."""
        return [
            part._replace(tallies={name: tally.as_one_block() for name, tally in part.tallies.items()})
            for part in self._bins
        ]


def with_run(bins: Sequence[RoundBin], run: Sequence[RoundBin]) -> list[RoundBin]:
    """The bins of a point after one more run. Its runs are equally long, as no draw decides when a run ends."""
    if not bins:
        return list(run)
    return [part.joined(other) for part, other in zip(bins, run, strict=True)]
