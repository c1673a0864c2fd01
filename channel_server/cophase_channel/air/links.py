"""The links of one round: what a sample goes through between a sensor and an antenna."""

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import chain
from typing import NamedTuple

import numpy as np

from cophase_channel.air.fading import Fading
from cophase_channel.air.free_oscillators import FreeOscillators
from cophase_channel.air.front_ends import PULSE_REACH, amplify, mistimed, pulse_taps
from cophase_channel.air.link_gains import LinkGains
from cophase_channel.air.oscillators import Oscillators
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.files.inputs import Inputs
from cophase_core.rounds import Plan

_OSCILLATOR_EFFECTS = frozenset({"cfo", "drift", "phase_noise"})
_ALL = slice(None)


class Arrival(NamedTuple):
    """One sender's burst on its way up."""

    radiated: Samples
    """(blocks, n) as they leave the amplifier."""
    samples: Samples
    """(blocks, antennas, n) at the center, without noise."""
    factors: list[Samples]
    """Of the first tap's gain, each (blocks or 1, antennas or 1, n or 1)."""

    def gain(self, blocks: slice = _ALL, samples: slice = _ALL) -> Samples:
        """(blocks, antennas, samples or 1): the last axis is short if the gain holds for a whole block."""
        parts = (factor[blocks if len(factor) > 1 else _ALL, :, samples] for factor in self.factors)
        return reduce(np.multiply, parts)


class Links:
    """Fading, gains and oscillators for the senders of a plan, which `rank` indexes.

    Draws cover every index up to the highest sender, so a sensor's link does not depend on who
    else is alive. Sample times count from the first pilot of each block.
    """

    def __init__(self, plan: Plan, inputs: Inputs | None = None) -> None:
        settings, frame, senders = plan.settings, plan.settings.frame, plan.senders
        self._frame, self._shape = frame, (len(senders), plan.clock.blocks, frame.antennas, len(frame.pilots))
        self._channel, levels = settings.channel, LinkGains.of(plan, inputs)
        self._fading = Fading.of(plan)
        self._taps = self._fading.at_start()
        self._oscillators: Oscillators | FreeOscillators | None = None
        if settings.channel.runs_free:
            self._oscillators = FreeOscillators(plan)
        elif levels.effects & _OSCILLATOR_EFFECTS:
            self._oscillators = Oscillators(plan)
        self._delays = settings.each("channel.timing_offset", senders) if "timing" in levels.effects else None
        self.data_amplitude, self._down, self._up = levels.data_amplitude, levels.down, levels.up
        self.budget = levels.budget

    @property
    def are_steady(self) -> bool:
        """Whether every link is one complex gain for a whole block."""
        flat = self._taps.shape[-1] == 1 and not self._fading.has_doppler
        return flat and self._oscillators is None and self._delays is None and self._channel.pa_backoff_db is None

    def steady_gains(self, ranks: list[int]) -> Samples:
        """(ranks, blocks, antennas): all that the uplink does to a sample where the links `are_steady`."""
        return _scaled(self._taps, self._up).take(ranks, axis=0)[..., 0]

    def offsets(self, ranks: list[int]) -> Reals | None:
        """(ranks, blocks) frequency offsets in cycles a sample, without whole cycles; None for perfect oscillators."""
        if self._oscillators is None:
            return None
        cycles = self._oscillators.offsets[ranks]
        return np.broadcast_to((cycles - np.rint(cycles)).astype(np.float32), (len(ranks), self._shape[1]))

    def downlink(self) -> Samples:
        """(senders, blocks, antennas, pilot samples) without noise."""
        frame, heard = self._frame, np.empty(self._shape, np.complex64)
        if not heard.size:
            return heard
        times = np.arange(frame.samples_down).reshape(frame.antennas, -1)
        if self._fading.has_doppler:
            for rank, amplitude in enumerate(self._down):
                heard[rank] = _convolve(self._fading.over_time(rank, times), frame.pilots * amplitude)
        else:
            heard = _convolve(_held(_scaled(self._taps, self._down)), frame.pilots)
        if self._oscillators:
            for rank in range(len(heard)):
                heard[rank] *= self._oscillators.phasors(rank, times).conj()
        return heard

    def uplink(self, rank: int, samples: Samples) -> Arrival:
        """One sender's (blocks, n) data through its amplifier, oscillator, pulse timing and fading."""
        channel, factors = self._channel, []
        if channel.pa_backoff_db is not None:
            samples, mean_gain = amplify(samples, channel.pa_backoff_db, channel.pa_smoothness)
            factors.append(mean_gain[:, None, None])
        radiated, times = samples, self._frame.data_start + np.arange(samples.shape[-1])[None]
        turn = self._oscillators.phasors(rank, times) if self._oscillators else None
        # Stored runs of aligned oscillators turn the sum of the echoes, which differs by a fixed phase for each tap.
        turns_first = channel.runs_free or self._delays is not None
        if turn is not None and turns_first:
            samples = samples * turn[:, 0]
        if self._delays is not None:
            pulse = pulse_taps(self._delays[rank], channel.rolloff)
            samples = mistimed(samples, pulse)
            factors.append(np.full((1, 1, 1), pulse[PULSE_REACH], np.complex64))
        if self._fading.has_doppler:
            taps, samples = self._fading.over_time(rank, times), samples * self._up[rank]
            factors += [first := next(taps), np.full((1, 1, 1), self._up[rank])]
        else:
            taps = _held(self._taps[rank] * self._up[rank])
            factors.append(first := next(taps))
        arriving = _convolve(chain([first], taps), samples[:, None], continuous=self._frame.continuous)
        if turn is not None:
            factors.append(turn)
            if not turns_first:
                arriving *= turn
        return Arrival(radiated, arriving, factors)

    def sounding(self, rank: int, samples: Samples, slots: Labels) -> Samples:
        """One sender's (blocks, n) soundings in their slots as they reach the first antenna, without noise."""
        length = samples.shape[1]
        times, delays = self._frame.samples_down + np.arange(length)[None], length * np.maximum(slots, 0)
        samples = samples * self._up[rank]
        if self._oscillators:
            samples *= self._oscillators.phasors(rank, times, delays)[:, 0]
        if self._fading.has_doppler:
            return _convolve((tap[:, 0] for tap in self._fading.over_time(rank, times, delays)), samples)
        return _convolve(_held(self._taps[rank, :, 0]), samples)


def _scaled(taps: Samples, factors: Reals | Samples) -> Samples:
    """(senders, ...) taps times a factor for each sender. NumPy is several times slower with mixed types."""
    return taps * factors.astype(np.complex64).reshape(-1, 1, 1, 1)


def _held(taps: Samples) -> Iterator[Samples]:
    """(..., taps) that hold for a whole block, as `_convolve` takes them."""
    return (taps[..., delay : delay + 1] for delay in range(taps.shape[-1]))


def _convolve(taps: Iterable[Samples], samples: Samples, *, continuous: bool = False) -> Samples:
    """Linear convolution along the last axis, cut to the length of `samples`.

    Each tap has one value on that axis, or one for every output sample. What went before a block is
    silence, or if `continuous` the block before it on the first axis. A round's first block has its own
    mirror image instead, conjugated, which has the power and spectrum of other data and needs no other round.
    """
    length, each = samples.shape[-1], iter(taps)
    result = next(each) * samples
    for delay, tap in zip(range(1, length), each, strict=False):
        result[..., delay:] += tap[..., delay - length :] * samples[..., : length - delay]
        if continuous:
            before = np.concatenate([samples[:1, ..., delay - 1 :: -1].conj(), samples[:-1, ..., -delay:]])
            result[..., :delay] += tap[..., :delay] * before
    return result
