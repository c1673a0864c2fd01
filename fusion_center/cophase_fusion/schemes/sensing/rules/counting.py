"""Rules that count the votes cast. A tie, or no vote at all, decides absent."""

import numpy as np

from cophase_core.arrays import Flags
from cophase_fusion.schemes.sensing.rules import AirSum, Ballot, FusionRule, SoftBallot
from cophase_fusion.schemes.sensing.rules.optimal import TIE


class OrRule(FusionRule):
    """Decides present if any sensor votes so."""

    def decide(self, ballot: Ballot) -> Flags:
        return np.asarray(ballot.votes.max(axis=1) > 0)

    def decide_sum(self, air: AirSum) -> Flags:
        return air.levels > air.scheme.silence(air.data_snr_db)


class AndRule(FusionRule):
    """Decides present if all the votes cast are for it."""

    def decide(self, ballot: Ballot) -> Flags:
        return np.asarray((ballot.votes.min(axis=1) >= 0) & (ballot.votes.max(axis=1) > 0))

    def decide_sum(self, air: AirSum) -> Flags:
        return air.levels > -air.scheme.silence(air.data_snr_db)


class MajorityRule(FusionRule):
    """Decides present if more than half of the votes cast are for it."""

    def decide(self, ballot: Ballot) -> Flags:
        return np.asarray(ballot.votes.sum(axis=1) > 0)

    def decide_sum(self, air: AirSum) -> Flags:
        return air.levels > 0

    def decide_soft(self, ballot: SoftBallot) -> Flags:
        """Each slot counts for the vote that it is expected to hold."""
        return np.asarray(ballot.votes.sum(axis=1) > TIE)
