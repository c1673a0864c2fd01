"""The Bayes rule for independent sensors whose probabilities are known (Chair and Varshney 1986).

On the sum over the air, and on the weighted sum of soft reports, it is the threshold of least risk.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cophase_core.arrays import Flags, Labels, Reals
from cophase_core.schemes.sensing import Sensing
from cophase_core.sensing.soft_reports import ReportLaws
from cophase_core.sensing.votes import Reliability, SlotTable
from cophase_fusion.schemes.sensing.rules import AirSum, Ballot, FusionRule, SoftBallot, SoftReports
from cophase_fusion.schemes.sensing.rules.report_sum import Distribution, Resolution, report_weights, sum_distributions
from cophase_fusion.schemes.sensing.soft_votes import link_terms, soft_votes

_NEVER = 1e-30
"""Stands for a probability of 0, so that two sensors that are both certain and disagree leave a finite sum."""
TIE = 1e-9
_GRID = 2**13


def vote_llrs(pd: Reals, pf: Reals) -> tuple[Reals, Reals]:
    """The log-likelihood ratios of a vote for absent, ln((1 − Pd)/(1 − Pf)), and for present, ln(Pd/Pf)."""
    logs = np.log(np.maximum([1 - pd, 1 - pf, pd, pf], _NEVER))
    return logs[0] - logs[1], logs[2] - logs[3]


def soft_vote_llrs(votes: Reals, pd: Reals, pf: Reals) -> Reals:
    """The log-likelihood ratios of (blocks, sensors) soft votes u, from Pd and Pf before the link.

    A slot's likelihood is proportional to P (1 + u)/2 + (1 − P)(1 − u)/2, so for u = ±1 these are `vote_llrs`.
    """
    present, absent = (np.maximum(p * (1 + votes) + (1 - p) * (1 - votes), 2 * _NEVER) for p in (pd, pf))
    return np.log(present / absent)


def llr_threshold(scheme: Sensing, prior: float = 0.5) -> float:
    """The evidence above which present costs less: ln(C_false (1 − prior) / (C_miss prior)). Ties decide absent."""
    if prior == 0:
        return math.inf
    if prior == 1:
        return -math.inf
    return math.log(scheme.cost_false * (1 - prior) / (scheme.cost_miss * prior)) + TIE


def weighting(sensors: tuple[int, ...], prior: float, pd: Reals, pf: Reals) -> dict[str, Any]:
    """What a weighted rule reports. A sensor's weight is how far its vote moves the log odds."""
    for_absent, for_present = vote_llrs(pd, pf)
    columns = {"pd": pd, "pf": pf, "weight": for_present - for_absent}
    rounded = {name: [float(f"{value:.6g}") for value in values.tolist()] for name, values in columns.items()}
    return {"sensors": list(sensors), "prior": float(f"{prior:.6g}"), **rounded}


def report_weighting(sensors: tuple[int, ...], prior: float, weights: Reals) -> dict[str, Any]:
    """The same for soft reports. A sensor's weight is that of its energy in the sum, beside the largest."""
    shares = [float(f"{share:.6g}") for share in (weights / (np.abs(weights).max() or 1)).tolist()]
    return {"sensors": list(sensors), "prior": float(f"{prior:.6g}"), "weight": shares}


def best_level(scheme: Sensing, prior: float, known: Reliability) -> tuple[int, float]:
    """The side (±1) and the level such that deciding present where side · (sum − level) > 0 risks least.

    The density of the sum comes from its characteristic function, with each link's amplitude
    taken as normal. The risk is flat around its minimum, so that approximation costs next to nothing.
    """
    spread = math.sqrt(known.noise[0] + known.variance.sum())
    reach = np.abs(known.mean).sum() + 10 * spread
    step = np.pi / reach
    levels = np.linspace(-reach, reach, _GRID, endpoint=False)
    noise = max(known.noise[0], (4 * reach / _GRID) ** 2)  # no finer than the grid can show
    rates = step * np.arange(min(_GRID // 2, math.ceil(12 / step / math.sqrt(noise))))
    kinds, counts = np.unique(np.column_stack(known), axis=0, return_counts=True)
    spectrum = np.tile(np.exp(-1j * rates * reach - noise * rates**2 / 2), (2, 1))
    for kind, count in zip(map(Reliability._make, kinds), counts, strict=True):
        present = np.array([[kind.pd], [kind.pf]])
        arriving = np.exp(-1j * kind.mean * rates - kind.variance * rates**2 / 2)
        spectrum *= (1 - kind.voting + kind.voting * (present * arriving + (1 - present) * arriving.conj())) ** count
    side, best = _least_risk(scheme, prior, np.cumsum(np.fft.irfft(spectrum, _GRID), axis=1))
    return side, float(levels[best[len(best) // 2]] + reach / _GRID)


def best_report_level(scheme: Sensing, laws: Sequence[Distribution]) -> tuple[int, float]:
    """The same for the sum of soft reports, from its laws with the primary present and absent."""
    if scheme.prior in (0, 1):
        return 1, llr_threshold(scheme, scheme.prior)
    middles = [law.values[np.searchsorted(law.below, 0.5)] for law in laws]
    between = np.linspace(middles[0], middles[1], 8 * _GRID)  # so that a level in a wide gap lies in its middle
    levels = np.unique(np.concatenate([between, *(law.values for law in laws)]))
    side, best = _least_risk(scheme, scheme.prior, np.array([np.interp(levels, *law) for law in laws]))
    return side, float(levels[best[len(best) // 2]])


def _least_risk(scheme: Sensing, prior: float, below: Reals) -> tuple[int, Labels]:
    """The side, and the best of the levels, from the (2, levels) chances of less when present and when absent."""
    # The risk with present above each level, less that of always deciding present.
    excess = scheme.cost_miss * prior * below[0] - scheme.cost_false * (1 - prior) * below[1]
    present_is_below = excess[-1] - excess.max() < excess.min() - 1e-12
    side = -1 if present_is_below else 1
    return side, np.flatnonzero(side * excess <= (side * excess).min() + 1e-13)


class _Threshold(NamedTuple):
    """The test side · (sum − level) > 0, and the situation for which it was worked out."""

    situation: object
    side: int
    level: float


class OptimalRule(FusionRule):
    """The rule of least risk. The receiver gives it the truth about the sensors, with `inform`, before each round."""

    def __init__(self) -> None:
        self._prior = 0.5
        self._known = Reliability._make(np.zeros((len(Reliability._fields), 0)))
        self._table: SlotTable | None = None
        self._reports: tuple[ReportLaws, Reals] | None = None
        self._threshold = _Threshold(situation=None, side=1, level=0.0)
        self._learnt: dict[str, Any] = {}

    def inform(self, prior: float, known: Reliability, table: SlotTable | None = None) -> None:
        self._prior = prior
        self._known = known
        self._table = table

    def inform_of_reports(self, laws: ReportLaws, primary_powers: Reals) -> None:
        """The same for `report: soft`."""
        self._reports = laws, primary_powers

    def decide(self, ballot: Ballot) -> Flags:
        pd, pf = self._known.as_heard()
        for_absent, for_present = vote_llrs(pd, pf)
        self._learnt = weighting(ballot.sensors, self._prior, pd, pf)
        total = np.where(ballot.votes > 0, for_present, (ballot.votes < 0) * for_absent).sum(axis=1)
        return np.asarray(total > llr_threshold(ballot.scheme, self._prior))

    def decide_sum(self, air: AirSum) -> Flags:
        situation = (self._prior, air.scheme.cost_miss, air.scheme.cost_false, np.array(self._known).tobytes())
        if situation != self._threshold.situation:
            self._threshold = _Threshold(situation, *best_level(air.scheme, self._prior, self._known))
        _, side, level = self._threshold
        self._learnt = {"prior": self._prior, "level": float(f"{level:.6g}")}
        return side * (air.levels - level) > 0

    def decide_soft(self, ballot: SoftBallot) -> Flags:
        """The soft votes are worked out anew, for the links as they truly are and for how often each sensor votes."""
        sliced = ballot.sliced
        known = self._known
        assert sliced.link_budget is not None
        if self._table:
            votes = self._table.soft_votes(ballot.levels)
        else:
            votes = soft_votes(ballot.levels, *link_terms(sliced.scheme, sliced.link_budget), known.voting)
        self._learnt = weighting(sliced.sensors, self._prior, *known.as_heard())
        total = soft_vote_llrs(votes * (known.mean != 0), known.pd, known.pf).sum(axis=1)
        return np.asarray(total > llr_threshold(sliced.scheme, self._prior))

    def decide_reports(self, reports: SoftReports) -> Flags:
        assert self._reports is not None
        scheme = reports.scheme
        laws, powers = self._reports
        situation = (scheme, np.column_stack(laws).tobytes(), powers.tobytes())
        if situation != self._threshold.situation:
            distributions = sum_distributions(scheme, laws, powers, Resolution.of(laws))
            self._threshold = _Threshold(situation, *best_report_level(scheme, distributions))
        _, side, level = self._threshold
        weights = report_weights(scheme, laws, powers)
        arriving = weights * laws.gain * laws.amplitude_moments()[0]
        self._learnt = report_weighting(reports.sensors, scheme.prior, np.abs(arriving) * np.sign(laws.gain))
        if math.isfinite(level):
            self._learnt["level"] = float(f"{level:.6g}")
        return np.asarray(side * ((reports.levels * weights[: reports.levels.shape[1]]).sum(axis=1) - level) > 0)

    def learnt(self) -> Mapping[str, Any]:
        return self._learnt
