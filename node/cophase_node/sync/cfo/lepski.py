"""Lepski's rule: the offset is the peak of the longest memory that no shorter one contradicts.

A shorter memory contradicts a longer one if its periodogram, at the longer one's peak, lies too far below its own peak.
"""

import math

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.jit import exact_block_kernel, inlined_kernel
from cophase_node.sync.cfo.memories import DECAYS, MEMORIES, STRIDE
from cophase_node.sync.cfo.periodograms import best_bins, ceiling, grid, height, peak

_THRESHOLD_SIGMAS = 3.5
"""The standard deviations by which a shorter memory must contradict a longer one to overrule it."""
_LOG_DECAYS = np.log(DECAYS)
_TINY = 1e-6


def estimates(sums: Samples, first_age: int, antennas: int) -> Reals:
    """(sensors, estimates) offsets in radians a sample, from (sensors, estimates, memories, lags) sums.

    The first sums hold `first_age` blocks, and each of the others `STRIDE` more than those before.
    """
    sensors, count, _, lags = sums.shape
    by_row = sums.reshape(-1, MEMORIES, lags)
    offsets = np.empty(len(by_row))
    table = grid(lags)
    heights = np.empty(table.shape[-1], np.float32)
    _apply_rule(offsets, by_row, best_bins(by_row), first_age, count, antennas, table, heights, np.empty(MEMORIES))
    return offsets.reshape(sensors, count)


@exact_block_kernel
def _apply_rule(
    offsets: Reals,
    sums: Samples,
    bins: Labels,
    first_age: int,
    count: int,
    antennas: int,
    grid: Reals,
    heights: Reals,
    peaks: Reals,
) -> None:
    """`estimates` for rows of (memories, lags) sums, `count` to a sensor. `heights` and `peaks` are room to work in.

    Where the offset moves, the longest memory that passes already lags. So unless that is the longest of all, the
    search goes one step further and takes the next shorter one.

    A peak is NaN until it is needed. For a steady oscillator few are, as the `ceiling` shows that a memory agrees.
    """
    longest = len(peaks) - 1
    for row in range(len(offsets)):
        age = first_age + STRIDE * (row % count)
        for memory in range(len(peaks)):
            peaks[memory] = math.nan
        signal_share = 1.0
        has_passed = False
        for candidate in range(longest, -1, -1):
            if math.isnan(peaks[candidate]):
                peaks[candidate] = peak(sums[row, candidate], bins[row, candidate], grid, heights)
            offsets[row] = peaks[candidate]
            if has_passed:
                break
            rotation = _phasor(peaks[candidate])
            if candidate == longest:
                signal_share = _signal_share(height(sums[row, candidate], rotation), age, antennas)
            has_passed = True
            for memory in range(candidate - 1, -1, -1):
                shorter = sums[row, memory]
                highest_allowed = height(shorter, rotation) + _strong_drop(memory, age) / signal_share
                if ceiling(shorter) <= highest_allowed:
                    continue
                if math.isnan(peaks[memory]):
                    peaks[memory] = peak(shorter, bins[row, memory], grid, heights)
                if height(shorter, _phasor(peaks[memory])) > highest_allowed:
                    has_passed = False
                    break
            if has_passed and candidate == longest:
                break


@inlined_kernel
def _strong_drop(memory: int, age: int) -> float:
    """How far a memory of `age` blocks may fall from its peak, if the pilots are strong.

    It goes with the sum of the blocks' squared weights over that of their weights.
    """
    scatter: float = (1 + math.exp(age * _LOG_DECAYS[memory])) / (1 + DECAYS[memory])
    return _THRESHOLD_SIGMAS * _THRESHOLD_SIGMAS / 2 * scatter


@inlined_kernel
def _signal_share(longest_height: float, age: int, antennas: int) -> float:
    """The share of the longest memory's peak that is not noise. The smaller it is, the more noise scatters a peak."""
    noise_floor: float = -antennas * math.expm1(age * _LOG_DECAYS[-1]) / (1 - DECAYS[-1])
    return max(1 - noise_floor / max(longest_height, _TINY), _TINY)


@inlined_kernel
def _phasor(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))
