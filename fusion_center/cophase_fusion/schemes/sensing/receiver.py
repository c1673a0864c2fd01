"""Read the votes, their sum or the soft reports, and let the fusion rule decide each block."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cophase_core import registry
from cophase_core.arrays import Array, Flags, Reals
from cophase_core.config.link_budget import equivalent_snr_db
from cophase_core.errors import RunFailed
from cophase_core.rounds import Truth
from cophase_core.schemes.sensing import Sensing
from cophase_core.sensing.soft_reports import ReportLaws
from cophase_core.sensing.votes import UNKNOWN, Reliability, SlotTable, unpack_texts
from cophase_fusion import panels
from cophase_fusion.receiver import Decisions, Receiver, Signal
from cophase_fusion.schemes.sensing.rules import AirSum, Ballot, FusionRule, SoftBallot, SoftReports
from cophase_fusion.schemes.sensing.rules.optimal import OptimalRule
from cophase_fusion.schemes.sensing.soft_votes import link_terms, slicing_spans, soft_votes
from cophase_fusion.schemes.sensing.views import LatestDecisions, sensor_columns
from cophase_fusion.scoring.tally import Tallies, Tally

_SHOWN_SENSORS = 100


class SensingReceiver(Receiver[Sensing]):
    """Reads the votes or their sum, and has the fusion rule decide."""

    def __init__(self) -> None:
        self._name = ""
        self._rule = FusionRule()
        self._latest = LatestDecisions()

    def receive(self, signal: Signal[Sensing]) -> Decisions:
        scheme = signal.scheme
        levels = signal.samples[:, :, 0].real
        rule = self._choose(scheme.fusion)
        if isinstance(rule, OptimalRule) and scheme.needs_truth:
            _inform(rule, signal)
        present, details = _fuse(rule, signal, levels)
        present = np.asarray(present)
        if present.shape != (len(levels),) or present.dtype != bool:
            given = f"{present.dtype} values of shape {present.shape}"
            raise RunFailed(f"the rule '{scheme.fusion}' gave {given}, not one bool for each of {len(levels)} blocks")
        return Decisions(present.astype(np.uint8)[:, None], details, rule.learnt())

    def score(self, signal: Signal[Sensing], decisions: Decisions, truth: Truth) -> Tallies:
        """`risk` is the mean cost of a decision: with unit costs, the share that is wrong."""
        scheme = signal.scheme
        alarms = decisions.message[:, 0] > 0
        present = truth.facts["present"] == 1
        absent = truth.facts["present"] == 0
        costs = scheme.cost_miss * (present & ~alarms) + scheme.cost_false * (absent & alarms)
        unit_costs = scheme.cost_miss == scheme.cost_false == 1
        risk = Tally.of(costs, present | absent, is_rate=unit_costs)
        if not unit_costs:
            risk = risk._replace(ceiling=max(scheme.cost_miss, scheme.cost_false))
        return {
            "risk": risk,
            "pd": Tally.of(alarms & present, present),
            "pf": Tally.of(alarms & absent, absent),
            "alarm_rate": Tally.of(alarms),
        }

    def rows(self, signal: Signal[Sensing], decisions: Decisions, truth: Truth) -> Mapping[str, Sequence[Any]]:
        """With readings: each row's decision, and the votes as the center read them."""
        if signal.scheme.readings is None:
            return {}
        first = signal.clock.first_block
        blocks = signal.clock.blocks
        names = unpack_texts(truth.facts["names"])
        votes = dict(zip(signal.active, decisions.details.get("votes", np.zeros((0, 0))).T, strict=False))
        columns: dict[str, Sequence[Any]] = {
            "row": range(first + 1, first + blocks + 1),
            "time": unpack_texts(truth.facts["times"]),
            "decision": decisions.message[:, 0].tolist(),
            "truth": ["" if state == UNKNOWN else state for state in truth.facts["present"].tolist()],
        }
        for sensor, name in enumerate(names):
            key = f"vote_{name}"
            if names.count(name) > 1:
                key += f"_{sensor}"
            columns[key] = np.array(["", "1", "0"])[votes.get(sensor, np.zeros(blocks, int))].tolist()
        return columns

    def keep_for_view(self, signal: Signal[Sensing], decisions: Decisions, truth: Truth) -> None:
        self._latest.add(decisions, truth)

    def view(self, signal: Signal[Sensing], decisions: Decisions, truth: Truth) -> list[panels.Panel]:
        shown = [self._latest.panel(), *sensor_columns(signal, decisions, truth)]
        names = {}
        if signal.scheme.readings:
            names = dict(enumerate(unpack_texts(truth.facts["names"])))
        labels = [names.get(sensor, sensor) for sensor in signal.active[:_SHOWN_SENSORS]]
        sent = "report" if signal.scheme.report == "soft" else "vote"
        for title, keys in ((f"Weight of each {sent}", ["weight"]), ("Detection and false alarm", ["pd", "pf"])):
            if all(np.shape(decisions.learnt.get(key, ())) == (len(signal.active),) for key in keys):
                heights = {key: decisions.learnt[key][:_SHOWN_SENSORS] for key in keys}
                shown.append(panels.bars(title, labels, heights, x_label="sensor"))
        if signal.scheme.reporting != "ideal":
            shown.append(panels.scatter(f"Received {sent}s", signal.samples))
        return shown

    def state(self) -> Any:
        if not self._name:
            return None
        return {"rule": self._name, "state": self._rule.state()}

    def restore(self, state: Any) -> None:
        rule = self._choose(state["rule"])
        if state["state"] is not None:
            rule.restore(state["state"])

    def _choose(self, name: str) -> FusionRule:
        if name != self._name:
            self._rule = registry.load("fusion_rules", name)()
            self._name = name
        return self._rule


def _inform(rule: OptimalRule, signal: Signal[Sensing]) -> None:
    """Tell the benchmark the truth about the sensors that answered."""
    facts = signal.oracle.facts
    rows = np.searchsorted(signal.senders, signal.active)
    if signal.scheme.report == "soft":
        rule.inform_of_reports(ReportLaws.among(facts, rows), facts["primary_powers"])
    else:
        rule.inform(float(facts["prior"][0]), Reliability.among(facts, rows), SlotTable.among(facts, rows))


def _fuse(rule: FusionRule, signal: Signal[Sensing], levels: Reals) -> tuple[Flags, dict[str, Array]]:
    """The rule's decisions on the (blocks, slots) in-phase levels, and the sliced votes if there are any."""
    scheme = signal.scheme
    sensors = signal.active
    budget = signal.link_budget
    if scheme.report == "soft":
        return rule.decide_reports(SoftReports(scheme, sensors, levels.astype(float), budget)), {}
    false_alarms = np.array([signal.own_schemes.get(s, scheme).false_alarm_of(s) for s in sensors], float)
    if scheme.reporting == "over_the_air":
        snr_db = equivalent_snr_db(budget.data_snr_db)
        return rule.decide_sum(AirSum(scheme, sensors, levels[:, 0], snr_db, budget, false_alarms)), {}
    silence = np.array([scheme.silence(snr_db) for snr_db in budget.data_snr_db.tolist()], levels.dtype)
    votes = (levels > silence).astype(np.int8) - (levels < -silence)
    ballot = Ballot(scheme, sensors, votes.copy(), budget, false_alarms)
    if not scheme.combines_softly:
        return rule.decide(ballot), {"votes": votes}
    levels = levels.astype(float)
    links = link_terms(scheme, budget)
    soft = SoftBallot(ballot, levels, soft_votes(levels, *links) * (votes != 0), slicing_spans(*links))
    return rule.decide_soft(soft), {"votes": votes}
