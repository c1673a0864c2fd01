"""Co-phasing with truncated channel inversion, as a cophase plug-in.

A sensor divides by its estimated channel, so that all signals arrive in phase and equally strong.
While its channel gain is below `cutoff_db` it stays silent, because inverting a deep fade costs too much power.
"""

from functools import cache

import numpy as np
from pydantic import Field

from cophase.plugin import Cophasing, CophasingTransmitter, HeardByGroup, amplitude


class Inversion(Cophasing):
    """The scenario keys of `cophasing`, plus `cutoff_db`."""

    kind: str = "inversion"
    cutoff_db: float = Field(-6, ge=-30, le=10, description="A sensor is silent below this channel gain.")


@cache
def mean_inverse_power(cutoff: float) -> float:
    """E[1/g; g > cutoff] for an exponential g of unit mean: the exponential integral E1(cutoff)."""
    log_gain = np.linspace(np.log(cutoff), np.log(cutoff + 40), 2000)
    return float(np.trapezoid(np.exp(-np.exp(log_gain)), log_gain))


def inverse_channel(heard: HeardByGroup) -> np.ndarray:
    """(sensors, blocks, 1) weights of unit mean power in Rayleigh fading, for a fair comparison with `cophasing`."""
    pilot_amplitude = amplitude(heard.radio.pilot_snr_db)
    cutoff = amplitude(heard.scheme.cutoff_db) ** 2
    estimate_power = 1 + 1 / (heard.scheme.pilot_symbols * pilot_amplitude**2)
    channel = heard.pilots.mean(axis=-1) / (pilot_amplitude * np.sqrt(estimate_power))
    gain = np.abs(channel) ** 2
    weights = np.where(gain > cutoff, channel.conj() / np.maximum(gain, cutoff), 0)
    return weights / np.sqrt(mean_inverse_power(cutoff))


class InversionTransmitter(CophasingTransmitter, precoder=inverse_channel):
    """The sensors of `cophasing`, with another precoder."""
