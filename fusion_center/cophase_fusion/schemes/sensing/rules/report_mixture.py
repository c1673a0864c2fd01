"""`cfar_em` on soft reports: each sensor's weight, the prior, and the mean of the weighted sum."""

import math
from typing import Any, Literal

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.dsp.radiometer import report_moments
from cophase_core.sensing.soft_reports import report_links
from cophase_fusion.schemes.sensing.rules import SoftReports
from cophase_fusion.schemes.sensing.rules.mixture import (
    START_BLOCKS,
    MixtureLearner,
    is_beyond_chance,
    log_normal,
    pooled,
    prior_and_gap,
)
from cophase_fusion.schemes.sensing.rules.optimal import report_weighting

_SUMS = 3
_TINY = 1e-12
_LEAST_FIDELITY = 1e-6
_MOST_SCORE = 1000.0
"""A report says no more for lying further from the noise than this, and its powers must fit single precision."""
_START_MEAN = 1.5
"""Of the sum over all blocks, before any is seen."""
_AS_VOTES = 0.1
"""`prior_and_gap` is scaled for Pd − Pf. Its typical gap of 0.2 is about two standard deviations of the sum."""
_LEAST_SEPARATION = 4.0
"""In standard deviations of the absent class. Closer classes may be the two sides of one skewed law."""


class ReportLearner(MixtureLearner):
    """The mixture of the two laws of a weighted sum T of *scores*, which have mean 0 and variance 1 in noise alone.

    A column is a sensor's slot, or the one slot over the air. Its mean score is prior · Δ, so those means are the
    weights, and a liar's is negative. The weights have unit norm, so T is standard normal with the primary absent.
    If it has the mean μ with it, then E T = prior · μ and E T² = 1 + prior · (μ² + Lμ + Kμ²). The terms L and K are
    the spread that a signal adds to an energy, and that a link's fading adds to a larger report. The free classes are
    normal laws with variances of their own. Only the absent one's mean stays at 0, which holds on any link.

    The rows of `anchor` are each column's sensor, its *fidelity* (its score's correlation with the report), L and K.
    `long` and `recent` have two more columns than it, for T and for T².
    """

    stored_as = "<f4"

    def __init__(self) -> None:
        super().__init__()
        none = np.zeros((_SUMS, 2))
        self._put(anchor=np.zeros((4, 0)), long=none, recent=none, free=np.zeros((2, 3, 1)), lead=0)
        self._put(pending=np.zeros((0, 0)))
        self._weights: Reals = np.zeros(0)
        self._gap = self._free_gap = self._free_prior = 0.5
        self._variances = self._free_variances = (1.0, 1.0)
        """Of the sum with the primary absent, and present."""

    def scores(self, reports: SoftReports) -> Reals:
        """Take up the round's roster and links, and scale its (blocks, columns) levels by the link budget."""
        scheme, (deviations, anchor) = reports.scheme, _deviations_and_anchor(reports)
        sensors = anchor[0].astype(int).tolist()
        if not np.array_equal(anchor, self.arrays["anchor"]):
            self._count_pending(scheme.memory_blocks)
            old = {int(sensor): column for column, sensor in enumerate(self.arrays["anchor"][0])}
            columns = [*(old.get(sensor, len(old) + 2) for sensor in sensors), len(old), len(old) + 1]
            kept = {name: np.pad(self.arrays[name], ((0, 0), (0, 1)))[:, columns] for name in ("long", "recent")}
            self._put(anchor=anchor, pending=np.zeros((0, len(sensors))), **kept)
            self._fit()
        scores: Reals = (reports.levels / deviations).clip(-_MOST_SCORE, _MOST_SCORE)
        return scores

    @property
    def basis(self) -> Literal["anchored", "free", "majority"]:
        """There are no votes to count."""
        return "free" if super().basis == "free" else "anchored"

    def learnt(self) -> dict[str, Any]:
        prior, gap = (self._free_prior, self._free_gap) if self.basis == "free" else (self._prior, self._gap)
        sensors, fidelity, *_ = self._get("anchor")
        learnt = report_weighting(tuple(map(int, sensors)), prior, self._weights * fidelity)
        return (learnt if sensors[0] >= 0 else {"prior": learnt["prior"]}) | {"deflection": float(f"{gap:.6g}")}

    def _sum(self, reports: Reals) -> Reals:
        total: Reals = (reports * self._weights).sum(axis=1)
        return total

    def _sums(self, reports: Reals) -> Reals:
        """Blocks, values and their squares."""
        total = self._sum(reports)
        values = np.column_stack([reports, total, total**2])
        return np.array([(values**power).sum(axis=0) for power in range(_SUMS)])

    def _class_sums(self, reports: Reals, present: Reals) -> Reals:
        powers = self._sum(reports) ** np.arange(3)[:, None]
        return np.array([(powers * share).sum(axis=1, keepdims=True) for share in (1 - present, present)])

    def _has_changed(self, long: Reals, recent: Reals) -> bool:
        """Of the columns, and of their sum with the weights as they are now."""
        means, squares = (np.array([sums[row] / sums[0] for sums in (long, recent)])[:, :-1] for row in (1, 2))
        shift, variance, blocks = means[1] - means[0], (squares - means**2).max(axis=0).clip(min=1), recent[0, :-1]
        shift[-1], blocks = (self._weights * shift[:-1]).sum(), np.append(blocks[:-1], blocks[:-1].mean())
        return is_beyond_chance(shift, variance, blocks)

    def _fit_anchored(self) -> None:
        (_, fidelity, linear, square), (blocks, first, second) = self._get("anchor"), self._get("long")
        start = _START_MEAN * np.append(fidelity / math.sqrt((fidelity**2).sum()), [1, 0])
        start[-1], blocks = 1 + 2 * _START_MEAN**2, blocks + START_BLOCKS
        means = (first + START_BLOCKS * start) / blocks
        errors = np.maximum(second / blocks - means**2, [*np.ones(len(fidelity) + 1), 2]) / blocks
        # The primary's coming and going moves all the means alike, so it is no error of their ratios.
        shrunk = fidelity * pooled(means[:-2] / fidelity, 1 / blocks[:-2] / fidelity**2)
        size = math.sqrt((shrunk**2).sum())
        self._weights = shrunk / size if size else fidelity / math.sqrt((fidelity**2).sum())

        mean, error = max(float(means[-2]), _TINY), math.sqrt(errors[-2])
        linear_term, square_term = (
            (np.abs(self._weights) ** power * each).sum() for power, each in ((3, linear), (4, square))
        )
        gap = float(((means[-1] - 1) / mean - linear_term) / (1 + square_term))
        precision = mean**2 / (errors[-1] + (gap * error) ** 2) if mean > 2 * error else 0.0
        scaled = (_AS_VOTES * mean, _AS_VOTES * error, _AS_VOTES * gap, precision / _AS_VOTES**2)
        self._prior, gap = prior_and_gap(*scaled, most=math.inf, sensors=10)
        self._gap = gap / _AS_VOTES
        self._variances = 1.0, float(1 + linear_term * self._gap + square_term * self._gap**2)

    def _fit_free(self) -> None:
        (absent, _, spread), (present, first, second) = self._get("free")[:, :, 0].tolist()
        self._free_gap, self._free_prior = first / (present + _TINY), (present + 0.5) / (absent + present + 1)
        variance = (spread + 1) / (absent + 1)
        scatter = max(second - first * self._free_gap, 0)
        self._free_variances = variance, max((scatter + variance) / (present + 1), variance)

    def _free_fit_has_two_classes(self) -> bool:
        return self._free_gap > _LEAST_SEPARATION * math.sqrt(max(self._free_variances[0], 1))

    def _log_joint(self, reports: Reals, is_free: bool) -> Reals:
        total = self._sum(reports)
        prior, gap = (self._free_prior, self._free_gap) if is_free else (self._prior, self._gap)
        narrow, wide = self._free_variances if is_free else self._variances
        absent, present = log_normal(total, narrow), log_normal(total - gap, wide)
        # The wider class would also claim the sums far below the noise.
        at_zero = log_normal(np.array(gap), wide) - log_normal(np.zeros(()), narrow)
        present = np.where(total < 0, np.minimum(present, absent + at_zero), present)
        return np.array([absent + math.log(1 - prior), present + math.log(prior)])


def _deviations_and_anchor(reports: SoftReports) -> tuple[Reals, Reals]:
    """Each column's standard deviation with the primary absent, and its `anchor`, for plain Rayleigh links."""
    scheme, (_, means, variances) = reports.scheme, report_links(reports.scheme, reports.link_budget)
    sensors, terms = reports.sensors, np.array([means, means**2, variances])
    if scheme.reporting == "over_the_air":
        sensors, terms = (-1,), terms.sum(axis=1, keepdims=True)
    means, signals, variances = terms
    deviations = np.sqrt(signals + variances + 0.5 * scheme.controls_power)
    means = np.maximum(means, _LEAST_FIDELITY * deviations)
    shift, spread = report_moments(scheme.samples, scheme.noise_uncertainty_db, 1, faded=False)
    linear = (spread - 1) / shift * (signals + variances) / (deviations * means)
    fidelity = (np.sqrt(signals) / deviations).clip(min=_LEAST_FIDELITY)
    return deviations, np.array([sensors, fidelity, linear, variances / means**2], "<f4")
