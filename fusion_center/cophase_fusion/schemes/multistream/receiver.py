"""Estimate each block's matrix of gains, then detect the streams jointly (Chopra, Murthy and Annavajjala 2016)."""

import numpy as np

from cophase_core.arrays import Labels, Samples
from cophase_core.dsp.constellations import Constellation, constellation
from cophase_core.rounds import Truth
from cophase_core.schemes.multistream import Multistream
from cophase_fusion import panels
from cophase_fusion.chain import CenterStages, ChainReceiver, Detection
from cophase_fusion.receiver import Decisions, Signal
from cophase_fusion.schemes.cophasing.estimators import MOST_UPDATES
from cophase_fusion.schemes.multistream.ml_detection import Search, detect
from cophase_fusion.scoring.errors import symbol_errors
from cophase_fusion.scoring.tally import Tallies, Tally

_MOST_PANELS = 4


def covariance_gains(samples: Samples, points: Constellation) -> Samples:
    """Ĥ = (Y·Yᴴ/T − I)^½ · (E ssᴴ)^−½ with Hermitian roots (eq. 18), for (blocks, antennas, symbols) samples.

    The second factor is I unless the points have a mean, as OOK's do. H is only roughly Hermitian,
    so this estimate is biased.
    """
    identity = np.eye(samples.shape[1])
    wide = samples.astype(complex)
    shared = abs(complex(points.points.mean())) ** 2
    received = wide @ _adjoint(wide) / samples.shape[2] - identity
    return _power(received, 0.5) @ _power(((1 - shared) * identity + shared).astype(complex), -0.5)


def refine(samples: Samples, gains: Samples, points: Constellation) -> tuple[Search, Labels]:
    """Alternate joint detection and Ĥ = Y·pinv(Ŝ) until the labels repeat (eqs. 20 to 22).

    Changes `gains` in place, and returns the last detection with each block's number of updates.
    """
    found = detect(samples, gains, points)
    updates = np.zeros(len(samples), np.int32)
    moving = np.arange(len(samples))
    for _ in range(MOST_UPDATES):
        part = samples[moving]
        before = found.labels[moving]
        conjugates = points.points.astype(complex).conj().take(before)
        gains[moving] = part @ conjugates @ np.linalg.pinv(_adjoint(conjugates) @ conjugates, 1e-10, hermitian=True)
        updates[moving] += 1
        again = detect(part, gains[moving], points)
        found.labels[moving] = again.labels
        if found.cut is not None:
            found.cut[moving] = again.cut
        moving = moving[(again.labels != before).any(axis=(1, 2))]
        if not moving.size:
            break
    return found, updates


def _detect_each(samples: Samples, gains: Samples, points: Constellation) -> Search:
    """Joint detection with (blocks, antennas, streams, symbols) gains: each symbol time is a block of its own."""
    blocks, antennas, symbols = samples.shape
    each = samples.swapaxes(1, 2).reshape(-1, antennas, 1)
    labels, cut = detect(each, np.moveaxis(gains, 3, 1).reshape(len(each), antennas, -1), points)
    if cut is not None:
        cut = cut.reshape(blocks, symbols)
    return Search(labels.reshape(blocks, symbols, -1), cut)


def _adjoint(matrices: Samples) -> Samples:
    return matrices.conj().swapaxes(-1, -2)


def _power(hermitian: Samples, exponent: float) -> Samples:
    values, vectors = np.linalg.eigh(hermitian)
    result: Samples = vectors * np.maximum(values, 1e-12)[..., None, :] ** exponent @ _adjoint(vectors)
    return result


def joint_detection(signal: Signal[Multistream]) -> Detection:
    """The detector, on all antennas."""
    samples = signal.samples
    points = constellation(signal.scheme.constellation)
    updates = None
    if signal.scheme.receiver == "genie":
        gains = signal.oracle.gain
        found = _told(samples, points, signal.oracle)
    elif signal.scheme.receiver == "iterative":
        gains = covariance_gains(samples, points)
        found, updates = refine(samples, gains, points)
    else:
        gains = covariance_gains(samples, points)
        found = detect(samples, gains, points)
    details = {"gains": gains, "updates": updates, "cut": found.cut}
    return Detection(found.labels.reshape(len(samples), -1), gains, details)


def _told(samples: Samples, points: Constellation, truth: Truth) -> Search:
    if truth.gain_by_sample is None:
        return detect(samples, truth.gain, points)
    return _detect_each(samples, truth.gain_by_sample, points)


class MultistreamReceiver(ChainReceiver[Multistream]):
    """Detects several streams jointly, with an estimated or the true matrix of gains."""

    chain_stages = CenterStages(detector=joint_detection)

    def score(self, signal: Signal[Multistream], decisions: Decisions, truth: Truth) -> Tallies:
        """Rotations and swaps of the streams are not undone: they count as the errors that they are."""
        scheme = signal.scheme
        updates = decisions.details["updates"]
        cut = decisions.details["cut"]
        tallies = symbol_errors(decisions.message, truth.message, constellation(scheme.constellation).size)
        wrong = (decisions.message != truth.message).reshape(-1, scheme.data_symbols, scheme.antennas)
        tallies["vector_ser"] = Tally.of(wrong.any(axis=2).sum(axis=1), scheme.data_symbols)
        if updates is not None:
            tallies["iterations"] = Tally.mean(updates)
        if cut is not None:
            tallies["cut_search_rate"] = Tally.of(cut.sum(axis=1), scheme.data_symbols)
        return tallies

    def view(self, signal: Signal[Multistream], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        """The first streams, with the others taken out by the inverse of the estimated gains."""
        marks = {"constellation": constellation(signal.scheme.constellation).points}
        streams = np.linalg.pinv(decisions.details["gains"][0]) @ signal.samples[0, :, : panels.MOST_POINTS]
        return [panels.scatter(f"Stream {n}", stream, marks) for n, stream in enumerate(streams[:_MOST_PANELS])]
