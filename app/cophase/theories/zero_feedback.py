"""Error rates of the zero-feedback detectors on the true channel, and the chance that the carriers align."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from cophase.theories.coverage import PLAIN_CHANNEL, ClosedForm, Keys, Theory, any_value, one_of
from cophase_core.config.link_budget import LinkBudget
from cophase_core.config.settings import Settings
from cophase_core.schemes.zero_feedback import ZeroFeedback
from cophase_fusion.schemes.zero_feedback.detectors import OokModel, Quadratic, detector
from cophase_fusion.schemes.zero_feedback.quadratic_forms import log_tail

_FEWEST_CASES = 32
_TOLERANCE = 0.01


def _bit_errors(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    scheme = settings.scheme
    assert isinstance(scheme, ZeroFeedback)
    model = OokModel.of(scheme, LinkBudget.at_unit_gain(settings.channel, len(sensors)))
    ber = error_rate(scheme.receiver, model, scheme.energy_k)
    if ber is None:
        return {}
    return {"ber": ber}


def _alignment(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """`alignment_probability` for one slot, and `aligned_slots` to expect in a block."""
    scheme = settings.scheme
    assert isinstance(scheme, ZeroFeedback)
    aligned = alignment_probability(len(sensors), scheme.alignment_deg)
    return {"alignment_probability": aligned, "aligned_slots": aligned * scheme.repetitions}


_COVERS: Keys = {
    **PLAIN_CHANNEL,
    **any_value("channel", "cfo_ppm"),
    **any_value("scheme", "repetitions", "energy_k", "alignment_deg"),
    **one_of("scheme.receiver", "ml", "covariance", "energy", "mixture"),
}
_NEW_OFFSETS: Keys = {"channel.cfo_redraw": lambda s: s.channel.cfo_redraw == "block" or not s.channel.cfo_ppm}
"""`ber` is a mean over the offsets, so it needs them drawn for every block."""

predict = Theory(ClosedForm(_bit_errors, {**_COVERS, **_NEW_OFFSETS}), ClosedForm(_alignment, _COVERS))


@lru_cache(maxsize=256)
def error_rate(receiver: str, model: OokModel, energy_k: float | None = None) -> float | None:
    """The exact error rate given the offsets, averaged over them; None if that cannot be trusted.

    Without offsets `ml` gives the paper's (exp(−t) + 1 − exp(−t/(1 + a)))/2, with a = M·L·E1 and
    t = (1 + 1/a)·ln(1 + a). With them the mean is over evenly spread draws, and is given only if
    its four quarters put its standard error under 1%. `mixture` has no such form unless it is `ml`.
    """
    cases = model.cases(2**14 // max(model.slots, 4))
    if 1 < cases < _FEWEST_CASES:
        return None
    if receiver == "mixture":
        if cases > 1:
            return None
        receiver = "ml"
    test = detector(receiver, model, energy_k)
    assert isinstance(test, Quadratic)
    off, on = test.means(model.modes(cases))
    false_alarm = np.exp(log_tail(off[None], test.threshold, upper=True))
    rates = (false_alarm + np.exp(log_tail(on, test.threshold, upper=False))) / 2
    if cases > 1 and rates.reshape(4, -1).mean(axis=1).std(ddof=1) / 2 > _TOLERANCE * rates.mean():
        return None
    return float(rates.mean())


def alignment_probability(sensors: int, arc_deg: float) -> float:
    """The chance that independent uniform phases all fit in some arc: M·(arc/360°)^(M − 1) up to 180°.

    Wider arcs need all the terms of Stevens's Σ (−1)^(k+1)·C(M, k)·(1 − k·gap)^(M − 1), where gap is
    the share of the circle that must stay empty. Its terms cancel, so they are summed as fractions.
    """
    gap = 1 - Fraction(arc_deg).limit_denominator(10**4) / 360
    if arc_deg <= 180:
        return sensors * (arc_deg / 360) ** (sensors - 1)
    # The gaps are negatively associated, so no gap is wide enough with a chance under exp(−first term).
    if sensors * float(1 - gap) ** (sensors - 1) > 40:
        return 1.0
    terms = [k for k in range(1, min(sensors, 200) + 1) if k * gap < 1]
    return float(sum((-1) ** (k + 1) * math.comb(sensors, k) * (1 - k * gap) ** (sensors - 1) for k in terms))
