"""Key the carrier with the common bit in the sensor's own slots, and keep silent in the others."""

from cophase_core.arrays import Labels, Samples
from cophase_core.rounds import Burst
from cophase_core.schemes.tdma import Tdma
from cophase_node.heard import Heard
from cophase_node.schemes.zero_feedback import keyed_carrier
from cophase_node.transmitter import Transmitter


class TdmaTransmitter(Transmitter[Tdma]):
    """Keys its carrier in its own slots only."""

    @staticmethod
    def modulate(scheme: Tdma, message: Labels) -> Samples:
        return keyed_carrier(scheme, message)

    def transmit(self, heard: Heard[Tdma]) -> Burst:
        return Burst(heard.waveform * (heard.scheme.schedule(heard.clock, heard.senders) == heard.rank))
