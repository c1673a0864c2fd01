"""Estimate the one complex gain of each block, then take the nearest points."""

import math

import numpy as np

from cophase_core import registry
from cophase_core.arrays import Samples
from cophase_core.dsp.constellations import Constellation, constellation
from cophase_core.errors import RunFailed
from cophase_core.presets import in_use, replaces
from cophase_core.rounds import Truth
from cophase_core.schemes.cophasing import Cophasing, uses_preamble
from cophase_core.schemes.packet_format import packet_format
from cophase_fusion import panels
from cophase_fusion.chain import CenterStages, ChainReceiver, Detection, combined_gain, combined_signal
from cophase_fusion.receiver import Decisions, Signal
from cophase_fusion.schemes.cophasing.estimators import Estimate
from cophase_fusion.schemes.cophasing.packet_stages import RAW_SYMBOLS, data_part, decoded_bits, maximal_ratio
from cophase_fusion.schemes.cophasing.row_gains import gains_by_preamble
from cophase_fusion.schemes.slicer import nearest
from cophase_fusion.scoring.errors import symbol_errors
from cophase_fusion.scoring.sums import rotation_sums
from cophase_fusion.scoring.tally import Tallies, Tally, of_equal_blocks


def nearest_points(signal: Signal[Cophasing]) -> Detection:
    """The detector, on the first row. A blind one sees the data alone."""
    scheme = signal.scheme
    samples = data_part(scheme, signal.samples[:, 0])
    points = constellation(scheme.constellation)
    packet = packet_format(scheme)
    if scheme.receiver == "genie":
        estimate = _told(samples, points, signal)
    elif packet and uses_preamble(scheme):
        gains, updates = gains_by_preamble(signal.samples[:, :1], packet)
        estimate = Estimate(gains[:, 0], updates)
    else:
        estimate = _estimated(samples, points, scheme.receiver)
    labels = estimate.labels
    if labels is None:
        labels = nearest(samples, points, estimate.gain)
    return Detection(labels, estimate.gain, {"estimate": estimate})


def _estimated(samples: Samples, points: Constellation, estimator: str) -> Estimate:
    estimate: Estimate = registry.load("estimators", estimator)(samples, points)
    if np.shape(estimate.gain) != (len(samples),) or np.count_nonzero(np.isfinite(estimate.gain)) < len(samples):
        raise RunFailed(f"the estimator '{estimator}' must give one finite gain for each block")
    return estimate


def _told(samples: Samples, points: Constellation, signal: Signal[Cophasing]) -> Estimate:
    """The `genie` receiver. Where the gain changes within a block, it knows that of every sample."""
    truth = signal.oracle
    if truth.gain_by_sample is None:
        return Estimate(truth.gain[:, 0, 0])
    gains = data_part(signal.scheme, truth.gain_by_sample[:, 0, 0])
    labels = nearest(samples.reshape(-1, 1), points, gains.ravel())
    return Estimate(truth.gain[:, 0, 0], labels=labels.reshape(samples.shape))


class CophasingReceiver(ChainReceiver[Cophasing]):
    """Detects co-phased symbols with a gain from the data or from a preamble, or as a genie with the true one.

    It is a chain of three stages. `scheme.receiver` chooses the detector's estimator. Replace the other two by a
    keyword, as in `class Own(CophasingReceiver, decoder=f)`:

    - `combiner(signal)` returns (blocks, antennas) weights w. The detector gets Σ w*·r / |w| of the antennas' samples
      r, so the noise keeps unit power. The built-in one serves `scheme.antennas` and `cooperation: slots`. Otherwise
      the detector gets the first antenna.
    - `decoder(signal, detection)` takes the combined `Signal` and a `Detection`, and returns `Decisions` with
      (blocks, message_symbols) labels. The built-in one is that of `scheme.code`.
    """

    chain_stages = CenterStages(combiner=maximal_ratio, detector=nearest_points, decoder=decoded_bits)

    def score(self, signal: Signal[Cophasing], decisions: Decisions, truth: Truth) -> Tallies:
        """A block is corrupted when the sum arrives nearer to a rotation of the constellation than to itself."""
        points = constellation(signal.scheme.constellation)
        estimate = decisions.details["estimate"]
        packet = packet_format(signal.scheme)
        if packet and RAW_SYMBOLS in decisions.details:
            tallies = symbol_errors(decisions.message, truth.message, packet.alphabet)
            raw = symbol_errors(decisions.details[RAW_SYMBOLS], packet.data_labels(truth.message), points.size)
            tallies["ser"] = raw["ser"]
        elif self._has_own_labels(signal.scheme):
            tallies = symbol_errors(decisions.message, truth.message, signal.scheme.frame().alphabet)
        else:
            tallies = symbol_errors(decisions.message, truth.message, points.size)
        gain = combined_gain(truth, decisions.details)[:, 0, 0]
        tallies["corruption_rate"] = of_equal_blocks(rotation_sums(gain, math.pi / points.symmetry + 1e-6), trials=1)
        if estimate.iterations is not None:
            tallies["iterations"] = Tally.mean(estimate.iterations)
        return tallies

    def _has_own_labels(self, scheme: Cophasing) -> bool:
        """Whether the decisions may be other labels than those of the constellation."""
        return bool(in_use(self.chain_stages.decoder, scheme)) or replaces(type(self), ChainReceiver, "receive")

    def view(self, signal: Signal[Cophasing], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        points = constellation(signal.scheme.constellation).points
        marks = {"estimate": points * decisions.details["estimate"].gain[0]}
        samples = combined_signal(signal, decisions.details).samples
        return [panels.scatter("Received constellation", samples[0], marks)]
