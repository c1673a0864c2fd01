"""Encode the common message and send it on QAM, if asked turned against the estimated channel phase."""

from cophase_core.arrays import Labels, Samples
from cophase_core.rounds import Burst
from cophase_core.schemes.reed_solomon import ReedSolomon
from node.phase import against_phase
from node.transmitter import Heard, Transmitter


class ReedSolomonTransmitter(Transmitter[ReedSolomon]):
    @staticmethod
    def modulate(scheme: ReedSolomon, message: Labels) -> Samples:
        return scheme.qam.map(scheme.field.encode(message))

    def transmit(self, heard: Heard[ReedSolomon]) -> Burst:
        weights = against_phase(heard.pilots)  # 1 unless `cophased`, as there are no pilots
        return Burst(heard.waveform * weights, weights)
