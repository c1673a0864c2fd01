"""The energy detector's probability of detection, for a primary signal of constant modulus."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import chndtr, gammainc, gammaincc, gammaln, hyp1f1

from cophase_core.arrays import Reals
from cophase_core.dsp.decibels import power_ratio
from cophase_core.sensing.local_detectors import energy_threshold


@lru_cache(4096)
def energy_detection(samples: int, false_alarm: float, snr_db: float, uncertainty_db: float, faded: bool) -> float:
    """Pd on average over the noise level, which is uniform in ±`uncertainty_db`, and over Rayleigh fading."""
    threshold, signal = energy_threshold(samples, false_alarm, uncertainty_db), samples * power_ratio(snr_db)
    turning = (threshold - (0 if faded else signal)) / samples
    noise, weights = _noise_levels(uncertainty_db, turning, 1 / math.sqrt(samples))
    detection = (_faded if faded else _steady)(samples, threshold / noise, signal / noise)
    return min(float(np.sum(detection * weights)), 1.0)


def _steady(samples: int, threshold: Reals, signal: Reals) -> Reals:
    """Twice the energy is noncentral χ² with 2N degrees of freedom. Far from the threshold its series is slow."""
    score = (samples + signal - threshold) / np.sqrt(samples + 2 * signal)
    detection, near = (score > 0).astype(float), np.abs(score) < 40
    detection[near] = 1 - chndtr(2 * threshold[near], 2 * samples, 2 * signal[near])
    return detection


def _faded(samples: int, threshold: Reals, signal: Reals) -> Reals:
    """The energy is Gamma(N − 1) plus an exponential of mean 1 + s, for a mean signal energy s.

    Pd = Q(N − 1, t) + (1 + 1/s)^(N−1) e^(−t/(1+s)) P(N − 1, z), with z = ts / (1 + s). Where P
    would underflow, the second term is written as t^(N−1) e^(−t) ₁F₁(1; N; z) / Γ(N).
    """
    others, z = samples - 1, threshold * signal / (1 + signal)
    logs, low = np.empty_like(z), z < others
    t, s = threshold[low], signal[low]
    logs[low] = others * np.log(t) - t - gammaln(samples) + np.log(hyp1f1(1, samples, z[low]))
    t, s = threshold[~low], signal[~low]
    logs[~low] = others * np.log1p(1 / s) - t / (1 + s) + np.log(gammainc(others, z[~low]))
    detection: Reals = gammaincc(others, threshold) + np.exp(logs)
    return detection


def _noise_levels(uncertainty_db: float, turning: float, width: float) -> tuple[Reals, Reals]:
    """Gauss-Legendre nodes and weights, on panels that narrow to `width` at the power where Pd turns."""
    reach = uncertainty_db * math.log(10) / 10
    if reach < 1e-9:
        return np.ones(1), np.ones(1)
    steps = width * 2.0 ** np.arange(-1, 15)
    center = math.log(max(turning, math.exp(-reach)))
    edges = np.unique(np.clip([-reach, reach, center, *(center - steps), *(center + steps)], -reach, reach))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    halves = np.diff(edges)[:, None] / 2
    return np.exp(edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel() / (2 * reach)
