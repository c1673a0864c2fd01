"""Send the sensor's own value as an amplitude, against the phase and the size of its channel."""

import numpy as np

from cophase_core.arrays import Samples
from cophase_core.dsp.nomographic import preprocess
from cophase_core.errors import RunFailed
from cophase_core.schemes.aircomp import LARGEST_SYMBOL, Aircomp, Observation
from cophase_node.chain.precoders import controlled_weights, phase_only
from cophase_node.chain.stages import SensorStages
from cophase_node.chain.transmitter import ChainTransmitter
from cophase_node.heard import HeardByGroup


def scaled_values(heard: HeardByGroup[Aircomp]) -> Samples:
    """(sensors, blocks, symbols): z = (f(x) − offset)/scale, and then 1 if the scheme sends a reference."""
    scheme = heard.scheme
    seen = _observed(heard)
    terms = preprocess(scheme.function, np.where(seen.has_value > 0, seen.value, 1))
    symbols = np.ones((*terms.shape, 1 + scheme.sends_reference), np.complex64)
    symbols[..., 0] = ((terms - seen.offset) / seen.scale).clip(-LARGEST_SYMBOL, LARGEST_SYMBOL)
    if heard.inverted:
        symbols[..., 0] *= -1
    return symbols


def power_control(heard: HeardByGroup[Aircomp]) -> Samples:
    """The scheme's rule, and 0 where a sensor has no reading."""
    seen = _observed(heard)
    if heard.scheme.reporting == "ideal":
        weights = phase_only(heard)
    else:
        weights = controlled_weights(heard.pilots, heard.scheme.power_control, seen.threshold[..., None])
    weights *= seen.has_value[..., None] > 0
    return weights


def _observed(heard: HeardByGroup[Aircomp]) -> Observation:
    """Each field is (sensors, blocks)."""
    if heard.observations is None:
        raise RunFailed("an aircomp round came without an observation")
    return Observation(*heard.observations.transpose(2, 0, 1))


class AircompTransmitter(ChainTransmitter[Aircomp]):
    """Sends its scaled value and a reference, both times the weight of its power control."""

    chain_stages = SensorStages(source=scaled_values, precoder=power_control)
