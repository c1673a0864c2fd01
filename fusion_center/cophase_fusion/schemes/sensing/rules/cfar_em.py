"""A blind rule for weak sensors, which uses that each holds the constant false-alarm rate (CFAR) it was set to."""

from collections.abc import Mapping
from typing import Any

from cophase_core.arrays import Array, Flags, Reals
from cophase_core.schemes.sensing import Sensing
from cophase_fusion.schemes.sensing.rules import AirSum, Ballot, FusionRule, SoftBallot, SoftReports
from cophase_fusion.schemes.sensing.rules.mixture import MixtureLearner
from cophase_fusion.schemes.sensing.rules.optimal import llr_threshold
from cophase_fusion.schemes.sensing.rules.report_mixture import ReportLearner
from cophase_fusion.schemes.sensing.rules.sum_mixture import SumLearner
from cophase_fusion.schemes.sensing.rules.vote_mixture import VoteLearner

_LEARNERS: dict[str, type[MixtureLearner]] = {
    "ideal": VoteLearner,
    "slots": VoteLearner,
    "over_the_air": SumLearner,
    **dict.fromkeys(("soft ideal", "soft slots", "soft over_the_air"), ReportLearner),
}


class CfarEmRule(FusionRule):
    """The Bayes rule on a learnt mixture whose absent class is known.

    A change of `reporting` or of `report` starts it afresh.
    """

    def __init__(self) -> None:
        self._reporting = ""
        self._learner = MixtureLearner()

    def decide(self, ballot: Ballot) -> Flags:
        return self._decide_votes(ballot, None)

    def decide_soft(self, ballot: SoftBallot) -> Flags:
        return self._decide_votes(ballot.sliced, ballot.votes)

    def decide_reports(self, reports: SoftReports) -> Flags:
        learner = self._choose(f"soft {reports.scheme.reporting}")
        assert isinstance(learner, ReportLearner)
        return self._decide(reports.scheme, learner.scores(reports))

    def _decide_votes(self, ballot: Ballot, soft_votes: Reals | None) -> Flags:
        learner = self._choose(ballot.scheme.reporting)
        assert isinstance(learner, VoteLearner)
        learner.take_conditions(ballot)
        return self._decide(ballot.scheme, ballot.votes > 0, soft_votes)

    def decide_sum(self, air: AirSum) -> Flags:
        learner = self._choose(air.scheme.reporting)
        assert isinstance(learner, SumLearner)
        learner.take_conditions(air)
        return self._decide(air.scheme, air.levels[:, None])

    def learnt(self) -> Mapping[str, Any]:
        if not self._reporting:
            return {}
        return {**self._learner.learnt(), "basis": self._learner.basis}

    def state(self) -> Any:
        if not self._reporting:
            return None
        return {"reporting": self._reporting, "arrays": self._learner.state()}

    def restore(self, state: Any) -> None:
        self._choose(state["reporting"]).restore(state["arrays"])

    def _decide(self, scheme: Sensing, reports: Array, soft_votes: Reals | None = None) -> Flags:
        return self._learner.log_odds(reports, scheme.memory_blocks, soft_votes) > llr_threshold(scheme)

    def _choose(self, reporting: str) -> MixtureLearner:
        if reporting != self._reporting:
            self._learner = _LEARNERS[reporting]()
            self._reporting = reporting
        return self._learner
