"""Encode the common message and send it on QAM, if asked turned against the estimated channel phase."""

from cophase_core.arrays import Labels, Samples
from cophase_core.rounds import Burst
from cophase_core.schemes.reed_solomon import ReedSolomon
from cophase_node.sync.phase import cophasing_weights
from cophase_node.transmitter import Heard, Transmitter


class ReedSolomonTransmitter(Transmitter[ReedSolomon]):
    """Sends each message as a Reed-Solomon codeword on QAM."""

    @staticmethod
    def modulate(scheme: ReedSolomon, message: Labels) -> Samples:
        return scheme.qam.map(scheme.field.encode(message))

    def transmit(self, heard: Heard[ReedSolomon]) -> Burst:
        weights = cophasing_weights(heard.pilots)  # 1 unless `cophased`, as there are no pilots
        return Burst(heard.waveform * weights, weights)
