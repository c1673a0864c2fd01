"""Oscillators whose phases run on across blocks, against the fusion center's.

φ(t) = φ(0) + 2πft + √a·w(b + u) + √c·(x(b) + u·v(b)) at a share u of block b, with w, v and x of `wiener_paths`
and (a, c) of `Radio.phase_diffusion`. Here phases are in cycles.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cophase_channel.air.noise import complex_normal
from cophase_channel.air.oscillators import earlier_drift_ppm
from cophase_channel.air.phase_noise import block_normals
from cophase_channel.air.turns import turns
from cophase_channel.air.wiener import wiener_paths
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.buffers import temporary
from cophase_core.config.epochs import Rates
from cophase_core.jit import exact_kernel
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Plan

_GROUP = 16
_DATA = 2
"""The last part of a block, after the pilots and the soundings."""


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
        self._starts = np.ascontiguousarray(phases[:, :-1] % 1)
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

    def phasors(self, ranks: Labels, first: int, count: int, delays: Labels | None = None) -> Samples:
        """exp(j·phase) as (ranks, blocks, count), from the time `first` of the pilots, the soundings or the data on.

        Each block's times are later by its (ranks, blocks) `delays`, if given.
        """
        frame = self._plan.settings.frame
        part = (first >= frame.samples_down) + (first >= frame.data_start)
        firsts = np.full((len(ranks), self._plan.clock.blocks), float(first))
        if delays is not None:
            firsts += delays
        stops = np.full(len(ranks), self._borders[part + 1])
        return self._bridged(ranks, part, firsts, count, stops, self._noise[ranks, :, part : part + 2])

    def slot_phasors(self, ranks: Labels, count: int, delays: Labels) -> Samples:
        """`phasors` of the data, in reporting slots that begin (ranks,) `delays` samples after the first.

        Where a slot ends after the block's period, the noise walks on from its value there.
        """
        start, period = self._borders[_DATA:]
        firsts = (start + delays[:, None]).repeat(self._plan.clock.blocks, axis=1)
        stops = np.maximum(period, start + delays + count)
        ends = self._noise[ranks, :, _DATA:]
        if (stops > period).any():
            ends[..., 1] += (self._jitter[ranks] * np.sqrt(stops - period))[:, None] * self._overrun_draws[ranks]
        return self._bridged(ranks, _DATA, firsts, count, stops, ends)

    def _bridged(self, ranks: Labels, part: int, firsts: Reals, count: int, stops: Reals, ends: Reals) -> Samples:
        """The phasors within one part of the block. The arguments are those of `_bridge`."""
        starts = self._starts[ranks]
        slopes = self.offsets[ranks]
        walks = temporary((*starts.shape, count), float)
        jitters = self._jitter[ranks] * math.sqrt(2)
        draws = self._draws(ranks, part, count)
        _bridge(walks, starts, slopes, firsts, self._borders[part], stops, np.ascontiguousarray(ends), draws, jitters)
        return turns(count, slopes, starts=starts, walks=walks)

    @cached_property
    def _overrun_draws(self) -> Reals:
        return block_normals(self._plan, "phase noise past the period")

    def _draws(self, ranks: Labels, part: int, count: int) -> Reals:
        """(ranks, blocks, over `count`) Gaussian values of variance ½. One generator serves a group of sensors."""
        clock, senders, pairs = self._plan.clock, self._plan.senders, count // 2 + 1
        if not self._jitter[ranks].any():
            return np.zeros((len(ranks), clock.blocks, 2 * pairs), np.float32)
        pieces = []
        for group, members in groupby((senders[rank] for rank in ranks.tolist()), lambda sensor: sensor // _GROUP):
            if part not in self._drawn or self._drawn[part][0] != group:
                shape = (min(_GROUP, senders[-1] + 1 - group * _GROUP), clock.blocks, pairs)
                self._drawn[part] = group, complex_normal(clock.rng("phase noise", part, group), shape).view(np.float32)
            pieces.append(self._drawn[part][1][[sensor % _GROUP for sensor in members]])
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


@exact_kernel
def _bridge(
    walks: Reals,
    starts: Reals,
    slopes: Reals,
    firsts: Reals,
    border: float,
    stops: Reals,
    ends: Reals,
    draws: Reals,
    jitters: Reals,
) -> None:
    """The phase from each block's sample `firsts` on, as start + slope·n + walk[n]: a line, and a Brownian bridge.

    This fills the (senders, blocks, n) `walks`, and changes the (senders, blocks) `starts` and `slopes` of the blocks
    to those of that line. The bridge runs from the time `border` to the (senders,) `stops`, where the noise is the
    (senders, blocks, 2) `ends`.
    """
    senders, blocks, count = walks.shape
    for sender in range(senders):
        for block in range(blocks):
            at, jitter, first = (sender, block), jitters[sender], firsts[sender, block]
            noise = ends[sender, block, 0] + jitter * math.sqrt(first - border) * draws[sender, block, 0]
            walks[sender, block, 0] = noise
            for n in range(1, count):
                noise += jitter * draws[sender, block, np.uint64(n)]
                walks[sender, block, np.uint64(n)] = noise
            noise += jitter * math.sqrt(stops[sender] - (first + count - 1)) * draws[sender, block, count]
            missed = (ends[sender, block, 1] - noise) / (stops[sender] - border)
            starts[at] = starts[at] + slopes[at] * first + missed * (first - border)
            slopes[at] += missed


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
