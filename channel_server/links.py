"""The links of one round: what a sample goes through between a sensor and an antenna."""

import numpy as np

from channel_server.fading import draw_taps
from cophase_core.arrays import Reals, Samples, unit_phasor
from cophase_core.randomness import keyed
from cophase_core.rounds import Plan


class Links:
    """Fading and oscillators for the senders of a plan, which `rank` indexes.

    Draws cover every index up to the highest sender, so a sensor's link does not depend on who
    else is alive. Time starts at the first pilot of each block, where all oscillators are aligned.
    """

    def __init__(self, plan: Plan) -> None:
        settings, self._frame = plan.settings, plan.settings.frame
        senders, highest = list(plan.senders), max(plan.senders, default=-1) + 1
        self._taps = draw_taps(settings.channel, plan.clock, highest, self._frame.antennas)[senders]
        self._pilot_amplitude = (10 ** (settings.each("channel.pilot_snr_db", senders) / 20)).astype(np.float32)
        self.data_amplitude = (10 ** (settings.each("channel.data_snr_db", senders) / 20)).astype(np.float32)
        self._offsets = _draw_offsets(plan, highest)

    def downlink(self) -> Samples:
        """(senders, blocks, antennas, pilot samples) without noise."""
        frame = self._frame
        heard = _convolve(self._taps * self._pilot_amplitude[:, None, None, None], frame.pilots)
        if self._offsets is not None:
            times = np.arange(frame.samples_down).reshape(frame.antennas, -1)
            heard *= _turn(-self._offsets[:, :, None, None] * times)
        return heard

    def uplink(self, rank: int, samples: Samples) -> tuple[Samples, Samples]:
        """One sender's (blocks, samples) as they reach the antennas, without noise.

        Returns (blocks, antennas, samples), and the (blocks, antennas) gain of the first sample.
        """
        taps = self._taps[rank] * self.data_amplitude[rank]
        arriving, gain = _convolve(taps, samples[:, None]), taps[..., 0]
        if self._offsets is not None:
            times = self._frame.samples_down + np.arange(samples.shape[-1])
            turn = _turn(self._offsets[rank][:, None, None] * times)
            arriving *= turn
            gain = gain * turn[..., 0]
        return arriving, gain


def _draw_offsets(plan: Plan, highest: int) -> Reals | None:
    """(senders, blocks or 1) frequency offsets in cycles a sample; none if all oscillators are perfect."""
    spread = np.array([plan.settings.of(sensor).channel.offset_spread for sensor in plan.senders])
    if not spread.any():
        return None
    if plan.settings.channel.cfo_redraw == "block":
        draws = plan.clock.rng("offsets").standard_normal((highest, plan.clock.blocks))
    else:
        draws = keyed(plan.clock.seed, "offsets").standard_normal((highest, 1))
    offsets: Reals = draws[list(plan.senders)] * spread[:, None]
    return offsets


def _turn(cycles: Reals) -> Samples:
    return unit_phasor(2 * np.pi * (cycles - np.rint(cycles)))


def _convolve(taps: Samples, samples: Samples) -> Samples:
    """Linear convolution along the last axis, cut to the length of `samples`."""
    length = samples.shape[-1]
    result = taps[..., :1] * samples
    for delay in range(1, min(taps.shape[-1], length)):
        result[..., delay:] += taps[..., delay : delay + 1] * samples[..., : length - delay]
    return result
