"""Measures of power on which schemes and network sizes can be compared fairly."""

import math
from collections.abc import Sequence

from cophase_core.config.settings import Settings
from cophase_core.dsp.decibels import decibels, power_ratio

POWER_AXES = ("ebn0_db", "total_snr_db")


def power_axes(settings: Settings, sensors: Sequence[int]) -> dict[str, float]:
    """What all the sensors together transmit, over N0: for each message bit or decision, and in one symbol time.

    These are nominal, and taken before any gain of the links. There are none if it depends on the data who transmits.
    """
    frame, share = settings.frame, settings.scheme.share_on_air(max(len(sensors), 1))
    if share is None or not sensors:
        return {}
    power = share * float(power_ratio(settings.each("channel.data_snr_db", sensors)).sum())
    times = frame.samples_up * (len(sensors) if frame.access == "slots" else 1)
    bits = frame.message_symbols * math.log2(frame.alphabet) or 1
    ratios = zip(POWER_AXES, (power * times / bits, power), strict=True)
    return {name: round(decibels(ratio), 9) + 0.0 for name, ratio in ratios}
