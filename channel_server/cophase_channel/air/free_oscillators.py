"""Oscillators whose phases run on across blocks, against the fusion center's.

φ(t) = φ(0) + 2πft + √a·w(b + u) + √c·(x(b) + u·v(b)) at a share u of block b, with w, v and x of `wiener_paths`
and (a, c) of `Radio.phase_diffusion`. Here phases are in cycles.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cophase_channel.air.noise import complex_normal
from cophase_channel.air.oscillators import earlier_drift_ppm
from cophase_channel.air.wiener import wiener_paths
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.config.epochs import Rates
from cophase_core.dsp.phasors import unit_phasor
from cophase_core.jit import exact_kernel
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Plan

_GROUP = 16


class _Course(NamedTuple):
    """How the senders' phases run during an epoch. Each array is (senders, 1)."""

    from_block: int
    phase: Reals
    step: Reals
    """In cycles a block, where the epoch begins."""
    jitter: Reals
    """The factor on w."""
    wander: Reals
    """The factor on x."""
    origin: Reals
    """(3, senders, 1): w, v and x where the epoch begins."""

    def at(self, first: int, paths: Reals) -> tuple[Reals, Reals]:
        """The phases and the steps at the starts of the blocks from `first`, whose w, v and x are given."""
        blocks, (w, v, x) = first - self.from_block + np.arange(paths.shape[-1]), paths - self.origin
        strayed = self.jitter * w + self.wander * (x - self.origin[1] * blocks)
        return self.phase + (self.step % 1) * blocks + strayed, self.step + self.wander * v


class FreeOscillators:
    """The phases of one round's senders, as `Oscillators` gives them for aligned ones."""

    _last: tuple[Plan, _Course] | None = None

    def __init__(self, plan: Plan) -> None:
        self._plan, clock, frame, senders = plan, plan.clock, plan.settings.frame, list(plan.senders)
        if not (self._last and plan.same_conditions(self._last[0])):
            FreeOscillators._last = plan, _present_course(plan)
        assert self._last
        course, highest = self._last[1], max(senders, default=-1) + 1
        paths = wiener_paths(clock.seed, highest, clock.first_block, clock.first_block + clock.blocks)[:, senders]
        phases, steps = course.at(clock.first_block, paths)
        period = max(plan.settings.period_s / plan.settings.channel.symbol_period_s, frame.air_samples)
        self._starts = phases[:, :-1] % 1
        self.offsets = np.ascontiguousarray(steps[:, :-1] / period)
        """(senders, blocks) in cycles a sample."""

        # The noise is fixed where the pilots, the soundings and the data begin, so each part can be drawn alone.
        self._borders = np.array([0, frame.samples_down, frame.data_start, period], float)
        self._jitter = course.jitter[:, 0] / math.sqrt(period)
        draws = clock.rng("phase noise borders").standard_normal((highest, clock.blocks, 3))[senders]
        walk = np.zeros((len(senders), clock.blocks, 4))
        np.cumsum(draws * np.sqrt(np.diff(self._borders)), axis=-1, out=walk[..., 1:])
        missed = math.sqrt(period) * np.diff(paths[0]) - walk[..., -1]
        self._noise = (walk + missed[..., None] * (self._borders / period)) * self._jitter[:, None, None]
        self._drawn: dict[int, tuple[int, Reals]] = {}

    def phasors(self, rank: int, times: Labels, delays: Labels | None = None) -> Samples:
        """exp(j·phase) as (blocks, *times.shape), at the sample times of the pilots, a sounding or the data.

        Each block's times are later by its `delays`, if given.
        """
        blocks, first = self._plan.clock.blocks, int(times[0, 0])
        part = (first >= self._plan.settings.frame.samples_down) + (first >= self._plan.settings.frame.data_start)
        firsts = np.full(blocks, float(first)) if delays is None else delays + float(first)
        angles = np.empty((blocks, times.size), np.float32)
        line, ends = (self._starts[rank], self.offsets[rank]), self._noise[rank].ravel()[part:]
        draws = self._draws(rank, part, times.size)
        _bridge(angles, *line, firsts, self._borders[part:], ends, draws, self._jitter[rank] * math.sqrt(2))
        return unit_phasor(angles).reshape(blocks, *times.shape)

    def _draws(self, rank: int, part: int, count: int) -> Reals:
        """(blocks, over `count`) Gaussian values of variance ½. Sensors are drawn in groups, as a generator is dear."""
        clock, senders = self._plan.clock, self._plan.senders
        if not self._jitter[rank]:
            return np.zeros((clock.blocks, count + 1), np.float32)
        group, row = divmod(senders[rank], _GROUP)
        if part not in self._drawn or self._drawn[part][0] != group:
            shape = (min(_GROUP, senders[-1] + 1 - group * _GROUP), clock.blocks, count // 2 + 1)
            self._drawn[part] = group, complex_normal(clock.rng("phase noise", part, group), shape).view(np.float32)
        draws: Reals = self._drawn[part][1][row]
        return draws


@exact_kernel
def _bridge(
    angles: Reals, starts: Reals, slopes: Reals, firsts: Reals, borders: Reals, ends: Reals, draws: Reals, jitter: float
) -> None:
    """Fill (blocks, n) angles within ±π, from each block's sample `firsts` on: a line, and a Brownian bridge.

    The bridge runs between the first two `borders`, where the noise is `ends`: every four values for the next block.
    """
    count = angles.shape[1]
    walk = np.empty(count)
    for block in range(len(angles)):
        first = firsts[block]
        noise = ends[4 * block] + jitter * math.sqrt(first - borders[0]) * draws[block, 0]
        walk[0] = noise
        for n in range(1, count):
            noise += jitter * draws[block, n]
            walk[n] = noise
        noise += jitter * math.sqrt(borders[1] - (first + count - 1)) * draws[block, count]
        missed = (ends[4 * block + 1] - noise) / (borders[1] - borders[0])
        start, slope = starts[block] + slopes[block] * first + missed * (first - borders[0]), slopes[block] + missed
        for n in range(count):
            cycles = start + slope * n + walk[n]
            angles[block, n] = 2 * math.pi * (cycles - np.rint(cycles))


def _present_course(plan: Plan) -> _Course:
    """Each epoch takes up the phase, and the frequency that has wandered, where the one before left them."""
    settings, seed, senders = plan.settings, plan.clock.seed, list(plan.senders)
    highest = max(senders, default=-1) + 1
    offsets = keyed_rng(seed, "offsets").standard_normal((highest, 1))[senders]
    starts = keyed_rng(seed, "start phase").uniform(-1, 1, (highest, 1))[senders]
    spreads = (epoch.rates.start_phase_deg for epoch in settings.earlier_epochs)
    phase: Reals = starts * next((deg for deg in spreads if deg is not None), settings.channel.start_phase_deg) / 360
    origin: Reals = np.zeros((3, len(senders), 1))
    drifted_ppm = earlier_drift_ppm(plan, np.zeros(len(senders)))[:, None] if senders else np.zeros_like(phase)
    block, wandered_hz = 0, drifted_ppm * 1e-6 * settings.channel.carrier_hz

    def course(rates: Rates) -> _Course:
        (offset_hz, linewidth_hz, wander_hz), period = _figures(rates, senders), rates.period_s
        step, jitter = (offsets * offset_hz + wandered_hz) * period, np.sqrt(linewidth_hz * period / (2 * np.pi))
        return _Course(block, phase, step, jitter, wander_hz * period**1.5, origin)

    for epoch in settings.earlier_epochs:
        end = wiener_paths(seed, highest, epoch.until_block, epoch.until_block)[:, senders]
        phase = course(epoch.rates).at(epoch.until_block, end)[0] % 1
        wandered_hz += _figures(epoch.rates, senders)[2] * math.sqrt(epoch.rates.period_s) * (end[1] - origin[1])
        block, origin = epoch.until_block, end
    assert settings.rates
    return course(settings.rates)


def _figures(rates: Rates, senders: Sequence[int]) -> Reals:
    """(3, senders, 1): each sender's `OscillatorRates`."""
    return np.array([rates.overrides.get(sensor, rates.oscillators) for sensor in senders]).T.reshape(3, -1, 1)
