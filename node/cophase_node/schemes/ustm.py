"""Send one column of the unitary word that the common byte chooses."""

from cophase_core.arrays import Labels, Samples
from cophase_core.rounds import Burst
from cophase_core.schemes.ustm import COLUMNS, Ustm, codebook
from cophase_node.heard import Heard
from cophase_node.transmitter import Transmitter


class UstmTransmitter(Transmitter[Ustm]):
    """Sends the column of the unitary word that belongs to its rank."""

    @staticmethod
    def modulate(scheme: Ustm, message: Labels) -> Samples:
        return codebook().take(message[:, 0], axis=0)

    def transmit(self, heard: Heard[Ustm]) -> Burst:
        return Burst(heard.waveform[:, heard.rank % COLUMNS])
