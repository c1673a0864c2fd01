"""The local detectors of a spectrum: their statistics, and thresholds that hold a false-alarm rate.

Sensors decide with these, and the channel server measures them for the `optimal` rule. Each
threshold takes a few milliseconds and NumPy alone, since every node works out its own.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from statistics import NormalDist

import numpy as np

from cophase_core.arrays import Flags, Reals, Samples, energy
from cophase_core.schemes.sensing import Sensing

_RAYLEIGH_SKEW = 2 * math.sqrt(math.pi) * (math.pi - 3) / (4 - math.pi) ** 1.5
_RAYLEIGH_EXCESS = (32 - 3 * math.pi**2) / (4 - math.pi) ** 2 - 3


def detect(scheme: Sensing, observed: Samples) -> Flags:
    """(blocks,): whether each row of (blocks, samples) holds more than noise of nominal power 1."""
    return detect_in_power(scheme, energy(transformed(scheme, observed)))


def transformed(scheme: Sensing, observed: Samples) -> Samples:
    """The linear first step of a detector: `jb` and `peak` look at all bins of one unwindowed FFT."""
    if scheme.detector == "energy":
        return observed
    return np.fft.fft(observed, norm="ortho")


def detect_in_power(scheme: Sensing, power: Reals) -> Flags:
    """The rest of `detect`, from the squared magnitudes of what `transformed` gave."""
    samples = scheme.samples
    false_alarm = scheme.false_alarm
    total = power.sum(axis=-1).astype(float)
    if scheme.detector == "energy":
        present = total > energy_threshold(samples, false_alarm, scheme.noise_uncertainty_db)
    elif scheme.detector == "peak":
        present = power.max(axis=-1) > total * peak_threshold(samples, false_alarm)
    else:
        present = jarque_bera(np.sqrt(power)) > jarque_bera_threshold(samples, false_alarm)
    return np.asarray(present)


def jarque_bera(values: Reals) -> Reals:
    """JB = N/6 (S² + (K − 3)²/4) along the last axis, from skewness S and kurtosis K (Zhang 2014, eq. 2.6-2.8)."""
    mean = values.mean(axis=-1, keepdims=True)
    deviations = values / mean - 1  # scaled, so that fourth powers fit single precision at any SNR
    squares = deviations * deviations
    moments = (deviations, squares, squares * deviations, squares * squares)
    return jarque_bera_of_moments(values.shape[-1], *(terms.mean(axis=-1).astype(float) for terms in moments))


def jarque_bera_of_moments(samples: int, first: Reals, second: Reals, third: Reals, fourth: Reals) -> Reals:
    """The same from the first four moments about any point."""
    variance = second - first**2
    skew = (third - 3 * first * second + 2 * first**3) / variance**1.5
    kurtosis = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / variance**2
    statistic: Reals = samples / 6 * (skew**2 + (kurtosis - 3) ** 2 / 4)
    return statistic


@lru_cache(1024)
def jarque_bera_threshold(samples: int, false_alarm: float) -> float:
    """The simulated 1 − Pf quantile of JB for Rayleigh magnitudes, which is what noise gives.

    The textbook's χ² threshold is for normal samples and would alarm every time. Between the rows
    of the table this interpolates √N ln(JB / JB∞), which settles to a constant as N grows.
    """
    scores, counts, quantiles = _jarque_bera_table()
    limit = (_RAYLEIGH_SKEW**2 + _RAYLEIGH_EXCESS**2 / 4) / 6
    score = NormalDist().inv_cdf(1 - false_alarm)
    logs = np.array([np.interp(score, scores, row) for row in np.log(quantiles)])
    settled = np.interp(math.log(samples), np.log(counts), (logs - np.log(limit * counts)) * np.sqrt(counts))
    return float(limit * samples * math.exp(settled / math.sqrt(samples)))


@cache
def _jarque_bera_table() -> tuple[Reals, Reals, Reals]:
    _, header, *rows = Path(__file__).with_name("jarque_bera.csv").read_text("ascii").splitlines()
    table = np.array([row.split(",") for row in rows], float)
    return np.array(header.split(",")[1:], float), table[:, 0], table[:, 1:]


@lru_cache(1024)
def peak_threshold(samples: int, false_alarm: float) -> float:
    """The share x of all power that the strongest of N noise bins exceeds with probability Pf.

    Fisher's (1929) exact law: Pf = Σ (−1)^(k−1) C(N, k) (1 − kx)^(N−1) over k < 1/x. The search
    stays where the first term is at most 12, so that the series cancels little and soon ends.
    """

    def exceeded(share: float) -> float:
        total = log_choices = 0.0
        for k in range(1, min(samples, 80) + 1):
            log_choices += math.log((samples - k + 1) / k)
            if k * share < 1:
                total -= (-1) ** k * math.exp(log_choices + (samples - 1) * math.log1p(-k * share))
        return total

    lowest = max(1 / samples, -math.expm1(math.log(12 / samples) / (samples - 1)))
    return _solve(exceeded, false_alarm, lowest, 1)


@lru_cache(1024)
def energy_threshold(samples: int, false_alarm: float, uncertainty_db: float) -> float:
    """The t that Σ|w|² exceeds with probability Pf, on average over noise levels uniform in ±`uncertainty_db`.

    At unit noise power the sum is Gamma(N). This integrates the density of its logarithm, in which
    a change of the noise level is a shift.
    """
    width = 1 / math.sqrt(samples)
    logs = np.linspace(-9 * width - 24 / samples, math.log1p(9 * width + 40 / samples), 2**15)
    beyond = _integral_from_right(np.exp(samples * (logs - np.expm1(logs))))
    beyond /= beyond[0]
    step = logs[1] - logs[0]
    reach = uncertainty_db * math.log(10) / 10
    summed = _integral_from_right(beyond) * step

    def integral(log: float) -> float:
        return float(np.interp(log, logs, summed) + max(logs[0] - log, 0))

    def exceeded(log: float) -> float:
        if reach < 10 * step:
            return float(np.interp(log, logs, beyond))
        return (integral(log - reach) - integral(log + reach)) / (2 * reach)

    return samples * math.exp(_solve(exceeded, false_alarm, logs[0] - reach, logs[-1] + reach))


def _integral_from_right(values: Reals) -> Reals:
    """By the trapezoidal rule, in steps of 1."""
    integral: Reals = np.cumsum(values[::-1])[::-1] - (values + values[-1]) / 2
    return integral


def _solve(falling: Callable[[float], float], target: float, low: float, high: float) -> float:
    for _ in range(52):
        middle = (low + high) / 2
        if falling(middle) > target:
            low = middle
        else:
            high = middle
    return (low + high) / 2
