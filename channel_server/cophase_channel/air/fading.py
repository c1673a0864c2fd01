"""Fading: a new, reciprocal impulse response for every link and block, which Doppler ages within it."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from cophase_channel.air.noise import complex_normal
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.config.channel import Channel
from cophase_core.dsp.phasors import phasor_from_cycles, unit_phasor
from cophase_core.rounds import Clock

_TIMES_AT_ONCE = 4096


def delay_profile(taps: int) -> Reals:
    """Tap powers exp(−4l/L), scaled to sum to 1 (Zhang 2014, section 3.3.3)."""
    powers: Reals = np.exp(-4 * np.arange(taps) / taps)
    powers /= powers.sum()
    return powers


class Fading:
    """The taps of one round's senders, of unit mean power. Every law is a function of the same Rayleigh draw."""

    def __init__(self, channel: Channel, clock: Clock, senders: Sequence[int], antennas: int, length: int) -> None:
        self._channel, self._clock, self._senders = channel, clock, senders
        self._cycles = channel.doppler_hz * channel.symbol_period_s
        self._paths = _paths_needed(2 * np.pi * self._cycles * length)
        rng, rows = clock.rng("fading"), list(senders)
        shape = (max(rows, default=-1) + 1, clock.blocks, antennas, channel.taps)
        if channel.fading == "none":
            self._scatter = self._fixed_paths(rng, shape)[rows]
        else:
            self._scatter = complex_normal(rng, shape)[rows]
        self._direct = None
        if channel.fading == "rician":
            share = channel.rician_k / (1 + channel.rician_k)
            self._direct = self._fixed_paths(clock.rng("direct path"), shape[:-1])[rows] * math.sqrt(share)

    @property
    def has_doppler(self) -> bool:
        return self._cycles > 0

    def at_start(self) -> Samples:
        """(senders, blocks, antennas, taps) at the first pilot of each block."""
        taps = self._shaped(self._scatter)
        if self._channel.taps > 1:
            taps = taps * np.sqrt(delay_profile(self._channel.taps)).astype(np.float32)
        if self._direct is not None:
            taps[..., 0] += self._direct
        return taps

    def over_time(self, rank: int, times: Labels) -> Iterator[Samples]:
        """Each tap of one sender in turn, as (blocks, antennas, n), at (antennas or 1, n) sample times.

        A scattered tap is a sum of paths with Gaussian gains and Doppler shifts f·cos θ, the angles
        evenly spaced. So it is a Gaussian process with Clarke's correlation J0(2πfτ). The gains are
        drawn given their sum, so that it starts from the value it would have without Doppler.
        """
        shifts = self._cycles * np.cos(np.pi * (np.arange(self._paths) + 0.5) / self._paths)
        for delay, power in enumerate(delay_profile(self._channel.taps)):
            start = self._scatter[rank, ..., delay].T
            rng = self._clock.rng("doppler", self._senders[rank], delay)
            gains = complex_normal(rng, (*start.shape, self._paths)) / math.sqrt(self._paths)
            gains += (start - gains.sum(axis=-1))[..., None] / self._paths
            pieces = [
                gains @ phasor_from_cycles(shifts[:, None] * times[:, None, first : first + _TIMES_AT_ONCE])
                for first in range(0, times.shape[1], _TIMES_AT_ONCE)
            ]
            tap = self._shaped(np.concatenate(pieces, axis=-1).swapaxes(0, 1)) * math.sqrt(power)
            yield tap + self._direct[rank, ..., None] if delay == 0 and self._direct is not None else tap

    def _fixed_paths(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Samples:
        return unit_phasor(np.radians(self._channel.phase_spread_deg) * rng.uniform(-1, 1, shape))

    def _shaped(self, scatter: Samples) -> Samples:
        """The scattered part of the taps, from Rayleigh values of unit power."""
        if self._channel.fading == "rician":
            return scatter / math.sqrt(1 + self._channel.rician_k)
        if self._channel.fading == "nakagami":
            log_power = np.log(scatter.real**2 + scatter.imag**2 + np.float32(1e-30))
            wanted = np.interp(log_power, *_nakagami_quantiles(self._channel.nakagami_m))
            shaped: Samples = scatter * np.exp((wanted - log_power) / 2).astype(np.float32)
            return shaped
        return scatter


def _paths_needed(radians: float) -> int:
    """With n paths the correlation errs by 2·J_2n(2πfτ); this keeps that under 1e-6 for a whole block."""
    return math.ceil(radians / 2 + 3 * math.cbrt(radians)) + 2


@lru_cache(maxsize=8)
def _nakagami_quantiles(shape: float) -> tuple[Reals, Reals]:
    """The logarithms of Rayleigh powers, and of the Nakagami powers that are exceeded equally often."""
    from scipy.special import gammainccinv  # other laws start faster without it

    log_power = np.linspace(-25, 4, 4096)
    return log_power, np.log(gammainccinv(shape, np.exp(-np.exp(log_power))) / shape)
