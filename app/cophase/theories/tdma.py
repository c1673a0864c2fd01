"""The exact error rate of time division (Alexandris, Sklivanitis and Bletsas, eq. 33)."""

import math

import numpy as np

from cophase.theories.coverage import PLAIN_CHANNEL, ClosedForm, Theory, any_value, either
from cophase_core.config.settings import Settings
from cophase_core.schemes.tdma import Tdma
from cophase_core.schemes.zero_feedback import on_energy
from cophase_fusion.schemes.zero_feedback.quadratic_forms import log_error_rate


def _error_rate(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """With a = n·E1 for a sensor's n slots, its term has the mean a/(1 + a) under a zero and a under a one."""
    scheme = settings.scheme
    assert isinstance(scheme, Tdma)
    share, spare = divmod(scheme.repetitions, len(sensors))
    if share:
        slots = np.full(len(sensors), share)
        slots[0] += spare
    else:
        slots = np.array([spare])
    gains = slots * on_energy(settings.channel.data_snr_db)
    return {"ber": math.exp(log_error_rate(gains / (1 + gains), gains[None], float(np.log1p(gains).sum())))}


def _corrects_offsets(settings: Settings) -> bool:
    return isinstance(settings.scheme, Tdma) and settings.scheme.cfo_correction


_OFFSETS = {key: PLAIN_CHANNEL[key] for key in ("channel.cfo_ppm", "channel.drift_ppm", "earlier_drift")}

predict = Theory(
    ClosedForm(
        _error_rate,
        {
            **PLAIN_CHANNEL,
            **either(_OFFSETS, _corrects_offsets),
            **any_value("scheme", "repetitions", "cfo_correction"),
        },
        per_sensor=frozenset({"channel.cfo_ppm", "channel.drift_ppm", "channel.pilot_snr_db"}),
    )
)
