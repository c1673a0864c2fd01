"""The counts behind a metric. Errors cluster within a block, so the block is the unit of evidence."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cophase_core.arrays import Reals
from cophase_fusion.scoring import intervals
from cophase_fusion.scoring.intervals import Interval, Moments
from cophase_fusion.scoring.sums import Sums, as_row, sum_of_products, sums_of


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
    """For a mean of costs: the most that one trial can cost. For a share: its highest value, if not 1."""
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
        error_row = as_row(errors)
        hits = sums_of(error_row)
        if isinstance(trials, int):
            return of_equal_blocks(hits, trials, is_rate=is_rate)
        if np.size(trials) != hits.blocks:
            return of_equal_blocks(hits, np.asarray(trials).item(), is_rate=is_rate)
        trial_row = as_row(trials)
        tries = sums_of(trial_row)
        return cls(
            errors=_plain(hits.total),
            trials=int(tries.total),
            blocks=tries.nonzero,
            hit_blocks=hits.nonzero,
            errors_squared=_plain(hits.squares),
            errors_by_trials=_plain(sum_of_products(error_row, trial_row)),
            trials_squared=int(tries.squares),
            is_rate=is_rate,
            at_stake=int(trial_row.max(initial=0)),
        )

    @classmethod
    def mean(cls, values: ArrayLike) -> "Tally":
        """The tally of a mean over blocks.

        Args:
            values: One number for each block, such as a count of iterations, with the shape (blocks,).
        """
        given = np.asarray(values)
        sums = sums_of(as_row(given))
        is_count = given.dtype.kind in "iu" and not sums.has_negative
        return of_equal_blocks(sums, 1, is_rate=False, is_count=is_count)

    @classmethod
    def share(cls, parts: Reals, wholes: Reals) -> "Tally":
        """The tally of Σ parts / Σ wholes over blocks, which lies between 0 and 1.

        Args:
            parts: The part in each block, such as a received power, with the shape (blocks,).
            wholes: The most that each part could be, with the shape (blocks,).
        """
        part_row = as_row(parts)
        whole_row = as_row(wholes)
        part_sums = sums_of(part_row)
        whole_sums = sums_of(whole_row)
        return cls(
            errors=part_sums.total,
            trials=whole_sums.total,
            blocks=whole_sums.nonzero,
            hit_blocks=part_sums.nonzero,
            errors_squared=part_sums.squares,
            errors_by_trials=sum_of_products(part_row, whole_row),
            trials_squared=whole_sums.squares,
            is_rate=False,
            is_share=True,
        )

    def __add__(self, other: "Tally") -> "Tally":  # type: ignore[override]
        return pooled((self, other))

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
        errors = float(self.errors)
        hit_blocks = int(errors != 0)
        if self.is_share:
            trials = float(self.trials)
            moments = Moments(errors, trials, int(trials != 0), errors * errors, errors * trials, trials * trials)
            return Tally(hit_blocks=hit_blocks, is_rate=False, is_share=True, ceiling=self.ceiling, **moments._asdict())
        one = of_equal_blocks(Sums(blocks=1, total=errors, nonzero=hit_blocks, squares=errors * errors), self.trials)
        return self._replace(hit_blocks=hit_blocks, **one._moments()._asdict())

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
        if self.ceiling and self.is_share:
            return intervals.flow_interval(moments, self.ceiling)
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


def of_equal_blocks(events: Sums, trials: float, *, is_rate: bool = True, is_count: bool = False) -> Tally:
    """The tally of blocks that each have the same number of trials, from the sums over their events."""
    return Tally(
        errors=_plain(events.total),
        trials=int(trials * events.blocks),
        blocks=events.blocks * bool(trials),
        hit_blocks=events.nonzero,
        errors_squared=_plain(events.squares),
        errors_by_trials=_plain(trials * events.total),
        trials_squared=int(trials * trials * events.blocks),
        is_rate=is_rate,
        at_stake=int(trials),
        is_count=is_count,
    )


def counted_blocks(events: int, blocks: int) -> Tally:
    """The tally of a rate with one trial in each block."""
    return of_equal_blocks(Sums(blocks=blocks, total=events, nonzero=events, squares=events), 1)


def pooled(tallies: Sequence[Tally]) -> Tally:
    """One or more tallies as one. Pooling many at once costs far less than adding them in pairs."""
    if len(tallies) == 1:
        return tallies[0]
    each: Any = Tally._make(zip(*tallies, strict=True))  # in each field, the values of all the tallies
    is_rate = all(each.is_rate)
    return Tally(
        errors=sum(each.errors),
        trials=sum(each.trials),
        blocks=sum(each.blocks),
        hit_blocks=sum(each.hit_blocks),
        errors_squared=sum(each.errors_squared),
        errors_by_trials=sum(each.errors_by_trials),
        trials_squared=sum(each.trials_squared),
        is_rate=is_rate,
        at_stake=max(each.at_stake),
        ceiling=_pooled_ceiling(max(each.ceiling), tallies),
        is_count=not is_rate and all(tally.is_count or not tally.trials for tally in tallies),
        is_share=any(each.is_share),
        is_squared=any(each.is_squared),
        is_root=any(each.is_root),
        heavy_squares=sum(each.heavy_squares),
    )


def _pooled_ceiling(highest: float, tallies: Sequence[Tally]) -> float:
    """The most that a trial of any tally can cost, given their highest ceiling. Among costs, a rate's error costs 1."""
    if highest and any(tally.is_rate and tally.trials for tally in tallies):
        return max(highest, 1)
    return highest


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
    if type(number) is int:
        return number
    if float(number).is_integer() and abs(number) < 2**63:
        return int(number)
    return float(number)
