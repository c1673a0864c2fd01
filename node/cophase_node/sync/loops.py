"""The sensor's side of the two feedback loops. docs/synchronisation.md describes them."""

import copy
import math
from collections.abc import Sequence
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from cophase_core import limits
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.config.channel import Radio
from cophase_core.config.frame import Frame
from cophase_core.dsp.decibels import power_ratio
from cophase_core.dsp.phase_model import PhaseModel, filters_for
from cophase_core.dsp.phasors import unit_phasor
from cophase_core.dsp.rotation import rotated
from cophase_core.rounds import Feedback
from cophase_core.schemes.sounding_slots import sounding_slots
from cophase_core.schemes.sync import Synchronised
from cophase_node.heard import HeardByGroup
from cophase_node.sync.kalman import KalmanBank
from cophase_node.sync.phase import cophasing_weights
from cophase_node.sync.reports import Snrs, Sounded, measurements

Kept = TypeVar("Kept")
Group = HeardByGroup[Synchronised]


class Soundings(NamedTuple):
    """What a group sends to be measured in one round. Both arrays are (sensors, blocks)."""

    symbols: Samples
    """The one that fills the sensor's slot."""
    slots: Labels
    """−1 for none."""

    def samples(self, part: slice, frame: Frame) -> Samples:
        """(rows, sounding_symbols): the soundings of a part of the group, one sensor after another."""
        return self.symbols[part].reshape(-1, 1).repeat(frame.sounding_symbols, axis=1)


class Loop(Generic[Kept]):
    """The loops of a group of sensors. Each keeps something of a round until the feedback on that round has come."""

    def __init__(self, sensors: int) -> None:
        self._kept: dict[int, Kept] = {}
        """By round."""

    @staticmethod
    def conditions(radio: Radio, frame: Frame) -> object:
        """What the loop's knowledge depends on. It starts anew when that changes."""
        return None

    def correct(self, heard: Group, frame: Frame, reports: Sequence[Feedback]) -> tuple[Samples, Soundings]:
        """Take in the reports, and answer pilots from which the frequency offset has been removed.

        Returns the pilots rotated so that a transmitter that conjugates them arrives in phase, and the soundings.
        """
        raise NotImplementedError

    def for_sensors(self, part: slice) -> Self:
        """Loops that go on from here for some of the sensors."""
        raise NotImplementedError

    def _keep(self, round: int, kept: Kept) -> None:
        self._kept[round] = kept
        self._kept.pop(round - limits.FEEDBACK_DELAY - 1, None)


class _Setup(NamedTuple):
    """What `Calibrated` works out from its settings, and what it did so for."""

    scheme: Synchronised
    radio: Radio
    senders: int
    model: PhaseModel
    snrs: Snrs


class _Plain(NamedTuple):
    """The (sensors, blocks) arrays of soundings that have no dither. They are shared, so nothing may change them."""

    slots: Labels
    symbols: Samples
    dither: Reals


class Calibrated(Loop[Sounded]):
    """Tracks ψ: twice the oscillator's phase, plus the calibration error.

    The center returns the phase of the sensor's sounding at its first antenna, θ + φ. Less that of the same block's
    tone from that antenna, θ − φ, this is ψ whatever the link's θ. The sensor then rotates all its pilots by the
    predicted ψ.
    """

    def __init__(self, sensors: int) -> None:
        super().__init__(sensors)
        self._bank = KalmanBank(sensors)
        self._setup: _Setup | None = None
        self._plain: _Plain | None = None
        self._plain_conditions: object = None

    @staticmethod
    def conditions(radio: Radio, frame: Frame) -> float:
        """The block period, since a step a block is known only modulo 2π."""
        return radio.period_s(frame.air_samples)

    def for_sensors(self, part: slice) -> Self:
        loop = copy.copy(self)
        loop._kept = {round: sounded.for_sensors(part) for round, sounded in self._kept.items()}
        loop._bank = self._bank.for_sensors(part)
        return loop

    def correct(self, heard: Group, frame: Frame, reports: Sequence[Feedback]) -> tuple[Samples, Soundings]:
        setup = self._setup_for(heard, frame)
        for report in reports:
            sounded = self._kept.pop(report.round, None)
            if sounded:
                measured = measurements(sounded, report, heard.scheme.feedback_step_rad)
                self._bank.update(sounded.blocks, *measured, setup.model)
        blocks = np.arange(heard.clock.first_block, heard.clock.first_block + heard.clock.blocks)
        soundings = self._sound(heard, frame, blocks, setup.snrs)
        cycles = self._bank.predict(blocks).ravel() / math.tau
        pilots = rotated(heard.pilots.reshape(len(cycles), -1), cycles=cycles)
        return pilots.reshape(heard.pilots.shape), soundings

    def _setup_for(self, heard: Group, frame: Frame) -> _Setup:
        """The setup for a round. Where it is new, the bank grows to suit it."""
        scheme = heard.scheme
        radio = heard.radio
        setup = self._setup
        if setup and setup.scheme is scheme and setup.radio is radio and setup.senders == heard.senders:
            return setup
        if radio.feedback_loss < 1:
            self._bank.grow(filters_for(scheme.report_gap(heard.senders, radio.feedback_loss)))
        model = PhaseModel.doubled(*radio.phase_diffusion(radio.period_s(frame.air_samples)))
        tone_snr = frame.tone_length * power_ratio(radio.pilot_snr_db)
        sounding_snr = scheme.sounding_symbols * power_ratio(radio.data_snr_db)
        snrs = Snrs(tone=tone_snr, sounding=sounding_snr, tone_energy=frame.tone_length * tone_snr)
        self._setup = _Setup(scheme=scheme, radio=radio, senders=heard.senders, model=model, snrs=snrs)
        return self._setup

    def _sound(self, heard: Group, frame: Frame, blocks: Labels, snrs: Snrs) -> Soundings:
        """Choose the soundings, and keep what their reports will be compared with."""
        scheme = heard.scheme
        clock = heard.clock
        slots, symbols, dither = self._plain_soundings(heard)
        if scheme.feedback_bits:
            # On a steady link rounding would always err the same way. A known random rotation makes it noise (dither).
            generators = (clock.rng("dither", sensor) for sensor in heard.sensors)
            dither = np.array([rng.uniform(0, scheme.feedback_step_rad, clock.blocks) for rng in generators])
            symbols = unit_phasor(dither)
        tones = np.add.reduce(heard.pilots[:, :, 0, frame.tone], axis=-1, dtype=np.complex64)
        self._keep(clock.round, Sounded(blocks, slots, tones, dither, snrs))
        return Soundings(symbols, slots)

    def _plain_soundings(self, heard: Group) -> _Plain:
        """The soundings without dither. With a slot for every sender, they are those of the round before."""
        conditions = (tuple(heard.ranks), heard.clock.blocks, heard.scheme.sounding_cycle(heard.senders) == 1)
        if self._plain is None or conditions != self._plain_conditions or not conditions[-1]:
            slots = sounding_slots(heard.scheme, heard.clock, heard.ranks, heard.senders)
            self._plain = _Plain(slots, np.ones(slots.shape, np.complex64), np.zeros(slots.shape))
            self._plain_conditions = conditions
        return self._plain


class OneBit(Loop[Labels]):
    """Learns α = 2θ from one bit a block, which is common to all sensors.

    A sensor repeats its pilots' phase, which locks it to the center's carrier, less α. All sound at once, each with
    a random sign of its own, and the center returns the sign of the sum's imaginary part. Times the sensor's own
    sign, that is more often positive the further the sensor leads.
    """

    def __init__(self, sensors: int) -> None:
        super().__init__(sensors)
        self._angles = np.zeros(sensors)

    def for_sensors(self, part: slice) -> Self:
        loop = copy.copy(self)
        loop._kept = {round: chips[part] for round, chips in self._kept.items()}
        loop._angles = self._angles[part].copy()
        return loop

    def correct(self, heard: Group, frame: Frame, reports: Sequence[Feedback]) -> tuple[Samples, Soundings]:
        self._learn(heard, reports)
        clock = heard.clock
        bits = [clock.rng("chips", sensor).integers(2, size=clock.blocks, dtype=np.int8) for sensor in heard.sensors]
        chips = 2 * np.array(bits) - 1
        self._keep(clock.round, chips)
        rotations = np.exp(1j * self._angles).astype(np.complex64)
        pilots = np.multiply(heard.pilots.conj(), rotations[:, None, None, None])
        symbols = cophasing_weights(pilots[:, :, 0, frame.tone]) * chips
        return pilots, Soundings(symbols, sounding_slots(heard.scheme, clock, heard.ranks, heard.senders))

    def _learn(self, heard: Group, reports: Sequence[Feedback]) -> None:
        for report in reports:
            if report.round not in self._kept:
                continue
            chips = self._kept.pop(report.round)
            votes = (chips * report.heard * report.values[:, 0]).sum(axis=1, dtype=float)
            self._angles += np.radians(heard.scheme.step_deg) * votes
