"""Blind rules that learn each sensor's probabilities from its agreement with their own decisions.

They apply the Chair-Varshney rule to the estimates so far (Zhang 2014, section 2.2.3), and differ
in what they forget. Over the air they learn the two laws of the received sum in the same way.
"""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np

from cophase_core.arrays import Flags, Reals
from cophase_core.dsp.decibels import amplitude
from cophase_core.schemes.sensing import Sensing
from cophase_fusion.schemes.sensing.rules import AirSum, Ballot, FusionRule, SoftBallot
from cophase_fusion.schemes.sensing.rules.optimal import llr_threshold, weighting
from cophase_fusion.schemes.sensing.rules.tracking import TIE, Forgetting, Known, Memory, moments, track

_NOTHING = Known(np.zeros(0), np.zeros((0, 0)), np.zeros(0))
_THE_SUM = (-1,)
"""Stands for the sensors when the one column is the sum over the air."""


class AverageRule(FusionRule):
    """Every block counts for ever."""

    def __init__(self) -> None:
        self._sensors: tuple[int, ...] = ()
        self._memory = Memory(np.zeros((2, 1, 3)), np.ones((2, 1)))
        self._recent: Reals = np.zeros((0, 1))
        """(blocks, columns + 1): what is in the window, with each block's decision last."""
        self._learnt: dict[str, Any] = {}

    def forgetting(self, scheme: Sensing) -> Forgetting:
        return Forgetting()

    def decide(self, ballot: Ballot) -> Flags:
        known = _NOTHING
        if ballot.scheme.fixed_false_alarm:
            known = known._replace(fixed_pf=_set_false_alarms(ballot))
        return self._decide_votes(ballot, known)

    def decide_soft(self, ballot: SoftBallot) -> Flags:
        """What is learnt is still of the sliced votes, so it outlasts a change of `combining`."""
        known = _NOTHING._replace(soft_votes=np.ascontiguousarray(ballot.votes), spans=ballot.spans)
        return self._decide_votes(ballot.sliced, known)

    def _decide_votes(self, ballot: Ballot, known: Known) -> Flags:
        decisions = self._decide(ballot.scheme, ballot.sensors, ballot.votes.astype(float), known)
        prior, means = self._estimates()
        pf, pd = (1 + means) / 2
        if len(known.fixed_pf):
            pf = known.fixed_pf
        self._learnt = weighting(ballot.sensors, prior, pd, pf)
        return decisions

    def decide_sum(self, air: AirSum) -> Flags:
        """The sum is scaled to a mean vote, so that what was learnt outlasts a change of the roster."""
        scale = len(air.sensors) * amplitude(air.data_snr_db)
        decisions = self._decide(air.scheme, _THE_SUM, air.levels[:, None].astype(float) / scale, _NOTHING)
        prior, means = self._estimates()
        learnt = {"prior": prior, "level_absent": means[0, 0] * scale, "level_present": means[1, 0] * scale}
        self._learnt = {name: float(f"{value:.6g}") for name, value in learnt.items()}
        return decisions

    def learnt(self) -> Mapping[str, Any]:
        return self._learnt

    def state(self) -> Any:
        recent = base64.b64encode(self._recent.astype(self._stored_type()).tobytes()).decode()
        arrays = {name: array.tolist() for name, array in self._memory._asdict().items()}
        return {"sensors": self._sensors, "recent": recent, **arrays}

    def restore(self, state: Any) -> None:
        self._sensors = tuple(state["sensors"])
        self._memory = Memory(np.array(state["sums"], float), np.array(state["start"], float))
        recent = np.frombuffer(base64.b64decode(state["recent"]), self._stored_type())
        self._recent = recent.astype(float).reshape(-1, len(self._sensors) + 1)

    def _decide(self, scheme: Sensing, sensors: tuple[int, ...], rows: Reals, known: Known) -> Flags:
        """The rule learns from the likelier class; the costs tilt only the decisions that it hands out."""
        self._take_roster(sensors)
        forgetting = self.forgetting(scheme)
        past: Reals = np.zeros(0)
        if forgetting.window:
            recent = self._recent[-forgetting.window :]
            self._recount(recent)
            rows = np.concatenate([recent[:, :-1], rows])
            past = recent[:, -1].copy()
        odds = track(self._memory, np.ascontiguousarray(rows), past, sensors == _THE_SUM, known, forgetting)
        if forgetting.window:
            self._recent = np.column_stack([rows, np.concatenate([past, odds > TIE])])[-forgetting.window :]
        return odds > llr_threshold(scheme)

    def _take_roster(self, sensors: tuple[int, ...]) -> None:
        """Forget the sensors that left, since another may take their index, and start the new ones afresh."""
        if sensors == self._sensors:
            return
        old = {sensor: column for column, sensor in enumerate(self._sensors)}
        columns = [*(old.get(sensor, -1) for sensor in sensors), len(old)]
        new = np.array(columns) < 0
        sums = self._memory.sums.take(columns, axis=1)
        start = self._memory.start.take(columns, axis=1)
        self._recent = self._recent.take(columns, axis=1)
        sums[:, new] = 0
        start[:, new] = 1
        self._recent[:, new] = 0
        self._sensors = sensors
        self._memory = Memory(sums, start)

    def _recount(self, recent: Reals) -> None:
        """Set the sums to those of the window, whose length may have changed."""
        for state in (0, 1):
            values = recent[recent[:, -1] == state]
            values[:, -1] = 1
            self._memory.sums[state] = np.stack([values != 0, values, values**2], axis=-1).sum(axis=0)

    def _estimates(self) -> tuple[float, Reals]:
        """The prior, and each column's (2, columns) mean when absent and when present."""
        columns = range(len(self._sensors) + 1)
        counts, means, _ = np.array([[moments(self._memory, s, column) for column in columns] for s in (0, 1)]).T
        return float(counts[-1, 1] / counts[-1].sum()), means[:-1].T

    def _stored_type(self) -> str:
        return "<f8" if self._sensors == _THE_SUM else "i1"


class WindowRule(AverageRule):
    """Only the last `window` blocks count."""

    def forgetting(self, scheme: Sensing) -> Forgetting:
        return Forgetting(window=scheme.window)


class DiscountRule(AverageRule):
    """Old counts shrink by the factor ζ as new ones come."""

    def forgetting(self, scheme: Sensing) -> Forgetting:
        return Forgetting(discount=scheme.discount)


class EmRule(AverageRule):
    """Online expectation-maximisation: a block counts for both classes, by their posterior probabilities."""

    def forgetting(self, scheme: Sensing) -> Forgetting:
        return Forgetting(discount=scheme.discount, soft=True, kept=0.1)


def _set_false_alarms(ballot: Ballot) -> Reals:
    assert ballot.false_alarms is not None
    return ballot.false_alarms.clip(1e-9, 1 - 1e-9)
