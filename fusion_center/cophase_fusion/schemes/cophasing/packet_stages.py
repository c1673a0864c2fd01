"""The stages that a packet link adds to the receiver: the combiner of antennas and slots, and the decoder."""

import numpy as np

from cophase_core.arrays import Reals, Samples
from cophase_core.config.scheme import Scheme
from cophase_core.dsp.decibels import power_ratio
from cophase_core.errors import RunFailed
from cophase_core.presets import only_if
from cophase_core.schemes.cooperation import in_slots
from cophase_core.schemes.cophasing import Cophasing, uses_preamble
from cophase_core.schemes.packet_format import has_code, packet_format, packet_key
from cophase_fusion.chain import Detection, WeightsBySample
from cophase_fusion.receiver import Decisions, Signal
from cophase_fusion.schemes.cophasing.likelihoods import bit_llrs
from cophase_fusion.schemes.cophasing.row_gains import gains_by_preamble, principal_vectors

RAW_SYMBOLS = "raw symbols"
"""A key of `Decisions.details`: the detector's (blocks, data_symbols) labels, where a code's bits are the message."""


def data_part(scheme: Scheme, values: Samples) -> Samples:
    """(..., samples) values without those of the preamble."""
    return values[..., packet_key(scheme, "preamble_symbols", 0) :]


def _has_rows(scheme: Scheme) -> bool:
    """Whether cophase's own keys ask for several rows. Those of a plug-in's frame are left to its own combiner."""
    return packet_key(scheme, "antennas", 1) > 1 or in_slots(scheme)


@only_if(_has_rows)
def maximal_ratio(signal: Signal[Cophasing]) -> Samples | WeightsBySample:
    """The combiner. It weighs each row by its gain, as far as the receiver knows that."""
    packet = packet_format(signal.scheme)
    if signal.scheme.receiver == "genie":
        if signal.oracle.gain_by_sample is not None:
            return WeightsBySample(_or_first_row(signal.oracle.gain_by_sample[:, :, 0]))
        return _or_first_row(signal.oracle.gain[:, :, 0])
    if packet and uses_preamble(signal.scheme):
        gains, _ = gains_by_preamble(signal.samples, packet, _mean_snrs(signal))
        return _or_first_row(gains)
    is_first_antenna = np.arange(signal.samples.shape[1]) % signal.scheme.frame().antennas == 0
    return principal_vectors(signal.samples, is_first_antenna.astype(float))


def _mean_snrs(signal: Signal[Cophasing]) -> Reals | None:
    """(rows,), if each row holds one sensor alone."""
    if not in_slots(signal.scheme):
        return None
    antennas = signal.samples.shape[1] // len(signal.active)
    return np.repeat(power_ratio(signal.link_budget.data_snr_db), antennas)


def _or_first_row(gains: Samples) -> Samples:
    """The (blocks, rows, ...) gains, with a 1 in the first row wherever nothing arrives at all."""
    weights = gains.copy()
    weights[:, 0] += ~gains.any(axis=1)
    return weights


@only_if(has_code)
def decoded_bits(signal: Signal[Cophasing], detection: Detection) -> Decisions:
    """The decoder. Its likelihoods go by the detector's gain, which for a genie is that of each sample."""
    scheme = signal.scheme
    packet = packet_format(scheme)
    assert packet
    assert packet.coding
    if signal.samples.shape[2] != packet.samples:
        problem = f"the frame of {scheme.kind} has {signal.samples.shape[2]} samples"
        raise RunFailed(f"{problem}, and its code needs {packet.samples}; set scheme.code to `none`")
    gains = np.asarray(detection.gain)[:, None]
    if scheme.receiver == "genie" and signal.oracle.gain_by_sample is not None:
        gains = data_part(scheme, signal.oracle.gain_by_sample[:, 0, 0])
    llrs = bit_llrs(data_part(scheme, signal.samples[:, 0]), packet.points, gains)
    return Decisions(packet.coding.message(llrs), {RAW_SYMBOLS: detection.symbols})
