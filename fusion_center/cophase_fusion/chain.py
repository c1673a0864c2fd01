"""A receiver that is made of stages: a combiner, a detector and a decoder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from cophase_core.arrays import Array, Samples
from cophase_core.config.scheme import Scheme
from cophase_core.errors import RunFailed
from cophase_core.jit import fused_kernel, prepared
from cophase_core.presets import in_use, with_stages
from cophase_core.rounds import Truth
from cophase_fusion.receiver import Decisions, Receiver, Signal

S = TypeVar("S", bound=Scheme)

_WEIGHTS = "combining weights"
"""A key of `Decisions.details`."""


@dataclass(frozen=True, eq=False)
class Detection:
    """What a receiver's detector hands to its decoder.

    Attributes:
        symbols: (blocks, symbols) decisions on what was sent, as labels of the constellation.
        gain: The gain that the detector went by: (blocks,) for one stream, and (blocks, antennas, streams) for several.
            A symbol's sample is its point times this, in noise of unit power.
        details: Whatever else the detector found. It is added to the `details` of the `Decisions`.
    """

    symbols: Array
    gain: Array
    details: Mapping[str, Any] = field(default_factory=dict)


class WeightsBySample(NamedTuple):
    """A combiner's weights, where they change within a block."""

    weights: Samples
    """(blocks, antennas, samples), and not all 0 for any sample."""


Combiner = Callable[[Signal[Any]], Samples | WeightsBySample]
"""The (blocks, antennas) weights w. The later stages get Σ w*·r / |w| as the samples of a single antenna."""
Detector = Callable[[Signal[Any]], Detection]
Decoder = Callable[[Signal[Any], Detection], Decisions]


class CenterStages(NamedTuple):
    """The stages between the received samples and the decisions. None of them keeps state."""

    detector: Detector
    combiner: Combiner | None = None
    """Without one the detector gets all antennas."""
    decoder: Decoder | None = None
    """Without one the detector's symbols are the message."""


class ChainReceiver(Receiver[S]):
    """Combines, detects and decodes. A subclass replaces a stage by a keyword in its `class` statement."""

    chain_stages: ClassVar[CenterStages]

    def __init_subclass__(
        cls, *, combiner: Combiner | None = None, decoder: Decoder | None = None, **keywords: Any
    ) -> None:
        super().__init_subclass__(**keywords)
        with_stages(cls, combiner=combiner, decoder=decoder)

    def receive(self, signal: Signal[S]) -> Decisions:
        """Run the stages on the (blocks, antennas, samples) samples. The message is (blocks, message_symbols)."""
        stages = self.chain_stages
        details: dict[str, Any] = {}
        combiner = in_use(stages.combiner, signal.scheme)
        if combiner:
            details[_WEIGHTS] = _unit_weights(combiner(signal), signal)
            signal = combined_signal(signal, details)
        detection = stages.detector(signal)
        details.update(detection.details)
        decoder = in_use(stages.decoder, signal.scheme)
        if not decoder:
            return Decisions(detection.symbols, details)
        decisions = decoder(signal, detection)
        if not isinstance(decisions, Decisions):
            raise RunFailed(f"the {signal.scheme.kind} decoder must return Decisions, not {type(decisions).__name__}")
        return replace(decisions, details={**details, **decisions.details})


def combined_signal(signal: Signal[S], details: Mapping[str, Any]) -> Signal[S]:
    """The signal as the detector got it, given the `details` of the decisions."""
    if _WEIGHTS not in details:
        return signal
    weights = details[_WEIGHTS]
    truth = signal.truth
    if truth:
        truth = replace(truth, gain=combined_gain(truth, details))
        if truth.gain_by_sample is not None:
            truth = replace(truth, gain_by_sample=_combined(weights, truth.gain_by_sample))
    return replace(signal, samples=_combined(weights, signal.samples), truth=truth)


def combined_gain(truth: Truth, details: Mapping[str, Any]) -> Samples:
    """The true gain to the combiner's output at the first sample, given the `details` of the decisions."""
    if _WEIGHTS not in details:
        return truth.gain
    return _combined(details[_WEIGHTS][..., :1], truth.gain)


def _combined(weights: Samples, by_antenna: Samples) -> Samples:
    """(blocks, 1, ..., n) from (blocks, antennas, n or 1) weights and (blocks, antennas, ..., n) values."""
    if weights.shape[2] > 1:
        sums: Samples = np.einsum("ban,ba...n->b...n", weights.conj(), by_antenna)
        return sums[:, None]
    blocks, antennas, *rest = by_antenna.shape
    sums = np.zeros((blocks, 1, *rest), np.complex64)
    _add_rows(sums.reshape(blocks, -1), prepared(weights), prepared(by_antenna).reshape(blocks, antennas, -1))
    return sums


@fused_kernel
def _add_rows(sums: Samples, weights: Samples, rows: Samples) -> None:
    for block in range(rows.shape[0]):
        for row in range(rows.shape[1]):
            weight = weights[block, row, 0].conjugate()
            for n in range(rows.shape[2]):
                sums[block, n] += weight * rows[block, row, n]


def _unit_weights(weights: object, signal: Signal[Any]) -> Samples:
    """A combiner's weights as (blocks, antennas, samples or 1), scaled so that the noise keeps unit power."""
    if isinstance(weights, WeightsBySample):
        sizes = np.linalg.norm(weights.weights.astype(complex), axis=1, keepdims=True)
        by_sample: Samples = weights.weights * (1 / sizes).astype(np.float32)
        return by_sample
    shape = signal.samples.shape[:2]
    if isinstance(weights, np.ndarray) and weights.shape == shape:
        norms = np.linalg.norm(weights.astype(complex), axis=1, keepdims=True)
        if np.isfinite(norms).all() and norms.all():
            unit: Samples = (weights / norms).astype(np.complex64)
            return unit[..., None]
    wanted = f"an array of shape {shape} with finite weights, and not all 0 in any block"
    raise RunFailed(f"the {signal.scheme.kind} combiner must give {wanted}")
