"""The links of one round: what a sample goes through between a sensor and an antenna."""

from collections.abc import Iterable

import numpy as np

from channel_server.fading import Fading
from channel_server.levels import Levels
from channel_server.oscillators import Oscillators
from cophase_core.arrays import Reals, Samples
from cophase_core.inputs import Inputs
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
        levels, length = Levels.of(plan, inputs), frame.samples_down + frame.samples_up
        self._fading = Fading(settings.channel, plan.clock, senders, frame.antennas, length)
        self._taps = self._fading.at_start()
        self._oscillators = Oscillators(plan) if levels.effects & _OSCILLATOR_EFFECTS else None
        self.data_amplitude, self._down, self._up = levels.data_amplitude, levels.down, levels.up

    @property
    def are_steady(self) -> bool:
        """Whether every link is one complex gain for a whole block."""
        return self._taps.shape[-1] == 1 and not self._fading.ages and self._oscillators is None

    def steady_gains(self, ranks: list[int]) -> Samples:
        """(ranks, blocks, antennas): all that the uplink does to a sample where the links `are_steady`."""
        return _scaled(self._taps, self._up).take(ranks, axis=0)[..., 0]

    def downlink(self) -> Samples:
        """(senders, blocks, antennas, pilot samples) without noise."""
        frame, heard = self._frame, np.empty(self._shape, np.complex64)
        if not heard.size:
            return heard
        times = np.arange(frame.samples_down).reshape(frame.antennas, -1)
        if self._fading.ages:
            for rank, amplitude in enumerate(self._down):
                heard[rank] = _convolve(self._fading.over_time(rank, times), frame.pilots * amplitude)
        else:
            heard = _convolve(_held(_scaled(self._taps, self._down)), frame.pilots)
        if self._oscillators:
            for rank in range(len(heard)):
                heard[rank] *= self._oscillators.turn(rank, times).conj()
        return heard

    def uplink(self, rank: int, samples: Samples) -> tuple[Samples, Samples]:
        """One sender's (blocks, samples) as they reach the antennas, without noise.

        Returns (blocks, antennas, samples), and the (blocks, antennas) gain of the first sample.
        """
        start, length = self._frame.samples_down, samples.shape[-1]
        if self._fading.ages:
            times = start + np.arange(length)[None]
            arriving = _convolve(self._fading.over_time(rank, times), samples[:, None] * self._up[rank])
            gain = next(self._fading.over_time(rank, times[:, :1]))[..., 0] * self._up[rank]
        else:
            taps = self._taps[rank] * self._up[rank]
            arriving, gain = _convolve(_held(taps), samples[:, None]), taps[..., 0]
        if self._oscillators:
            turn = self._oscillators.turn(rank, start + np.arange(length)[None])
            arriving *= turn
            gain = gain * turn[..., 0]
        return arriving, gain


def _scaled(taps: Samples, factors: Reals | Samples) -> Samples:
    """(senders, ...) taps times a factor for each sender. NumPy is several times slower with mixed types."""
    return taps * factors.astype(np.complex64).reshape(-1, 1, 1, 1)


def _held(taps: Samples) -> Iterable[Samples]:
    """(..., taps) that hold for a whole block, as `_convolve` takes them."""
    return (taps[..., delay : delay + 1] for delay in range(taps.shape[-1]))


def _convolve(taps: Iterable[Samples], samples: Samples) -> Samples:
    """Linear convolution along the last axis, cut to the length of `samples`.

    Each tap has one value on that axis, or one for every output sample.
    """
    length, each = samples.shape[-1], iter(taps)
    result = next(each) * samples
    for delay, tap in zip(range(1, length), each, strict=False):
        result[..., delay:] += tap[..., delay - length :] * samples[..., : length - delay]
    return result
