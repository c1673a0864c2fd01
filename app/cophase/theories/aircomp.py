"""The exact error of the `statistical` receiver on drawn values, over Rayleigh links of any strengths."""

import math

from cophase.theories.coverage import (
    ANY_SEED,
    PLAIN_CHANNEL,
    ClosedForm,
    Theory,
    any_value,
    has_plain_positions,
    one_of,
)
from cophase_channel.air.mean_gains import link_budget
from cophase_core.config.settings import Settings
from cophase_core.files.inputs import Inputs
from cophase_core.schemes.aircomp import LARGEST_SYMBOL, Aircomp

_UNCLIPPED_SIGMAS = 8


def _error(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """`PowerDesign.mse` in the values' own units. It leaves clipping out, so it is silent where that could occur."""
    scheme = settings.scheme
    assert isinstance(scheme, Aircomp)
    design = scheme.power_design(link_budget(settings, sensors, Inputs(), ANY_SEED))
    law = scheme.symbol_law
    of_symbols = law.power * design.mse(scheme.noises(len(sensors)) / law.power, law.correlation)
    if _UNCLIPPED_SIGMAS * math.sqrt(law.power + of_symbols) > LARGEST_SYMBOL:
        return {}
    scale = scheme.given_scaling[1]
    if scheme.function == "sum":
        scale *= len(sensors)
    mse = of_symbols * scale**2
    return {"mse": mse, "rmse": math.sqrt(mse)}


predict = Theory(
    ClosedForm(
        _error,
        {
            **PLAIN_CHANNEL,
            **any_value("channel", "gain_db"),
            "channel.positions": has_plain_positions,
            **any_value("scheme", "correlation", "offset", "scale", "power_control", "level", "pilot_symbols"),
            **one_of("scheme.function", "mean", "sum"),
            **one_of("scheme.reporting", "over_the_air", "slots"),
        },
        per_sensor=frozenset(
            any_value("channel", "data_snr_db", "pilot_snr_db", "gain_db", "tx_power_dbm", "center_power_dbm")
        ),
    )
)
