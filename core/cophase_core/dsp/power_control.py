"""Power control from noisy pilots, so that the air adds the sensors' values with nearly equal weights.

A sensor hears P pilots y at SNR γp over a link g of unit mean power. Its MMSE estimate of g is
ĥ = √γp·Σy/(1 + Pγp), of variance q = Pγp/(1 + Pγp). It multiplies its value by b, with ∠b = −∠ĥ and

    phase       |b| = 1
    capped      |b| = min(1, η/|ĥ|)
    truncated   |b| = η/|ĥ|, or 0 if |ĥ| < η

The value then arrives with the real gain a = Re(g·b). A sensor needs only `weight_sizes`, so SciPy is imported
by the functions that use it.
"""

from typing import Literal, NamedTuple

import numpy as np

from cophase_core.arrays import Reals, Samples
from cophase_core.dsp.decibels import amplitude_ratio, power_ratio

Rule = Literal["phase", "capped", "truncated"]

_SEARCHED_LOG_LEVELS = np.log(np.logspace(-9, 1.5, 64))
"""Relative to the spread of ĥ."""


def weight_sizes(pilots: Samples, rule: Rule, threshold: Reals | float) -> Reals:
    """|b| of shape (...) for (..., P) pilots. `threshold` is the |Σy| at which |ĥ| = η; see `PowerDesign`."""
    heard = np.abs(pilots.sum(axis=-1, dtype=complex))
    if rule == "phase":
        return np.ones(heard.shape, np.float32)
    sizes: Reals = (threshold / np.maximum(heard, threshold)).astype(np.float32)
    if rule != "capped":
        sizes = sizes * (heard >= threshold)
    return sizes


class Moments(NamedTuple):
    """Of a link of unit mean power in Rayleigh fading."""

    first: Reals
    """m₁ = E a."""
    second: Reals
    """m₂ = E a²."""
    power: Reals
    """E|b|²: the share of its peak power that the sensor spends."""


def moments(rule: Rule, level: Reals | float, pilot_snr: Reals | float) -> Moments:
    """For the level η and the SNR Pγp of all a block's pilots together, as a ratio. With u = η²/q:

                m₁                  E|b|²                   m₂ − (1 − q)/2·E|b|²
    phase       √(πq)/2             1                       q
    capped      √(πq)/2·erf(√u)     1 − e^(−u) + u·E₁(u)    q(1 − e^(−u))
    truncated   η·e^(−u)            u·E₁(u)                 η²·e^(−u)
    """
    from scipy import special

    level, snr = np.broadcast_arrays(np.asarray(level, float), np.asarray(pilot_snr, float))
    q = snr / (1 + snr)
    u = level**2 / q
    if rule == "phase":
        first = np.sqrt(np.pi * q) / 2
        power = np.ones_like(q)
        known = q
    elif rule == "capped":
        at_cap = -np.expm1(-u)
        first = np.sqrt(np.pi * q) / 2 * special.erf(np.sqrt(u))
        power = at_cap + u * special.exp1(u)
        known = q * at_cap
    else:
        first = level * np.exp(-u)
        power = u * special.exp1(u)
        known = level**2 * np.exp(-u)
    return Moments(first, known + power / (2 * (1 + snr)), power)


class PowerDesign(NamedTuple):
    """What the link budget fixes before any pilot is heard. Each array is (sensors,).

    The `level` is η of a sensor of the mean amplitude. A sensor that arrives stronger has an η lower by as much, so
    that all aim at the same received amplitude. Gains are in units of the noise's amplitude at the center.
    """

    level: float
    thresholds: Reals
    """Each sensor's argument to `weight_sizes`."""
    mean_gains: Reals
    """√γd·m₁."""
    gain_variances: Reals
    """γd·(m₂ − m₁²)."""
    powers: Reals
    """E|b|²."""

    def mse(self, noises: float, correlation: float = 0) -> float:
        """The error of Re(r)/Σ√γd·m₁ as the mean of values of mean 0, variance 1 and that correlation.

        The received sum r holds `noises` samples of noise: 1 over the air, and N in slots. For N equal links this is
        (m₂/m₁² − 1)/N + n/(2γd·N²·m₁²). Unequal mean gains add the error of a weighted mean.
        """
        total = float(self.mean_gains.sum())
        if total**2 == 0:
            return np.inf
        imbalance = float(np.sum((self.mean_gains / total - 1 / len(self.mean_gains)) ** 2))
        return (float(self.gain_variances.sum()) + noises / 2) / total**2 + (1 - correlation) * imbalance


def design(rule: Rule, level: float, data_snr_db: Reals, pilot_snr_db: Reals, pilot_symbols: int) -> PowerDesign:
    """For the (sensors,) SNRs of a link budget, gains included."""
    amplitudes = amplitude_ratio(data_snr_db)
    pilot_snr = power_ratio(pilot_snr_db)
    levels = level * amplitudes.mean() / amplitudes
    first, second, powers = moments(rule, levels, pilot_symbols * pilot_snr)
    thresholds = levels * (1 + pilot_symbols * pilot_snr) / np.sqrt(pilot_snr)
    return PowerDesign(level, thresholds, amplitudes * first, amplitudes**2 * np.maximum(second - first**2, 0), powers)


def best_level(
    rule: Rule, data_snr_db: Reals, pilot_snr_db: Reals, pilot_symbols: int, noises: float, correlation: float = 0
) -> float:
    """The level of least `PowerDesign.mse`. `phase` has no use for one, and gets 1."""
    from scipy import optimize

    if rule == "phase":
        return 1.0

    def log_mse(log_level: float) -> float:
        found = design(rule, float(np.exp(log_level)), data_snr_db, pilot_snr_db, pilot_symbols)
        return float(np.log(min(found.mse(noises, correlation), 1e300)))

    strongest = pilot_symbols * power_ratio(float(pilot_snr_db.max()))
    grid = _SEARCHED_LOG_LEVELS + np.log(strongest / (1 + strongest)) / 2
    best = int(np.argmin([log_mse(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(np.exp(optimize.minimize_scalar(log_mse, bounds=bounds, method="bounded", options={"xatol": 1e-6}).x))
