"""Send the common symbols, rotated against the estimated phase of each link."""

from cophase_core.schemes.cophasing import Cophasing
from cophase_node.chain.modulators import one_stream
from cophase_node.chain.precoders import phase_only
from cophase_node.chain.stages import SensorStages, coded_labels
from cophase_node.chain.transmitter import ChainTransmitter


class CophasingTransmitter(ChainTransmitter[Cophasing]):
    """Sends the common symbols, rotated against the phase of the sensor's own channel.

    It is a chain of three stages. Replace any by a keyword, as in `class Own(CophasingTransmitter, precoder=f)`:

    - `encoder(scheme, message)` takes (blocks, message_symbols) labels, and returns (blocks, symbols) labels.
      The built-in one is that of `scheme.code`.
    - `modulator(scheme, labels)` takes those after the preamble's, and returns the (blocks, samples) waveform that all
      sensors share.
    - `precoder(heard)` takes a `HeardByGroup`, and returns (sensors, blocks, streams) weights on that waveform.

    A stage keeps no state. For that, override `transmit`. A subclass with its own `transmit`, `precode` or `__init__`
    serves one sensor at a time. One with its own `transmit` should set `tracks_frequency`; see `Transmitter`.
    """

    chain_stages = SensorStages(encoder=coded_labels, modulator=one_stream, precoder=phase_only)
