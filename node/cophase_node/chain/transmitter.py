"""A transmitter that is made of stages."""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from cophase_core.arrays import Labels, Samples
from cophase_core.buffers import temporary
from cophase_core.config.frame import Frame
from cophase_core.config.scheme import Scheme
from cophase_core.errors import RunFailed
from cophase_core.presets import in_use, replaces, with_stages
from cophase_core.rounds import Burst
from cophase_core.schemes.packet_format import packet_format
from cophase_core.schemes.tracking import tracks_frequency
from cophase_node.chain.checks import checked_array, checked_labels
from cophase_node.chain.stages import Encoder, Modulator, Precoder, SensorStages
from cophase_node.heard import Heard, HeardByGroup, as_group
from cophase_node.sync.cfo.tracker import FrequencyTracker
from cophase_node.sync.derotation import Derotation
from cophase_node.transmitter import Transmitter

S = TypeVar("S", bound=Scheme)

_BUFFERED_SAMPLES = 256
"""With a larger buffer NumPy first copies a block's weight for each sample, which doubles the time of the product."""


class ChainTransmitter(Transmitter[S]):
    """Encodes, modulates and precodes. A subclass replaces a stage by a keyword in its `class` statement.

    While the stages are all that a subclass changes, many sensors are computed in one call, and `transmit` and
    `precode` are not called. A subclass that overrides one of those two, or `__init__`, serves one sensor at a time.
    """

    chain_stages: ClassVar[SensorStages] = SensorStages()

    def __init_subclass__(
        cls,
        *,
        encoder: Encoder | None = None,
        modulator: Modulator | None = None,
        precoder: Precoder | None = None,
        **keywords: Any,
    ) -> None:
        super().__init_subclass__(**keywords)
        with_stages(cls, encoder=encoder, modulator=modulator, precoder=precoder)

    @classmethod
    def modulate(cls, scheme: S, message: Labels) -> Samples:
        """Encode (blocks, message_symbols) labels, add any preamble, and make the (blocks, samples) waveform."""
        stages = cls.chain_stages
        encoder = in_use(stages.encoder, scheme)
        if encoder:
            message = checked_labels(f"the {scheme.kind} encoder", encoder(scheme, message))
        packet = packet_format(scheme)
        if packet:
            message = packet.with_preamble(message)
        waveform = stages.modulator(scheme, message)
        if not isinstance(waveform, np.ndarray) or waveform.shape[-2:-1] != message.shape[:1]:
            raise RunFailed(f"the {scheme.kind} modulator must give an array with a row of samples for each block")
        return waveform

    def transmit(self, heard: Heard[S]) -> Burst:
        """The chain for one sensor: a `Burst` with (blocks, samples) samples and (blocks, streams) weights."""
        group = as_group(heard)
        if not tracks_frequency(heard.scheme):
            self.__tracker.forget()
            return self.__send(group, heard.waveform)
        frame = _frame_as_handed(heard)
        derotation = Derotation(self.__tracker, group, frame, lead=frame.samples_down)
        burst = self.__send(group.with_pilots(derotation.pilots), heard.waveform)
        return derotation.applied(burst, slice(1))

    def precode(self, waveform: Samples, weights: Samples) -> Burst:
        """One sensor's burst, from the (blocks, samples) waveform and its (blocks, streams) weights."""
        return Burst(weighted(waveform[..., None, :, :], weights[None])[0], weights)

    # The names below are mangled, so that they cannot clash with those of a plug-in's subclass.

    @cached_property
    def __tracker(self) -> FrequencyTracker:
        return FrequencyTracker()

    def __send(self, heard: HeardByGroup[S], symbols: Samples) -> Burst:
        stages = self.chain_stages
        if stages.source:
            symbols = stages.source(heard)[0]
        if not stages.precoder:
            return Burst(symbols)
        weights = stages.precoder(heard)
        shape = (*heard.pilots.shape[:2], np.atleast_3d(weights).shape[2])  # `precode` may take any number of streams
        (own_weights,) = checked_array(f"the {heard.scheme.kind} precoder", "weights", weights, shape)
        return stages.reported(heard, self.precode(symbols, own_weights))


def _frame_as_handed(heard: Heard[Any]) -> Frame:
    """The timing of the pilots that a subclass hands on, which may be other than its frame's. The data follows them."""
    _, antennas, length = heard.pilots.shape
    handed = Frame(samples_up=1, pilots=np.ones(length, np.complex64), antennas=antennas)
    own = heard.scheme.frame()
    if len(own.pilots) != length:
        return handed
    return replace(handed, guard_samples=own.guard_samples, tone_samples=own.tone_samples)


def weighted(symbols: Samples, weights: Samples) -> Samples:
    """The (sensors, blocks, samples) sum of the streams, each times its (sensors, blocks, streams) weights.

    `symbols` is (streams, sensors or 1, blocks, samples). One stream needs no first axis.
    """
    streams = symbols.reshape(-1, *symbols.shape[-3:])
    factors = weights.astype(np.complex64, copy=False)
    samples = temporary((*weights.shape[:-1], streams.shape[-1]))
    with np.errstate():  # which restores the size of NumPy's buffer
        np.setbufsize(_BUFFERED_SAMPLES)
        np.multiply(factors[..., :1], streams[0], out=samples)
        for stream in range(1, len(streams)):
            samples += np.multiply(factors[..., stream, None], streams[stream])
    return samples


def is_chain_alone(transmitter: type[Transmitter[Any]]) -> bool:
    """Whether a transmitter does nothing but run its stages, so that it can serve a group of sensors."""
    if not issubclass(transmitter, ChainTransmitter):
        return False
    return not replaces(transmitter, ChainTransmitter, "__init__", "transmit", "precode")
