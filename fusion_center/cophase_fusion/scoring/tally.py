"""Counts and their uncertainty. Errors cluster within a block, so the block is the unit of evidence."""

import math
import operator
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cophase_core.arrays import Labels, Reals
from cophase_core.errors import RunFailed

_SUMS = 7
"""The first fields of a tally, which add up. The others say what kind it is."""
_FEW_BLOCKS = 30
_ROUNDING = 1e-5
"""A scatter under this share of the mean is what rounding leaves of sums of squares."""
_SINGLE_PRECISION = 1e-6
"""What a share of powers can be off by, as samples have 24 bits."""


class Tally(NamedTuple):
    """Sums over blocks from which a ratio and its interval follow. `a + b` pools two tallies."""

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
        """From each block's events and trials; `trials` may be one number for all blocks."""
        hits = np.asarray(errors, float).ravel()
        total = float(np.add.reduce(hits))
        if isinstance(trials, int) or np.size(trials) != hits.size:
            each = trials if isinstance(trials, int) else np.asarray(trials).item()
            tried, blocks, mixed, squared = each * hits.size, hits.size * bool(each), each * total, each**2 * hits.size
        else:
            tries = np.asarray(trials, float).ravel()
            each = tries.max(initial=0)
            tried, blocks, mixed, squared = tries.sum(), int(np.count_nonzero(tries)), hits @ tries, tries @ tries
        return cls(
            errors=_plain(total),
            trials=int(tried),
            blocks=blocks,
            hit_blocks=int(np.count_nonzero(hits)),
            errors_squared=_plain(hits.dot(hits)),
            errors_by_trials=_plain(mixed),
            trials_squared=int(squared),
            is_rate=is_rate,
            at_stake=int(each),
        )

    @classmethod
    def mean(cls, values: ArrayLike) -> "Tally":
        """For the mean of one number a block, such as a count of iterations."""
        given = np.asarray(values)
        return cls.of(given, is_rate=False)._replace(is_count=given.dtype.kind in "iu" and bool((given >= 0).all()))

    @classmethod
    def share(cls, parts: Reals, wholes: Reals) -> "Tally":
        """For Σ parts / Σ wholes over blocks, which lies between 0 and 1."""
        sums = (float(value) for value in (parts.sum(), wholes.sum(), parts @ parts, parts @ wholes, wholes @ wholes))
        part, whole, *squares = sums
        counts = (int(np.count_nonzero(wholes)), int(np.count_nonzero(parts)))
        return cls._make([part, whole, *counts, *squares, *_SHARE[_SUMS:]])

    def __add__(self, other: "Tally") -> "Tally":  # type: ignore[override]
        sums, is_rate = map(operator.add, self[:_SUMS], other), self.is_rate and other.is_rate
        ceiling = max(self.ceiling, other.ceiling)
        if ceiling and any(part.is_rate and part.trials for part in (self, other)):
            ceiling = max(ceiling, 1)
        is_count = all(part.is_count for part in (self, other) if part.trials) and not is_rate
        at_stake, is_share = max(self.at_stake, other.at_stake), self.is_share or other.is_share
        is_squared, is_root = self.is_squared or other.is_squared, self.is_root or other.is_root
        heavy_squares = self.heavy_squares + other.heavy_squares
        return Tally._make([*sums, is_rate, at_stake, ceiling, is_count, is_share, is_squared, is_root, heavy_squares])

    def further_sums(self) -> tuple[float, ...]:
        """For a log: the fields after `errors` and `trials`, as far as this kind of tally uses them."""
        if self.heavy_squares:
            return self[2:]
        last = "at_stake" if self.is_rate else "is_root" if self.is_squared else "is_share"
        return self[2 : self._fields.index(last) + 1]

    def as_one_block(self) -> "Tally":
        """The same counts as a single unit of evidence, for blocks that are not independent."""
        if self.is_share:
            return Tally.share(np.array([self.errors]), np.array([self.trials]))
        one = Tally.of([self.errors], self.trials, is_rate=self.is_rate)
        return Tally._make([*one[:_SUMS], *self[_SUMS:]])

    @property
    def is_bounded(self) -> bool:
        """Whether a trial counts from 0 to a known most, so that even a count of 0 has an interval."""
        return self.is_rate or self.ceiling > 0

    @property
    def value(self) -> float:
        ratio = self.errors / self.trials
        return math.sqrt(ratio) if self.is_root else ratio

    @property
    def stderr(self) -> float:
        """Standard error of the ratio estimator over independent blocks; for a root, by the delta method."""
        if self.blocks < 2:
            return 0.0
        if self.is_root:
            return self._replace(is_root=False).stderr / (2 * self.value) if self.errors else 0.0
        ratio = self.value
        scatter = self.errors_squared - 2 * ratio * self.errors_by_trials + ratio**2 * self.trials_squared
        return math.sqrt(max(scatter, 0) * self.blocks / (self.blocks - 1)) / self.trials

    def interval(self) -> tuple[float, float]:
        """The 95% interval.

        For a rate it is Clopper and Pearson's, on the number of independent trials that would give
        the observed standard error (Korn and Graubard 1998). With no scatter to go by, as with no
        errors, every block counts as one trial, since a whole block can fail at once.

        A blind receiver loses a whole block so rarely that the scatter often shows no sign of it. So the
        ends also reach as far as they would with one more block, all of it missed or all of it hit.

        A mean cost is taken as a share of its `ceiling`, allowing for one more trial of that cost.
        """
        if self.is_rate:
            return self._rate_interval(self.trials)
        if self.ceiling:
            return self._cost_interval()
        if self.is_squared:
            return self._squares_interval()
        reach = self._student() * self.stderr
        if self.is_share:
            reach = max(reach, _SINGLE_PRECISION) if self.blocks > 1 else math.inf
            return _within_markov(self.value, self.value - reach, self.value + reach)
        return max(self.value - reach, 0.0 if self.is_count else -math.inf), self.value + reach

    def _student(self) -> float:
        from scipy.special import stdtrit  # here, as a sensor with a plug-in imports this module

        return float(stdtrit(self.blocks - 1, 0.975)) if self.blocks > 1 else 0.0

    def _rate_interval(self, most_trials: float) -> tuple[float, float]:
        value, stderr, size = self.value, self.stderr, float(self.blocks)
        if stderr > 0:
            size = value * (1 - value) / stderr**2 * (1.96 / self._student()) ** 2
            # Student's factor would leave a handful of blocks worth far less than the one trial that each is at least.
            size = max(min(size, most_trials), min(self.blocks, _FEW_BLOCKS))
        low, high = _clopper_pearson(value, size)
        if self.at_stake > 1:
            low = min(low, (self + Tally.of(0, self.at_stake))._quantile(0.025))
            high = max(high, (self + Tally.of(self.at_stake, self.at_stake))._quantile(0.975))
        return _within_markov(value, low, high)

    def _cost_interval(self) -> tuple[float, float]:
        top = self.ceiling
        shares = self._replace(
            errors=min(self.errors / top, self.trials),
            errors_squared=self.errors_squared / top**2,
            errors_by_trials=self.errors_by_trials / top,
            is_rate=True,
            ceiling=0,
        )
        if shares.stderr < _ROUNDING * shares.value / math.sqrt(self.blocks):  # every block cost the same
            low, high = _within_markov(shares.value, *_clopper_pearson(shares.value, self.blocks))
            return top * low, top * high
        # Cheap errors scatter less than a rate of this size would, so the trials set no limit to the evidence.
        low, high = shares._rate_interval(math.inf)
        return top * low, top * max(high, (shares + Tally.of(1))._quantile(0.975))

    def _squares_interval(self) -> tuple[float, float]:
        """The χ² interval of a variance, on the degrees of freedom that would give the observed standard error.

        Squared errors are skewed: a run that has missed the large ones shows both a low mean and a low scatter, so an
        interval that is symmetric lies too low. One block counts as one normal error.
        """
        from scipy.special import gammaincinv

        squares = self._replace(is_root=False)
        mean, stderr = squares.value, max(squares.stderr, _SINGLE_PRECISION * squares.value)
        if not stderr:
            return 0.0, 0.0
        shape = max((1.96 / self._student() * mean / stderr) ** 2 if self.blocks > 1 else 0, 0.5)
        low, high = (mean * shape / float(gammaincinv(shape, level)) for level in (0.975, 0.025))
        widest = mean * 0.5 / float(gammaincinv(0.5, 0.025))  # of a single error, which says next to nothing
        high = min(high + mean * self._room_for_a_heavy_tail(), widest)
        return (math.sqrt(low), math.sqrt(high)) if self.is_root else (low, high)

    def _room_for_a_heavy_tail(self) -> float:
        """The share of the mean that may lie in errors too rare to have been met: γ²/n.

        γ is the skewness of a log-normal law with the scatter of these n squares. A mean is near normal only once n is
        many times γ² (Cochran's rule), so the room is slight just where the χ² interval holds. It is a rule of thumb,
        whose coverage docs/aircomp.md gives.
        """
        if not self.heavy_squares:
            return 0.0
        relative_variance = max(self.trials * self.heavy_squares / self.errors**2 - 1, 0)
        return (relative_variance + 3) ** 2 * relative_variance / self.trials

    def _quantile(self, level: float) -> float:
        """Of the beta law with this value as its mean and this standard error as its spread."""
        from scipy.special import betaincinv

        value, stderr = self.value, self.stderr
        if not stderr:
            return value
        size = value * (1 - value) / stderr**2 + 1
        return float(betaincinv(value * size, (1 - value) * size, level))

    def report(self) -> dict[str, float]:
        low, high = self.interval()
        counts = {"errors": self.errors, "trials": self.trials}
        return {"value": self.value, "stderr": self.stderr, "low": low, "high": high, **counts}


Tallies = dict[str, Tally]
_SHARE = Tally(is_rate=False, is_share=True)


def _within_markov(value: float, low: float, high: float) -> tuple[float, float]:
    """Markov's inequality holds for any law from 0 to 1, so no end needs to lie further out than it says."""
    return max(low, 0.025 * value), min(high, 1 - 0.025 * (1 - value))


def _clopper_pearson(rate: float, trials: float) -> tuple[float, float]:
    from scipy.special import betaincinv

    hits = rate * trials
    low = float(betaincinv(hits, trials - hits + 1, 0.025)) if rate > 0 else 0.0
    return low, float(betaincinv(hits + 1, trials - hits, 0.975)) if rate < 1 else 1.0


def pool(total: Tallies, more: Mapping[str, Tally]) -> None:
    """Add `more` into `total`."""
    for name, tally in more.items():
        total[name] = total[name] + tally if name in total else tally


def report(tallies: Mapping[str, Tally]) -> dict[str, dict[str, float]]:
    """The `metrics` object of a summary. A metric with no trials is left out."""
    return {name: tally.report() for name, tally in tallies.items() if tally.trials}


def symbol_errors(decided: Labels, sent: Labels, alphabet: int) -> Tallies:
    """`ser`, and `ber` if the alphabet is a power of two, from (blocks, symbols) labels."""
    from cophase_fusion.scoring.error_counts import count_errors  # here, as a sensor with a plug-in imports this module

    if decided.shape != sent.shape:
        raise RunFailed(f"the receiver decided {decided.shape[1]} symbols a block, and {sent.shape[1]} were sent")
    if decided.max(initial=0) >= alphabet or (decided.dtype.kind == "i" and decided.min(initial=0) < 0):
        raise RunFailed(f"the receiver must decide on labels from 0 to {alphabet - 1}, or bring a `score` of its own")
    symbols, bits = count_errors(np.bitwise_count(decided.astype(sent.dtype, copy=False) ^ sent, order="C"))
    tallies = {"ser": Tally.of(symbols, sent.shape[1])}
    if alphabet.bit_count() == 1:
        tallies["ber"] = Tally.of(bits, sent.shape[1] * (alphabet.bit_length() - 1))
    return tallies


def squared_errors(errors: ArrayLike, *, heavy_tailed: bool = False) -> Tallies:
    """Score estimates by their squared errors, for a receiver's `score`.

    Args:
        errors: The real or complex estimates less their true values, with the shape (blocks,) or (blocks, values).
        heavy_tailed: Whether rare errors can be larger than the others by any factor, as after an exponential.
            The intervals then reach higher.

    Returns:
        The tallies of `mse` and `rmse`, by name.

    Examples:
        >>> from cophase.plugin import squared_errors
        >>> squared_errors([[3, 4j], [0, 5]])["mse"].value
        12.5
    """
    squares = np.abs(errors).astype(float) ** 2
    squares = squares.mean(axis=tuple(range(1, squares.ndim)))
    tally = Tally.of(squares, is_rate=False)._replace(errors=float(squares.sum()), is_squared=True)
    if heavy_tailed:
        tally = tally._replace(heavy_squares=tally.errors_squared)
    return {"mse": tally, "rmse": tally._replace(is_root=True)}


def _plain(number: float) -> float:
    return int(number) if float(number).is_integer() and abs(number) < 2**63 else float(number)
