"""An interferer near the fusion center. The sensors do not hear it."""

import numpy as np

from cophase_channel.air.noise import complex_normal
from cophase_core.arrays import Samples
from cophase_core.dsp.decibels import amplitude
from cophase_core.dsp.phasors import phasor_from_cycles
from cophase_core.rounds import Plan


def interference(plan: Plan, active: tuple[int, ...]) -> Samples:
    """(blocks, rows, samples) as received, in units of the noise's amplitude.

    It is one source, so all antennas get the same waveform, each at a phase of its own. Slots are
    apart in time, so each gets a waveform of its own.
    """
    channel, clock, frame = plan.settings.channel, plan.clock, plan.settings.frame
    shared = frame.access == "shared"
    rows = list(range(frame.antennas) if shared else active)
    drawn = max(rows, default=-1) + 1
    on = clock.rng("interferer duty").random(clock.blocks) < channel.interferer_duty
    gains = phasor_from_cycles(clock.rng("interferer phase").random((drawn, clock.blocks)))[rows] * on
    if channel.interferer == "tone":
        waveform = phasor_from_cycles(
            channel.interferer_offset_hz * channel.symbol_period_s * np.arange(frame.samples_up)
        )
    else:
        waveform = complex_normal(clock.rng("interferer"), (1 if shared else drawn, clock.blocks, frame.samples_up))
        waveform = waveform if shared else waveform[rows]
    arriving: Samples = gains[..., None] * amplitude(channel.interferer_inr_db) * waveform
    return arriving.swapaxes(0, 1)
