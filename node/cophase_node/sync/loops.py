"""The sensor's side of the two feedback loops. docs/synchronisation.md describes them."""

from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cophase_core import limits
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.config.scheme import Frame
from cophase_core.dsp.decibels import power_ratio
from cophase_core.dsp.phase_model import PhaseModel, report_variance
from cophase_core.dsp.phasors import phasor_from_radians, unit_phasor
from cophase_core.randomness import keyed_rng
from cophase_core.schemes.sync import Synchronised
from cophase_node.sync.kalman import KalmanBank
from cophase_node.sync.phase import cophasing_weights
from cophase_node.transmitter import Heard

Kept = TypeVar("Kept")
_WEAKEST_LINK = 1e-30


class Correction(NamedTuple):
    """What a loop makes of one round."""

    pilots: Samples
    """Turned so that a transmitter that conjugates them arrives in phase with the center's carrier."""
    sounding: Samples
    """(blocks,): the symbol that fills the sensor's slot."""
    slots: Labels


class Loop(Generic[Kept]):
    """A loop keeps something of each round until the feedback on that round has come."""

    def __init__(self) -> None:
        self._kept: dict[int, Kept] = {}

    def correct(self, heard: Heard[Synchronised], frame: Frame) -> Correction:
        """Take in the feedback, and answer pilots from which the frequency offset has been removed."""
        raise NotImplementedError

    def _keep(self, round: int, kept: Kept) -> None:
        self._kept[round] = kept
        self._kept.pop(round - limits.FEEDBACK_DELAY - 1, None)


class _Soundings(NamedTuple):
    """A round of `calibrated`. Each is (blocks,)."""

    blocks: Labels
    slots: Labels
    own_phases: Reals
    """What the sensor takes off a report: its pilots' phase, and the phase that it sounded with."""
    pilot_snrs: Reals
    sounding_snrs: Reals
    """As the link and the settings were then."""


class Calibrated(Loop[_Soundings]):
    """Tracks ψ: twice the oscillator's phase, plus the calibration error.

    The center returns the phase of the sensor's sounding, θ + φ. Less that of the same block's pilots, θ − φ, this
    is ψ whatever the link's θ. The sensor then turns its data back by the pilots' phase and the predicted ψ.
    """

    def __init__(self) -> None:
        super().__init__()
        self._bank = KalmanBank()

    def correct(self, heard: Heard[Synchronised], frame: Frame) -> Correction:
        scheme, radio, clock = heard.scheme, heard.radio, heard.clock
        pilot_snr = frame.samples_down * power_ratio(radio.pilot_snr_db)
        sounding_snr = frame.sounding_symbols * power_ratio(radio.data_snr_db)
        model = PhaseModel.doubled(*radio.phase_diffusion(radio.period_s(frame.air_samples)))
        for feedback in heard.feedback:
            if sent := self._kept.pop(feedback.round, None):
                for row in np.flatnonzero(feedback.heard & (sent.slots >= 0)).tolist():
                    phase = float(feedback.values[row, sent.slots[row]]) - float(sent.own_phases[row])
                    snrs = float(sent.pilot_snrs[row]), float(sent.sounding_snrs[row])
                    variance = report_variance(*snrs, scheme.feedback_step_rad)
                    self._bank.update(int(sent.blocks[row]), phase, variance, model)

        blocks = np.arange(clock.first_block, clock.first_block + clock.blocks)
        slots, sums = sounding_slots(heard), heard.pilots[:, 0].sum(axis=-1, dtype=complex)
        powers = np.abs(sums) ** 2 / (frame.samples_down * pilot_snr) + _WEAKEST_LINK
        # On a steady link rounding would always err the same way. A known random turn makes it noise (dither).
        dither = np.zeros(clock.blocks)
        if scheme.feedback_bits:
            dither = clock.rng("dither", heard.sensor).uniform(0, scheme.feedback_step_rad, clock.blocks)
        own_phases = np.angle(sums) + dither
        self._keep(clock.round, _Soundings(blocks, slots, own_phases, pilot_snr * powers, sounding_snr * powers))
        turns = phasor_from_radians(self._bank.predict(blocks))
        return Correction(heard.pilots * turns[:, None, None], unit_phasor(dither), slots)


def sounding_slots(heard: Heard[Synchronised]) -> Labels:
    """(blocks,): the sensor's slot in each block, or −1.

    With fewer slots than senders, the places are shuffled anew for each cycle. Soundings at even gaps of M blocks
    would not tell apart steps that differ by 2π/M, and those give different phases in the blocks between.
    """
    clock, length = heard.clock, heard.scheme.sounding_cycle(heard.senders)
    if length == 1:
        return np.full(clock.blocks, heard.rank, np.int32)
    slots, end = np.full(clock.blocks, -1, np.int32), clock.first_block + clock.blocks
    for cycle in range(clock.first_block // length, (end - 1) // length + 1):
        slot, block = divmod(int(_places(clock.seed, cycle, heard.senders)[heard.rank]), length)
        if clock.first_block <= cycle * length + block < end:
            slots[cycle * length + block - clock.first_block] = slot
    return slots


@lru_cache(maxsize=64)
def _places(seed: int, cycle: int, senders: int) -> Labels:
    return keyed_rng(seed, "sounding order", cycle).permutation(senders)


class OneBit(Loop[Labels]):
    """Learns α = 2θ from one bit a block, which is common to all sensors.

    A sensor repeats its pilots' phase, which locks it to the center's carrier, less α. All sound at once, each with
    a random sign of its own, and the center returns the sign of the sum's imaginary part. Times the sensor's own
    sign, that is more often positive the further the sensor leads.
    """

    def __init__(self) -> None:
        super().__init__()
        self._angle = 0.0

    def correct(self, heard: Heard[Synchronised], frame: Frame) -> Correction:
        for feedback in heard.feedback:
            if (chips := self._kept.pop(feedback.round, None)) is not None:
                self._angle += np.radians(heard.scheme.step_deg) * float(chips @ feedback.values[:, 0])
        chips = 2 * heard.clock.rng("chips", heard.sensor).integers(2, size=heard.clock.blocks, dtype=np.int8) - 1
        self._keep(heard.clock.round, chips)
        pilots = heard.pilots.conj() * np.complex64(np.exp(1j * self._angle))
        return Correction(pilots, cophasing_weights(pilots)[:, 0] * chips, np.zeros(len(chips), np.int32))
