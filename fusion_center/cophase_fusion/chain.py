"""A receiver that is made of stages: a combiner, a detector and a decoder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from cophase_core.arrays import Array, Samples
from cophase_core.config.scheme import Scheme
from cophase_core.errors import RunFailed
from cophase_core.presets import with_stages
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


Combiner = Callable[[Signal[Any]], Samples]
"""The (blocks, antennas) weights w. The later stages get Σ w*·r / |w| as the samples of a single antenna."""
Detector = Callable[[Signal[Any]], Detection]
Decoder = Callable[[Signal[Any], Detection], Decisions]


def uncoded(signal: Signal[Any], detection: Detection) -> Decisions:
    return Decisions(detection.symbols)


class CenterStages(NamedTuple):
    """The stages between the received samples and the decisions. None of them keeps state."""

    detector: Detector
    combiner: Combiner | None = None
    """Without one the detector gets all antennas."""
    decoder: Decoder = uncoded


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
        if stages.combiner:
            details[_WEIGHTS] = _unit_weights(stages.combiner(signal), signal)
            signal = combined_signal(signal, details)
        detection = stages.detector(signal)
        details.update(detection.details)
        if stages.decoder is uncoded:
            return Decisions(detection.symbols, details)
        decisions = stages.decoder(signal, detection)
        if not isinstance(decisions, Decisions):
            raise RunFailed(f"the {signal.scheme.kind} decoder must return Decisions, not {type(decisions).__name__}")
        return replace(decisions, details={**details, **decisions.details})


def combined_signal(signal: Signal[S], details: Mapping[str, Any]) -> Signal[S]:
    """The signal as the detector got it, given the `details` of the decisions."""
    if _WEIGHTS not in details:
        return signal
    truth = signal.truth and combined_truth(signal.truth, details)
    return replace(signal, samples=_combined(details[_WEIGHTS], signal.samples), truth=truth)


def combined_truth(truth: Truth, details: Mapping[str, Any]) -> Truth:
    """The truth with the gains to the combiner's output, given the `details` of the decisions."""
    if _WEIGHTS not in details:
        return truth
    truth = replace(truth, gain=_combined(details[_WEIGHTS], truth.gain))
    if truth.gain_by_sample is None:
        return truth
    return replace(truth, gain_by_sample=_combined(details[_WEIGHTS], truth.gain_by_sample))


def _combined(weights: Samples, by_antenna: Samples) -> Samples:
    """(blocks, 1, ...) from (blocks, antennas) weights and (blocks, antennas, ...) values."""
    sums: Samples = np.einsum("ba,ba...->b...", weights.conj(), by_antenna)
    return sums[:, None]


def _unit_weights(weights: object, signal: Signal[Any]) -> Samples:
    """A combiner's weights, scaled so that the noise keeps unit power."""
    shape = signal.samples.shape[:2]
    if isinstance(weights, np.ndarray) and weights.shape == shape:
        norms = np.linalg.norm(weights.astype(complex), axis=1, keepdims=True)
        if np.isfinite(norms).all() and norms.all():
            unit: Samples = (weights / norms).astype(np.complex64)
            return unit
    wanted = f"an array of shape {shape} with finite weights, and not all 0 in any block"
    raise RunFailed(f"the {signal.scheme.kind} combiner must give {wanted}")
