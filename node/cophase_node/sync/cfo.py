"""A sensor's frequency offset, from the pilots of many blocks.

Every block has a new channel, so blocks add in power and not in phase: the maximum-likelihood
offset is the peak of the summed periodograms, for which the summed autocorrelations suffice.
"""

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.dsp.phasors import phasor_from_radians, unit_phasor

_TIME_CONSTANTS = 4.0 ** np.arange(1, 9)
"""The time constants, in blocks, of the sums that are kept side by side."""
_DECAYS = (1 - 1 / _TIME_CONSTANTS)[:, None, None]
_SHORTER = np.triu(np.ones((len(_TIME_CONSTANTS),) * 2, bool), 1)[..., None]
_THRESHOLD_SIGMAS = 3.5
"""The standard deviations by which a shorter memory must contradict a longer one to overrule it."""
_STRIDE = 4
"""Blocks between two estimates."""
_PADDING = 4
_NEWTON_STEPS = 2
_CHUNK = 2**13


class FrequencyTracker:
    """Uses the longest memory that no shorter one contradicts (Lepski's rule).

    A steady oscillator is thus averaged ever longer, and a drifting or jumping one is followed,
    with no need to know how fast it moves.
    """

    def __init__(self, pilot_symbols: int) -> None:
        self.pilot_symbols = pilot_symbols
        self._sums = np.zeros((len(_TIME_CONSTANTS), pilot_symbols), complex)
        self._blocks = 0
        self._offset = 0.0

    def follow(self, pilots: Samples) -> Reals:
        """For (blocks, antennas, pilots) as heard, each block's offset in radians a sample.

        The pilots turn by minus the offset. A block's estimate rests on it and the blocks before it.
        """
        step = max(_CHUNK // pilots[0].size, 1)
        return np.concatenate([self._follow(pilots[start : start + step]) for start in range(0, len(pilots), step)])

    def _follow(self, pilots: Samples) -> Reals:
        before = self._blocks + np.arange(len(pilots))
        due = before % _STRIDE == 0
        sums = self._accumulate(pilots)
        if not due.any():
            return np.full(len(pilots), self._offset)
        sums = np.ascontiguousarray(sums[:, due], np.complex64)
        known = np.r_[self._offset, _choose(sums, before[due] + 1, pilots.shape[1])]
        self._offset = known[-1]
        offsets: Reals = known[np.cumsum(due)]
        return offsets

    def _accumulate(self, pilots: Samples) -> Samples:
        """(memories, blocks, lags) running sums c, scaled so that a periodogram is Re Σ c[k]·exp(jωk)."""
        spectra = np.fft.fft(pilots.astype(complex), 2 * self.pilot_symbols)
        lags = np.fft.ihfft((spectra.real**2 + spectra.imag**2).sum(axis=1))[:, : self.pilot_symbols]
        lags[:, 0] /= 2
        sums = np.repeat(lags[None] * (2 / self.pilot_symbols), len(_TIME_CONSTANTS), axis=0)
        sums[:, 0] += _DECAYS[:, 0] * self._sums
        parts, shift = sums.view(float), 1
        while shift < len(pilots):
            parts[:, shift:] += _DECAYS**shift * parts[:, :-shift]
            shift *= 2
        self._sums = sums[:, -1].copy()
        self._blocks += len(pilots)
        return sums


class FrequencyCorrection:
    """A sensor's tracker, which starts anew when the number of pilots changes."""

    def __init__(self) -> None:
        self._tracker: FrequencyTracker | None = None

    def forget(self) -> None:
        self._tracker = None

    def steady(self, pilots: Samples, origin: float = 0) -> tuple[Samples, Reals]:
        """The pilots as they would have been with the phase of sample `origin`, and the (blocks, 1) offsets."""
        _, antennas, length = pilots.shape
        if self._tracker is None or self._tracker.pilot_symbols != length:
            self._tracker = FrequencyTracker(length)
        offsets = self._tracker.follow(pilots)[:, None]
        turns = phasor_from_radians(offsets * (np.arange(antennas * length) - origin))
        return pilots * turns.reshape(pilots.shape), offsets


def _choose(sums: Samples, ages: Labels, antennas: int) -> Reals:
    """One offset for each column of (memories, moments, lags) sums, which hold `ages` blocks."""
    offsets = _peaks(sums)
    # heights[a, b] is the periodogram of memory a at the peak of memory b.
    turns = unit_phasor(-offsets[..., None] * np.arange(sums.shape[-1]))
    heights = np.einsum("anp,bnp->abn", sums.view(np.float32), turns.view(np.float32))
    peaks = np.einsum("aan->an", heights)

    decays = _DECAYS[:, 0]
    weights, squares = (1 - decays**ages) / (1 - decays), (1 - decays ** (2 * ages)) / (1 - decays**2)
    # The peak stands on a floor of noise, and the weaker the pilots the more that noise scatters it.
    signal_share = np.maximum(1 - antennas * weights[-1] / peaks[-1].clip(1e-6), 1e-6)
    allowed = _THRESHOLD_SIGMAS**2 / 2 * squares / weights / signal_share
    contradicted = (_SHORTER & (peaks[:, None] - heights > allowed[:, None])).any(axis=0)
    longest = len(_TIME_CONSTANTS) - 1 - contradicted[::-1].argmin(axis=0)
    # Where the offset moves, the longest memory that passes already lags, so the one before it is taken.
    chosen = np.maximum(longest - contradicted[-1], 0)
    best: Reals = offsets[chosen, np.arange(len(ages))]
    return best


def _peaks(sums: Samples) -> Reals:
    """Where each periodogram is highest: the best bin of a padded transform, refined by Newton's method."""
    lags = np.arange(sums.shape[-1], dtype=np.float32)
    bins = _PADDING * len(lags)
    width = 2 * np.pi / bins
    offsets: Reals = ((np.fft.irfft(sums, bins).argmax(axis=-1) + bins // 2) % bins - bins // 2) * width
    for _ in range(_NEWTON_STEPS):
        terms = sums * unit_phasor(offsets[..., None] * lags)
        slope, bend = np.einsum("abk,k", terms.imag, -lags), np.einsum("abk,k", terms.real, lags**2)
        offsets += np.divide(slope, bend, out=np.zeros_like(slope), where=bend > 0).clip(-width, width)
    return offsets
