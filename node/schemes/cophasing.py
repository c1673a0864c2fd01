"""Send the common symbols, turned against the estimated channel phase."""

from cophase_core.arrays import Labels, Samples, unit_phasor
from cophase_core.constellations import constellation
from cophase_core.rounds import Burst
from cophase_core.schemes.cophasing import Cophasing
from node.phase import estimate_phase
from node.transmitter import Heard, Transmitter


class CophasingTransmitter(Transmitter[Cophasing]):
    @staticmethod
    def modulate(scheme: Cophasing, message: Labels) -> Samples:
        return constellation(scheme.constellation).map(message)

    def transmit(self, heard: Heard[Cophasing]) -> Burst:
        weights = unit_phasor(-estimate_phase(heard.pilots))
        return Burst(heard.waveform * weights, weights)
