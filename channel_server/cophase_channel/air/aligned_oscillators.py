"""Oscillators that agree with the center's at the start of each block: their offsets, drift and phase noise."""

import math
from functools import lru_cache

import numpy as np

from cophase_channel.air.oscillators import Oscillators
from cophase_channel.air.phase_noise import PhaseWalks
from cophase_channel.air.phasors import phasor_ramps, phasors_of_fractions
from cophase_core import limits
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.buffers import CACHED_SAMPLES
from cophase_core.config.channel import DRIFT_BLOCKS
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Plan

_BRANCHES = 32
_LEVELS = 8


class AlignedOscillators(Oscillators):
    """How far each sender's carrier has rotated against the fusion center's since the block began."""

    offsets: Reals

    def __init__(self, plan: Plan) -> None:
        settings = plan.settings
        self._data_start = settings.frame.data_start
        self.offsets = _offsets(plan)
        self._has_offsets = self.offsets.any()
        linewidths = settings.each("channel.phase_noise_hz", plan.senders)
        self._jitter = np.sqrt(linewidths * settings.channel.symbol_period_s / (2 * np.pi))
        """Standard deviation of the phase's step, in cycles a sample: its variance is 2π·linewidth·Ts rad²."""
        self._walks: PhaseWalks | None = None
        if self._jitter.any():
            self._walks = PhaseWalks(plan, self._jitter)
        self._are_fixed = self._walks is None and self.offsets.shape[1] == 1
        self._kept: dict[tuple[int, int], Samples] = {}
        """The phasors of all senders, where they are the same in every block and few."""
        self._hold = self._are_fixed and settings.channel.cfo_redraw != "block" and not settings.drifts
        """Whether all rounds have the same phases."""

    def in_round(self, plan: Plan) -> "AlignedOscillators":
        if self._hold:
            return self
        return AlignedOscillators(plan)

    def phasors(self, ranks: Labels, first: int, count: int, delays: Labels | None = None) -> Samples:
        if self._are_fixed and delays is None and len(self.offsets) * count <= CACHED_SAMPLES:
            return self._fixed_phasors(first, count).take(ranks, axis=0)
        walks = self._phase_noise(ranks, first, count, delays)
        if walks is not None and not self._has_offsets:
            return phasors_of_fractions(walks)
        firsts: Labels | int = first
        if delays is not None:
            firsts = first + delays
        return phasor_ramps(count, self.offsets[ranks], firsts=firsts, walks=walks)

    def slot_phasors(self, ranks: Labels, count: int, delays: Labels) -> Samples:
        first = self._data_start
        walks = None
        if self._walks:
            walks = self._walks.between(ranks, first, first + count) + self._walks.leaps(ranks, delays)[..., None]
        return phasor_ramps(count, self.offsets[ranks], firsts=first + delays[:, None], walks=walks)

    def _fixed_phasors(self, first: int, count: int) -> Samples:
        """(senders, 1, count), worked out once for all groups of senders."""
        if (first, count) not in self._kept:
            self._kept[first, count] = phasor_ramps(count, self.offsets, firsts=first)
        return self._kept[first, count]

    def _phase_noise(self, ranks: Labels, first: int, count: int, delays: Labels | None) -> Reals | None:
        """(ranks, blocks, count) in cycles, or None if these senders have none."""
        if not (self._walks and np.count_nonzero(self._jitter[ranks])):
            return None
        if delays is None:
            return self._walks.between(ranks, first, first + count)
        walks = self._walks.between(ranks, first, first + int(delays.max()) + count)
        return np.take_along_axis(walks, delays[..., None] + np.arange(count), axis=-1)


def _offsets(plan: Plan) -> Reals:
    """(senders, blocks or 1) frequency offsets in cycles a sample."""
    channel = plan.settings.channel
    clock = plan.clock
    senders = list(plan.senders)
    highest = plan.drawn_sensors
    if channel.cfo_redraw == "block":
        draws = clock.rng("offsets").standard_normal((highest, clock.blocks))
    else:
        draws = keyed_rng(clock.seed, "offsets").standard_normal((highest, 1))
    ppm = draws[senders] * plan.settings.each("channel.cfo_ppm", senders)[:, None]
    drift = plan.settings.each("channel.drift_ppm", senders)
    if drift.any():
        walk = random_walk(clock.seed, highest, clock.first_block, clock.first_block + clock.blocks - 1)
        ppm = ppm + walk[senders] * drift[:, None] / math.sqrt(DRIFT_BLOCKS)
    if plan.settings.earlier_drift and senders:
        ppm = ppm + earlier_drift_ppm(plan, drift)[:, None]
    offsets: Reals = ppm * (1e-6 * channel.carrier_hz * channel.symbol_period_s)
    return offsets


def earlier_drift_ppm(plan: Plan, drift: Reals) -> Reals:
    """(senders,): what keeps each offset from jumping where its walk changed speed, given its speed now."""
    senders = list(plan.senders)
    total = np.zeros(len(senders))
    for past in reversed(plan.settings.earlier_drift):
        before = np.array([past.overrides.get(sensor, past.ppm) for sensor in senders])
        total += (before - drift) * _walk_at(plan.clock.seed, plan.drawn_sensors, past.until_block)[senders]
        drift = before
    return total / math.sqrt(DRIFT_BLOCKS)


@lru_cache(maxsize=limits.DRIFT_CHANGES)
def _walk_at(seed: int, sensors: int, block: int) -> Reals:
    return random_walk(seed, sensors, block, block)[:, 0].copy()


def random_walk(seed: int, sensors: int, first: int, last: int, level: int = 0) -> Reals:
    """(sensors, last − first + 1) values of walks from 0 with unit Gaussian steps, without their past.

    A level holds every 32^level-th value, and fills the gaps of the level above with Brownian
    bridges. The top level ties each walk to 0 every 10^12 steps, which no run comes near.
    """
    if level == _LEVELS:
        return np.zeros((sensors, last - first + 1))
    low = first // _BRANCHES
    high = last // _BRANCHES + 1
    ends = random_walk(seed, sensors, low, high, level + 1)
    gaps = [keyed_rng(seed, "drift", level, gap).standard_normal((sensors, _BRANCHES)) for gap in range(low, high)]
    steps = np.stack(gaps, axis=1) * _BRANCHES ** (level / 2)
    steps += (np.diff(ends) - steps.sum(axis=-1))[..., None] / _BRANCHES
    values: Reals = (ends[:, :-1, None] + (steps.cumsum(axis=-1) - steps)).reshape(sensors, -1)
    return values[:, first - low * _BRANCHES : last - low * _BRANCHES + 1]
