"""The sensor's side of the two feedback loops. docs/synchronisation.md describes them."""

import copy
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from cophase_core import limits
from cophase_core.arrays import Array, Labels, Samples
from cophase_core.config.channel import Radio
from cophase_core.config.scheme import Frame
from cophase_core.dsp.decibels import power_ratio
from cophase_core.dsp.phase_model import PhaseModel, filters_for, report_variance
from cophase_core.dsp.phasors import phasor_from_radians, unit_phasor
from cophase_core.randomness import keyed_rng
from cophase_core.rounds import Clock
from cophase_core.schemes.sync import Synchronised
from cophase_node.sync.kalman import KalmanBank
from cophase_node.sync.members import Members
from cophase_node.sync.phase import cophasing_weights
from cophase_node.transmitter import Heard

_WEAKEST_LINK = 1e-30


class Correction(NamedTuple):
    """What a loop makes of one round. The rows are the blocks of one sensor after another."""

    pilots: Samples
    """Turned so that a transmitter that conjugates them arrives in phase with the center's carrier."""
    sounding: Samples
    """(rows,): the symbol that fills the sensor's slot."""
    slots: Labels


class Loop:
    """The loops of a group of sensors. Each keeps something of a round until the feedback on that round has come."""

    def __init__(self, sensors: int) -> None:
        self._kept: dict[int, tuple[int, list[Array]]] = {}
        """For each round, its first block and some (sensors, blocks) arrays."""

    def correct(self, heard: Heard[Synchronised], frame: Frame, members: Members) -> Correction:
        """Take in the feedback, and answer pilots from which the frequency offset has been removed."""
        raise NotImplementedError

    def for_sensors(self, rows: slice) -> Self:
        """Loops that go on from here for some of the sensors."""
        loop = copy.copy(self)
        loop._kept = {round: (first, [each[rows] for each in kept]) for round, (first, kept) in self._kept.items()}
        return loop

    def _keep(self, clock: Clock, *kept: Array) -> None:
        self._kept[clock.round] = clock.first_block, [each.reshape(-1, clock.blocks) for each in kept]
        self._kept.pop(clock.round - limits.FEEDBACK_DELAY - 1, None)


class Calibrated(Loop):
    """Tracks ψ: twice the oscillator's phase, plus the calibration error.

    The center returns the phase of the sensor's sounding, θ + φ. Less that of the same block's pilots, θ − φ, this
    is ψ whatever the link's θ. The sensor then turns its data back by the pilots' phase and the predicted ψ.
    """

    def __init__(self, sensors: int) -> None:
        super().__init__(sensors)
        self._bank = KalmanBank(sensors)

    def for_sensors(self, rows: slice) -> Self:
        loop = super().for_sensors(rows)
        loop._bank = self._bank.for_sensors(rows)
        return loop

    def correct(self, heard: Heard[Synchronised], frame: Frame, members: Members) -> Correction:
        scheme, radio, clock = heard.scheme, heard.radio, heard.clock
        pilot_snr, sounding_snr, model = _design(radio, frame)
        if radio.feedback_loss < 1:
            self._bank.grow(filters_for(scheme.report_gap(heard.senders, radio.feedback_loss)))
        for feedback in members.feedback:
            if sent := self._kept.pop(feedback.round, None):
                first, (slots, own_phases, pilot_snrs, sounding_snrs) = sent
                blocks = np.arange(slots.shape[1])
                phases = feedback.values[blocks, slots] - own_phases
                variances = report_variance(pilot_snrs, sounding_snrs, scheme.feedback_step_rad)
                self._bank.update(first + blocks, phases, variances, feedback.heard & (slots >= 0), model)

        slots, sums = sounding_slots(heard, members.ranks), heard.pilots[:, 0].sum(axis=-1, dtype=complex)
        powers = np.abs(sums) ** 2 / (frame.samples_down * pilot_snr) + _WEAKEST_LINK
        own_phases = np.angle(sums)
        sounding: Samples = np.ones(len(sums), np.complex64)
        if scheme.feedback_bits:
            # On a steady link rounding would always err the same way. A known random turn makes it noise (dither).
            generators = (clock.rng("dither", sensor) for sensor in members.indices)
            dither = np.concatenate([rng.uniform(0, scheme.feedback_step_rad, clock.blocks) for rng in generators])
            own_phases, sounding = own_phases + dither, unit_phasor(dither)
        # The SNRs are kept too, as the settings may change before the feedback comes.
        self._keep(clock, slots, own_phases, pilot_snr * powers, sounding_snr * powers)
        turns = phasor_from_radians(self._bank.predict(np.arange(clock.first_block, clock.first_block + clock.blocks)))
        return Correction(heard.pilots * turns.reshape(-1, 1, 1), sounding, slots.ravel())


def _design(radio: Radio, frame: Frame) -> tuple[float, float, PhaseModel]:
    """The nominal SNR of all of a block's pilots and of all of a sounding's symbols, and the model of ψ."""
    return (
        frame.samples_down * power_ratio(radio.pilot_snr_db),
        frame.sounding_symbols * power_ratio(radio.data_snr_db),
        PhaseModel.doubled(*radio.phase_diffusion(radio.period_s(frame.air_samples))),
    )


def sounding_slots(heard: Heard[Synchronised], ranks: Sequence[int]) -> Labels:
    """(sensors, blocks): each sensor's slot in each block, or −1.

    With fewer slots than senders, the places are shuffled anew for each cycle. Soundings at even gaps of M blocks
    would not tell apart steps that differ by 2π/M, and those give different phases in the blocks between.
    """
    clock, length = heard.clock, heard.scheme.sounding_cycle(heard.senders)
    own = np.array(ranks, np.int32)[:, None]
    if length == 1:
        return own.repeat(clock.blocks, axis=1)
    cycles, turns = np.divmod(np.arange(clock.first_block, clock.first_block + clock.blocks), length)
    places = np.hstack([_places(clock.seed, cycle, heard.senders)[own] for cycle in range(cycles[0], cycles[-1] + 1)])
    slots, own_turns = np.divmod(places[:, cycles - cycles[0]], length)
    return np.where(own_turns == turns, slots, -1).astype(np.int32)


@lru_cache(maxsize=64)
def _places(seed: int, cycle: int, senders: int) -> Labels:
    return keyed_rng(seed, "sounding order", cycle).permutation(senders)


class OneBit(Loop):
    """Learns α = 2θ from one bit a block, which is common to all sensors.

    A sensor repeats its pilots' phase, which locks it to the center's carrier, less α. All sound at once, each with
    a random sign of its own, and the center returns the sign of the sum's imaginary part. Times the sensor's own
    sign, that is more often positive the further the sensor leads.
    """

    def __init__(self, sensors: int) -> None:
        super().__init__(sensors)
        self._angles = np.zeros(sensors)

    def for_sensors(self, rows: slice) -> Self:
        loop = super().for_sensors(rows)
        loop._angles = self._angles[rows].copy()
        return loop

    def correct(self, heard: Heard[Synchronised], frame: Frame, members: Members) -> Correction:
        clock = heard.clock
        for feedback in members.feedback:
            if sent := self._kept.pop(feedback.round, None):
                _, (chips,) = sent
                votes = (chips * feedback.heard * feedback.values[:, 0]).sum(axis=1, dtype=float)
                self._angles += np.radians(heard.scheme.step_deg) * votes
        bits = [clock.rng("chips", sensor).integers(2, size=clock.blocks, dtype=np.int8) for sensor in members.indices]
        self._keep(clock, chips := 2 * np.concatenate(bits) - 1)
        turns = np.exp(1j * self._angles).astype(np.complex64)
        pilots = (heard.pilots.conj().reshape(len(turns), -1) * turns[:, None]).reshape(heard.pilots.shape)
        return Correction(pilots, cophasing_weights(pilots)[:, 0] * chips, np.zeros(len(chips), np.int32))
