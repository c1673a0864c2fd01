"""The error floor of precoded OFDM. Blind detection and the error rate above the floor have no closed form."""

from cophase_core.schemes.ofdm import Ofdm
from cophase_core.settings import Settings


def predict(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """`ser_floor`: the symbol error rate that the dissertation's QPSK keeps at any SNR, with fixed, known pilots.

    A comb is one Hadamard coefficient of each run of M = subcarriers/pilots symbols. With probability 2^(1−M)
    the signs of a run on one axis are that Hadamard row or its negative. Then the pilots erase all of it, and
    half of the guesses are wrong.
    """
    scheme, channel = settings.scheme, settings.channel
    assert isinstance(scheme, Ofdm)
    plain = (scheme.constellation, scheme.placement, scheme.detector) == ("qpsk", "fixed", "genie")
    resolved = channel.taps <= min(scheme.cyclic_prefix + 1, scheme.pilots)
    if not plain or scheme.refine or scheme.cophased or not resolved:
        return {}
    if settings.overrides or channel.effects() - {"fading", "taps"}:
        return {}
    wrong_sign = 2.0 ** -(scheme.subcarriers // scheme.pilots)
    return {"ser_floor": wrong_sign * (2 - wrong_sign)}
