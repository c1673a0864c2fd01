"""The difference between two points on the same draws, from each point's counts in groups of steps."""

import math
from typing import NamedTuple

import numpy as np

from cophase.sweeps.sampling import Sampling
from cophase_core.arrays import Reals
from cophase_fusion.scoring.intervals import student_quantile
from cophase_fusion.scoring.tally import Tally

Groups = list[tuple[float, float]]
"""A metric's errors and trials in each group of steps. The first 64 steps are a group each, and then 32 groups follow
each time the steps double. So a long point has a few hundred, and any two points have theirs in the same places."""

STEPS_TO_PAIR = 32
"""A point that is compared goes on for so many steps, since the scatter between steps gives the interval."""
_GROUP_BITS = 6
_FEWEST_GROUPS = 4
_ENOUGH_TO_AGREE = 10
"""Two points are taken to be the same if all their sums are equal, with events in so many blocks or runs."""


class Estimate(NamedTuple):
    """A value with its 95% interval."""

    value: float
    low: float
    high: float


NO_DIFFERENCE = Estimate(0.0, 0.0, 0.0)


class Side(NamedTuple):
    """One of two points that are compared."""

    tally: Tally
    groups: Groups
    steps: int


def _group_of(step: int) -> int:
    shift = max(step.bit_length() - _GROUP_BITS, 0)
    return (shift << (_GROUP_BITS - 1)) + (step >> shift)


def with_step(groups: Groups, step: int, tally: Tally) -> Groups:
    """The groups after one more step, which has this number and these counts."""
    if _group_of(step) == len(groups):
        return [*groups, (tally.errors, tally.trials)]
    errors, trials = groups[-1]
    return [*groups[:-1], (errors + tally.errors, trials + tally.trials)]


def share_their_steps(first: Sampling, second: Sampling) -> bool:
    """Whether the steps of one number are the same run in both points, or the same rounds of one run."""
    if first.many_runs or second.many_runs:
        return first.many_runs == second.many_runs
    return _rounds_of(first) == _rounds_of(second)


def _rounds_of(sampling: Sampling) -> tuple[int, ...]:
    return sampling.settle_blocks, sampling.first_blocks, sampling.most_blocks, sampling.batch_of


def unpaired(own: Tally, baseline: Tally) -> Estimate:
    """The difference of two independent values, from their intervals (Newcombe's square-and-add)."""
    own_low, own_high = own.interval()
    base_low, base_high = baseline.interval()
    value = own.value - baseline.value
    down = math.hypot(own.value - own_low, base_high - baseline.value)
    up = math.hypot(own_high - own.value, baseline.value - base_low)
    return Estimate(value, value - down, value + up)


def paired(own: Side, baseline: Side) -> tuple[Estimate, int] | None:
    """The difference over the steps that both points have, and their number. None if they are too few.

    The interval is Student's, on the scatter of the difference between groups. Rare events show too little scatter,
    so each end also gets the room that the points' own intervals leave for them.
    """
    if own == baseline and own.tally.hit_blocks >= _ENOUGH_TO_AGREE and own.tally.stderr > 0:
        return NO_DIFFERENCE, own.steps
    count = len(own.groups)
    steps = own.steps
    if own.steps != baseline.steps:
        steps = min(own.steps, baseline.steps)
        count = _group_of(steps)
        while steps and _group_of(steps - 1) == count:
            steps -= 1
    if count < _FEWEST_GROUPS:
        return None
    own_sums = np.array(own.groups[:count], float)
    base_sums = np.array(baseline.groups[:count], float)
    if not own_sums[:, 1].any() or not base_sums[:, 1].any():
        return None
    own_value, own_parts = _value_and_parts(own_sums, is_root=own.tally.is_root)
    base_value, base_parts = _value_and_parts(base_sums, is_root=baseline.tally.is_root)
    reach = _student_reach(own_parts - base_parts, own_sums[:, 1])
    own_down, own_up = _room_for_rare_events(own.tally, own_sums)
    base_down, base_up = _room_for_rare_events(baseline.tally, base_sums)
    value = own_value - base_value
    low = value - reach - math.hypot(own_down, base_up)
    high = value + reach + math.hypot(own_up, base_down)
    return Estimate(value, max(low, -_most(baseline.tally)), min(high, _most(own.tally))), steps


def _most(tally: Tally) -> float:
    """The highest value of a rate or a share, neither of which can be negative. Infinity for any other metric."""
    if tally.is_rate or tally.is_share:
        return tally.ceiling or 1.0
    return math.inf


def _value_and_parts(sums: Reals, *, is_root: bool) -> tuple[float, Reals]:
    """The value of (groups, 2) errors and trials, and each group's (groups,) part in its error, by the delta method."""
    errors, trials = sums.T
    ratio = float(errors.sum() / trials.sum())
    parts = (errors - ratio * trials) / trials.sum()
    if is_root and ratio:
        return math.sqrt(ratio), parts / (2 * math.sqrt(ratio))
    return ratio, parts


def _student_reach(parts: Reals, sizes: Reals) -> float:
    """Half the interval of a sum of independent parts. Groups of unequal size count as fewer equal ones."""
    groups = max(float(sizes.sum() ** 2 / np.sum(sizes**2)), 2)
    return student_quantile(round(groups)) * math.sqrt(np.sum(parts**2) * groups / (groups - 1))


def _room_for_rare_events(tally: Tally, shared: Reals) -> tuple[float, float]:
    """How far a point's interval reaches beyond Student's, downwards and upwards, had it only the `shared` groups."""
    low, high = tally.interval()
    reach = student_quantile(tally.blocks) * tally.stderr
    scale = tally.trials / float(shared[:, 1].sum())
    return scale * max(tally.value - low - reach, 0), scale * max(high - tally.value - reach, 0)
