"""The terms of a link budget in physical units: Es/N0 = P·Ts·G / (k·290 K·F)."""

import math
from typing import NamedTuple

SPEED_OF_LIGHT_MPS = 299_792_458
THERMAL_NOISE_DBM_HZ = 10 * math.log10(1.380649e-23 * 290 * 1000)
"""k·290 K, which is −173.975 dBm/Hz."""

POWER_KEYS = {"data_snr_db": "tx_power_dbm", "pilot_snr_db": "center_power_dbm"}
"""The two keys of the channel that a budget derives, each with the power that it follows."""
SNR_KEYS = tuple(POWER_KEYS)
HIGHEST_SNR_DB = 250
"""No received power up to this overflows single precision."""


class LinkEnds(NamedTuple):
    """The sender's power and the receiver's noise figure, in one direction of a link."""

    power_dbm: float
    noise_figure_db: float


def free_space_loss_db(distance_m: float, carrier_hz: float) -> float:
    """20·log10(4π·distance/λ), the loss between two isotropic antennas (Friis)."""
    return 20 * (math.log10(4 * math.pi * distance_m / SPEED_OF_LIGHT_MPS) + math.log10(carrier_hz))


def noise_floor_dbm(symbol_period_s: float, noise_figure_db: float) -> float:
    """The noise in a bandwidth of the symbol rate. A signal of this power has an Es/N0 of 0 dB."""
    return THERMAL_NOISE_DBM_HZ - 10 * math.log10(symbol_period_s) + noise_figure_db
