"""The weighted sum of soft reports: its weights, and its distribution with the primary present and absent."""

import math
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.dsp.radiometer import report_moments
from cophase_core.schemes.sensing import Sensing
from cophase_core.sensing.energy_law import report_distribution
from cophase_core.sensing.soft_reports import ReportLaws, ReportScales, amplitude_shares, condensed

EXACT_KINDS = 32
"""Sensors of so many kinds, those that weigh most, enter with their exact laws. The rest add up to a normal one."""


class Resolution(NamedTuple):
    """How finely a distribution is worked out."""

    lattice: int
    energies: int
    amplitudes: int

    @classmethod
    def of(cls, laws: ReportLaws) -> "Resolution":
        """The resolution for some laws.

        Each value of a link's amplitude costs a pass over the lattice, so radio links get a coarser one.
        """
        values = laws.amplitudes.shape[1]
        lattice = 2**13 if values > 1 else 2**15
        return cls(lattice=lattice, energies=2048, amplitudes=values)

    def halved(self) -> "Resolution":
        return Resolution._make(max(each // 2, 1) for each in self)


class Distribution(NamedTuple):
    """Rising values, and the probability of less than each."""

    values: Reals
    below: Reals


def report_weights(scheme: Sensing, laws: ReportLaws, powers: Reals) -> Reals:
    """(sensors,), at most 1 in size: each slot's signal over its noise, which for ideal reports is proportional to γ.

    Over the air the sensors have applied the weights themselves.
    """
    if scheme.reporting == "over_the_air":
        return np.ones(len(laws.snr))
    scales = ReportScales.of(scheme, laws.snr, powers)
    mean, variance = laws.amplitude_moments()
    weights = scales.worth * mean * laws.gain / (laws.gain**2 * scales.spread(mean, variance) + laws.noise)
    largest = np.abs(weights).max()
    if largest == 0:
        return np.ones(len(weights))
    scaled: Reals = weights / largest
    return scaled


def sum_distributions(scheme: Sensing, laws: ReportLaws, powers: Reals, fine: Resolution) -> list[Distribution]:
    """The sum's two laws: with the primary present at one of some equally likely `powers`, and with it absent."""
    weights = report_weights(scheme, laws, powers)
    noise = _noise_of_sum(scheme, laws, weights)
    laws = laws._replace(gain=laws.gain * weights)
    if len(powers) > 1:  # the steps between the powers are coarser than any lattice
        fine = fine.halved().halved()
    present = [_distribution(scheme, laws._replace(snr=laws.snr * power), noise, fine) for power in powers]
    absent = _distribution(scheme, laws._replace(snr=laws.snr * 0), noise, fine)
    values = np.unique([each.values for each in present])
    return [Distribution(values, np.mean([np.interp(values, *each) for each in present], axis=0)), absent]


def _noise_of_sum(scheme: Sensing, laws: ReportLaws, weights: Reals) -> float:
    """The variance of the noise in the weighted sum. Over the air all sensors share one slot."""
    if scheme.reporting == "over_the_air":
        return float(laws.noise[0])
    return float((weights**2 * laws.noise).sum())


def kinds_of(laws: ReportLaws) -> tuple[ReportLaws, Reals]:
    """The sensors that differ, and how many there are of each."""
    rows, counts = np.unique(np.column_stack(laws), axis=0, return_counts=True)
    kinds = ReportLaws(snr=rows[:, 0], offset=rows[:, 1], gain=rows[:, 2], noise=rows[:, 3], amplitudes=rows[:, 4:])
    return kinds, counts.astype(float)


def _distribution(scheme: Sensing, laws: ReportLaws, noise: float, fine: Resolution) -> Distribution:
    """The law of Σ a · gain · (z − offset) + noise.

    Each term is rounded to a lattice about its mean, and the FFT adds them.
    """
    kinds, counts = kinds_of(laws)
    faded = scheme.primary_fading == "rayleigh"
    shift, spread = report_moments(scheme.samples, scheme.noise_uncertainty_db, kinds.snr, faded=faded)
    link, link_variance = kinds.amplitude_moments()
    means = kinds.gain * link * (shift - kinds.offset)
    variances = kinds.gain**2 * (link**2 * spread + link_variance * (spread + (shift - kinds.offset) ** 2))
    reach = 10 * math.sqrt((counts * variances).sum() + noise) + 20 * math.sqrt(variances.max())
    step = 2 * reach / fine.lattice
    edges = step * (np.arange(fine.lattice) - fine.lattice // 2 + 0.5)
    order = np.argsort(-counts * variances, kind="stable")
    normal = noise + (counts * variances)[order[EXACT_KINDS:]].sum()
    spectrum = np.exp(-normal * (2 * np.pi * np.fft.rfftfreq(fine.lattice, step)) ** 2 / 2).astype(complex)
    for row in order[:EXACT_KINDS]:
        z, below = report_distribution(
            scheme.samples, scheme.noise_uncertainty_db, kinds.snr[row], faded, fine.energies
        )
        factors = kinds.gain[row] * kinds.amplitudes[row]
        if len(factors) > fine.amplitudes:
            factors = condensed(factors, amplitude_shares(len(factors)), fine.amplitudes)
        chances = _scaled_chances(Distribution(z - kinds.offset[row], below), factors, edges + means[row])
        spectrum *= np.fft.rfft(np.fft.ifftshift(chances)) ** counts[row]
    below = np.cumsum(np.fft.fftshift(np.fft.irfft(spectrum, fine.lattice)))
    return Distribution(edges + (counts * means).sum(), (below / below[-1]).clip(0, 1))


def _scaled_chances(law: Distribution, factors: Reals, edges: Reals) -> Reals:
    """The probability of each cell up to an edge, for a value times a factor that is drawn by `amplitude_shares`."""
    distinct, which = np.unique(factors, return_inverse=True)
    below = np.zeros(len(edges))
    for factor, share in zip(distinct, np.bincount(which, amplitude_shares(len(factors))), strict=True):
        if factor > 0:
            below += share * np.interp(edges / factor, *law)
        elif factor < 0:
            below += share * (1 - np.interp(edges / factor, *law))
        else:
            below += share * (edges >= 0)
    below[-1] = 1
    return np.diff(below, prepend=0)
