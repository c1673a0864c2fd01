"""Runs a transmitter's stages for a whole group of sensors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cophase_core.arrays import Samples, label_type
from cophase_core.buffers import CACHED_SAMPLES, temporary
from cophase_core.config.frame import Frame
from cophase_core.config.scheme import Scheme
from cophase_core.errors import RunFailed
from cophase_core.factored import FactoredBurst, factor_points
from cophase_core.presets import replaces
from cophase_core.rounds import Burst
from cophase_core.schemes.packet_format import packet_format
from cophase_node.chain.checks import checked_array
from cophase_node.chain.stages import Precoder
from cophase_node.chain.transmitter import ChainTransmitter, weighted
from cophase_node.heard import HeardByGroup

_ROUNDING = 1e-4


class GroupSender:
    """Works out all the group's weights in one call, and its samples in parts that stay in the processor's cache."""

    def __init__(self, transmitter: ChainTransmitter[Any]) -> None:
        self.transmitter = transmitter
        self._is_precoder_tried = False
        self._has_own_modulate = replaces(type(transmitter), ChainTransmitter, "modulate")
        self._modulated: Scheme | None = None
        self._points: Samples = np.zeros(0, np.complex64)
        """The sample for each label under the scheme `_modulated`."""

    def tracks_by_itself(self, frame: Frame) -> bool:
        return False

    def can_factor(self, heard: HeardByGroup[Any], frame: Frame) -> bool:
        """Whether the round's burst can be a `FactoredBurst`. It does not depend on the size of the group."""
        if heard.inverted and heard.scheme.needs_truth:  # a genie is told other weights than those that are sent
            return False
        if heard.inverted and packet_format(heard.scheme):  # its labels are not those of the others in reverse
            return False
        if self._has_own_modulate or not self.transmitter.chain_stages.has_factors:
            return False
        return factor_points(heard.scheme, frame) > 0

    def factored_burst(self, heard: HeardByGroup[Any], frame: Frame) -> FactoredBurst:
        """The burst of the whole group, if it `can_factor`."""
        points = self._points_of(heard.scheme, factor_points(heard.scheme, frame))
        if heard.inverted:
            points = points[::-1].copy()
        weights = self._weights(heard, frame)
        assert weights is not None
        return FactoredBurst(points, weights.reshape(-1, 1))

    def bursts(self, heard: HeardByGroup[Any], waveform: Samples, frame: Frame) -> Iterator[tuple[slice, Burst]]:
        """Parts of the group in order, each with a burst that holds the blocks of one sensor after another."""
        symbols = self._symbols(heard, waveform, frame)
        weights = self._weights(heard, frame)
        size = max(CACHED_SAMPLES // (heard.clock.blocks * frame.samples_up), 1)
        for first in range(0, len(heard.sensors), size):
            part = slice(first, first + size)
            if weights is None:
                samples = temporary(symbols[0, part].shape)
                samples[...] = symbols[0, part]
                yield part, Burst(samples.reshape(-1, frame.samples_up))
                continue
            samples = weighted(symbols[:, part], weights[part])
            burst = Burst(samples.reshape(-1, frame.samples_up), weights[part].reshape(-1, frame.streams))
            yield part, self.transmitter.chain_stages.reported(heard, burst)

    def _points_of(self, scheme: Scheme, alphabet: int) -> Samples:
        """(alphabet,): what the modulator makes of each label."""
        if scheme is not self._modulated:
            labels = np.arange(alphabet, dtype=label_type(alphabet))[None]
            waveform = self.transmitter.chain_stages.modulator(scheme, labels)
            (self._points,) = checked_array(f"the {scheme.kind} modulator", "a waveform", waveform, labels.shape)
            self._modulated = scheme
        return self._points

    def _symbols(self, heard: HeardByGroup[Any], waveform: Samples, frame: Frame) -> Samples:
        """(streams, sensors, blocks, samples). A common waveform is not copied for each sensor."""
        source = self.transmitter.chain_stages.source
        if source:
            return source(heard)[None]
        shape: tuple[int, ...] = (heard.clock.blocks, frame.samples_up)
        if frame.streams > 1 or np.ndim(waveform) > 2:
            shape = (frame.streams, *shape)
        waveform = checked_array(f"the {heard.scheme.kind} encoder and modulator", "a waveform", waveform, shape)
        streams = waveform.reshape(frame.streams, 1, *shape[-2:])
        return np.broadcast_to(streams, (frame.streams, len(heard.sensors), *shape[-2:]))

    def _weights(self, heard: HeardByGroup[Any], frame: Frame) -> Samples | None:
        """(sensors, blocks, streams), if there is a precoder."""
        precoder = self.transmitter.chain_stages.precoder
        if not precoder:
            return None
        if self._is_precoder_tried or len(heard.sensors) == 1:
            return _checked_weights(precoder, heard, frame)
        ends = [0, len(heard.sensors) - 1]
        # Sensors are grouped differently in `run`, and a real one knows nothing of the others.
        alone = np.concatenate([_checked_weights(precoder, heard.alone(row), frame) for row in ends])
        weights = _checked_weights(precoder, heard, frame)
        if np.abs(weights[ends] - alone).max() > _ROUNDING * np.abs(alone).max():
            problem = f"the {heard.scheme.kind} precoder gave a sensor weights that depend on the other sensors"
            raise RunFailed(f"{problem}; use only its own row, and draw from `heard.clock.rng(purpose, sensor)`")
        self._is_precoder_tried = True
        return weights


def _checked_weights(precoder: Precoder, heard: HeardByGroup[Any], frame: Frame) -> Samples:
    """A copy of the precoder's weights. They are read only after later calls, for which it may use the same array."""
    shape = (len(heard.sensors), heard.clock.blocks, frame.streams)
    return checked_array(f"the {heard.scheme.kind} precoder", "weights", precoder(heard), shape).copy()
