"""The mean and variance of the energy Σ|r|² of N samples, and of that energy in standard units.

The noise has a power that is uniform in ±`uncertainty_db` around 1. A signal has a constant modulus and the SNR γ,
which Rayleigh fading makes exponential from block to block.
"""

import math

import numpy as np

from cophase_core.arrays import Reals


def noise_energy(samples: int, uncertainty_db: float) -> tuple[float, float]:
    """The mean and the standard deviation of the energy of noise alone: N and √N if its level is certain."""
    first, second = (_level_moment(uncertainty_db, order) for order in (1, 2))
    return samples * first, math.sqrt(samples * second + samples**2 * max(second - first**2, 0))


def standardised(energies: Reals, samples: int, uncertainty_db: float) -> Reals:
    """The soft report z, which has mean 0 and variance 1 in noise alone."""
    mean, deviation = noise_energy(samples, uncertainty_db)
    return (energies - mean) / deviation


def report_moments(samples: int, uncertainty_db: float, snr: Reals | float, *, faded: bool) -> tuple[Reals, Reals]:
    """The mean and the variance of z with a signal: √N γ and 1 + 2γ for a steady one in certain noise."""
    mean, deviation = noise_energy(samples, uncertainty_db)
    snr = np.asarray(snr, float)
    shift = samples * snr / deviation
    return shift, 1 + 2 * snr * mean / deviation**2 + faded * shift**2


def _level_moment(uncertainty_db: float, order: int) -> float:
    reach = order * uncertainty_db * math.log(10) / 10
    if reach == 0:
        return 1.0
    return math.sinh(reach) / reach
