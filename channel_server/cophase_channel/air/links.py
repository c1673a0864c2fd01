"""The links of one round: what a sample goes through between a sensor and an antenna.

Arrays of samples have the axes (senders, blocks, antennas, n), as `propagate` takes them.
"""

from functools import cached_property, reduce
from itertools import chain
from typing import NamedTuple

import numpy as np

from cophase_channel.air.fading import Fading
from cophase_channel.air.free_oscillators import FreeOscillators
from cophase_channel.air.front_ends import PULSE_REACH, amplify, mistimed, pulse_taps
from cophase_channel.air.link_gains import LinkGains
from cophase_channel.air.oscillators import Oscillators
from cophase_channel.air.propagation import propagate
from cophase_core.arrays import Labels, Reals, Samples, stacked
from cophase_core.buffers import CACHED_SAMPLES, SMALL_BYTES, temporary, temporary_zeros
from cophase_core.files.inputs import Inputs
from cophase_core.rounds import Plan

_OSCILLATOR_EFFECTS = frozenset({"cfo", "drift", "phase_noise"})
_ALL = slice(None)


class Arrival(NamedTuple):
    """Some senders' bursts on their way up."""

    radiated: Samples
    """(senders, blocks, n) as they leave the amplifiers."""
    factors: list[Samples]
    """Of the first tap's gain, each (senders, blocks or 1, antennas or 1, n or 1)."""

    def gain(self, blocks: slice = _ALL) -> Samples:
        """(senders, blocks, antennas, n or 1): the last axis is short if the gain holds for a whole block."""
        return reduce(_product, [factor[:, blocks] if factor.shape[1] > 1 else factor for factor in self.factors])

    def first_gain(self) -> Samples:
        """(senders, blocks, antennas, 1) at the first sample."""
        return reduce(np.multiply, [factor[..., :1] for factor in self.factors])


class Links:
    """Fading, gains and oscillators for the senders of a plan, which `ranks` index in rising order.

    Draws cover every index up to the highest sender, so a sensor's link does not depend on who
    else is alive. Sample times count from the first pilot of each block.
    """

    def __init__(self, plan: Plan, inputs: Inputs | None = None, *, at_once: bool = False) -> None:
        """`at_once` is that of `Air`."""
        settings, frame, senders = plan.settings, plan.settings.frame, plan.senders
        self._frame, self._shape = frame, (len(senders), plan.clock.blocks, frame.antennas, len(frame.pilots))
        self._channel, levels = settings.channel, LinkGains.of(plan, inputs)
        self._slot_delays = np.array(senders, int) * (0 if at_once else frame.slot_step)
        """(senders,): the samples for which each waits for its reporting slot."""
        self._fading = Fading.of(plan, self._slot_delays)
        self._taps = self._fading.at_start()
        self._oscillators: Oscillators | FreeOscillators | None = None
        if settings.channel.runs_free:
            self._oscillators = FreeOscillators(plan)
        elif levels.effects & _OSCILLATOR_EFFECTS:
            self._oscillators = Oscillators(plan)
        self._delays = settings.each("channel.timing_offset", senders) if "timing" in levels.effects else None
        self.data_amplitude, self._down, self._up = levels.data_amplitude, levels.down, levels.up
        self.budget = levels.budget
        self.group_size = max(1, CACHED_SAMPLES // (plan.clock.blocks * frame.antennas * frame.air_samples))
        """How many senders to pass in one call, so that their samples stay in the processor's cache."""

    @property
    def are_steady(self) -> bool:
        """Whether every link is one complex gain for a whole block."""
        flat = self._taps.shape[-1] == 1 and not self._fading.has_doppler
        return flat and self._oscillators is None and self._delays is None and self._channel.pa_backoff_db is None

    def steady_gains(self, ranks: Labels) -> Samples:
        """(ranks, blocks, antennas): all that the uplink does to a sample where the links `are_steady`."""
        return self._taps_up.take(ranks, axis=0)[..., 0]

    def offsets(self, ranks: Labels) -> Reals | None:
        """(ranks, blocks) frequency offsets in cycles a sample, without whole cycles; None for perfect oscillators."""
        if self._oscillators is None:
            return None
        cycles = self._oscillators.offsets[ranks]
        return np.broadcast_to((cycles - np.rint(cycles)).astype(np.float32), (len(ranks), self._shape[1]))

    def downlink(self, noise: Samples | None = None) -> Samples:
        """(senders, blocks, antennas, pilot samples) as they are heard. They are added to the `noise`, if given."""
        heard = np.zeros(self._shape, np.complex64) if noise is None else noise
        if heard.size:
            size = max(1, CACHED_SAMPLES // heard[0].size)
            for first in range(0, len(heard), size):
                heard[first : first + size] += self._pilots(np.arange(first, min(first + size, len(heard))))
        return heard

    def uplink(self, total: Samples, ranks: Labels, samples: Samples, sizes: Reals | None = None) -> Arrival:
        """Send (ranks, blocks, n) data through the amplifiers, oscillators, pulse timing and fading.

        What arrives is added to the (ranks or 1, blocks, antennas, n) `total`, and its size to (blocks, n) `sizes`.
        """
        channel, factors = self._channel, []
        if channel.pa_backoff_db is not None:
            samples, mean_gain = amplify(samples, channel.pa_backoff_db, channel.pa_smoothness)
            factors.append(mean_gain[..., None, None])
        sent, count = samples[:, :, None], samples.shape[-1]
        turns = self._data_turns(ranks, count)
        # The model of aligned oscillators turns the sum of the echoes, which differs by a fixed phase for each tap.
        turns_first = channel.runs_free or self._delays is not None
        if turns is not None and turns_first:
            sent = _product(sent, turns)
        if self._delays is not None:
            pulses = np.array([pulse_taps(delay, channel.rolloff) for delay in self._delays[ranks]])
            sent = stacked([mistimed(own[:, 0], pulse) for own, pulse in zip(sent, pulses, strict=True)])[:, :, None]
            factors.append(pulses[:, PULSE_REACH, None, None, None].astype(np.complex64))
        factors += self._fade(total, ranks, sent, None if turns_first else turns, sizes)
        return Arrival(samples, factors if turns is None else [*factors, turns])

    def arriving(self, samples: Samples) -> Samples:
        """(senders, blocks, antennas, n): what the `uplink` makes of each sender's (senders, blocks, n) data."""
        arriving = np.zeros((*self._shape[:-1], samples.shape[-1]), np.complex64)
        self.uplink(arriving, np.arange(len(samples)), samples)
        return arriving

    def sounding(self, ranks: Labels, samples: Samples, slots: Labels) -> Samples:
        """(ranks, blocks, n) soundings in their (ranks, blocks) slots at the first antenna, without noise."""
        first, length = self._frame.samples_down, samples.shape[-1]
        sent, delays = _scaled(samples[:, :, None], self._up[ranks]), length * np.maximum(slots, 0)
        if self._oscillators:
            sent = _product(sent, self._oscillators.phasors(ranks, first, length, delays)[:, :, None])
        arriving = np.zeros_like(sent)
        if self._fading.has_doppler:
            taps = self._fading.over_time(ranks, first + np.arange(length)[None], delays)
            for delay, tap in zip(range(length), taps, strict=False):
                propagate(arriving, tap[:, :, :1], sent, delay=delay)
        else:
            propagate(arriving, self._taps[ranks, :, :1], sent)
        return arriving[:, :, 0]

    def _pilots(self, ranks: Labels) -> Samples:
        frame, shape = self._frame, (len(ranks), *self._shape[1:])
        if self._fading.has_doppler:
            heard, pilots = temporary_zeros(shape), frame.pilots * self._down[ranks, None, None, None]
            taps = self._fading.over_time(ranks, np.arange(frame.samples_down).reshape(frame.antennas, -1))
            for delay, tap in zip(range(shape[-1]), taps, strict=False):
                propagate(heard, tap, pilots, delay=delay)
        elif min(self._channel.taps, shape[-1]) == 1:
            heard = _scaled(self._taps[ranks, ..., :1], self._down[ranks]) * frame.pilots
        else:
            heard = temporary_zeros(shape)
            propagate(heard, _scaled(self._taps[ranks], self._down[ranks]), frame.pilots[None, None, None])
        if self._oscillators:
            turns = self._oscillators.phasors(ranks, 0, frame.samples_down)
            heard = _product(heard, turns.reshape(len(ranks), -1, *shape[2:]).conj())
        return heard

    def _data_turns(self, ranks: Labels, count: int) -> Samples | None:
        """(ranks, blocks or 1, 1, count): the oscillators' phasors while the data is sent; None for perfect ones."""
        if self._oscillators is None:
            return None
        if self._frame.access == "slots":
            return self._oscillators.slot_phasors(ranks, count, self._slot_delays[ranks])[:, :, None]
        return self._oscillators.phasors(ranks, self._frame.data_start, count)[:, :, None]

    @cached_property
    def _taps_up(self) -> Samples:
        return _scaled(self._taps, self._up)

    def _fade(
        self, total: Samples, ranks: Labels, sent: Samples, turns: Samples | None, sizes: Reals | None
    ) -> list[Samples]:
        """Add `sent` through the taps and then the `turns`. Returns the factors of the first tap."""
        continuous = self._frame.continuous
        if not self._fading.has_doppler:
            taps = self._taps_up.take(ranks, axis=0)
            propagate(total, taps, sent, turns=turns, sizes=sizes, continuous=continuous)
            return [taps[..., :1]]

        count = sent.shape[-1]
        up = self._up[ranks].astype(np.complex64).reshape(-1, 1, 1, 1)
        moving = self._fading.during_data(ranks, count)
        first = next(moving)
        if self._channel.taps == 1:
            propagate(total, first, sent, delay=0, scales=up.ravel(), turns=turns, sizes=sizes)
        else:
            echoes = temporary_zeros((len(ranks), *total.shape[1:]))
            for delay, tap in zip(range(count), chain([first], moving), strict=False):
                propagate(echoes, tap, sent, delay=delay, continuous=continuous)
            propagate(total, up, echoes, turns=turns, sizes=sizes)
        return [first, up]


def _scaled(values: Samples, factors: Reals | Samples) -> Samples:
    """(senders, ...) values times a factor for each sender. NumPy is several times slower with mixed types."""
    return _product(values, factors.astype(np.complex64).reshape(-1, 1, 1, 1))


def _product(a: Samples, b: Samples) -> Samples:
    """a·b, in `temporary` memory if one of them is large."""
    is_small = max(a.nbytes, b.nbytes) <= SMALL_BYTES
    product: Samples = np.multiply(a, b, out=None if is_small else temporary(np.broadcast(a, b).shape))
    return product
