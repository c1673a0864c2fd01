"""95% confidence intervals for a ratio of sums over independent blocks, one for each kind of metric.

SciPy is imported where it is used, as a sensor with a plug-in imports this module.
"""

import math
from typing import NamedTuple

Interval = tuple[float, float]

_LOW = 0.025
_HIGH = 0.975
NORMAL_QUANTILE = 1.96
_FEW_BLOCKS = 30
_ROUNDING = 1e-5
"""A scatter under this share of the mean is what rounding leaves of sums of squares."""
_SINGLE_PRECISION = 1e-6
"""What a share of powers can be off by, as samples have 24 bits."""
_HIDDEN_SCATTER = 1e-6
"""Values that scatter by less than this share of their size may show no scatter in a long sum of their squares."""
_LARGEST_EXACT_SUM = 2**53
_FLOW_TRIALS = 2
"""The trials that `flow_interval` counts a block of the mean length as. Any number above 1 would do."""
_SHAPE_OF_ONE_ERROR = 0.5
"""The shape of the gamma law that the square of one normal error follows."""


class Moments(NamedTuple):
    """The sums of each block's errors and trials, and of their products."""

    errors: float
    trials: float
    blocks: int
    errors_squared: float
    errors_by_trials: float
    trials_squared: float

    @property
    def ratio(self) -> float:
        return self.errors / self.trials

    @property
    def stderr(self) -> float:
        """The standard error of the ratio estimator."""
        if self.blocks < 2:
            return 0.0
        ratio = self.ratio
        scatter = self.errors_squared - 2 * ratio * self.errors_by_trials + ratio**2 * self.trials_squared
        return math.sqrt(max(scatter, 0) * self.blocks / (self.blocks - 1)) / self.trials

    def over(self, ceiling: float) -> "Moments":
        """The sums of the errors as shares of the most that a trial can have."""
        return self._replace(
            errors=min(self.errors / ceiling, self.trials),
            errors_squared=self.errors_squared / ceiling**2,
            errors_by_trials=self.errors_by_trials / ceiling,
        )

    def scaled(self, factor: float) -> "Moments":
        """The same sums with errors and trials in a unit that is so many times smaller."""
        return Moments(
            errors=self.errors * factor,
            trials=self.trials * factor,
            blocks=self.blocks,
            errors_squared=self.errors_squared * factor**2,
            errors_by_trials=self.errors_by_trials * factor**2,
            trials_squared=self.trials_squared * factor**2,
        )

    def with_block(self, errors: int, trials: int) -> "Moments":
        """These sums with one more block."""
        return Moments(
            errors=self.errors + errors,
            trials=self.trials + trials,
            blocks=self.blocks + 1,
            errors_squared=self.errors_squared + errors**2,
            errors_by_trials=self.errors_by_trials + errors * trials,
            trials_squared=self.trials_squared + trials**2,
        )


def rate_interval(moments: Moments, at_stake: int, most_trials: float) -> Interval:
    """Clopper and Pearson's interval, on the independent trials that would give the observed standard error.

    The method is Korn and Graubard's (1998). `most_trials` limits the number of those trials.

    A blind receiver loses a whole block so rarely that the scatter often shows no sign of it. So the ends also reach
    as far as they would with one more block of `at_stake` trials, all of them missed or all of them hit.
    """
    low, high = _clopper_pearson(moments.ratio, _independent_trials(moments, most_trials))
    if at_stake > 1:
        low = min(low, _beta_quantile(moments.with_block(0, at_stake), _LOW))
        high = max(high, _beta_quantile(moments.with_block(at_stake, at_stake), _HIGH))
    return _within_markov(moments.ratio, low, high)


def cost_interval(moments: Moments, at_stake: int, ceiling: float) -> Interval:
    """The interval of a mean cost as a share of its ceiling, allowing for one more trial of that cost."""
    shares = moments.over(ceiling)
    if _all_alike(shares):
        low, high = _interval_without_scatter(shares)
    else:
        # Cheap errors scatter less than a rate of this size would, so the trials set no limit to the evidence.
        low, high = rate_interval(shares, at_stake, most_trials=math.inf)
        high = max(high, _beta_quantile(shares.with_block(1, 1), _HIGH))
    return ceiling * low, ceiling * high


def flow_interval(moments: Moments, ceiling: float) -> Interval:
    """The interval of an amount a second, as that of the share of the time in which it flowed at its ceiling.

    It allows for one more block, batch or run of the mean length in which all is lost, or nothing.
    """
    shares = moments.over(ceiling)
    if _all_alike(shares):
        low, high = _interval_without_scatter(shares)
    else:
        low, high = rate_interval(shares.scaled(_FLOW_TRIALS * shares.blocks / shares.trials), _FLOW_TRIALS, math.inf)
    return min(ceiling * low, moments.ratio), max(ceiling * high, moments.ratio)


def _all_alike(shares: Moments) -> bool:
    """Whether the blocks scatter by no more than rounding."""
    return shares.stderr < _ROUNDING * shares.ratio / math.sqrt(shares.blocks)


def _interval_without_scatter(shares: Moments) -> Interval:
    """Each block counts as one trial."""
    low, high = _clopper_pearson(shares.ratio, shares.blocks)
    return _within_markov(shares.ratio, low, high)


def mean_stderr(moments: Moments, *, is_count: bool) -> float:
    """The standard error of a mean, but no less than rounding could hide in its sum of squares."""
    is_exact = is_count and moments.errors_squared < _LARGEST_EXACT_SUM
    if is_exact or moments.blocks < 2:
        return moments.stderr
    return max(moments.stderr, _HIDDEN_SCATTER * math.sqrt(moments.errors_squared) / moments.trials)


def mean_interval(moments: Moments, stderr: float) -> Interval:
    """Student's interval."""
    reach = student_quantile(moments.blocks) * stderr
    return moments.ratio - reach, moments.ratio + reach


def share_interval(moments: Moments) -> Interval:
    """Student's interval for a value from 0 to 1. One block shows no scatter, so only Markov's bounds hold."""
    reach = math.inf
    if moments.blocks > 1:
        reach = max(student_quantile(moments.blocks) * moments.stderr, _SINGLE_PRECISION)
    return _within_markov(moments.ratio, moments.ratio - reach, moments.ratio + reach)


def squares_interval(moments: Moments, heavy_squares: float) -> Interval:
    """The χ² interval of a variance, on the degrees of freedom that would give the observed standard error.

    Squared errors are skewed: a run that has missed the large ones shows both a low mean and a low scatter, so an
    interval that is symmetric lies too low. One block counts as one normal error.
    """
    from scipy.special import gammaincinv

    def bound(shape: float, level: float) -> float:
        return mean * shape / float(gammaincinv(shape, level))

    mean = moments.ratio
    stderr = max(moments.stderr, _SINGLE_PRECISION * mean)
    if not stderr:
        return 0.0, 0.0
    shape = _SHAPE_OF_ONE_ERROR
    if moments.blocks > 1:
        shape = max((NORMAL_QUANTILE / student_quantile(moments.blocks) * mean / stderr) ** 2, shape)
    high = bound(shape, _LOW) + mean * _room_for_a_heavy_tail(moments, heavy_squares)
    widest = bound(_SHAPE_OF_ONE_ERROR, _LOW)  # a single error says next to nothing
    return bound(shape, _HIGH), min(high, widest)


def _room_for_a_heavy_tail(moments: Moments, heavy_squares: float) -> float:
    """The share of the mean that may lie in errors too rare to have been met: γ²/n.

    γ is the skewness of a log-normal law with the scatter of these n squares. A mean is near normal only once n is
    many times γ² (Cochran's rule), so the room is slight just where the χ² interval holds. It is a rule of thumb,
    whose coverage docs/aircomp.md gives.
    """
    if not heavy_squares:
        return 0.0
    relative_variance = max(moments.trials * heavy_squares / moments.errors**2 - 1, 0)
    return (relative_variance + 3) ** 2 * relative_variance / moments.trials


def _independent_trials(moments: Moments, most_trials: float) -> float:
    """The effective sample size of a rate.

    With no scatter to go by, as with no errors, every block counts as one trial, since a whole block can fail at once.
    """
    stderr = moments.stderr
    if not stderr > 0:
        return float(moments.blocks)
    rate = moments.ratio
    size = rate * (1 - rate) / stderr**2 * (NORMAL_QUANTILE / student_quantile(moments.blocks)) ** 2
    # Student's factor would leave a handful of blocks worth far less than the one trial that each is at least.
    least = min(moments.blocks, _FEW_BLOCKS)
    return max(min(size, most_trials), least)


def student_quantile(blocks: int) -> float:
    """The standard errors that a 95% interval reaches to either side, for a mean of so many blocks."""
    from scipy.special import stdtrit

    if blocks < 2:
        return 0.0
    return float(stdtrit(blocks - 1, _HIGH))


def _beta_quantile(moments: Moments, level: float) -> float:
    """A quantile of the beta law that has the ratio as its mean and the standard error as its spread."""
    from scipy.special import betaincinv

    rate = moments.ratio
    stderr = moments.stderr
    if not stderr:
        return rate
    size = rate * (1 - rate) / stderr**2 + 1
    return float(betaincinv(rate * size, (1 - rate) * size, level))


def _clopper_pearson(rate: float, trials: float) -> Interval:
    from scipy.special import betaincinv

    hits = rate * trials
    low = 0.0
    high = 1.0
    if rate > 0:
        low = float(betaincinv(hits, trials - hits + 1, _LOW))
    if rate < 1:
        high = float(betaincinv(hits + 1, trials - hits, _HIGH))
    return low, high


def _within_markov(value: float, low: float, high: float) -> Interval:
    """The interval cut to Markov's inequality, which holds for any law from 0 to 1."""
    return max(low, _LOW * value), min(high, 1 - _LOW * (1 - value))
