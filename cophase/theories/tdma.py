"""The exact error rate of time division (Alexandris, Sklivanitis and Bletsas, eq. 33)."""

import math

import numpy as np

from cophase_core.schemes.tdma import Tdma
from cophase_core.schemes.zero_feedback import on_energy
from cophase_core.settings import Settings
from fusion_center.quadratic_forms import log_error_rate


def predict(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """With a = n·E1 for a sensor's n slots, its term has the mean a/(1 + a) under a zero and a under a one."""
    scheme = settings.scheme
    assert isinstance(scheme, Tdma)
    if settings.overrides or settings.channel.effects():
        return {}
    share, spare = divmod(scheme.repetitions, len(sensors))
    slots = np.full(len(sensors) if share else 1, share)
    slots[0] += spare
    gains = slots * on_energy(settings.channel.data_snr_db)
    return {"ber": math.exp(log_error_rate(gains / (1 + gains), gains[None], float(np.log1p(gains).sum())))}
