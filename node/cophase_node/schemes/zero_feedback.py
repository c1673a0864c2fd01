"""Hold the carrier on for a one and off for a zero. Any commodity radio can."""

import numpy as np

from cophase_core.arrays import Labels, Samples
from cophase_core.schemes.tdma import Tdma
from cophase_core.schemes.zero_feedback import ON_AMPLITUDE, ZeroFeedback
from cophase_node.chain.stages import SensorStages
from cophase_node.chain.transmitter import ChainTransmitter


def keyed_carrier(scheme: ZeroFeedback | Tdma, bits: Labels) -> Samples:
    """(blocks, repetitions) from (blocks, 1) bits."""
    return np.repeat(bits * np.complex64(ON_AMPLITUDE), scheme.repetitions, axis=1)


class ZeroFeedbackTransmitter(ChainTransmitter[ZeroFeedback]):
    """Keys its carrier with the common bit, with no knowledge of its channel."""

    chain_stages = SensorStages(modulator=keyed_carrier)
