"""Send the sum of the streams, each turned against the phase of the link to its own antenna."""

from cophase_core.arrays import Labels, Samples
from cophase_core.dsp.constellations import constellation
from cophase_core.rounds import Burst
from cophase_core.schemes.multistream import Multistream
from cophase_node.schemes.cophasing import CophasedTransmitter


class MultistreamTransmitter(CophasedTransmitter[Multistream]):
    """Sends one co-phased stream towards each antenna, all added up."""

    @staticmethod
    def modulate(scheme: Multistream, message: Labels) -> Samples:
        """(streams, blocks, symbols). The message is dealt out to the streams in turn."""
        dealt = message.reshape(len(message), -1, scheme.antennas).transpose(2, 0, 1)
        return constellation(scheme.constellation).map(dealt)

    def precode(self, waveform: Samples, weights: Samples) -> Burst:
        shares = weights * len(waveform) ** -0.5
        samples = waveform[0] * shares[:, :1]
        for stream in range(1, len(waveform)):
            samples += waveform[stream] * shares[:, stream : stream + 1]
        return Burst(samples, shares)
