"""The mean of the sensors' symbols z, from what arrived. Each function gives one for each value."""

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples, energy
from cophase_core.dsp.nomographic import majority

_LEAST_REFERENCE_SIGMAS = 2


def statistical_mean(received: Reals, mean_gain: float) -> Reals:
    """Re(r)/Σ√γd·m₁. Sensors that are never expected to send tell nothing, which leaves 0."""
    if mean_gain > 1e-200:
        return received / mean_gain
    return np.zeros_like(received)


def reference_mean(received: Reals, reference: Reals, noises: int) -> Reals:
    """Re(r)/Re(r_ref), where both are sums with that many samples of unit noise.

    A ratio of noisy numbers has no variance. So where the reference is within a floor F of 0, the estimate is
    Re(r)·Re(r_ref)/F² instead, which falls to 0 with it. F is two standard deviations of its noise.
    """
    means: Reals = received * reference / _divisors(reference, noises)
    return means


def reference_magnification(reference: Reals, size: Reals, noises: int) -> Reals:
    """How much `reference_mean` magnifies rounding, where the reference is what is left of terms of that `size`."""
    factors: Reals = np.maximum(size / np.sqrt(_divisors(reference, noises)), 1)
    return factors


def _divisors(reference: Reals, noises: int) -> Reals:
    return np.maximum(reference**2, _LEAST_REFERENCE_SIGMAS**2 * noises / 2)


def ideal_mean(samples: Samples) -> tuple[Reals, Labels]:
    """From (blocks, sensors, values + 1) samples without noise. NaN where no sensor had a reading.

    It also gives the (blocks, 1) number that had one.
    """
    counts = np.count_nonzero(samples[:, :, -1:], axis=1)
    sums = samples[:, :, :-1].real.sum(axis=1, dtype=float)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan), counts


def energy_vote(samples: Samples) -> Reals:
    """From (blocks, rows, 2·values) samples: +1 where the first symbol of a pair has more energy, and otherwise −1."""
    energies = energy(samples).sum(axis=1, dtype=float)
    return majority(energies[:, ::2], energies[:, 1::2])


def ideal_vote(samples: Samples) -> Reals:
    """The same without noise, by counting, as rounding must not break a tie. NaN where no sensor voted."""
    counts = np.count_nonzero(samples, axis=1)
    ayes = counts[:, ::2]
    noes = counts[:, 1::2]
    return np.where(ayes + noes > 0, majority(ayes, noes), np.nan)
