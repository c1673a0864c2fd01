"""The law of S, the sum of n independent Rayleigh amplitudes of unit power.

It has no closed form. With x = S/n, its density is x^(2n−1)·exp(−n·x²)·(1+x²)^((1−n)/2) times a
smooth, bounded factor, which is found by convolving two halves and kept as a Chebyshev series.
Working with logarithms keeps the relative precision far into the lower tail, where errors arise.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import logsumexp

from cophase_core.arrays import Reals

_DEGREE = 40


def moments(n: int) -> tuple[float, float, float]:
    """E S, E S² and E S⁴, from the cumulants of one amplitude."""
    mean = n * math.sqrt(math.pi) / 2
    second = n * (1 - math.pi / 4)
    third = n * math.sqrt(math.pi) * (math.pi - 3) / 4
    fourth = n * (-1 + 1.5 * math.pi - 0.375 * math.pi**2)
    return mean, second + mean**2, fourth + 4 * third * mean + 3 * second**2 + 6 * second * mean**2 + mean**4


def log_density(n: int, sums: Reals) -> Reals:
    """The logarithm of the density of S at positive values."""
    x = sums / n
    return _log_envelope(n, x) + _log_factor(n)(x / (1 + x))


def laplace(n: int, rates: Reals) -> Reals:
    """E exp(−t·S²) for each rate t ≥ 0, by the trapezoidal rule in log S around the integrand's peak."""
    step = 0.2 / math.sqrt(n)
    around = np.arange(-0.125 - 60 * step, 15 * step, step)
    sums = n / np.sqrt(1 + n * rates[:, None]) * np.exp(around)
    values: Reals = step * (sums * np.exp(log_density(n, sums) - rates[:, None] * sums**2)).sum(axis=1)
    return values


def _log_envelope(n: int, x: Reals) -> Reals:
    envelope: Reals = (2 * n - 1) * np.log(x) - n * x**2 - (n - 1) / 2 * np.log1p(x**2)
    return envelope


@lru_cache(maxsize=256)
def _log_factor(n: int) -> Callable[[Reals], Reals]:
    """The logarithm of the smooth factor, as a function of x/(1+x)."""
    if n == 1:
        return lambda y: np.full_like(y, math.log(2))
    a = n // 2
    b = n - n // 2

    def convolved(y: Reals) -> Reals:
        # The variable of integration is the logarithm of the ratio of the two halves' sums.
        x = y / (1 - y)
        step = 0.25 / np.sqrt(a * (1 + x**2))
        share = 1 / (1 + b / a * np.exp(-step[:, None] * np.arange(-72, 73)))
        first = n * x[:, None] * share
        second = n * x[:, None] * (1 - share)
        terms = log_density(a, first) + log_density(b, second) + np.log(first * (1 - share))
        factor: Reals = logsumexp(terms, axis=1) + np.log(step) - _log_envelope(n, x)
        return factor

    series = Chebyshev.interpolate(convolved, _DEGREE, domain=[0, 1])
    return lambda y: np.asarray(series(y))
