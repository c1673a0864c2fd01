"""Send the sensor's own values: as amplitudes, against the phase and the size of its channel, or as votes by energy."""

import math

import numpy as np

from cophase_core.arrays import Flags, Reals, Samples
from cophase_core.dsp.nomographic import preprocess
from cophase_core.dsp.phasors import unit_phasor
from cophase_core.errors import RunFailed
from cophase_core.schemes.aircomp import Aircomp, Observation
from cophase_node.chain.precoders import controlled_weights, phase_only
from cophase_node.chain.stages import SensorStages
from cophase_node.chain.transmitter import ChainTransmitter
from cophase_node.heard import HeardByGroup


def own_symbols(heard: HeardByGroup[Aircomp]) -> Samples:
    """(sensors, blocks, symbols), before the weights."""
    scheme = heard.scheme
    seen = _observed(heard)
    is_sent = np.arange(scheme.block_values) < seen.sent[..., None]
    terms = preprocess(scheme.function, np.where(is_sent, seen.values, 1)) - seen.offset[..., None]
    if scheme.votes:
        return _votes(heard, terms > 0, is_sent)
    return _amplitudes(heard, terms / seen.scale[..., None] * is_sent)


def _amplitudes(heard: HeardByGroup[Aircomp], scaled: Reals) -> Samples:
    """Each z = (f(x) − offset)/scale, and then 1 if the scheme sends a reference."""
    scheme = heard.scheme
    sensors, blocks, values = scaled.shape
    symbols = np.ones((sensors, blocks, values + scheme.sends_reference), np.complex64)
    symbols[..., :values] = scaled.clip(-scheme.largest_symbol, scheme.largest_symbol)
    if heard.inverted:
        symbols[..., :values] *= -1
    return symbols


def _votes(heard: HeardByGroup[Aircomp], is_positive: Flags, is_sent: Flags) -> Samples:
    """Two symbols a value: √2 at a random phase in the first if it is positive, and otherwise in the second."""
    shape = is_positive.shape[1:]
    angles = [heard.clock.rng("vote phase", sensor).uniform(-np.pi, np.pi, shape) for sensor in heard.sensors]
    pulses = unit_phasor(np.array(angles)) * np.float32(math.sqrt(2)) * is_sent
    in_first = is_positive != heard.inverted
    pairs: Samples = np.stack([pulses * in_first, pulses * ~in_first], axis=-1)
    return pairs.reshape(*is_positive.shape[:2], -1)


def power_control(heard: HeardByGroup[Aircomp]) -> Samples:
    """The scheme's rule, and 0 where a sensor has nothing to send."""
    seen = _observed(heard)
    if heard.scheme.is_coherent:
        weights = controlled_weights(heard.pilots, heard.scheme.power_control, seen.threshold[..., None])
    else:
        weights = phase_only(heard)
    weights *= seen.sent[..., None] > 0
    return weights


def _observed(heard: HeardByGroup[Aircomp]) -> Observation:
    """Each field has the axes (sensors, blocks) first."""
    if heard.observations is None:
        raise RunFailed("an aircomp round came without an observation")
    return Observation.of(heard.observations)


class AircompTransmitter(ChainTransmitter[Aircomp]):
    """Sends its symbols, all times the weight of its power control."""

    chain_stages = SensorStages(source=own_symbols, precoder=power_control)
