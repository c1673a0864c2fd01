"""Periodograms that are held as sums c over lags k, with the height Re Σ c[k]·exp(jωk) at the offset ω."""

import numpy as np

from cophase_core.arrays import Reals, Samples, energy
from cophase_core.dsp.phasors import unit_phasor

_PADDING = 4
_NEWTON_STEPS = 2


def autocorrelations(tones: Samples) -> Samples:
    """Σ x[n + k]·x*[n] over all antennas: (sensors, blocks, lags) from (sensors, blocks, antennas, length) tones."""
    length = tones.shape[-1]
    spectra = np.fft.ifft(_padded(tones, 2 * length, np.complex128), norm="forward")
    powers = energy(spectra)
    total = powers[:, :, 0]
    for antenna in range(1, powers.shape[2]):
        total += powers[:, :, antenna]
    return np.fft.rfft(total, norm="forward")[..., :length]


def heights(sums: Samples, offsets: Reals) -> Reals:
    """The (...) heights of (..., lags) periodograms at (...) offsets in radians a sample."""
    conjugate_phasors = unit_phasor(offsets[..., None] * np.arange(0.0, -sums.shape[-1], -1))
    values: Reals = np.einsum("...p,...p->...", sums.view(np.float32), conjugate_phasors.view(np.float32))
    return values


def peaks(sums: Samples) -> Reals:
    """The (...) offsets at which (..., lags) periodograms are highest.

    Each is the best bin of a padded transform, refined by Newton's method.
    """
    lags = np.arange(sums.shape[-1], dtype=np.float32)
    bins = _PADDING * len(lags)
    bin_width = 2 * np.pi / bins
    best_bins = np.fft.irfft(_padded(sums, bins // 2 + 1, np.complex64)).argmax(axis=-1)
    signed_bins = (best_bins + bins // 2) % bins - bins // 2
    offsets: Reals = signed_bins * bin_width
    for _ in range(_NEWTON_STEPS):
        # With `*`, NumPy would swap the factors of a large product to reuse the temporary, which rounds differently.
        terms = np.multiply(sums, unit_phasor(offsets[..., None] * lags))
        slopes = np.einsum("...k,k", terms.imag, -lags)
        curvatures = np.einsum("...k,k", terms.real, lags**2)
        steps = np.divide(slopes, curvatures, out=np.zeros(slopes.shape, np.float32), where=curvatures > 0)
        offsets += steps.clip(-bin_width, bin_width)
    return offsets


def _padded(values: Samples, length: int, dtype: type[np.complex64 | np.complex128]) -> Samples:
    """The values with zeros up to `length`. NumPy transforms several rows at once only if it need not pad them."""
    padded = np.zeros((*values.shape[:-1], length), dtype)
    padded[..., : values.shape[-1]] = values
    return padded
