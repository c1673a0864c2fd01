"""Bounds for the blind Reed-Solomon receiver, whose own rates have no closed form."""

import numpy as np
from scipy.special import bdtrc, ndtr

from cophase.theories.coverage import ANY_CHANNEL, PLAIN_CHANNEL, ClosedForm, Keys, Theory, any_value, one_of
from cophase.theories.efficiency import efficiency
from cophase_core.arrays import Reals
from cophase_core.config.settings import Settings
from cophase_core.dsp.decibels import power_ratio
from cophase_core.metrics import EFFICIENCY
from cophase_core.schemes.reed_solomon import ReedSolomon


def _ceiling(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """The highest rate at which a code can be identified.

    The codes are nested, so a message that ends in zeros down to the next smaller one is taken for that code.
    """
    scheme = settings.scheme
    assert isinstance(scheme, ReedSolomon)
    smaller = [k for k in scheme.choices if k < scheme.dimension]
    if not smaller:
        return {"identification_ceiling": 1.0}
    nested = float(scheme.n + 1) ** (smaller[-1] - scheme.dimension)
    return {"identification_ceiling": 1 - nested}


def _word_error_bound(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """The word error rate of the same decoder if it were told the gain and the code."""
    scheme = settings.scheme
    assert isinstance(scheme, ReedSolomon)
    if scheme.qam.family != "qam":
        return {}
    law = _snr_law(settings, scheme, len(sensors))
    if law is None:
        return {}
    snrs, shares = law
    return {"word_error_bound": float(shares @ _word_error_rate(scheme, snrs))}


def _snr_law(settings: Settings, scheme: ReedSolomon, sensors: int) -> tuple[Reals, Reals] | None:
    """Values of the received SNR and their probabilities, for one steady link or a sum that is Rayleigh."""
    channel = settings.channel
    mean = sensors * power_ratio(channel.data_snr_db)
    if channel.fading == "none" and sensors == 1:
        return np.array([mean]), np.ones(1)
    if channel.fading == "rayleigh" and (sensors == 1 or not scheme.cophased):
        # Over the logarithm of the power, the trapezoid rule follows the deep fades at any mean SNR.
        logs, step = np.linspace(-70, 4, 7401, retstep=True)
        return mean * np.exp(logs), np.exp(logs - np.exp(logs)) * step
    return None


def _word_error_rate(scheme: ReedSolomon, snrs: Reals) -> Reals:
    """The probability of more than (n − k)/2 wrong symbols of square QAM."""
    size = scheme.n + 1
    one_axis = 2 * (1 - size**-0.5) * ndtr(-np.sqrt(3 * snrs / (size - 1)))
    rates: Reals = bdtrc((scheme.n - scheme.dimension) // 2, scheme.n, one_axis * (2 - one_axis))
    return rates


_CODES: Keys = {
    **any_value("scheme", "n", "k", "candidates", "cophased", "pilot_symbols"),
    **one_of("scheme.rule", "decode", "llr"),
}

predict = Theory(
    ClosedForm(_ceiling, {**ANY_CHANNEL, **_CODES}, per_sensor=frozenset(ANY_CHANNEL)),
    ClosedForm(_word_error_bound, {**PLAIN_CHANNEL, **one_of("channel.fading", "rayleigh", "none"), **_CODES}),
    efficiency=efficiency,
    approximate=(EFFICIENCY,),
)
