"""Send the sum of the streams, each rotated against the phase of the link to its own antenna."""

from cophase_core.schemes.multistream import Multistream
from cophase_node.chain.modulators import several_streams
from cophase_node.chain.precoders import shared_power
from cophase_node.chain.stages import SensorStages
from cophase_node.chain.transmitter import ChainTransmitter


class MultistreamTransmitter(ChainTransmitter[Multistream]):
    """Sends one co-phased stream towards each antenna, all added up."""

    chain_stages = SensorStages(modulator=several_streams, precoder=shared_power)
