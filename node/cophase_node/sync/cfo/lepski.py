"""Lepski's rule: the offset is the peak of the longest memory that no shorter one contradicts.

A shorter memory contradicts a longer one if its periodogram, at the longer one's peak, lies too far below its own peak.
"""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from cophase_core.arrays import Flags, Reals, Samples
from cophase_node.sync.cfo.memories import DECAYS, MEMORIES
from cophase_node.sync.cfo.periodograms import heights, peaks

_THRESHOLD_SIGMAS = 3.5
"""The standard deviations by which a shorter memory must contradict a longer one to overrule it."""
_IS_SHORTER = np.triu(np.ones((MEMORIES, MEMORIES), bool), 1)[..., None]
_SCREENED_FROM = 2**10
"""Estimates times lags, from which `_longest_is_contradicted` saves more than its calls cost."""


class Thresholds(NamedTuple):
    """What the rule goes by, for each estimate."""

    noise_floors: Reals
    """(estimates,): the height that noise alone gives the longest memory."""
    strong_drops: Reals
    """(memories, estimates): how far each memory may fall from its peak if the pilots are strong."""

    def among(self, chosen: Flags) -> Self:
        return type(self)(self.noise_floors[chosen], self.strong_drops[:, chosen])

    def drops(self, longest_heights: Reals) -> Reals:
        """(memories, estimates): the allowed drops. The weaker the pilots, the more their noise scatters a peak."""
        signal_shares = np.maximum(1 - self.noise_floors / np.maximum(longest_heights, 1e-6), 1e-6)
        drops: Reals = self.strong_drops / signal_shares
        return drops


@lru_cache(maxsize=4)
def thresholds(ages: range, antennas: int, sensors: int) -> Thresholds:
    """The thresholds of one sensor after another, for estimates that are made after hearing `ages` blocks."""
    blocks = np.array(ages)
    weight_sums = (1 - DECAYS**blocks) / (1 - DECAYS)
    squared_weight_sums = (1 - DECAYS ** (2 * blocks)) / (1 - DECAYS**2)
    noise_floors = antennas * weight_sums[-1]
    strong_drops = _THRESHOLD_SIGMAS**2 / 2 * squared_weight_sums / weight_sums
    return Thresholds(np.concatenate([noise_floors] * sensors), np.concatenate([strong_drops] * sensors, axis=1))


def estimate(sums: Samples, limits: Thresholds) -> Reals:
    """(estimates,) offsets in radians a sample, from (memories, estimates, lags) sums."""
    if sums[0].size < _SCREENED_FROM:
        return _by_the_rule(sums, limits)
    offsets = peaks(sums[-1])
    moving = _longest_is_contradicted(sums, offsets, limits)
    if moving.any():
        offsets[moving] = _by_the_rule(sums.compress(moving, axis=1), limits.among(moving))
    return offsets


def _by_the_rule(sums: Samples, limits: Thresholds) -> Reals:
    offsets = peaks(sums)
    # crossed[a, b] is the periodogram of memory a at the peak of memory b.
    crossed = heights(sums[:, None], offsets)
    own_heights = np.einsum("aan->an", crossed)
    falls_too_far = own_heights[:, None] - crossed > limits.drops(own_heights[-1])[:, None]
    is_contradicted = (_IS_SHORTER & falls_too_far).any(axis=0)
    longest = MEMORIES - 1 - is_contradicted[::-1].argmin(axis=0)
    # Where the offset moves, the longest memory that passes already lags, so the one before it is taken.
    chosen = np.maximum(longest - is_contradicted[-1], 0)
    best: Reals = offsets[chosen, np.arange(len(chosen))]
    return best


def _longest_is_contradicted(sums: Samples, longest_peaks: Reals, limits: Thresholds) -> Flags:
    """(estimates,): whether any shorter memory contradicts the longest.

    No periodogram exceeds Σ|c|, so for a steady oscillator few of the other peaks need to be found.
    """
    at_longest_peak = heights(sums, longest_peaks)
    drops = limits.drops(at_longest_peak[-1])
    rounding = np.finfo(np.float32).eps * (8 + sums.shape[-1] / 2)  # of a height and of its ceiling, at worst
    ceilings = np.einsum("anp->an", np.abs(sums[:-1])) * (1 + rounding)
    memories, estimates = np.nonzero(ceilings - at_longest_peak[:-1] > drops[:-1])
    is_contradicted = np.zeros(len(longest_peaks), bool)
    if not len(memories):
        return is_contradicted
    suspects = sums[memories, estimates]
    falls = heights(suspects, peaks(suspects)) - at_longest_peak[memories, estimates]
    is_contradicted[estimates[falls > drops[memories, estimates]]] = True
    return is_contradicted
