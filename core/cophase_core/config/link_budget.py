"""What a planner knows of each link before any block is sent: its mean SNRs and its oscillator's grade."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.config.channel import Radio
from cophase_core.dsp.decibels import amplitude_ratio, decibels


class LinkBudget(NamedTuple):
    """The design figures of some sensors' links, each (sensors,). A receiver may know them: they hold all run."""

    data_snr_db: Reals
    """The mean SNR at which a sensor's symbols reach the center: its setting, plus its link's mean gain."""
    pilot_snr_db: Reals
    """The same for one downlink pilot at the sensor."""
    offset_spread: Reals
    """Standard deviation of a sensor's frequency offset, in cycles a sample."""

    @classmethod
    def at_unit_gain(cls, radio: Radio, sensors: int) -> "LinkBudget":
        figures = (radio.data_snr_db, radio.pilot_snr_db, radio.offset_spread)
        return cls._make(np.full(sensors, figure, float) for figure in figures)

    def among(self, rows: Sequence[int]) -> "LinkBudget":
        if len(rows) == len(self.data_snr_db):
            return self
        return LinkBudget(*(each[list(rows)] for each in self))


def equivalent_snr_db(snrs_db: Reals) -> float:
    """The SNR at which as many equal sensors would add up to the same co-phased amplitude."""
    strongest = float(snrs_db.max())
    return strongest + decibels(float(np.mean(amplitude_ratio(snrs_db - strongest))) ** 2)
