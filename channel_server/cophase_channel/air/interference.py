"""An interferer near the fusion center. The sensors do not hear it."""

import numpy as np

from cophase_channel.air.noise import complex_normal
from cophase_core.arrays import Flags, Samples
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
    gains = phasor_from_cycles(clock.rng("interferer phase").random((drawn, clock.blocks)))[rows] * _is_on(plan)
    if channel.interferer == "tone":
        waveform = _tone(plan, 0, frame.samples_up)
    else:
        waveform = complex_normal(clock.rng("interferer"), (1 if shared else drawn, clock.blocks, frame.samples_up))
        waveform = waveform if shared else waveform[rows]
    arriving: Samples = gains[..., None] * amplitude(channel.interferer_inr_db) * waveform
    return arriving.swapaxes(0, 1)


def sounding_interference(plan: Plan) -> Samples:
    """The same for the (blocks, slots, symbols) soundings that come before the data."""
    channel, clock, frame = plan.settings.channel, plan.clock, plan.settings.frame
    length = frame.sounding_slots * frame.sounding_symbols
    gains = phasor_from_cycles(clock.rng("interferer phase").random(clock.blocks)) * _is_on(plan)
    if channel.interferer == "tone":
        waveform = _tone(plan, -length, 0)
    else:
        waveform = complex_normal(clock.rng("sounding interferer"), (clock.blocks, length))
    arriving: Samples = gains[:, None] * amplitude(channel.interferer_inr_db) * waveform
    return arriving.reshape(clock.blocks, frame.sounding_slots, -1)


def _is_on(plan: Plan) -> Flags:
    return plan.clock.rng("interferer duty").random(plan.clock.blocks) < plan.settings.channel.interferer_duty


def _tone(plan: Plan, start: int, stop: int) -> Samples:
    """At sample times that count from the start of the data."""
    channel = plan.settings.channel
    return phasor_from_cycles(channel.interferer_offset_hz * channel.symbol_period_s * np.arange(start, stop))
