"""The energy detector's probability of detection, for a primary signal of constant modulus."""

import math
from functools import lru_cache

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.dsp.decibels import power_ratio
from cophase_core.sensing.energy_law import exceedance
from cophase_core.sensing.local_detectors import energy_threshold


@lru_cache(4096)
def energy_detection(samples: int, false_alarm: float, snr_db: float, uncertainty_db: float, faded: bool) -> float:
    """Pd on average over the noise level, which is uniform in ±`uncertainty_db`, and over Rayleigh fading."""
    threshold = energy_threshold(samples, false_alarm, uncertainty_db)
    signal = samples * power_ratio(snr_db)
    turning = (threshold - signal) / samples
    if faded:
        turning = threshold / samples
    noise, weights = _noise_levels(uncertainty_db, turning, 1 / math.sqrt(samples))
    detection = exceedance(samples, threshold / noise, signal / noise, faded=faded)
    return min(float(np.sum(detection * weights)), 1.0)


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
