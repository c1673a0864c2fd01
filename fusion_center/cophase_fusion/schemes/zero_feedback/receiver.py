"""Compare one number a block with a threshold that suits the sensors that are sending."""

from typing import TypeVar

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.config.scheme import Scheme
from cophase_core.rounds import Truth
from cophase_core.schemes.zero_feedback import ZeroFeedback
from cophase_fusion import panels
from cophase_fusion.receiver import Decisions, Receiver, Signal
from cophase_fusion.schemes.zero_feedback.detectors import OokModel, detector
from cophase_fusion.scoring.tally import Tallies, Tally

S = TypeVar("S", bound=Scheme)

_BITS_SHOWN = 48


class OnOffReceiver(Receiver[S]):
    """A receiver of one on-off keyed bit a block."""

    def margins(self, signal: Signal[S]) -> Reals:
        """(blocks,): the test statistic less its threshold."""
        raise NotImplementedError

    def receive(self, signal: Signal[S]) -> Decisions:
        margins = self.margins(signal)
        return Decisions((margins >= 0).astype(np.uint8)[:, None], {"margins": margins})

    def score(self, signal: Signal[S], decisions: Decisions, truth: Truth) -> Tallies:
        return {"ber": Tally.of(decisions.message != truth.message)}

    def view(self, signal: Signal[S], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        samples = signal.samples[:_BITS_SHOWN, 0]
        margins = decisions.details["margins"]
        sent = truth.message[:, 0]
        wrong = np.flatnonzero(decisions.message[:_BITS_SHOWN, 0] != sent[:_BITS_SHOWN]) * samples.shape[1]
        envelope = {"received": np.abs(samples)}
        errors = {"wrong bit": wrong.tolist()}
        edges = np.array([-3, -1, 0, 1, 3, 10, 30, 100])
        labels = [f"< {edges[0]}", *(f"≥ {edge}" for edge in edges)]
        bins = np.digitize(margins, edges)
        counts = {f"sent {bit}": np.bincount(bins[sent == bit], minlength=len(labels)) for bit in (0, 1)}
        return [
            panels.lines("Envelope", envelope, x_label="slot", y_label="amplitude over noise", errors=errors),
            panels.bars("Decision margins", labels, counts, x_label="statistic less threshold"),
        ]


class ZeroFeedbackReceiver(OnOffReceiver[ZeroFeedback]):
    """Applies the chosen non-coherent detector, set for the sensors that are sending."""

    def margins(self, signal: Signal[ZeroFeedback]) -> Reals:
        scheme = signal.scheme
        test = detector(scheme.receiver, OokModel.of(scheme, signal.link_budget), scheme.energy_k)
        return test.statistic(signal.samples[:, 0]) - test.threshold
