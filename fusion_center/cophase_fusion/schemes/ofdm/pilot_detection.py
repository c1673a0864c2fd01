"""Finding the pilot comb blindly (Zhang 2014, section 3.3.1).

Every comb is read as if it held the pilots. The right one then shows the channel's few taps, and the
others show something like noise. A detector scores (symbols, combs, pilots) taps; the highest score wins.
"""

from collections.abc import Callable

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples, energy
from cophase_core.dsp.ofdm import combs, zadoff_chu
from cophase_core.schemes.ofdm import Ofdm


def comb_taps(received: Samples, pilots: int) -> Samples:
    """(symbols, combs, pilots): the unitary inverse DFT of each comb over the pilot sequence (eq. 3.25)."""
    return np.fft.ifft(combs(received, pilots) * zadoff_chu(pilots).conj(), norm="ortho")


def tap_delays(scheme: Ofdm) -> Labels:
    """The delay of each tap. Co-phasing makes the response real, so its taps lie on both sides of zero."""
    delays = np.arange(scheme.pilots)
    if not scheme.cophased:
        return delays
    return np.where(2 * delays < scheme.pilots, delays, delays - scheme.pilots)


def variance(taps: Samples, scheme: Ofdm) -> Reals:
    """The variance of the magnitudes (eq. 3.26), which is largest for the pilots, despite the text before it."""
    score: Reals = np.sqrt(energy(taps)).var(axis=-1)
    return score


def subspace(taps: Samples, scheme: Ofdm) -> Reals:
    """Less the energy outside the `cyclic_prefix` taps nearest to zero delay, where the pilots leave only noise."""
    late = np.argsort(np.abs(tap_delays(scheme)), kind="stable")[scheme.cyclic_prefix :]
    score: Reals = -energy(taps[..., late]).sum(axis=-1)
    return score


def jarque_bera(taps: Samples, scheme: Ofdm) -> Reals:
    """How far the real and imaginary parts, pooled, are from Gaussian: (Np/3)(skew² + (kurtosis − 3)²/4)."""
    parts = np.concatenate([taps.real, taps.imag], axis=-1, dtype=np.float64)  # fourth powers would overflow
    parts -= parts.mean(axis=-1, keepdims=True)
    squares = parts * parts
    power = squares.mean(axis=-1) + 1e-30
    skew = (squares * parts).mean(axis=-1) / power**1.5
    kurtosis = (squares * squares).mean(axis=-1) / power**2
    score: Reals = scheme.pilots / 3 * (skew**2 + (kurtosis - 3) ** 2 / 4)
    return score


def centroid(taps: Samples, scheme: Ofdm) -> Reals:
    """Less the energy's mean distance from zero delay. It needs no knowledge of the channel's length."""
    energies = energy(taps)
    distances = np.abs(tap_delays(scheme)).astype(energies.dtype)
    totals = energies @ np.ones_like(distances)  # several times faster than `sum` along so short an axis
    score: Reals = -(energies @ distances) / (totals + 1e-30)
    return score


def first_tap(taps: Samples, scheme: Ofdm) -> Reals:
    """The real part of the tap at zero delay, where co-phasing gathers most of the energy."""
    return taps[..., 0].real


DETECTORS: dict[str, Callable[[Samples, Ofdm], Reals]] = {
    "variance": variance,
    "subspace": subspace,
    "jb": jarque_bera,
    "centroid": centroid,
    "tap0": first_tap,
}
