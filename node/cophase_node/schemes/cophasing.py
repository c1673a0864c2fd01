"""Send the common symbols, rotated against the estimated phase of each link."""

from cophase_core.schemes.cophasing import Cophasing
from cophase_node.chain.modulators import inverted_share, one_stream
from cophase_node.chain.precoders import phase_only
from cophase_node.chain.stages import SensorStages
from cophase_node.chain.transmitter import ChainTransmitter


class CophasingTransmitter(ChainTransmitter[Cophasing]):
    """Sends the common symbols, rotated against the phase of the sensor's own channel.

    It is a chain of three stages. Replace any by a keyword, as in `class Own(CophasingTransmitter, precoder=f)`:

    - `encoder(scheme, message)` takes (blocks, message_symbols) labels, and returns (blocks, symbols) labels.
    - `modulator(scheme, labels)` takes those, and returns the (blocks, samples) waveform that all sensors share.
    - `precoder(heard)` takes a `HeardByGroup`, and returns (sensors, blocks, streams) weights on that waveform.

    A stage keeps no state. For that, override `transmit`, which then serves one sensor at a time.
    """

    chain_stages = SensorStages(modulator=one_stream, precoder=phase_only, inverted_share=inverted_share)
