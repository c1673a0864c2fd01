"""Estimate the one complex gain of each block, then take the nearest points."""

import numpy as np

from cophase_core import registry
from cophase_core.arrays import Samples
from cophase_core.dsp.constellations import Constellation, constellation
from cophase_core.errors import RunFailed
from cophase_core.rounds import Truth
from cophase_core.schemes.cophasing import Cophasing
from cophase_fusion import panels
from cophase_fusion.receiver import Decisions, Receiver, Signal
from cophase_fusion.schemes.cophasing.estimators import Estimate
from cophase_fusion.schemes.slicer import nearest
from cophase_fusion.scoring.errors import symbol_errors
from cophase_fusion.scoring.tally import Tallies, Tally


class CophasingReceiver(Receiver[Cophasing]):
    """Detects co-phased symbols with a blindly estimated gain, or as a genie with the true one."""

    def receive(self, signal: Signal[Cophasing]) -> Decisions:
        samples, points = signal.samples[:, 0], constellation(signal.scheme.constellation)
        if signal.scheme.receiver == "genie":
            estimate = _told(samples, points, signal.oracle)
        else:
            estimate = registry.load("estimators", signal.scheme.receiver)(samples, points)
            if np.shape(estimate.gain) != (len(samples),) or not np.isfinite(estimate.gain).all():
                raise RunFailed(f"the estimator '{signal.scheme.receiver}' must give one finite gain for each block")
        labels = nearest(samples, points, estimate.gain) if estimate.labels is None else estimate.labels
        return Decisions(labels, {"estimate": estimate})

    def score(self, signal: Signal[Cophasing], decisions: Decisions, truth: Truth) -> Tallies:
        """A block is corrupted when the sum arrives nearer to a rotation of the constellation than to itself."""
        points, estimate = constellation(signal.scheme.constellation), decisions.details["estimate"]
        tallies = symbol_errors(decisions.message, truth.message, points.size)
        turned = np.abs(np.angle(truth.gain[:, 0, 0])) > np.pi / points.symmetry + 1e-6
        tallies["corruption_rate"] = Tally.of(turned)
        if estimate.iterations is not None:
            tallies["iterations"] = Tally.mean(estimate.iterations)
        return tallies

    def view(self, signal: Signal[Cophasing], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        points = constellation(signal.scheme.constellation).points
        marks = {"estimate": points * decisions.details["estimate"].gain[0]}
        return [panels.scatter("Received constellation", signal.samples[0], marks)]


def _told(samples: Samples, points: Constellation, truth: Truth) -> Estimate:
    """The `genie` receiver. Where the gain changes within a block, it knows that of every sample."""
    if truth.gain_by_sample is None:
        return Estimate(truth.gain[:, 0, 0])
    labels = nearest(samples.reshape(-1, 1), points, truth.gain_by_sample.ravel())
    return Estimate(truth.gain[:, 0, 0], labels=labels.reshape(samples.shape))
