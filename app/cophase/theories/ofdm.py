"""The error floor of precoded OFDM. Blind detection and the error rate above the floor have no closed form."""

from cophase.theories.coverage import PLAIN_CHANNEL, ClosedForm, Keys, Theory, any_value, one_of
from cophase_core.config.settings import Settings
from cophase_core.schemes.ofdm import Ofdm


def _floor(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """`ser_floor`: the symbol error rate that the dissertation's QPSK keeps at any SNR, with fixed, known pilots.

    A comb is one Hadamard coefficient of each run of M = subcarriers/pilots symbols. With probability 2^(1−M)
    the signs of a run on one axis are that Hadamard row or its negative. Then the pilots erase all of it, and
    half of the guesses are wrong.
    """
    scheme = settings.scheme
    assert isinstance(scheme, Ofdm)
    wrong_sign = 2.0 ** -(scheme.subcarriers // scheme.pilots)
    return {"ser_floor": wrong_sign * (2 - wrong_sign)}


def _resolves_the_taps(settings: Settings) -> bool:
    scheme = settings.scheme
    assert isinstance(scheme, Ofdm)
    return settings.channel.taps <= min(scheme.cyclic_prefix + 1, scheme.pilots)


_COVERS: Keys = {
    **PLAIN_CHANNEL,
    **one_of("channel.fading", "rayleigh", "rician", "nakagami", "none"),
    "channel.taps": _resolves_the_taps,
    **any_value("scheme", "subcarriers", "pilots", "cyclic_prefix", "symbols_per_block", "iterations"),
    **one_of("scheme.constellation", "qpsk"),
    **any_value("scheme", "tone_symbols"),
    **one_of("scheme.placement", "fixed"),
    **one_of("scheme.detector", "genie"),
    **one_of("scheme.refine", False),
}

predict = Theory(ClosedForm(_floor, _COVERS))
