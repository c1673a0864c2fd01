"""Periodograms that are held as sums c over lags k, with the height Re Σ c[k]·exp(jωk) at the offset ω.

Direct sums cost the square of the tone's length, so a long tone goes through the FFT instead.
"""

import math
from functools import lru_cache

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples, energy
from cophase_core.buffers import temporary
from cophase_core.jit import exact_block_kernel, fused_kernel, inlined_kernel

LONGEST_DIRECT_TONE = 48
"""In samples. The FFT is faster from about here on."""
PADDING = 4
"""The bins for each lag, of the grid on which the search for a peak begins."""
_NOT_SEARCHED = -1
_NEWTON_STEPS = 2
_ROUNDED_UP = 1 + 2.0**-22
"""Makes up for the rounding of a size in single precision."""


def autocorrelations(tones: Samples) -> Samples:
    """Σ x[n + k]·x*[n] over all antennas: (sensors, blocks, lags) from (sensors, blocks, antennas, length) tones."""
    sensors, blocks, antennas, length = tones.shape
    if length <= LONGEST_DIRECT_TONE:
        lags = temporary((sensors, blocks, length), np.complex128)
        _correlate(lags, tones.astype(np.complex128, order="C"))
        return lags
    spectra = np.fft.ifft(_padded(tones, 2 * length, np.complex128), norm="forward")
    powers = energy(spectra)
    total = powers[:, :, 0]
    for antenna in range(1, antennas):
        total += powers[:, :, antenna]
    return np.fft.rfft(total, norm="forward")[..., :length].copy()


@fused_kernel
def _correlate(lags: Samples, tones: Samples) -> None:
    sensors, blocks, antennas, length = tones.shape
    for sensor in range(sensors):
        for block in range(blocks):
            for lag in range(length):
                total = 0j
                for antenna in range(antennas):
                    for n in range(length - lag):
                        later = tones[sensor, block, antenna, np.uintp(n + lag)]  # unsigned, so it is never wrapped
                        total += later * tones[sensor, block, antenna, n].conjugate()
                lags[sensor, block, lag] = total


def best_bins(sums: Samples) -> Labels:
    """The (...) highest bins of (..., lags) periodograms. Those of a short tone are left for `peak` to search for."""
    lags = sums.shape[-1]
    if lags <= LONGEST_DIRECT_TONE:
        return np.full(sums.shape[:-1], _NOT_SEARCHED, np.intp)
    bins: Labels = np.fft.irfft(_padded(sums, PADDING * lags // 2 + 1, np.complex64)).argmax(axis=-1)
    return bins


@lru_cache(maxsize=4)
def grid(lags: int) -> Reals:
    """(2, lags, bins): cos ωk and sin ωk at each bin's offset. It is empty for a long tone, which needs none."""
    if lags > LONGEST_DIRECT_TONE:
        return np.zeros((2, 0, 0), np.float32)
    bins = PADDING * lags
    angles = 2 * np.pi / bins * np.outer(np.arange(lags), np.arange(bins))
    return np.array([np.cos(angles), np.sin(angles)], np.float32)


@exact_block_kernel
def peak(sums: Samples, best_bin: int, grid: Reals, heights: Reals) -> float:
    """The offset in radians a sample at which a (lags,) periodogram is highest: its best bin, and then Newton's method.

    `heights` is room for a value at each bin of the `grid`.
    """
    if best_bin == _NOT_SEARCHED:
        for bin in range(len(heights)):
            heights[bin] = 0
        for lag in range(1, len(sums)):
            value = sums[lag]
            for bin in range(len(heights)):
                heights[bin] += value.real * grid[0, lag, bin] - value.imag * grid[1, lag, bin]
        best_bin = 0
        highest = heights[0]
        for bin in range(len(heights)):
            if heights[bin] > highest:
                best_bin = bin
                highest = heights[bin]
    bins = PADDING * len(sums)
    bin_width = 2 * math.pi / bins
    if 2 * best_bin >= bins:
        best_bin -= bins
    offset = best_bin * bin_width
    for _ in range(_NEWTON_STEPS):
        rotation = complex(math.cos(offset), math.sin(offset))
        phasor = rotation
        slope = 0.0
        curvature = 0.0
        for lag in range(1, len(sums)):
            term = sums[lag] * phasor
            slope -= lag * term.imag
            curvature += lag * lag * term.real
            phasor *= rotation
        if curvature > abs(slope) / bin_width:
            offset += slope / curvature
        elif curvature > 0:
            offset += math.copysign(bin_width, slope)
    return offset


@inlined_kernel
def height(sums: Samples, rotation: complex) -> float:
    """The height of a (lags,) periodogram at the offset ω, given exp(jω)."""
    total = 0j
    for lag in range(len(sums) - 1, -1, -1):
        total = total * rotation + sums[lag]
    return total.real


@inlined_kernel
def ceiling(sums: Samples) -> float:
    """Σ|c|, rounded up. A (lags,) periodogram is nowhere higher."""
    total = 0.0
    for lag in range(len(sums)):
        value = sums[lag]
        total += math.sqrt(value.real * value.real + value.imag * value.imag)
    return total * _ROUNDED_UP


def _padded(values: Samples, length: int, dtype: type[np.complex64 | np.complex128]) -> Samples:
    """The values with zeros up to `length`. NumPy transforms several rows at once only if it need not pad them."""
    padded = np.zeros((*values.shape[:-1], length), dtype)
    padded[..., : values.shape[-1]] = values
    return padded
