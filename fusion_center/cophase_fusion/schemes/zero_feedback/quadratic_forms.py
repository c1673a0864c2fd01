"""Tail probabilities of a Hermitian form in Gaussian samples: a sum of exponential variables."""

import numpy as np
from scipy.special import logsumexp

from cophase_core.arrays import Reals

_STEP = 0.08
_NODES = _STEP * (np.arange(64) + 0.5)
_CONTOUR = 1j * np.sinh(_NODES) - (np.cosh(_NODES) - 1) / 2
_TANGENT = 1j * np.cosh(_NODES) - np.sinh(_NODES) / 2


def log_tail(means: Reals, threshold: float, *, upper: bool) -> Reals:
    """ln P(Q > threshold) if `upper`, else ln P(Q < threshold), where Q = Σ means·Exp(1).

    Takes (rows, terms) with up to a few hundred terms, which may repeat or be zero; returns (rows,).
    The power series of the zero-feedback paper (eq. 37) cancels in double precision. This inverts
    the Laplace transform exp(s·z) / (s·Π(1 + s·mean)) along a hyperbola through its saddle point,
    where nothing cancels, so even a tail of 1e-300 keeps about eight digits. The saddle on the
    right of the pole at 0 gives the lower tail, and the one on its left the upper.
    """
    if threshold <= 0:
        return np.full(len(means), 0 if upper else -np.inf)
    means = means / threshold
    # Beyond the mean, the other tail is the small one: it keeps the digits.
    above = means.sum(axis=1, keepdims=True) < 1
    saddle = _saddle(means, above)
    tilted = means / (1 + saddle * means)
    width = 1 / np.sqrt((tilted**2).sum(axis=1, keepdims=True) + saddle**-2)
    path = width * _CONTOUR
    integrand = np.exp(path) * _TANGENT / (1 + path / saddle)
    for term in tilted.T:
        integrand /= 1 + path * term[:, None]
    integral = integrand.imag.sum(axis=1, keepdims=True) * width * _STEP / (np.pi * np.abs(saddle))
    small = saddle - np.log1p(saddle * means).sum(axis=1, keepdims=True) + np.log(integral)
    tail: Reals = np.where(above == upper, small, np.log1p(-np.exp(small)))[:, 0]
    return tail


def log_error_rate(off: Reals, on: Reals, threshold: float) -> float:
    """ln of the error rate of the test Q ≥ threshold for equally likely bits.

    `off` is (terms,), the means under a zero; `on` is (rows, terms), equally likely cases under a one.
    """
    false_alarm = log_tail(off[None], threshold, upper=True)[0]
    miss = logsumexp(log_tail(on, threshold, upper=False)) - np.log(len(on))
    return float(np.logaddexp(false_alarm, miss) - np.log(2))


def _saddle(means: Reals, negative: Reals) -> Reals:
    """(rows, 1) roots of 1 = 1/s + Σ mean/(1 + s·mean), by bisection. Any nearby point would serve."""
    low = np.where(negative, -1 / np.maximum(means.max(axis=1, keepdims=True), 1e-9), 1.0)
    high = np.where(negative, 0.0, means.shape[1] + 1.0)
    for _ in range(40):
        middle: Reals = (low + high) / 2
        rising = 1 / middle + (means / (1 + middle * means)).sum(axis=1, keepdims=True) < 1
        low = np.where(rising, low, middle)
        high = np.where(rising, middle, high)
    return middle
