"""A sensor's frequency offset, from the pilots of many blocks.

Every block has a new channel, so blocks add in power and not in phase: the maximum-likelihood
offset is the peak of the summed periodograms, for which the summed autocorrelations suffice.

The tracker uses the longest memory that no shorter one contradicts (Lepski's rule). A steady
oscillator is thus averaged ever longer, and a drifting or jumping one is followed, with no need
to know how fast it moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from cophase_core.arrays import Flags, Labels, Reals, Samples, energy
from cophase_core.dsp.phasors import unit_phasor

_TIME_CONSTANTS = 4.0 ** np.arange(1, 9)
"""The time constants, in blocks, of the sums that are kept side by side."""
_MEMORIES = len(_TIME_CONSTANTS)
_DECAYS = (1 - 1 / _TIME_CONSTANTS)[:, None]
_SHORTER = np.triu(np.ones((_MEMORIES, _MEMORIES), bool), 1)[..., None]
_THRESHOLD_SIGMAS = 3.5
"""The standard deviations by which a shorter memory must contradict a longer one to overrule it."""
_STRIDE = 4
"""Blocks between two estimates."""
_PADDING = 4
_NEWTON_STEPS = 2
_CHUNK = 2**15
"""The pilots that are worked on at once, so that the arrays stay in the cache."""
_SCREENED_FROM = 2**10
"""Moments times lags, from which `_longest_contradicted` saves more than its calls cost."""

_SPAN = 8
"""The strides that one matrix product adds to the sums."""
_WAITS = np.arange(1, _SPAN + 1)[:, None] - np.arange(_SPAN + 1)
_ACROSS_STRIDES = ((_WAITS >= 0) * _DECAYS[..., None] ** (_STRIDE * _WAITS))[:, None]
"""Takes the sums before a span, and then its strides, to the sums after each stride."""


@dataclass(frozen=True)
class TrackerState:
    """What some sensors remember of their pilots. Each array has the sensors on its first axis."""

    sums: Samples
    """(sensors, memories, lags) decaying sums c, scaled so that a periodogram is Re Σ c[k]·exp(jωk)."""
    blocks: Labels
    """The blocks heard so far."""
    offsets: Reals
    """The latest estimate, in radians a sample."""

    @classmethod
    def new(cls, sensors: int, pilot_symbols: int) -> Self:
        return cls(np.zeros((sensors, _MEMORIES, pilot_symbols), complex), np.zeros(sensors, int), np.zeros(sensors))

    @classmethod
    def join(cls, states: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*((each.sums, each.blocks, each.offsets) for each in states), strict=True)))

    def __getitem__(self, sensors: slice | Labels) -> Self:
        return type(self)(self.sums[sensors], self.blocks[sensors], self.offsets[sensors])


class FrequencyTracker:
    """The tracker of one or more sensors of the same age. It starts anew when the length of the tone changes."""

    def __init__(self, state: TrackerState | None = None) -> None:
        self.state = state

    def forget(self) -> None:
        self.state = None

    def for_sensors(self, part: slice) -> "FrequencyTracker":
        """A tracker that goes on from here for some of the sensors."""
        return FrequencyTracker(self.state and self.state[part])

    def offsets(self, tones: Samples) -> Reals:
        """Take in (sensors, blocks, antennas, length) tones. Returns (sensors, blocks) offsets in radians a sample."""
        length = tones.shape[-1]
        if self.state is None or self.state.sums.shape[-1] != length:
            self.state = TrackerState.new(len(tones), length)
        self.state, offsets = track(self.state, tones)
        return offsets


def track(state: TrackerState, pilots: Samples) -> tuple[TrackerState, Reals]:
    """The state after (sensors, blocks, antennas, length) pilots, and (sensors, blocks) offsets in radians a sample.

    The pilots turn by minus the offset. A block's estimate rests on it and the blocks before it. The sensors must
    have heard equally many blocks. A sensor's result has the same bits alone as with others.
    """
    sensors, blocks = pilots.shape[:2]
    if state.blocks.tolist() != [state.blocks[0]] * sensors:
        raise ValueError(f"expected the state of {sensors} sensors of one age, but their ages are {state.blocks}")
    step = max(_CHUNK // pilots[0, 0].size, 1)
    group = max(step // blocks, 1)
    offsets, states = np.empty((sensors, blocks)), []
    for first in range(0, sensors, group):
        rows = slice(first, first + group)
        part = state[rows]
        for start in range(0, blocks, step):
            part, offsets[rows, start : start + step] = _advance(part, pilots[rows, start : start + step])
        states.append(part)
    return TrackerState.join(states) if len(states) > 1 else states[0], offsets


def _advance(state: TrackerState, pilots: Samples) -> tuple[TrackerState, Reals]:
    """`track` for pilots that fit the cache."""
    sensors, blocks, antennas, length = pilots.shape
    age = int(state.blocks[0])
    first_due = -age % _STRIDE
    sums, last = _accumulate(state.sums, _autocorrelations(pilots), first_due)
    known = state.offsets[:, None]
    if first_due < blocks:
        noise, allowed = _thresholds(range(age + first_due + 1, age + blocks + 1, _STRIDE), antennas, sensors)
        estimates = _estimate(sums.reshape(_MEMORIES, -1, length), noise, allowed)
        known = np.concatenate([known, estimates.reshape(sensors, -1)], axis=1)
    offsets = known.repeat(_STRIDE, axis=1)[:, _STRIDE - first_due :][:, :blocks]
    return TrackerState(last, state.blocks + blocks, known[:, -1]), offsets


def _autocorrelations(pilots: Samples) -> Samples:
    """Σ x[n + k]·x*[n] over the pilots of all antennas, as (sensors, blocks, lags)."""
    length = pilots.shape[-1]
    powers = energy(np.fft.ifft(_padded(pilots, 2 * length, np.complex128), norm="forward"))
    total = powers.sum(axis=2) if powers.shape[2] > 1 else powers[:, :, 0]
    return np.fft.rfft(total, norm="forward")[..., :length]


def _accumulate(sums: Samples, lags: Samples, first_due: int) -> tuple[Samples, Samples]:
    """c ← decay·c + lags·2/length, block by block, with half of that at lag 0.

    Returns the (memories, sensors, moments, lags) sums at the blocks where an estimate is due, in single precision,
    and the (sensors, memories, lags) sums after the last block.
    """
    sensors, blocks, length = lags.shape
    # Empty blocks in front make whole strides that end at the due blocks. The decay over them is undone.
    empty = _STRIDE - 1 - first_due
    strides = (empty + blocks) // _STRIDE
    terms = np.zeros((sensors, empty + blocks, 2 * length))
    np.multiply(lags.view(float), 2 / length, out=terms[:, empty:])
    terms[..., 0] /= 2
    parts = np.empty((_MEMORIES, sensors, 1 + strides, 2 * length))
    parts[:, :, 0] = (sums.view(float) / _DECAYS**empty).swapaxes(0, 1)
    by_stride = terms[:, : strides * _STRIDE].reshape(sensors, strides, _STRIDE, 2 * length)
    np.matmul(_block_weights(_STRIDE), by_stride, out=parts[:, :, 1:].transpose(1, 2, 0, 3))
    for start in range(0, strides, _SPAN):
        span = min(_SPAN, strides - start)
        window = parts[:, :, start : start + span + 1]
        window[:, :, 1:] = _ACROSS_STRIDES[..., :span, : span + 1] @ window
    # The state decays in one step, since the rounding of each step's factor adds up over a long memory.
    last = _DECAYS**blocks * sums.view(float) + _block_weights(blocks) @ terms[:, empty:]
    return parts[:, :, 1:].astype(np.float32).view(np.complex64), last.view(complex)


@lru_cache(maxsize=8)
def _block_weights(blocks: int) -> Reals:
    """(memories, blocks): what is left of each block after the last one."""
    weights: Reals = _DECAYS ** np.arange(blocks)[::-1]
    return weights


@lru_cache(maxsize=4)
def _thresholds(moments: range, antennas: int, sensors: int) -> tuple[Reals, Reals]:
    """The noise floor of the longest memory, and how far each may fall from its peak if the pilots are strong.

    `moments` holds the blocks heard at each estimate. The last axis has them for one sensor after another.
    """
    ages = np.array(moments)
    weights, squares = (1 - _DECAYS**ages) / (1 - _DECAYS), (1 - _DECAYS ** (2 * ages)) / (1 - _DECAYS**2)
    noise, allowed = antennas * weights[-1], _THRESHOLD_SIGMAS**2 / 2 * squares / weights
    return np.concatenate([noise] * sensors), np.concatenate([allowed] * sensors, axis=1)


def _allowed_drops(longest_peaks: Reals, noise: Reals, allowed: Reals) -> Reals:
    """The peak stands on a floor of noise, and the weaker the pilots the more that noise scatters it."""
    signal_share = np.maximum(1 - noise / np.maximum(longest_peaks, 1e-6), 1e-6)
    drops: Reals = allowed / signal_share
    return drops


def _estimate(sums: Samples, noise: Reals, allowed: Reals) -> Reals:
    """One offset for each column of (memories, moments, lags) sums."""
    if sums[0].size < _SCREENED_FROM:
        return _choose(sums, noise, allowed)
    offsets = _peaks(sums[-1])
    if (moving := _longest_contradicted(sums, offsets, noise, allowed)).any():
        offsets[moving] = _choose(sums.compress(moving, axis=1), noise[moving], allowed[:, moving])
    return offsets


def _longest_contradicted(sums: Samples, offsets: Reals, noise: Reals, allowed: Reals) -> Flags:
    """The moments at which a shorter memory contradicts the longest, whose peaks are at `offsets`.

    No periodogram exceeds Σ|c|, so for a steady oscillator few of the other peaks need to be found.
    """
    heights = _heights(sums, _turns(offsets, sums.shape[-1]))
    allowed = _allowed_drops(heights[-1], noise, allowed)
    rounding = np.finfo(np.float32).eps * (8 + sums.shape[-1] / 2)  # of a height and of its ceiling, at worst
    ceilings = np.einsum("anp->an", np.abs(sums[:-1])) * (1 + rounding)
    _, moments = suspects = np.nonzero(ceilings - heights[:-1] > allowed[:-1])
    contradicted = np.zeros(len(offsets), bool)
    if len(suspect_sums := sums[suspects]):
        peaks = _heights(suspect_sums, _turns(_peaks(suspect_sums), sums.shape[-1]))
        contradicted[moments[peaks - heights[suspects] > allowed[suspects]]] = True
    return contradicted


def _choose(sums: Samples, noise: Reals, allowed: Reals) -> Reals:
    """Lepski's rule, for each column of (memories, moments, lags) sums."""
    offsets = _peaks(sums)
    # heights[a, b] is the periodogram of memory a at the peak of memory b.
    heights = _heights(sums[:, None], _turns(offsets, sums.shape[-1]))
    peaks = np.einsum("aan->an", heights)
    allowed = _allowed_drops(peaks[-1], noise, allowed)
    contradicted = (_SHORTER & (peaks[:, None] - heights > allowed[:, None])).any(axis=0)
    longest = _MEMORIES - 1 - contradicted[::-1].argmin(axis=0)
    # Where the offset moves, the longest memory that passes already lags, so the one before it is taken.
    chosen = np.maximum(longest - contradicted[-1], 0)
    best: Reals = offsets[chosen, np.arange(len(chosen))]
    return best


def _turns(offsets: Reals, lags: int) -> Samples:
    return unit_phasor(offsets[..., None] * np.arange(0.0, -lags, -1))


def _heights(sums: Samples, turns: Samples) -> Reals:
    """Re Σ c[k]·turns*[k], over the last axis."""
    heights: Reals = np.einsum("...p,...p->...", sums.view(np.float32), turns.view(np.float32))
    return heights


def _peaks(sums: Samples) -> Reals:
    """Where each periodogram is highest: the best bin of a padded transform, refined by Newton's method."""
    lags = np.arange(sums.shape[-1], dtype=np.float32)
    bins = _PADDING * len(lags)
    width = 2 * np.pi / bins
    best = np.fft.irfft(_padded(sums, bins // 2 + 1, np.complex64)).argmax(axis=-1)
    offsets: Reals = ((best + bins // 2) % bins - bins // 2) * width
    for _ in range(_NEWTON_STEPS):
        # With `*`, NumPy would swap the factors of a large product to reuse the temporary, which rounds differently.
        terms = np.multiply(sums, unit_phasor(offsets[..., None] * lags))
        slope, bend = np.einsum("...k,k", terms.imag, -lags), np.einsum("...k,k", terms.real, lags**2)
        steps = np.divide(slope, bend, out=np.zeros(slope.shape, np.float32), where=bend > 0)
        offsets += steps.clip(-width, width)
    return offsets


def _padded(values: Samples, length: int, dtype: type[np.complex64 | np.complex128]) -> Samples:
    """With zeros to `length`. NumPy transforms several rows at once only if it need not pad them itself."""
    padded = np.zeros((*values.shape[:-1], length), dtype)
    padded[..., : values.shape[-1]] = values
    return padded
