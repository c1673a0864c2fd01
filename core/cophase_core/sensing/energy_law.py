"""The distribution of the energy of N samples, for a primary signal of constant modulus. Nodes do not need it."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import chndtr, gammainc, gammaincc, gammaln, hyp1f1, ndtr

from cophase_core.arrays import Reals
from cophase_core.dsp.radiometer import standardised

_NEARLY_NORMAL = 1e5
"""A steady signal of more energy than this makes the series slow, and the law normal to a skewness of 0.007."""


def exceedance(samples: int, threshold: Reals, signal: Reals, *, faded: bool) -> Reals:
    """P(energy > threshold) in noise of unit power, for a signal of that mean energy. The arrays have one shape."""
    if faded:
        return _faded(samples, threshold, signal)
    return _steady(samples, threshold, signal)


@lru_cache(256)
def report_distribution(samples: int, uncertainty_db: float, snr: float, faded: bool, points: int) -> Reals:
    """(2, about `points`): rising values of the soft report z, and the probability that it is below each.

    Uncertain noise makes it a mixture over Gauss-Legendre levels, which lie about a standard deviation apart.
    """
    reach = uncertainty_db * math.log(10) / 10
    levels = 1
    if reach:
        levels = min(math.ceil((8 + math.pi * reach * math.sqrt(samples)) * points / 2048), points // 8)
    nodes, weights = np.polynomial.legendre.leggauss(levels)
    noises = np.exp(reach * nodes)
    each = max(points // levels, points // 8)
    parts = [_in_unit_noise(samples, samples * snr / noise, faded, each) for noise in noises]
    energies = np.unique(np.concatenate([noise * part[0] for noise, part in zip(noises, parts, strict=True)]))
    energies = np.union1d(energies[:: max(len(energies) // (2 * points), 1)], energies[-1:])
    below = sum(
        w / 2 * np.interp(energies / noise, *part) for w, noise, part in zip(weights, noises, parts, strict=True)
    )
    return np.array([standardised(energies, samples, uncertainty_db), below])


def _in_unit_noise(samples: int, signal: float, faded: bool, points: int) -> tuple[Reals, Reals]:
    """Energies that span the law, and the probability of less than each. Fading adds an exponential tail."""
    faded = faded and signal > 0
    steady_signal = 0 if faded else signal
    mean = samples + steady_signal
    deviation = math.sqrt(samples + 2 * steady_signal)
    low = math.sqrt(max(mean - 8 * deviation, 1e-12))
    high = math.sqrt(mean + 8 * deviation + 24)
    energies: Reals = np.linspace(low, high, points) ** 2
    if faded:
        energies = np.union1d(energies, low**2 + (high**2 - low**2 + 30 * signal) * np.linspace(0, 1, points) ** 2)
    if steady_signal > _NEARLY_NORMAL:
        below = ndtr((energies - mean) / deviation)
    else:
        below = 1 - exceedance(samples, energies, np.full(len(energies), signal), faded=faded)
    below[0] = 0
    below[-1] = 1
    return energies, below


def _steady(samples: int, threshold: Reals, signal: Reals) -> Reals:
    """Twice the energy is noncentral χ² with 2N degrees of freedom. Far from the threshold its series is slow."""
    score = (samples + signal - threshold) / np.sqrt(samples + 2 * signal)
    detection = (score > 0).astype(float)
    near = np.abs(score) < 40
    detection[near] = 1 - chndtr(2 * threshold[near], 2 * samples, 2 * signal[near])
    return detection


def _faded(samples: int, threshold: Reals, signal: Reals) -> Reals:
    """The energy is Gamma(N − 1) plus an exponential of mean 1 + s, for a mean signal energy s.

    Pd = Q(N − 1, t) + (1 + 1/s)^(N−1) e^(−t/(1+s)) P(N − 1, z), with z = ts / (1 + s). Where P
    would underflow, the second term is written as t^(N−1) e^(−t) ₁F₁(1; N; z) / Γ(N).
    """
    others = samples - 1
    z = threshold * signal / (1 + signal)
    logs = np.empty_like(z)
    low = z < others
    t = threshold[low]
    s = signal[low]
    logs[low] = others * np.log(t) - t - gammaln(samples) + np.log(hyp1f1(1, samples, z[low]))
    t = threshold[~low]
    s = signal[~low]
    logs[~low] = others * np.log1p(1 / s) - t / (1 + s) + np.log(gammainc(others, z[~low]))
    detection: Reals = gammaincc(others, threshold) + np.exp(logs)
    return detection
