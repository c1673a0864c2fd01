"""Weighing every constellation point by its likelihood, compiled, for `em`, `multistart` and `preamble`."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from cophase_core.arrays import Reals
from cophase_core.jit import block_kernel, fused_inlined_kernel, fused_kernel, inlined_kernel
from cophase_fusion.schemes.slicer import SlicerTable

_NEGLIGIBLE = 16.0
"""A weight this many nepers under the largest is lost in the rounding of the samples."""
_SQUARINGS = 5
_SLOPE = Chebyshev.interpolate(lambda x: np.expm1(x / 2**_SQUARINGS) / x, 8, (-_NEGLIGIBLE, 0))
_SLOPE_COEFFICIENTS = tuple(_SLOPE.convert(kind=Polynomial).coef.astype(np.float64))
"""A polynomial for (exp(x / 32) − 1) / x where the weight counts, from its lowest power up."""
_NEVER = 1e300
_TANH_REACH = np.float32(4.97)
"""Where the approximant of tanh comes to 1."""
SOFT_ROWS = 5

_SoftPoint = tuple[float, float, float, float, float]
"""x, y, and a, b, c such that the exponent of sample r for the point x + jy is a·Re r + b·Im r − c."""


@block_kernel
def soft_decisions(re: Reals, im: Reals, gain: complex, table: SlicerTable, work: Reals) -> tuple[complex, float]:
    """Σ (E x)*·r and Σ E|x|², where each point s has the weight exp(−|r − gain·s|²).

    `work` is (SOFT_ROWS, samples) of float64 scratch space.
    """
    totals = work[1]
    sums_x = work[2]
    sums_y = work[3]
    squares = work[4]
    real = imag = energy = 0.0
    for axis in range(_axes(table)):
        _weigh(re, im, gain, table, axis, work)
        for n in range(len(re)):
            share = 1 / totals[n]
            real += (sums_x[n] * re[n] + sums_y[n] * im[n]) * share
            imag += (sums_x[n] * im[n] - sums_y[n] * re[n]) * share
            energy += squares[n] * share
    return complex(real, imag), energy


@block_kernel
def soft_points(re: Reals, im: Reals, gain: float, table: SlicerTable, work: Reals, x: Reals, y: Reals) -> float:
    """Put the parts of each sample's E s in `x` and `y`, under the same weights. Returns Σ E|s|²."""
    x[:] = 0
    y[:] = 0
    if table.columns == 2:  # BPSK and QPSK have a closed form, which is many times faster
        level = table.step / 2
        _soft_signs(re, gain, level, x)
        if table.rows == 2:
            _soft_signs(im, gain, level, y)
        return float(len(re))
    energy = 0.0
    for axis in range(_axes(table)):
        _weigh(re, im, complex(gain), table, axis, work)
        for n in range(len(re)):
            share = 1 / work[1, n]
            x[n] += work[2, n] * share
            y[n] += work[3, n] * share
            energy += work[4, n] * share
    return energy


@block_kernel
def _soft_signs(values: Reals, gain: float, level: np.float32, means: Reals) -> None:
    """E s = level·tanh(2·gain·level·value) for s = ±level, by a Padé approximant that is good to 1e-4."""
    slope = np.float32(2 * gain * level)
    for n in range(len(values)):
        t = min(max(slope * values[n], -_TANH_REACH), _TANH_REACH)
        u = t * t
        above = np.float32(135135) + u * (np.float32(17325) + u * (np.float32(378) + u))
        below = np.float32(135135) + u * (np.float32(62370) + u * (np.float32(3150) + u * np.float32(28)))
        means[n] = level * t * above / below


@fused_kernel
def log_likelihood(re: Reals, im: Reals, gain: complex, table: SlicerTable) -> float:
    """Σ log Σ exp(−|r − gain·s|²), up to a term that is the same for all gains.

    In a very short block two gains can be equally likely, so this takes `math.exp` and keeps the order of its sums.
    """
    likelihood = 0.0
    power = abs(gain) ** 2
    for axis in range(_axes(table)):
        points = [_soft_point(table, axis, m, gain, power) for m in range(_count(table, axis))]
        part = 0.0
        for n in range(len(re)):
            top = -_NEVER
            total = 0.0
            for point in points:
                top = max(top, _exponent(point, re[n], im[n]))
            for point in points:
                below = _exponent(point, re[n], im[n]) - top
                if below > -_NEGLIGIBLE:
                    total += math.exp(below)
            part = part + math.log(total) + top
        likelihood += part
    return likelihood


@fused_inlined_kernel
def _axes(table: SlicerTable) -> int:
    """The number of axes to weigh. The weights of a grid are a product over its two axes, so each is weighed alone."""
    if table.rows > 1:
        return 2
    return 1


@inlined_kernel
def _count(table: SlicerTable, axis: int) -> int:
    """The levels on an axis of a grid, or else all the points."""
    if not table.columns:
        return len(table.re)
    if axis:
        return table.rows
    return table.columns


@fused_inlined_kernel
def _soft_point(table: SlicerTable, axis: int, m: int, gain: complex, power: float) -> _SoftPoint:
    """Point or level m, for a gain of the given power. One beyond the last weighs nothing."""
    if m >= _count(table, axis):
        return 0.0, 0.0, 0.0, 0.0, _NEVER
    if not table.columns:
        s = np.complex128(complex(table.re[m], table.im[m]))
    elif axis:
        s = np.complex128(complex(0, table.im[m]))
    else:
        s = np.complex128(complex(table.re[m * table.rows], 0))
    scaled = 2 * gain * s
    return s.real, s.imag, scaled.real, scaled.imag, power * (s.real * s.real + s.imag * s.imag)


@fused_inlined_kernel
def _exponent(point: _SoftPoint, re: float, im: float) -> float:
    """|r|² − |r − gain·s|²."""
    _, _, a, b, c = point
    return b * im + (a * re - c)


@fused_kernel
def _weigh(re: Reals, im: Reals, gain: complex, table: SlicerTable, axis: int, out: Reals) -> None:
    """For each sample, the top exponent, and Σw, Σw·x, Σw·y and Σw·(x² + y²) with w = exp(exponent − top).

    Both passes must round an exponent alike, or at a very high SNR no weight would be left.
    """
    tops = out[0]
    totals = out[1]
    sums_x = out[2]
    sums_y = out[3]
    squares = out[4]
    count = _count(table, axis)
    power = abs(gain) ** 2
    for n in range(len(re)):
        tops[n] = -_NEVER
        totals[n] = 0
        sums_x[n] = 0
        sums_y[n] = 0
        squares[n] = 0
    for first in range(0, count, 4):
        points = _four_points(table, axis, first, gain, power)
        for n in range(len(re)):
            top = tops[n]
            for point in points:
                top = max(top, _exponent(point, re[n], im[n]))
            tops[n] = top
    for first in range(0, count, 4):
        points = _four_points(table, axis, first, gain, power)
        for n in range(len(re)):
            total = totals[n]
            sum_x = sums_x[n]
            sum_y = sums_y[n]
            square = squares[n]
            for point in points:
                x = point[0]
                y = point[1]
                w = _weight(_exponent(point, re[n], im[n]) - tops[n])
                total += w
                sum_x += w * x
                sum_y += w * y
                square += w * (x * x + y * y)
            totals[n] = total
            sums_x[n] = sum_x
            sums_y[n] = sum_y
            squares[n] = square


@inlined_kernel
def _four_points(table: SlicerTable, axis: int, first: int, gain: complex, power: float) -> tuple[_SoftPoint, ...]:
    """Four at a time share the loads and stores of a pass over the samples."""
    return (
        _soft_point(table, axis, first, gain, power),
        _soft_point(table, axis, first + 1, gain, power),
        _soft_point(table, axis, first + 2, gain, power),
        _soft_point(table, axis, first + 3, gain, power),
    )


@fused_kernel
def _weight(exponent: float) -> float:
    """exp(exponent) to 2e-15, for one of at most 0, or 0 if negligible. Unlike `math.exp`, it vectorises.

    It works on the difference from 1. When a block holds only noise the gain is tiny, and that difference is all that
    tells the points apart.
    """
    c = _SLOPE_COEFFICIENTS
    x = exponent
    x2 = x * x
    # Estrin's scheme, in which fewer steps wait for each other than in Horner's.
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * x2
    high = (c[4] + c[5] * x) + (c[6] + c[7] * x) * x2
    excess = x * (low + x2 * x2 * (high + c[8] * (x2 * x2)))
    for _ in range(_SQUARINGS):
        excess *= 2 + excess
    return 1 + excess if exponent > -_NEGLIGIBLE else 0.0
