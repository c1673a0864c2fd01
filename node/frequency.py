"""A sensor's frequency offset, from the pilots of many blocks.

Every block has a new channel, so blocks add in power and not in phase: the maximum-likelihood
offset is the peak of the summed periodograms, for which the summed autocorrelations suffice.
"""

import numpy as np

from cophase_core.arrays import Reals, Samples, unit_phasor

_MEMORIES = 4.0 ** np.arange(1, 9)
"""The time constants, in blocks, of the sums that are kept side by side."""
_DECAYS = (1 - 1 / _MEMORIES)[:, None, None]
_DOUBT = 2.5
"""The standard deviations by which a shorter memory must contradict a longer one to overrule it."""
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
        self._sums = np.zeros((len(_MEMORIES), pilot_symbols), complex)
        self._blocks = 0

    def follow(self, pilots: Samples) -> Reals:
        """For (blocks, antennas, pilots) as heard, each block's offset in radians a sample.

        The pilots turn by minus the offset. A block's estimate rests on it and the blocks before it.
        """
        step = max(_CHUNK // pilots[0].size, 1)
        return np.concatenate([self._follow(pilots[start : start + step]) for start in range(0, len(pilots), step)])

    def _follow(self, pilots: Samples) -> Reals:
        sums = self._accumulate(pilots)
        offsets = _peaks(sums)
        # heights[a, b] is the periodogram of memory a at the peak of memory b.
        turns = unit_phasor(-offsets[..., None] * np.arange(self.pilot_symbols))
        heights = np.einsum("anp,bnp->abn", sums.view(float), turns.view(np.float32).astype(float))
        peaks = np.einsum("aan->an", heights)

        ages = self._blocks - np.arange(len(pilots))[::-1]
        weights = (1 - _DECAYS[:, 0] ** ages) / (1 - _DECAYS[:, 0])
        squares = (1 - _DECAYS[:, 0] ** (2 * ages)) / (1 - _DECAYS[:, 0] ** 2)
        # The peak stands on a floor of noise, and the weaker the pilots the more that noise scatters it.
        signal_share = np.maximum(1 - pilots.shape[1] * weights / peaks.clip(1e-30), 1e-6)[-1]
        allowed = _DOUBT**2 / 2 * squares / weights / signal_share
        shorter = np.triu(np.ones((len(_MEMORIES),) * 2, bool), 1)[..., None]
        contradicted = (shorter & (peaks[:, None] - heights > allowed[:, None])).any(axis=0)
        longest = len(_MEMORIES) - 1 - contradicted[::-1].argmin(axis=0)
        return offsets[longest, np.arange(len(pilots))]

    def _accumulate(self, pilots: Samples) -> Samples:
        """(memories, blocks, lags) running sums c, scaled so that a periodogram is Re Σ c[k]·exp(jωk)."""
        spectra = np.fft.fft(pilots.astype(complex), 2 * self.pilot_symbols)
        lags = np.fft.ihfft((spectra.real**2 + spectra.imag**2).sum(axis=1))[:, : self.pilot_symbols]
        lags[:, 0] /= 2
        sums = np.repeat(lags[None] * (2 / self.pilot_symbols), len(_MEMORIES), axis=0)
        sums[:, 0] += _DECAYS[:, 0] * self._sums
        shift = 1
        while shift < len(pilots):
            sums[:, shift:] += _DECAYS**shift * sums[:, :-shift]
            shift *= 2
        self._sums = sums[:, -1].copy()
        self._blocks += len(pilots)
        return sums


def _peaks(sums: Samples) -> Reals:
    """Where each periodogram is highest: the best bin of a padded transform, refined by Newton's method."""
    single, lags = sums.astype(np.complex64), np.arange(sums.shape[-1], dtype=np.float32)
    bins = _PADDING * len(lags)
    width = 2 * np.pi / bins
    offsets: Reals = ((np.fft.irfft(single, bins).argmax(axis=-1) + bins // 2) % bins - bins // 2) * width
    for _ in range(_NEWTON_STEPS):
        terms = single * unit_phasor(offsets[..., None] * lags)
        slope, bend = np.einsum("abk,k", terms.imag, -lags), np.einsum("abk,k", terms.real, lags**2)
        offsets += np.divide(slope, bend, out=np.zeros_like(slope), where=bend > 0).clip(-width, width)
    return offsets
