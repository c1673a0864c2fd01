"""The sensors' oscillators: frequency offsets, their drift, and phase noise."""

import math
from functools import lru_cache

import numpy as np

from cophase_channel.air.phase_noise import PhaseWalks
from cophase_channel.air.turns import partial_turns, turns
from cophase_core import limits
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.buffers import CACHED_SAMPLES
from cophase_core.config.channel import DRIFT_BLOCKS
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Plan

_BRANCHES = 32
_LEVELS = 8


class Oscillators:
    """How far each sender's carrier has turned against the fusion center's since the block began."""

    def __init__(self, plan: Plan) -> None:
        self._plan, settings = plan, plan.settings
        self.offsets = _offsets(plan)
        """(senders, blocks or 1) in cycles a sample."""
        self._has_offsets = self.offsets.any()
        linewidths = settings.each("channel.phase_noise_hz", plan.senders)
        self._jitter = np.sqrt(linewidths * settings.channel.symbol_period_s / (2 * np.pi))
        """Standard deviation of the phase's step, in cycles a sample: its variance is 2π·linewidth·Ts rad²."""
        self._walks = PhaseWalks(plan, self._jitter) if self._jitter.any() else None
        self._are_fixed = self._walks is None and self.offsets.shape[1] == 1
        self._kept: dict[tuple[int, int], Samples] = {}
        """The phasors of all senders, where they are the same in every block and few."""

    def phasors(self, ranks: Labels, first: int, count: int, delays: Labels | None = None) -> Samples:
        """exp(j·phase) as (ranks, blocks or 1, count), from the sample time `first` on.

        Each block's times are later by its (ranks, blocks) `delays`, if given.
        """
        if self._are_fixed and delays is None and len(self.offsets) * count <= CACHED_SAMPLES:
            if (first, count) not in self._kept:
                self._kept[first, count] = turns(count, self.offsets, firsts=first)
            return self._kept[first, count].take(ranks, axis=0)
        firsts = first if delays is None else first + delays
        if not (self._walks and np.count_nonzero(self._jitter[ranks])):
            return turns(count, self.offsets[ranks], firsts=firsts)
        if delays is None:
            walks = self._walks.between(ranks, first, first + count)
        else:
            walks = self._walks.between(ranks, first, first + int(delays.max()) + count)
            walks = np.take_along_axis(walks, delays[..., None] + np.arange(count), axis=-1)
        if not self._has_offsets:
            return partial_turns(walks)
        return turns(count, self.offsets[ranks], firsts=firsts, walks=walks)

    def slot_phasors(self, ranks: Labels, count: int, delays: Labels) -> Samples:
        """`phasors` of the data, in reporting slots that begin (ranks,) `delays` samples after the first."""
        first = self._plan.settings.frame.data_start
        walks = None
        if self._walks:
            walks = self._walks.between(ranks, first, first + count) + self._walks.leaps(ranks, delays)[..., None]
        return turns(count, self.offsets[ranks], firsts=first + delays[:, None], walks=walks)


def _offsets(plan: Plan) -> Reals:
    """(senders, blocks or 1) frequency offsets in cycles a sample."""
    channel, clock, senders = plan.settings.channel, plan.clock, list(plan.senders)
    highest = max(senders, default=-1) + 1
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
        total += (before - drift) * _walk_at(plan.clock.seed, max(senders, default=-1) + 1, past.until_block)[senders]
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
    low, high = first // _BRANCHES, last // _BRANCHES + 1
    ends = random_walk(seed, sensors, low, high, level + 1)
    gaps = [keyed_rng(seed, "drift", level, gap).standard_normal((sensors, _BRANCHES)) for gap in range(low, high)]
    steps = np.stack(gaps, axis=1) * _BRANCHES ** (level / 2)
    steps += (np.diff(ends) - steps.sum(axis=-1))[..., None] / _BRANCHES
    values: Reals = (ends[:, :-1, None] + (steps.cumsum(axis=-1) - steps)).reshape(sensors, -1)
    return values[:, first - low * _BRANCHES : last - low * _BRANCHES + 1]
