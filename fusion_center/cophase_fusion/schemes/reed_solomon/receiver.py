"""Estimate each word's gain, identify its code among the candidates, and decode it."""

import numpy as np

from cophase_core.rounds import Truth
from cophase_core.schemes.reed_solomon import ReedSolomon
from cophase_fusion import panels
from cophase_fusion.receiver import Decisions, Receiver, Signal
from cophase_fusion.schemes.reed_solomon.gain import fit_gain
from cophase_fusion.schemes.reed_solomon.identification import RULES, UNKNOWN, Codes
from cophase_fusion.scoring.errors import symbol_errors
from cophase_fusion.scoring.tally import Tallies, Tally


class ReedSolomonReceiver(Receiver[ReedSolomon]):
    """It never reads `k`, so the sensors may change their code rate without a word."""

    def receive(self, signal: Signal[ReedSolomon]) -> Decisions:
        """The round's messages take the length that most of its words were found to have."""
        scheme, samples = signal.scheme, signal.samples[:, 0]
        codes = Codes(scheme.field, scheme.qam, scheme.choices)
        words = RULES[scheme.rule](samples, fit_gain(samples, scheme.qam), codes)
        votes = {k: np.count_nonzero(words.k == k) for k in scheme.choices}
        # A tie goes to the longer message: one that ends in zeros is taken for a shorter one.
        length = max(votes, key=lambda k: (votes[k], k))
        learnt = {"identified_k": length if votes[length] else None}
        return Decisions(words.spectra[:, :length], {"words": words}, learnt)

    def score(self, signal: Signal[ReedSolomon], decisions: Decisions, truth: Truth) -> Tallies:
        """A word is right if it was decoded to the codeword sent, which several nested codes may hold."""
        words, k = decisions.details["words"], truth.message.shape[1]
        wrong = ~words.decoded | (words.spectra[:, :k] != truth.message).any(axis=1) | words.spectra[:, k:].any(axis=1)
        return {
            "identification_rate": Tally.of(words.k == k),
            "word_error_rate": Tally.of(wrong),
            **symbol_errors(words.spectra[:, :k], truth.message, signal.scheme.qam.size),
        }

    def view(self, signal: Signal[ReedSolomon], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        scheme, words = signal.scheme, decisions.details["words"]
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
