"""The exact errors on drawn values in Rayleigh fading: of the `statistical` receiver, and of the vote by energy."""

import math

import numpy as np
from scipy import integrate, special

from cophase.theories.coverage import (
    ANY_SEED,
    PLAIN_CHANNEL,
    ClosedForm,
    Theory,
    any_value,
    either,
    has_plain_positions,
    one_of,
)
from cophase_channel.air.mean_gains import link_budget
from cophase_core.arrays import Reals
from cophase_core.config.settings import Settings
from cophase_core.dsp.decibels import power_ratio
from cophase_core.files.inputs import Inputs
from cophase_core.metrics import VOTE_ERRORS
from cophase_core.schemes.aircomp import LARGEST_SYMBOL, Aircomp

_UNCLIPPED_SIGMAS = 8


def _votes(settings: Settings) -> bool:
    return isinstance(settings.scheme, Aircomp) and settings.scheme.votes


def _error(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """One form serves all functions, so that where it is silent, the key to blame is not taken to be `function`."""
    if _votes(settings):
        return _vote_error(settings, sensors)
    return _amplitude_error(settings, sensors)


def _amplitude_error(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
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


def _vote_error(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """How often the vote differs from the majority (after Şahin 2022).

    With K₊ sensors for and K₋ against, the two symbols have exponential energies of the means μ± = 2·γd·K± + 1. So
    the vote is +1 with the probability μ₊/(μ₊ + μ₋). That is linear in each sensor's γd, and all are equally likely
    to be outvoted. So on unequal links, γd is their mean.
    """
    scheme = settings.scheme
    assert isinstance(scheme, Aircomp)
    snrs_db = link_budget(settings, sensors, Inputs(), ANY_SEED).data_snr_db
    snr = float(np.mean(power_ratio(snrs_db)))
    count = len(sensors)
    ayes = np.arange(count + 1)
    losing = np.minimum(ayes, count - ayes)
    error = float(_ayes(count, scheme.given_scaling[0], scheme.correlation) @ (2 * snr * losing + 1))
    error /= 2 * snr * count + 2
    return {VOTE_ERRORS: error, "mse": 4 * error, "rmse": 2 * math.sqrt(error)}


def _ayes(sensors: int, offset: float, correlation: float) -> Reals:
    """(sensors + 1,): the probability that so many of the drawn values are above the offset."""
    ayes = np.arange(sensors + 1)
    log_ways = -math.log(sensors + 1) - special.betaln(ayes + 1, sensors - ayes + 1)

    def binomial(share: float) -> Reals:
        return np.exp(log_ways + special.xlogy(ayes, share) + special.xlog1py(sensors - ayes, -share))

    def at_common_value(common: float) -> Reals:
        share = special.ndtr((math.sqrt(correlation) * common - offset) / math.sqrt(1 - correlation))
        return binomial(float(share)) * math.exp(-(common**2) / 2) / math.sqrt(2 * math.pi)

    above = float(special.ndtr(-offset))
    if correlation == 0:
        return binomial(above)
    if correlation == 1:
        return above * binomial(1) + (1 - above) * binomial(0)
    even_at = float(np.clip(offset / math.sqrt(correlation), -_UNCLIPPED_SIGMAS, _UNCLIPPED_SIGMAS))
    spread = math.sqrt((1 - correlation) / correlation)
    points = [even_at + sigmas * spread for sigmas in (-_UNCLIPPED_SIGMAS, 0, _UNCLIPPED_SIGMAS)]
    law: Reals = integrate.quad_vec(at_common_value, -10, 10, epsrel=1e-7, points=points)[0]
    return law


_OSCILLATORS = ("oscillators", "cfo_ppm", "drift_ppm", "phase_noise_hz", "calibration_error_deg")
_IDLE_IN_A_VOTE = {
    **{key: PLAIN_CHANNEL[key] for key in any_value("channel", *_OSCILLATORS)},
    **one_of("scheme.receiver", "statistical"),
    **one_of("scheme.sync", "none"),
    **one_of("scheme.cfo_tracking", False),
}
"""With what the amplitudes need of them. A vote has a random phase already, and hears no pilots."""


def _has_covered_reporting(settings: Settings) -> bool:
    scheme = settings.scheme
    assert isinstance(scheme, Aircomp)
    return scheme.reporting == "over_the_air" or (scheme.reporting == "slots" and not scheme.votes)


predict = Theory(
    ClosedForm(
        _error,
        {
            **PLAIN_CHANNEL,
            **either(_IDLE_IN_A_VOTE, _votes),
            **any_value("channel", "gain_db"),
            "channel.positions": has_plain_positions,
            **any_value("scheme", "correlation", "offset", "scale", "length", "data_symbols"),
            **any_value("scheme", "power_control", "level", "pilot_symbols"),
            **one_of("scheme.function", "mean", "sum", "sign"),
            "scheme.reporting": _has_covered_reporting,
        },
        per_sensor=frozenset(
            any_value("channel", "data_snr_db", "pilot_snr_db", "gain_db", "tx_power_dbm", "center_power_dbm")
        ),
    )
)
