"""Encode the common message and send it on QAM, if asked rotated against the estimated channel phase."""

from cophase_core.arrays import Labels, Samples
from cophase_core.schemes.reed_solomon import ReedSolomon
from cophase_node.chain.precoders import phase_only
from cophase_node.chain.stages import SensorStages
from cophase_node.chain.transmitter import ChainTransmitter


def codewords(scheme: ReedSolomon, message: Labels) -> Labels:
    """(blocks, n) from (blocks, k)."""
    return scheme.field.encode(message)


def on_qam(scheme: ReedSolomon, labels: Labels) -> Samples:
    """One point for each element of the field."""
    return scheme.qam.map(labels)


class ReedSolomonTransmitter(ChainTransmitter[ReedSolomon]):
    """Sends each message as a Reed-Solomon codeword on QAM."""

    chain_stages = SensorStages(encoder=codewords, modulator=on_qam, precoder=phase_only)
