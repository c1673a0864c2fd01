"""What is kept of each round that a sensor played."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cophase_channel.air.phasors import phasor_ramps
from cophase_core import registry
from cophase_core.arrays import Labels, Samples
from cophase_core.config.settings import Settings
from cophase_core.protocol.codec import decode
from cophase_core.protocol.messages import Downlink, Uplink
from cophase_core.rounds import Reception

_BLOCKS = 16
_SAMPLES = slice(4096)
"""The part of a round's data that is kept, so that long rounds do not fill the memory."""


@dataclass(frozen=True, eq=False)
class Played:
    """One sensor's part in a round. Its data is cut to blocks from all over the round, and its soundings are whole."""

    settings: Settings
    blocks: int
    lock: float | None
    """The real part of its `Truth.coherence`, if the scheme has a phase to get right."""
    tones: Samples
    """(kept blocks,): the sum of the tone that it heard from the first antenna."""
    message: Labels
    """(kept blocks, message_symbols)."""
    samples: Samples
    """(kept blocks, n)."""
    weights: Samples | None
    """(kept blocks, streams), as it reported them."""
    ramp: Samples
    """(kept blocks, n): the rotation that it reported, which is 1 if it reported none."""
    sounding: Samples | None
    """(blocks, sounding_symbols)."""
    slots: Labels | None
    """(blocks,)."""

    @classmethod
    def of(cls, reception: Reception, downlink: Downlink, *, is_measured: bool) -> Self:
        """The part of the round's one foreign sensor. `is_measured` says whether its samples show its lock."""
        uplink: Uplink = decode(reception.foreign_answers, Uplink)
        sensor = uplink.sensors[0]
        settings = reception.plan.settings.of(sensor)
        kept = np.linspace(0, downlink.blocks - 1, min(downlink.blocks, _BLOCKS)).round().astype(int)
        samples = uplink.samples[0, kept, _SAMPLES]
        lock = weights = sounding = slots = None
        if is_measured and reception.truth.coherence is not None:
            lock = float(reception.truth.coherence[reception.active.index(sensor)].real)
        if uplink.weights is not None:
            weights = uplink.weights[0, kept]
        ramp = np.ones_like(samples)
        if uplink.frequency is not None:
            ramp *= phasor_ramps(samples.shape[1], uplink.frequency[0, kept])
        if uplink.sounding is not None and uplink.slots is not None:
            sounding = uplink.sounding[0].copy()
            slots = uplink.slots[0].copy()
        return cls(
            settings=settings,
            blocks=downlink.blocks,
            lock=lock,
            tones=downlink.pilots[0, kept, 0, settings.frame.tone].sum(axis=-1),
            message=downlink.message[kept],
            samples=samples,
            weights=weights,
            ramp=ramp,
            sounding=sounding,
            slots=slots,
        )

    def symbols(self) -> Samples | None:
        """(streams, kept blocks, n): what a sound sensor had before its weights, if they tell.

        It is 0 in a block whose only weight is 0.
        """
        frame = self.settings.frame
        if self.weights is None:
            return None
        if frame.streams == 1:
            factors = self.weights * self.ramp
            symbols: Samples = np.divide(self.samples, factors, out=np.zeros_like(factors), where=factors != 0)
            return symbols[None]
        if frame.sends_own_data:
            return None
        scheme = self.settings.scheme
        waveform = np.asarray(registry.load("transmitters", scheme.kind).nominal(scheme, self.message))
        if waveform.size != frame.streams * len(self.message) * frame.samples_up:
            return None  # a plug-in's own `transmit` makes the streams
        return waveform.reshape(frame.streams, len(self.message), frame.samples_up)[..., _SAMPLES]


Pair = tuple[Played, Played]
"""A round as the graded sensor played it, and as the built-in one did."""


def settled(pairs: list[Pair]) -> list[Pair]:
    """The second half of a run, in which the sensors should have locked."""
    return pairs[len(pairs) // 2 :]
