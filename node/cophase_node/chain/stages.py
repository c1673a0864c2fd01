"""A transmitter as data: its stages in their fixed order, and what they declare."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from cophase_core.arrays import Labels, Samples
from cophase_core.errors import RunFailed
from cophase_core.presets import Stage, in_use, only_if
from cophase_core.rounds import Burst
from cophase_core.schemes.packet_format import has_code, packet_format
from cophase_node.heard import HeardByGroup
from cophase_node.transmitter import Transmitter

Encoder = Callable[[Any, Labels], Labels]
"""From the scheme and the (blocks, message_symbols) message to (blocks, symbols) labels."""
Modulator = Callable[[Any, Labels], Samples]
"""From the scheme and the labels to a (blocks, samples) waveform, or to (streams, blocks, samples)."""
Source = Callable[[HeardByGroup[Any]], Samples]
"""The (sensors, blocks, samples) symbols of sensors that each have something of their own to say."""
Precoder = Callable[[HeardByGroup[Any]], Samples]
"""The (sensors, blocks, streams) weights."""


def memoryless(stage: Stage) -> Stage:
    """Declares that a modulator turns each label into one sample, by the same rule at every place in the message."""
    vars(stage)["is_memoryless"] = True
    return stage


def inverts_to(share: Callable[[Any], complex]) -> Callable[[Stage], Stage]:
    """Declares how, given the scheme, the waveform of a stage's inverted input correlates with the true one."""

    def declare(stage: Stage) -> Stage:
        vars(stage)["inverted_share"] = share
        return stage

    return declare


def _coded_share(scheme: Any) -> complex:
    packet = packet_format(scheme)
    assert packet
    return packet.inverted_share


@only_if(has_code)
@inverts_to(_coded_share)
def coded_labels(scheme: Any, message: Labels) -> Labels:
    """The encoder of `scheme.code`: (blocks, data_symbols) labels from (blocks, message bits) bits."""
    packet = packet_format(scheme)
    assert packet
    return packet.data_labels(message)


class SensorStages(NamedTuple):
    """The stages between a sensor's message and its `sync`. None of them keeps state."""

    encoder: Encoder | None = None
    modulator: Modulator = Transmitter.modulate
    """By default the waveform is empty, as for a scheme with no common message."""
    source: Source | None = None
    """If there is one, its symbols are sent in place of the waveform."""
    precoder: Precoder | None = None
    """Without one the symbols go as they are, and the sensor reports no weights."""

    def reported(self, heard: HeardByGroup[Any], burst: Burst) -> Burst:
        """The burst with its weights on the true symbols, as a genie needs them if the sensors send inverted ones."""
        if not (heard.inverted and heard.scheme.needs_truth) or self.source or burst.weights is None:
            return burst
        share = getattr(self.modulator, "inverted_share", None)
        encoder = in_use(self.encoder, heard.scheme)
        if share and encoder:
            share = getattr(encoder, "inverted_share", None)
        if not share:
            problem = f"a genie cannot know what the fault `invert` does to the waveform of {heard.scheme.kind}"
            raise RunFailed(f"{problem}; use a blind receiver, or another fault")
        return replace(burst, weights=burst.weights * share(heard.scheme))

    @property
    def has_factors(self) -> bool:
        """Whether each sample is its block's weight times a function of one of the `factor_labels`."""
        if self.source or self.encoder not in (None, coded_labels) or not self.precoder:
            return False
        return getattr(self.modulator, "is_memoryless", False)
