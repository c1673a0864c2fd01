"""What a planner knows of each link before anything is drawn: its mean SNRs and its oscillator's grade."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.config.channel import Channel, Radio
from cophase_core.config.settings import Settings
from cophase_core.dsp.decibels import amplitude_ratio, decibels, power_ratio
from cophase_core.files.inputs import Inputs
from cophase_core.files.positions import locate, path_gain_db

_GAIN_RANGE_DB = (-300, 100)
"""Within this, no received power overflows single precision."""


class LinkBudget(NamedTuple):
    """The design figures of some sensors' links, each (sensors,). A receiver may know them, as none is a draw."""

    data_snr_db: Reals
    """The mean SNR at which a sensor's symbols reach the center: its setting, plus `gain_db` and path gain."""
    pilot_snr_db: Reals
    """The same for one downlink pilot at the sensor."""
    offset_spread: Reals
    """Standard deviation of a sensor's frequency offset, in cycles a sample."""

    @classmethod
    def of(cls, settings: Settings, sensors: Sequence[int], inputs: Inputs) -> "LinkBudget":
        gains_db = mean_gains_db(settings, sensors, inputs)
        return cls(
            settings.each("channel.data_snr_db", sensors) + gains_db,
            settings.each("channel.pilot_snr_db", sensors) + gains_db,
            settings.each("channel.offset_spread", sensors),
        )

    @classmethod
    def at_unit_gain(cls, radio: Radio, sensors: int) -> "LinkBudget":
        figures = (radio.data_snr_db, radio.pilot_snr_db, radio.offset_spread)
        return cls._make(np.full(sensors, figure, float) for figure in figures)

    def among(self, rows: Sequence[int]) -> "LinkBudget":
        return self if len(rows) == len(self.data_snr_db) else LinkBudget(*(each[list(rows)] for each in self))


def equivalent_snr_db(snrs_db: Reals) -> float:
    """The SNR at which as many equal sensors would add up to the same co-phased amplitude."""
    strongest = float(snrs_db.max())
    return strongest + decibels(float(np.mean(amplitude_ratio(snrs_db - strongest))) ** 2)


def typical_channel(settings: Settings, sensors: Sequence[int], inputs: Inputs) -> Channel:
    """One channel that stands for the links of all the sensors, for rules of thumb.

    Its SNRs include the gains. A sensor's phase error grows as its pilots weaken, and matters by its share of
    the received power, so the pilots' SNR is a harmonic mean with those shares. Of any other key that a sensor
    can have for itself, it has the largest value.
    """
    budget = LinkBudget.of(settings, sensors, inputs)
    powers, weakest_db = power_ratio(budget.data_snr_db - budget.data_snr_db.max()), float(budget.pilot_snr_db.min())
    pilot_db = weakest_db - decibels(float(np.average(power_ratio(weakest_db - budget.pilot_snr_db), weights=powers)))
    own = {key: float(settings.each(f"channel.{key}", sensors).max()) for key in Channel.per_sensor}
    common = {"data_snr_db": equivalent_snr_db(budget.data_snr_db), "pilot_snr_db": pilot_db}
    channel = settings.channel.model_copy(update=own | common | {"gain_db": 0, "positions": None})
    return channel.with_last_slot_delay(settings.last_slot_delay)


def mean_gains_db(settings: Settings, sensors: Sequence[int], inputs: Inputs) -> Reals:
    """(sensors,). Sensors that join beyond the last position take the positions from the first again."""
    channel = settings.channel
    gains = settings.each("channel.gain_db", sensors)
    if channel.positions is not None:
        points = locate(channel.positions, inputs).take(np.array(sensors, int), axis=0, mode="wrap")
        gains += path_gain_db(points, channel.center_position, channel.path_loss_exponent, channel.reference_distance_m)
    return gains.clip(*_GAIN_RANGE_DB)
