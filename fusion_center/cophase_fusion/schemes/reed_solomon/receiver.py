"""Estimate each word's gain, identify its code among the candidates, and decode it."""

import numpy as np

from cophase_core.rounds import Truth
from cophase_core.schemes.reed_solomon import ReedSolomon
from cophase_fusion import panels
from cophase_fusion.chain import CenterStages, ChainReceiver, Detection
from cophase_fusion.receiver import Decisions, Signal
from cophase_fusion.schemes.reed_solomon.gain import fit_gain
from cophase_fusion.schemes.reed_solomon.identification import RULES, UNKNOWN, Codes
from cophase_fusion.schemes.slicer import nearest
from cophase_fusion.scoring.errors import symbol_errors
from cophase_fusion.scoring.tally import Tallies, Tally


def fitted_points(signal: Signal[ReedSolomon]) -> Detection:
    """The detector: each word's gain and noise, and the nearest points under that gain."""
    samples = signal.samples[:, 0]
    fit = fit_gain(samples, signal.scheme.qam)
    return Detection(nearest(samples, signal.scheme.qam, fit.gain), fit.gain, {"fit": fit})


def identify_and_decode(signal: Signal[ReedSolomon], detection: Detection) -> Decisions:
    """The decoder. The round's messages take the length that most of its words were found to have."""
    scheme = signal.scheme
    codes = Codes(scheme.field, scheme.qam, scheme.choices)
    words = RULES[scheme.rule](signal.samples[:, 0], detection.symbols, detection.details["fit"], codes)
    votes = {k: np.count_nonzero(words.k == k) for k in scheme.choices}
    # A tie goes to the longer message: one that ends in zeros is taken for a shorter one.
    length = max(votes, key=lambda k: (votes[k], k))
    identified = None
    if votes[length]:
        identified = length
    return Decisions(words.spectra[:, :length], {"words": words}, {"identified_k": identified})


class ReedSolomonReceiver(ChainReceiver[ReedSolomon]):
    """Decodes without reading `k`, so that the sensors may change their code rate without a word."""

    chain_stages = CenterStages(detector=fitted_points, decoder=identify_and_decode)

    def score(self, signal: Signal[ReedSolomon], decisions: Decisions, truth: Truth) -> Tallies:
        """A word is right if it was decoded to the codeword sent, which several nested codes may hold."""
        words = decisions.details["words"]
        k = truth.message.shape[1]
        wrong = ~words.decoded | (words.spectra[:, :k] != truth.message).any(axis=1) | words.spectra[:, k:].any(axis=1)
        return {
            "identification_rate": Tally.of(words.k == k),
            "word_error_rate": Tally.of(wrong),
            **symbol_errors(words.spectra[:, :k], truth.message, signal.scheme.qam.size),
        }

    def view(self, signal: Signal[ReedSolomon], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        scheme = signal.scheme
        words = decisions.details["words"]
        outcomes = np.array([*scheme.choices, UNKNOWN])
        names = [f"RS({scheme.n}, {k})" for k in scheme.choices] + ["unknown"]
        shares = {
            "identified": (words.k[:, None] == outcomes).mean(axis=0),
            "sent": outcomes == truth.message.shape[1],
        }
        some = slice(panels.MOST_POINTS // scheme.n)
        equalised = signal.samples[some, 0] / words.gain[some, None]
        return [
            panels.bars("Identified code (share of words)", names, shares, x_label="code"),
            panels.scatter("Samples over the estimated gain", equalised, {"constellation": scheme.qam.points}),
        ]
