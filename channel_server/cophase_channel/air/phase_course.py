"""The phases of free oscillators at the start of each block, against the fusion center's.

φ(t) = φ(0) + 2πft + √a·w(b + u) + √c·(x(b) + u·v(b)) at a share u of block b, with w, v and x of `wiener_paths`
and (a, c) of `Radio.phase_diffusion`. Here phases are in cycles.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cophase_channel.air.aligned_oscillators import earlier_drift_ppm
from cophase_channel.air.wiener import blocks_at_once, wiener_paths
from cophase_core.arrays import Reals
from cophase_core.config.epochs import Rates
from cophase_core.config.settings import Settings
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Clock, Plan


class _Epoch(NamedTuple):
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


class PhaseCourse:
    """The senders' phases for as long as a plan's conditions hold. They are worked out many blocks ahead."""

    def __init__(self, plan: Plan) -> None:
        settings = plan.settings
        frame = settings.frame
        self._senders = list(plan.senders)
        self._drawn_sensors = plan.drawn_sensors
        self._epoch = _present_epoch(plan)
        self.period = max(settings.period_s / settings.channel.symbol_period_s, frame.air_samples)
        """Of a block, in samples."""
        self.jitters = self._epoch.jitter[:, 0] / math.sqrt(self.period)
        """(senders,): the standard deviation of the phase noise's step from one sample to the next."""
        self._known = range(0)
        self._values: Reals = np.empty((3, len(self._senders), 0))

    def during(self, clock: Clock) -> Reals:
        """(3, senders, blocks): each block's first phase, its offset in cycles a sample, and the step of w over it."""
        stop = clock.first_block + clock.blocks
        if clock.first_block < self._known.start or stop > self._known.stop:
            self._work_out(clock.seed, clock.first_block, stop)
        first = clock.first_block - self._known.start
        return self._values[..., first : first + clock.blocks].copy()

    def _work_out(self, seed: int, first: int, stop: int) -> None:
        stop += -stop % blocks_at_once(self._drawn_sensors)
        paths = wiener_paths(seed, self._drawn_sensors, first, stop)[:, self._senders]
        phases, steps = self._epoch.at(first, paths)
        self._values = np.stack([phases[:, :-1] % 1, steps[:, :-1] / self.period, np.diff(paths[0])])
        self._known = range(first, stop)


def _present_epoch(plan: Plan) -> _Epoch:
    """The course under the settings in force. Each epoch takes up the phase and the wander where the last left them."""
    settings = plan.settings
    seed = plan.clock.seed
    senders = list(plan.senders)
    highest = plan.drawn_sensors
    offsets = keyed_rng(seed, "offsets").standard_normal((highest, 1))[senders]
    starts = keyed_rng(seed, "start phase").uniform(-1, 1, (highest, 1))[senders]

    from_block = 0
    phase: Reals = starts * _start_phase_deg(settings) / 360
    origin: Reals = np.zeros((3, len(senders), 1))
    wandered_hz = np.zeros_like(phase)
    if senders:
        wandered_hz = earlier_drift_ppm(plan, np.zeros(len(senders)))[:, None] * 1e-6 * settings.channel.carrier_hz

    def course(rates: Rates) -> _Epoch:
        offset_hz, linewidth_hz, wander_hz = _figures(rates, senders)
        return _Epoch(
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
