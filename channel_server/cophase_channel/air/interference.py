"""An interferer near the fusion center. The sensors do not hear it."""

import numpy as np

from cophase_channel.air.noise import complex_normal
from cophase_core.arrays import Flags, Samples
from cophase_core.dsp.decibels import amplitude
from cophase_core.dsp.phasors import phasor_from_cycles
from cophase_core.rounds import Plan


def interference(plan: Plan, active: tuple[int, ...]) -> Samples:
    """The (blocks, rows, samples) interference during the data, in units of the noise's amplitude.

    It is one source, so all antennas get the same waveform, each at a phase of its own. Slots are
    apart in time, so each gets a waveform of its own.
    """
    frame = plan.settings.frame
    slots = np.repeat(np.array(active, int), frame.antennas)
    if frame.access == "shared":
        slots = np.zeros(frame.antennas, int)
    rows = (slots * frame.antennas + np.arange(len(slots)) % frame.antennas).tolist()
    drawn = max(rows, default=-1) + 1
    phases = plan.clock.rng("interferer phase").random((drawn, plan.clock.blocks))
    gains = phasor_from_cycles(phases)[rows] * _is_on(plan)
    level = amplitude(plan.settings.channel.interferer_inr_db)
    arriving: Samples = gains[..., None] * level * _data_waveform(plan, slots.tolist())
    return arriving.swapaxes(0, 1)


def sounding_interference(plan: Plan) -> Samples:
    """The (blocks, slots, symbols) interference during the soundings, which come before the data."""
    channel = plan.settings.channel
    frame = plan.settings.frame
    clock = plan.clock
    length = frame.sounding_slots * frame.sounding_symbols
    gains = phasor_from_cycles(clock.rng("interferer phase").random(clock.blocks)) * _is_on(plan)
    if channel.interferer == "tone":
        waveform = _tone(plan, -length, 0)
    else:
        waveform = complex_normal(clock.rng("sounding interferer"), (clock.blocks, length))
    arriving: Samples = gains[:, None] * amplitude(channel.interferer_inr_db) * waveform
    return arriving.reshape(clock.blocks, frame.sounding_slots, -1)


def _data_waveform(plan: Plan, slots: list[int]) -> Samples:
    """A waveform of unit power that broadcasts to (rows, blocks, samples), given the slot of each row."""
    frame = plan.settings.frame
    if plan.settings.channel.interferer == "tone":
        return _tone(plan, 0, frame.samples_up)
    rng = plan.clock.rng("interferer")
    if frame.access == "shared":
        return complex_normal(rng, (1, plan.clock.blocks, frame.samples_up))
    return complex_normal(rng, (max(slots, default=-1) + 1, plan.clock.blocks, frame.samples_up))[slots]


def _is_on(plan: Plan) -> Flags:
    """(blocks,): whether the interferer sends."""
    return plan.clock.rng("interferer duty").random(plan.clock.blocks) < plan.settings.channel.interferer_duty


def _tone(plan: Plan, start: int, stop: int) -> Samples:
    """The tone at sample times that count from the start of the data."""
    channel = plan.settings.channel
    return phasor_from_cycles(channel.interferer_offset_hz * channel.symbol_period_s * np.arange(start, stop))
