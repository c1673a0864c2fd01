"""Decibels to plain ratios, and back."""

import math
from typing import TypeVar

import numpy as np

from cophase_core.arrays import Reals

Level = TypeVar("Level", float, Reals)


def amplitude(snr_db: float) -> float:
    """Return the amplitude that gives a symbol of unit energy this SNR in noise of unit power.

    Args:
        snr_db: The SNR in decibels.

    Examples:
        >>> from cophase.plugin import amplitude
        >>> amplitude(20)
        10.0
    """
    return float(amplitude_ratio(snr_db))


def amplitude_ratio(level_db: Level) -> Level:
    ratio: Level = 10 ** (level_db / 20)
    return ratio


def power_ratio(level_db: Level) -> Level:
    ratio: Level = 10 ** (level_db / 10)
    return ratio


def decibels(power: Level) -> Level:
    """A ratio of powers in dB."""
    log10 = np.log10 if isinstance(power, np.ndarray) else math.log10
    level_db: Level = 10 * log10(power)
    return level_db
