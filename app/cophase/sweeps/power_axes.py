"""Measures of power on which schemes and network sizes can be compared fairly."""

import math
from collections.abc import Sequence

from cophase_core.config.settings import Settings
from cophase_core.dsp.decibels import decibels, power_ratio
from cophase_core.schemes.sync import synchronised

POWER_AXES = ("ebn0_db", "total_snr_db")


def power_axes(settings: Settings, sensors: Sequence[int]) -> dict[str, float]:
    """What all the sensors together transmit, over N0: for each message bit or decision, and in one symbol time.

    These are nominal, and taken before the amplifier and any gain of the links, so with powers in dBm they hold at the
    reference distance. A bit's energy includes the soundings of `sync`.
    There are none if it depends on the data who transmits.
    """
    frame = settings.frame
    share = settings.scheme.share_on_air(max(len(sensors), 1))
    if share is None or not sensors:
        return {}
    everyone = float(power_ratio(settings.each("channel.data_snr_db", sensors)).sum())
    power = share * everyone
    soundings = 0.0
    if scheme := synchronised(settings.scheme):
        soundings = everyone * frame.sounding_symbols / scheme.sounding_cycle(len(sensors))
    times = frame.samples_up
    if frame.access == "slots":
        times *= len(sensors)
    bits = frame.message_symbols * math.log2(frame.alphabet) or 1
    ratios = zip(POWER_AXES, ((power * times + soundings) / bits, power), strict=True)
    return {name: round(decibels(ratio), 9) + 0.0 for name, ratio in ratios}
