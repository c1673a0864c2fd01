"""The links of one round: what a sample goes through between a sensor and an antenna."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from cophase_channel.air.fading import Fading
from cophase_channel.air.link_gains import LinkGains
from cophase_channel.air.oscillators import Oscillators
from cophase_core.arrays import Reals, Samples
from cophase_core.files.inputs import Inputs
from cophase_core.rounds import Plan

_OSCILLATOR_EFFECTS = frozenset({"cfo", "drift", "phase_noise"})


class Links:
    """Fading, gains and oscillators for the senders of a plan, which `rank` indexes.

    Draws cover every index up to the highest sender, so a sensor's link does not depend on who
    else is alive. Time starts at the first pilot of each block, where all oscillators are aligned.
    """

    def __init__(self, plan: Plan, inputs: Inputs | None = None) -> None:
        settings, frame, senders = plan.settings, plan.settings.frame, plan.senders
        self._frame, self._shape = frame, (len(senders), plan.clock.blocks, frame.antennas, len(frame.pilots))
        levels, length = LinkGains.of(plan, inputs), frame.samples_down + frame.samples_up
        self._fading = Fading(settings.channel, plan.clock, senders, frame.antennas, length)
        self._taps = self._fading.at_start()
        self._oscillators = Oscillators(plan) if levels.effects & _OSCILLATOR_EFFECTS else None
        self.data_amplitude, self._down, self._up = levels.data_amplitude, levels.down, levels.up
        self.budget = levels.budget

    @property
    def are_steady(self) -> bool:
        """Whether every link is one complex gain for a whole block."""
        return self._taps.shape[-1] == 1 and not self._fading.has_doppler and self._oscillators is None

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

    def uplink(self, rank: int, samples: Samples) -> tuple[Samples, Samples]:
        """One sender's (blocks, samples) as they reach the antennas, without noise.

        Returns (blocks, antennas, samples), and the first tap's gain as (blocks, antennas, n). That is for
        every sample if the frame `reveals` it and it changes, and otherwise for the first sample alone.
        """
        frame, times = self._frame, self._frame.samples_down + np.arange(samples.shape[-1])[None]
        known = slice(None if frame.reveals == "gain_by_sample" else 1)
        if self._fading.has_doppler:
            taps, samples = self._fading.over_time(rank, times), samples * self._up[rank]
            first = next(taps)
            gain = first[..., known] * self._up[rank]
        else:
            taps = _held(self._taps[rank] * self._up[rank])
            gain = first = next(taps)
        arriving = _convolve(chain([first], taps), samples[:, None], continuous=frame.continuous)
        if self._oscillators:
            turn = self._oscillators.phasors(rank, times)
            arriving *= turn
            gain = gain * turn[..., known]
        return arriving, gain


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
