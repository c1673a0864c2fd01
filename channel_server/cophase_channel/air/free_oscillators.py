"""Oscillators whose phases run on across blocks, against the fusion center's.

φ(t) = φ(0) + 2πft + √a·w(b + u) + √c·(x(b) + u·v(b)) at a share u of block b, with w, v and x of `wiener_paths`
and (a, c) of `Radio.phase_diffusion`. Here phases are in cycles.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cophase_channel.air.noise import complex_normal
from cophase_channel.air.wiener import wiener_paths
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.config.epochs import Rates
from cophase_core.dsp.phasors import unit_phasor
from cophase_core.jit import exact_kernel
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Plan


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

    def phasors(self, rank: int, times: Labels) -> Samples:
        """exp(j·phase) as (blocks, *times.shape), at rising sample times within one part of the block."""
        clock, flat = self._plan.clock, np.ascontiguousarray(times, float).ravel()
        part = int(flat[0] >= self._borders[1]) + int(flat[0] >= self._borders[2])
        shape = (clock.blocks, len(flat) // 2 + 1)
        if self._jitter[rank]:
            draws = complex_normal(clock.rng("phase noise", self._plan.senders[rank], part), shape)
        else:
            draws = np.zeros(shape, np.complex64)
        angles = np.empty((clock.blocks, len(flat)), np.float32)
        borders, jitter = self._borders[part : part + 2], self._jitter[rank] * math.sqrt(2)
        ends = self._noise[rank].ravel()[part:]
        _bridge(angles, self._starts[rank], self.offsets[rank], flat, borders, ends, draws.view(np.float32), jitter)
        return unit_phasor(angles).reshape(clock.blocks, *times.shape)


@exact_kernel
def _bridge(
    angles: Reals, starts: Reals, offsets: Reals, times: Reals, borders: Reals, ends: Reals, draws: Reals, jitter: float
) -> None:
    """Fill (blocks, times) angles within ±π: a straight line, and a Brownian bridge between two borders.

    `ends` holds the noise at those borders, every four values for the next block.
    """
    count = len(times)
    sizes, walk = np.empty(count + 1), np.empty(count)
    for n in range(count + 1):
        sizes[n] = jitter * math.sqrt((times[n] if n < count else borders[1]) - (times[n - 1] if n else borders[0]))
    shares = (times - borders[0]) / (borders[1] - borders[0])
    for block in range(len(angles)):
        noise = ends[4 * block]
        for n in range(count):
            noise += sizes[n] * draws[block, n]
            walk[n] = noise
        missed = ends[4 * block + 1] - noise - sizes[count] * draws[block, count]
        for n in range(count):
            cycles = starts[block] + offsets[block] * times[n] + walk[n] + missed * shares[n]
            angles[block, n] = 2 * math.pi * (cycles - np.rint(cycles))


def _present_course(plan: Plan) -> _Course:
    """Each epoch takes up the phase, and the frequency that has wandered, where the one before left them."""
    settings, seed, senders = plan.settings, plan.clock.seed, list(plan.senders)
    highest = max(senders, default=-1) + 1
    offsets = keyed_rng(seed, "offsets").standard_normal((highest, 1))[senders]
    starts = keyed_rng(seed, "start phase").uniform(-1, 1, (highest, 1))[senders]
    phase: Reals = starts * settings.channel.start_phase_deg / 360
    origin: Reals = np.zeros((3, len(senders), 1))
    block, wandered_hz = 0, np.zeros_like(phase)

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
