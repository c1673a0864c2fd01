"""`cfar_em` on soft reports: each sensor's weight, the prior, and the mean of the weighted sum."""

import math
from typing import Any, Literal, NamedTuple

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


class ReportFit(NamedTuple):
    """The two normal laws of the weighted sum. With the primary absent its mean is 0."""

    prior: float = 0.5
    gap: float = 0.5
    """The mean with the primary present."""
    absent_variance: float = 1.0
    present_variance: float = 1.0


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
        self._anchored = ReportFit()
        self._free = ReportFit()

    def scores(self, reports: SoftReports) -> Reals:
        """Take up the round's roster and links, and scale its (blocks, columns) levels by the link budget."""
        scheme = reports.scheme
        deviations, anchor = _deviations_and_anchor(reports)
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
        """What decides until the next fit. It is never the majority, as there are no votes to count."""
        if super().basis == "free":
            return "free"
        return "anchored"

    def learnt(self) -> dict[str, Any]:
        fit = self._fitted(self.basis == "free")
        sensors, fidelity, *_ = self._get("anchor")
        learnt = report_weighting(tuple(map(int, sensors)), fit.prior, self._weights * fidelity)
        if sensors[0] < 0:  # the one column is the sum over the air
            learnt = {"prior": learnt["prior"]}
        return learnt | {"deflection": float(f"{fit.gap:.6g}")}

    def _fitted(self, is_free: bool) -> ReportFit:
        if is_free:
            return self._free
        return self._anchored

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
        """Whether the mean of a column has moved, or that of their sum with the weights as they are now."""
        both = np.array([long, recent])[:, :, :-1]  # (2, sums, columns + 1), without T²
        means = both[:, 1] / both[:, 0]
        squares = both[:, 2] / both[:, 0]
        variance = (squares - means**2).max(axis=0).clip(min=1)
        shift = means[1] - means[0]
        shift[-1] = (self._weights * shift[:-1]).sum()
        column_blocks = recent[0, :-2]
        blocks = np.append(column_blocks, column_blocks.mean())
        return is_beyond_chance(shift, variance, blocks)

    def _fit_anchored(self) -> None:
        _, fidelity, linear, square = self._get("anchor")
        blocks, first, second = self._get("long")
        first_weights = fidelity / math.sqrt((fidelity**2).sum())
        start = _START_MEAN * np.append(first_weights, [1, 0])
        start[-1] = 1 + 2 * _START_MEAN**2
        blocks = blocks + START_BLOCKS
        means = (first + START_BLOCKS * start) / blocks
        errors = np.maximum(second / blocks - means**2, [*np.ones(len(fidelity) + 1), 2]) / blocks
        # The primary's coming and going moves all the means alike, so it is no error of their ratios.
        shrunk = fidelity * pooled(means[:-2] / fidelity, 1 / blocks[:-2] / fidelity**2)
        size = math.sqrt((shrunk**2).sum())
        self._weights = shrunk / size if size else first_weights

        mean = max(float(means[-2]), _TINY)
        error = math.sqrt(errors[-2])
        linear_term = (np.abs(self._weights) ** 3 * linear).sum()
        square_term = (np.abs(self._weights) ** 4 * square).sum()
        gap = float(((means[-1] - 1) / mean - linear_term) / (1 + square_term))
        precision = 0.0
        if mean > 2 * error:
            precision = mean**2 / (errors[-1] + (gap * error) ** 2)
        self._prior, gap = prior_and_gap(
            excess=_AS_VOTES * mean,
            error=_AS_VOTES * error,
            gap=_AS_VOTES * gap,
            precision=precision / _AS_VOTES**2,
            most=math.inf,
            sensors=10,
        )
        gap /= _AS_VOTES
        variance = float(1 + linear_term * gap + square_term * gap**2)
        self._anchored = ReportFit(prior=self._prior, gap=gap, absent_variance=1.0, present_variance=variance)

    def _fit_free(self) -> None:
        absent_sums, present_sums = self._get("free")[:, :, 0].tolist()
        absent, _, spread = absent_sums
        present, first, second = present_sums
        gap = first / (present + _TINY)
        variance = (spread + 1) / (absent + 1)
        scatter = max(second - first * gap, 0)
        self._free = ReportFit(
            prior=(present + 0.5) / (absent + present + 1),
            gap=gap,
            absent_variance=variance,
            present_variance=max((scatter + variance) / (present + 1), variance),
        )

    def _free_fit_has_two_classes(self) -> bool:
        return self._free.gap > _LEAST_SEPARATION * math.sqrt(max(self._free.absent_variance, 1))

    def _log_joint(self, reports: Reals, is_free: bool) -> Reals:
        total = self._sum(reports)
        prior, gap, narrow, wide = self._fitted(is_free)
        absent = log_normal(total, narrow)
        present = log_normal(total - gap, wide)
        # The wider class would also claim the sums far below the noise.
        at_zero = log_normal(np.array(gap), wide) - log_normal(np.zeros(()), narrow)
        present = np.where(total < 0, np.minimum(present, absent + at_zero), present)
        return np.array([absent + math.log(1 - prior), present + math.log(prior)])


def _deviations_and_anchor(reports: SoftReports) -> tuple[Reals, Reals]:
    """Each column's standard deviation with the primary absent, and its `anchor`, for plain Rayleigh links."""
    scheme = reports.scheme
    _, means, variances = report_links(scheme, reports.link_budget)
    sensors = reports.sensors
    terms = np.array([means, means**2, variances])
    if scheme.reporting == "over_the_air":
        sensors = (-1,)
        terms = terms.sum(axis=1, keepdims=True)
    means, signals, variances = terms
    deviations = np.sqrt(signals + variances + 0.5 * scheme.controls_power)
    means = np.maximum(means, _LEAST_FIDELITY * deviations)
    shift, spread = report_moments(scheme.samples, scheme.noise_uncertainty_db, 1, faded=False)
    linear = (spread - 1) / shift * (signals + variances) / (deviations * means)
    fidelity = (np.sqrt(signals) / deviations).clip(min=_LEAST_FIDELITY)
    return deviations, np.array([sensors, fidelity, linear, variances / means**2], "<f4")
