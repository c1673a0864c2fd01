"""Max-log likelihood ratios of the bits of each symbol, compiled."""

import numpy as np

from cophase_core.arrays import Reals, Samples
from cophase_core.dsp.constellations import Constellation
from cophase_core.jit import block_kernel, kernel, prepared

_LARGEST = 1e20
"""Limits the terms of a ratio, so that a decoder's sums stay finite in single precision."""
_NEVER = -1e30


def bit_llrs(samples: Samples, points: Constellation, gains: Samples) -> Reals:
    """(blocks, bits, symbols) ln(P(0) / P(1)), with a label's highest bit first.

    Each is min|r − g·s|² over the points s with a 1, less that over those with a 0. The samples r are (blocks, symbols)
    in noise of unit power, and the gains g are (blocks, symbols or 1).
    """
    assert points.bits
    assert gains.shape in (samples.shape, (len(samples), 1)), "the kernel checks no bounds"
    factors = points.points[None]
    if points.family == "qam":  # the high bits choose the level of I, and the low bits that of Q
        grid = points.points.reshape(2 ** (points.bits // 2), -1)
        factors = np.array([grid[:, 0].real, 1j * grid[0].imag])
    llrs = np.empty((len(samples), points.bits, samples.shape[1]), np.float32)
    _fill(llrs, prepared(samples), prepared(gains), prepared(factors))
    return llrs


@kernel
def _fill(llrs: Reals, samples: Samples, gains: Samples, factors: Samples) -> None:
    """A point is the sum of one entry from each row of `factors`, and each row has an equal share of its bits."""
    count = samples.shape[1]
    width = llrs.shape[1] // len(factors)
    matched = np.empty((3, count), np.float32)
    best = np.empty((2, count), np.float32)
    for block in range(len(samples)):
        _match(matched, samples[block], gains[block])
        for bit in range(llrs.shape[1]):
            _compare(llrs[block, bit], best, matched, factors[bit // width], width - 1 - bit % width)


@block_kernel
def _match(matched: Reals, samples: Samples, gains: Samples) -> None:
    """The real and imaginary parts of 2·g*·r, and |g|²."""
    if len(gains) == 1:
        gain = gains[0]
        for n in range(len(samples)):
            _match_one(matched, n, samples[n], gain)
    else:
        for n in range(len(samples)):
            _match_one(matched, n, samples[n], gains[n])


@block_kernel
def _match_one(matched: Reals, n: int, sample: complex, gain: complex) -> None:
    power = np.float64(gain.real) ** 2 + np.float64(gain.imag) ** 2
    scale = np.float32(_LARGEST / max(power, _LARGEST))
    real = gain.real * scale
    imag = gain.imag * scale
    matched[0, n] = (real + real) * sample.real + (imag + imag) * sample.imag
    matched[1, n] = (real + real) * sample.imag - (imag + imag) * sample.real
    matched[2, n] = real * gain.real + imag * gain.imag


@block_kernel
def _compare(llrs: Reals, best: Reals, matched: Reals, points: Samples, shift: int) -> None:
    """The ratios of the bit that lies `shift` places above the lowest of a label."""
    best[:] = _NEVER
    for label in range(len(points)):
        x = points[label].real
        y = points[label].imag
        size = x * x + y * y
        own = best[label >> shift & 1]
        for n in range(len(llrs)):
            own[n] = max(own[n], x * matched[0, n] + y * matched[1, n] - size * matched[2, n])
    for n in range(len(llrs)):
        llrs[n] = best[0, n] - best[1, n]
