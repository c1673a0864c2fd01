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

from cophase_channel.air.aligned_oscillators import earlier_drift_ppm
from cophase_channel.air.arithmetic import joined
from cophase_channel.air.kept import Kept
from cophase_channel.air.noise import complex_normal
from cophase_channel.air.oscillators import Oscillators
from cophase_channel.air.phase_noise import block_normals
from cophase_channel.air.phasors import phasor_ramps
from cophase_channel.air.wiener import wiener_paths
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.buffers import temporary
from cophase_core.config.epochs import Rates
from cophase_core.config.settings import Settings
from cophase_core.files.inputs import Inputs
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
        blocks = first - self.from_block + np.arange(paths.shape[-1])
        w, v, x = paths - self.origin
        strayed = self.jitter * w + self.wander * (x - self.origin[1] * blocks)
        return self.phase + (self.step % 1) * blocks + strayed, self.step + self.wander * v


class FreeOscillators(Oscillators):
    """The phases of one round's senders, which go on from where the round before left them."""

    offsets: Reals
    precede_echoes = True

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        clock = plan.clock
        frame = plan.settings.frame
        senders = list(plan.senders)
        course = _present_course(plan)
        highest = max(senders, default=-1) + 1
        paths = wiener_paths(clock.seed, highest, clock.first_block, clock.first_block + clock.blocks)[:, senders]
        phases, steps = course.at(clock.first_block, paths)
        period = max(plan.settings.period_s / plan.settings.channel.symbol_period_s, frame.air_samples)
        self._starts = np.ascontiguousarray(phases[:, :-1] % 1)
        self.offsets = np.ascontiguousarray(steps[:, :-1] / period)

        self._borders = np.array([0, frame.samples_down, frame.data_start, period], float)
        """The sample times at which the pilots, the soundings, the data and the next block begin."""
        self._jitter = course.jitter[:, 0] / math.sqrt(period)
        self._noise = self._noise_at_borders(np.diff(paths[0]), period)
        self._drawn: dict[int, tuple[int, Reals]] = {}

    def _noise_at_borders(self, block_steps: Reals, period: float) -> Reals:
        """(senders, blocks, 4) phase noise, given the (senders, blocks) steps of w from one block to the next.

        With the noise fixed at its borders, each part of a block can be drawn alone.
        """
        clock = self._plan.clock
        senders = list(self._plan.senders)
        highest = max(senders, default=-1) + 1
        draws = clock.rng("phase noise borders").standard_normal((highest, clock.blocks, 3))[senders]
        walk = np.zeros((len(senders), clock.blocks, 4))
        np.cumsum(draws * np.sqrt(np.diff(self._borders)), axis=-1, out=walk[..., 1:])
        missed = math.sqrt(period) * block_steps - walk[..., -1]
        noise: Reals = (walk + missed[..., None] * (self._borders / period)) * self._jitter[:, None, None]
        return noise

    def phasors(self, ranks: Labels, first: int, count: int, delays: Labels | None = None) -> Samples:
        frame = self._plan.settings.frame
        part = (first >= frame.samples_down) + (first >= frame.data_start)
        firsts = np.full((len(ranks), self._plan.clock.blocks), float(first))
        if delays is not None:
            firsts += delays
        stops = np.full(len(ranks), self._borders[part + 1])
        return self._bridged(ranks, part, firsts, count, stops, self._noise[ranks, :, part : part + 2])

    def slot_phasors(self, ranks: Labels, count: int, delays: Labels) -> Samples:
        """The phasors in reporting slots. Where one ends after the block's period, the noise walks on from there."""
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
        return phasor_ramps(count, slopes, starts=starts, walks=walks)

    @cached_property
    def _overrun_draws(self) -> Reals:
        return block_normals(self._plan, "phase noise past the period")

    def _draws(self, ranks: Labels, part: int, count: int) -> Reals:
        """(ranks, blocks, over `count`) Gaussian values of variance ½. One generator serves a group of sensors."""
        senders = self._plan.senders
        pairs = count // 2 + 1
        if not self._jitter[ranks].any():
            return np.zeros((len(ranks), self._plan.clock.blocks, 2 * pairs), np.float32)
        pieces = []
        for group, members in groupby((senders[rank] for rank in ranks.tolist()), lambda sensor: sensor // _GROUP):
            pieces.append(self._draws_of_group(group, part, pairs)[[sensor % _GROUP for sensor in members]])
        return joined(pieces)

    def _draws_of_group(self, group: int, part: int, pairs: int) -> Reals:
        """(sensors of the group, blocks, 2·pairs). The last group of each part is kept, as the next call may go on."""
        if part not in self._drawn or self._drawn[part][0] != group:
            clock = self._plan.clock
            sensors = min(_GROUP, self._plan.senders[-1] + 1 - group * _GROUP)
            draws = complex_normal(clock.rng("phase noise", part, group), (sensors, clock.blocks, pairs))
            self._drawn[part] = (group, draws.view(np.float32))
        return self._drawn[part][1]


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
            at = (sender, block)
            jitter = jitters[sender]
            first = firsts[at]
            noise = ends[sender, block, 0] + jitter * math.sqrt(first - border) * draws[sender, block, 0]
            walks[sender, block, 0] = noise
            for n in range(1, count):
                noise += jitter * draws[sender, block, np.uint64(n)]
                walks[sender, block, np.uint64(n)] = noise
            noise += jitter * math.sqrt(stops[sender] - (first + count - 1)) * draws[sender, block, count]
            missed = (ends[sender, block, 1] - noise) / (stops[sender] - border)
            starts[at] = starts[at] + slopes[at] * first + missed * (first - border)
            slopes[at] += missed


@Kept
def _present_course(plan: Plan, _: Inputs | None) -> _Course:
    """The course under the settings in force. Each epoch takes up the phase and the wander where the last left them."""
    settings = plan.settings
    seed = plan.clock.seed
    senders = list(plan.senders)
    highest = max(senders, default=-1) + 1
    offsets = keyed_rng(seed, "offsets").standard_normal((highest, 1))[senders]
    starts = keyed_rng(seed, "start phase").uniform(-1, 1, (highest, 1))[senders]

    from_block = 0
    phase: Reals = starts * _start_phase_deg(settings) / 360
    origin: Reals = np.zeros((3, len(senders), 1))
    wandered_hz = np.zeros_like(phase)
    if senders:
        wandered_hz = earlier_drift_ppm(plan, np.zeros(len(senders)))[:, None] * 1e-6 * settings.channel.carrier_hz

    def course(rates: Rates) -> _Course:
        offset_hz, linewidth_hz, wander_hz = _figures(rates, senders)
        return _Course(
            from_block=from_block,
            phase=phase,
            step=(offsets * offset_hz + wandered_hz) * rates.period_s,
            jitter=np.sqrt(linewidth_hz * rates.period_s / (2 * np.pi)),
            wander=wander_hz * rates.period_s**1.5,
            origin=origin,
        )

    for epoch in settings.earlier_epochs:
        end = wiener_paths(seed, highest, epoch.until_block, epoch.until_block)[:, senders]
        phase = course(epoch.rates).at(epoch.until_block, end)[0] % 1
        wandered_hz += _figures(epoch.rates, senders)[2] * math.sqrt(epoch.rates.period_s) * (end[1] - origin[1])
        from_block = epoch.until_block
        origin = end
    assert settings.rates
    return course(settings.rates)


def _start_phase_deg(settings: Settings) -> float:
    """The spread of the starting phases that held when the oscillators first ran free."""
    for epoch in settings.earlier_epochs:
        if epoch.rates.start_phase_deg is not None:
            return epoch.rates.start_phase_deg
    return settings.channel.start_phase_deg


def _figures(rates: Rates, senders: Sequence[int]) -> Reals:
    """(3, senders, 1): each sender's `OscillatorRates`."""
    return np.array([rates.overrides.get(sensor, rates.oscillators) for sensor in senders]).T.reshape(3, -1, 1)
