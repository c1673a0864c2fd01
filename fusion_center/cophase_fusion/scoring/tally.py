"""The counts behind a metric. Errors cluster within a block, so the block is the unit of evidence."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cophase_core.arrays import Reals
from cophase_fusion.scoring import intervals
from cophase_fusion.scoring.intervals import Interval, Moments


class Tally(NamedTuple):
    """Sums over blocks, from which a metric's value and its interval follow. `a + b` pools two tallies.

    Make one from arrays that have one number for each block of a round:

    - `Tally.of(errors, trials)` for a rate. `errors` has the shape (blocks,). So has `trials`, or it is one number.
    - `Tally.mean(values)` for a mean. `values` has the shape (blocks,).
    - `Tally.share(parts, wholes)` for a share of a sum. Both have the shape (blocks,).

    Its fields are single numbers. The metric's `value` is `errors / trials`, and `interval()` gives its 95% interval.
    """

    # Logs store these fields by position, so a new one goes at the end.
    errors: float = 0
    """The events counted: errors for an error rate, successes for a success rate, or a sum to average."""
    trials: float = 0
    """A whole number, except in a share."""
    blocks: int = 0
    """Blocks with at least one trial."""
    hit_blocks: int = 0
    """Blocks with at least one event."""
    errors_squared: float = 0
    errors_by_trials: float = 0
    trials_squared: float = 0
    is_rate: bool = True
    at_stake: int = 0
    """The trials that can fail together in a block unlike any that was met."""
    ceiling: float = 0
    """For a mean of costs, which is no rate: the most that one trial can cost. Otherwise 0."""
    is_count: bool = False
    """For a mean: whether it is of counts, so that it cannot be negative."""
    is_share: bool = False
    """Whether it is the ratio of a sum of parts to a sum of wholes, such as powers, and counts nothing."""
    is_squared: bool = False
    """For a mean: whether it is of squared errors."""
    is_root: bool = False
    """For such a mean: whether the metric is its square root. The sums stay those of the squares, so they pool."""
    heavy_squares: float = 0
    """For such a mean, if its tail is heavy: `errors_squared` over single trials, however they are pooled. Else 0."""

    @classmethod
    def of(cls, errors: ArrayLike, trials: ArrayLike = 1, *, is_rate: bool = True) -> "Tally":
        """The tally of a rate: the events of all blocks over their trials.

        Args:
            errors: The events in each block, with the shape (blocks,). Each element counts as an independent block,
                so sum an array of the shape (blocks, symbols) over its symbols first.
            trials: The trials in each block, with the shape (blocks,), or one number for all blocks.
            is_rate: False if a trial can add any amount, and not only 0 or 1.
        """
        hits = np.asarray(errors, float).ravel()
        if isinstance(trials, int):
            return cls._of_equal_blocks(hits, trials, is_rate)
        if np.size(trials) != hits.size:
            return cls._of_equal_blocks(hits, np.asarray(trials).item(), is_rate)
        tries = np.asarray(trials, float).ravel()
        return cls(
            errors=_plain(np.add.reduce(hits)),
            trials=int(tries.sum()),
            blocks=int(np.count_nonzero(tries)),
            hit_blocks=int(np.count_nonzero(hits)),
            errors_squared=_plain(hits.dot(hits)),
            errors_by_trials=_plain(hits @ tries),
            trials_squared=int(tries @ tries),
            is_rate=is_rate,
            at_stake=int(tries.max(initial=0)),
        )

    @classmethod
    def _of_equal_blocks(cls, hits: Reals, trials: float, is_rate: bool) -> "Tally":
        total = float(np.add.reduce(hits))
        return cls(
            errors=_plain(total),
            trials=int(trials * hits.size),
            blocks=hits.size * bool(trials),
            hit_blocks=int(np.count_nonzero(hits)),
            errors_squared=_plain(hits.dot(hits)),
            errors_by_trials=_plain(trials * total),
            trials_squared=int(trials**2 * hits.size),
            is_rate=is_rate,
            at_stake=int(trials),
        )

    @classmethod
    def mean(cls, values: ArrayLike) -> "Tally":
        """The tally of a mean over blocks.

        Args:
            values: One number for each block, such as a count of iterations, with the shape (blocks,).
        """
        given = np.asarray(values)
        is_count = given.dtype.kind in "iu" and bool((given >= 0).all())
        return cls.of(given, is_rate=False)._replace(is_count=is_count)

    @classmethod
    def share(cls, parts: Reals, wholes: Reals) -> "Tally":
        """The tally of Σ parts / Σ wholes over blocks, which lies between 0 and 1.

        Args:
            parts: The part in each block, such as a received power, with the shape (blocks,).
            wholes: The most that each part could be, with the shape (blocks,).
        """
        return cls(
            errors=float(parts.sum()),
            trials=float(wholes.sum()),
            blocks=int(np.count_nonzero(wholes)),
            hit_blocks=int(np.count_nonzero(parts)),
            errors_squared=float(parts @ parts),
            errors_by_trials=float(parts @ wholes),
            trials_squared=float(wholes @ wholes),
            is_rate=False,
            is_share=True,
        )

    def __add__(self, other: "Tally") -> "Tally":  # type: ignore[override]
        is_rate = self.is_rate and other.is_rate
        are_counts = (self.is_count or not self.trials) and (other.is_count or not other.trials)
        return Tally(
            errors=self.errors + other.errors,
            trials=self.trials + other.trials,
            blocks=self.blocks + other.blocks,
            hit_blocks=self.hit_blocks + other.hit_blocks,
            errors_squared=self.errors_squared + other.errors_squared,
            errors_by_trials=self.errors_by_trials + other.errors_by_trials,
            trials_squared=self.trials_squared + other.trials_squared,
            is_rate=is_rate,
            at_stake=max(self.at_stake, other.at_stake),
            ceiling=self._pooled_ceiling(other),
            is_count=are_counts and not is_rate,
            is_share=self.is_share or other.is_share,
            is_squared=self.is_squared or other.is_squared,
            is_root=self.is_root or other.is_root,
            heavy_squares=self.heavy_squares + other.heavy_squares,
        )

    def _pooled_ceiling(self, other: "Tally") -> float:
        """The most that a trial of either tally can cost. Among costs, the error of a rate costs 1."""
        ceiling = max(self.ceiling, other.ceiling)
        if ceiling and any(part.is_rate and part.trials for part in (self, other)):
            return max(ceiling, 1)
        return ceiling

    def further_sums(self) -> tuple[float, ...]:
        """For a log: the fields after `errors` and `trials`, as far as this kind of tally uses them."""
        if self.heavy_squares:
            last = "heavy_squares"
        elif self.is_rate:
            last = "at_stake"
        elif self.is_squared:
            last = "is_root"
        else:
            last = "is_share"
        return self[2 : self._fields.index(last) + 1]

    def as_one_block(self) -> "Tally":
        """The same counts as a single unit of evidence, for blocks that are not independent."""
        if self.is_share:
            return Tally.share(np.array([self.errors]), np.array([self.trials]))
        one = Tally.of([self.errors], self.trials)
        return self._replace(hit_blocks=one.hit_blocks, **one._moments()._asdict())

    def _moments(self) -> Moments:
        return Moments(
            errors=self.errors,
            trials=self.trials,
            blocks=self.blocks,
            errors_squared=self.errors_squared,
            errors_by_trials=self.errors_by_trials,
            trials_squared=self.trials_squared,
        )

    @property
    def is_bounded(self) -> bool:
        """Whether a trial counts from 0 to a known most, so that even a count of 0 has an interval."""
        return self.is_rate or self.ceiling > 0

    @property
    def is_plain_mean(self) -> bool:
        """Whether nothing is known of the values but their scatter, so that the interval is Student's."""
        return not (self.is_rate or self.ceiling or self.is_squared or self.is_share)

    @property
    def value(self) -> float:
        """The metric: `errors / trials`, or the root of that if it `is_root`."""
        ratio = self.errors / self.trials
        if self.is_root:
            return math.sqrt(ratio)
        return ratio

    @property
    def stderr(self) -> float:
        """The standard error of the value over independent blocks. That of a root follows by the delta method."""
        if self.is_plain_mean:
            return intervals.mean_stderr(self._moments(), is_count=self.is_count)
        stderr = self._moments().stderr
        if not self.is_root:
            return stderr
        if not stderr or not self.errors:
            return 0.0
        return stderr / (2 * self.value)

    def interval(self) -> Interval:
        """The two ends of the value's 95% confidence interval."""
        moments = self._moments()
        if self.is_rate:
            return intervals.rate_interval(moments, self.at_stake, most_trials=self.trials)
        if self.ceiling:
            return intervals.cost_interval(moments, self.at_stake, self.ceiling)
        if self.is_squared:
            low, high = intervals.squares_interval(moments, self.heavy_squares)
            if self.is_root:
                return math.sqrt(low), math.sqrt(high)
            return low, high
        if self.is_share:
            return intervals.share_interval(moments)
        low, high = intervals.mean_interval(moments, self.stderr)
        if self.is_count:
            return max(low, 0.0), high
        return low, high

    def report(self) -> dict[str, float]:
        """The metric as a summary gives it."""
        low, high = self.interval()
        return {
            "value": self.value,
            "stderr": self.stderr,
            "low": low,
            "high": high,
            "errors": self.errors,
            "trials": self.trials,
        }


Tallies = dict[str, Tally]


def pool(total: Tallies, more: Mapping[str, Tally]) -> None:
    """Add `more` into `total`."""
    for name, tally in more.items():
        if name in total:
            total[name] += tally
        else:
            total[name] = tally


def report(tallies: Mapping[str, Tally]) -> dict[str, dict[str, float]]:
    """The `metrics` object of a summary. A metric with no trials is left out."""
    return {name: tally.report() for name, tally in tallies.items() if tally.trials}


def single_block_notes(names: Iterable[str], parts: Sequence[Mapping[str, Tally]]) -> list[str]:
    """A note on each named mean that has no scatter to go by in one of the parts, which are segments or points."""
    notes = []
    for name in names:
        tallies = [part[name] for part in parts if name in part]
        if any(tally.is_plain_mean and tally.blocks == 1 for tally in tallies):
            notes.append(f"where `{name}` rests on a single block, batch or run, its interval of no width says nothing")
    return notes


def _plain(number: float) -> float:
    """A whole number as an `int`, which a log prints without a decimal point."""
    if float(number).is_integer() and abs(number) < 2**63:
        return int(number)
    return float(number)
