"""`cfar_em` on the sum over the air: one Pd − Pf for all sensors, and the prior."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from cophase_core.arrays import Array, Flags, Reals
from cophase_fusion.schemes.sensing.rules import AirSum
from cophase_fusion.schemes.sensing.rules.mixture import (
    CLEAR,
    START_BLOCKS,
    START_EXCESS,
    MixtureLearner,
    is_beyond_chance,
    log_normal,
    prior_and_gap,
)
from cophase_fusion.schemes.sensing.soft_votes import link_terms

_SUMS = 7
_TINY = 1e-12
_LEAST_SWING = 1e-6
"""Below this the links are dead, and the sum's noise, as a share of the swing, could overflow single precision."""
_LEAST_SEPARATION = 2.2
"""In standard deviations. Classes that are closer may be the two sides of one skewed law."""


class SumAnchor(NamedTuple):
    """The law of the sum, as the link budget gives it for Rayleigh links.

    A vote arrives with mean m = ±√(πqγ) / 2 and mean square γ(1 + q) / 2. The sum is scaled to a *share*, which
    runs from 0 when all vote absent to 1 when all vote present, and in which a sensor has the weight w = m / Σm.
    """

    swing: float
    """2Σm: the level is swing · (share − ½)."""
    pf: float
    """Σ w Pf: the mean share with the primary absent."""
    noise: float
    """The variance of the share for given votes, from fading and noise."""
    variance: float
    """That with the primary absent: noise + Σ w² Pf (1 − Pf)."""
    slope: float
    """Σ w² (1 − 2 Pf)."""
    concentration: float
    """Σ w²: one over the number of equal sensors that would give the same variance."""

    @classmethod
    def of(cls, air: AirSum) -> "SumAnchor":
        assert air.false_alarms is not None
        assert air.link_budget is not None
        snr, quality = link_terms(air.scheme, air.link_budget)
        pf = air.false_alarms
        means = np.sqrt(np.pi * quality * snr) / 2
        weights = means / means.sum()
        swing = max(2 * means.sum(), _LEAST_SWING)
        noise = ((snr * (1 + quality) / 2 - means**2).sum() + 0.5) / swing**2
        voting = (weights**2 * (pf * (1 - pf))).sum()
        return cls(
            swing=swing,
            pf=(weights * pf).sum(),
            noise=noise,
            variance=noise + voting,
            slope=(weights**2 * (1 - 2 * pf)).sum(),
            concentration=(weights**2).sum(),
        )


class SumLearner(MixtureLearner):
    """The mixture of the sum's two laws. What it learns is in shares, so it outlasts a change of roster or gain.

    With d = Pd − Pf, the excess y = share − Pf has the mean prior · d, and y² has the mean
    variance + prior · d · slope + prior · d² (1 − concentration). The anchored classes mix a normal law for each
    count of votes with binomial weights. The free classes are two normal laws of one variance.
    """

    stored_as = "<f4"

    def __init__(self) -> None:
        super().__init__()
        none = np.zeros((_SUMS, 1))
        self._put(anchor=[], long=none, recent=none, free=np.zeros((2, 3, 1)), lead=0, pending=none[:0])
        self._pd = self._free_prior = self._free_variance = 0.5
        self._free_means: Reals = np.zeros(2)
        self._log_counts: Reals = np.zeros((2, 2))
        """(2, sensors + 1): ln P(class, count of votes for present)."""

    def take_conditions(self, air: AirSum) -> None:
        anchor = np.array(SumAnchor.of(air), "<f4")
        if not np.array_equal(anchor, self.arrays["anchor"]):
            self._count_pending(air.scheme.memory_blocks)
            self._put(anchor=anchor)
            self._fit()

    def learnt(self) -> dict[str, Any]:
        anchor = self._anchor
        if self.basis == "free":
            prior = self._free_prior
            absent, present = self._free_means
        else:
            prior = self._prior
            absent = anchor.pf
            present = self._pd
        learnt = {
            "prior": prior,
            "level_absent": anchor.swing * (absent - 0.5),
            "level_present": anchor.swing * (present - 0.5),
        }
        return {name: float(f"{value:.6g}") for name, value in learnt.items()}

    @property
    def _anchor(self) -> SumAnchor:
        return SumAnchor._make(self.arrays["anchor"].tolist())

    def _shares(self, reports: Reals) -> Reals:
        return reports[:, 0] / self._anchor.swing + 0.5

    def _weight(self) -> float:
        """A block's weight in the mean excess: 1 over its variance, with room for the primary's coming and going."""
        return 1 / (self._anchor.variance + min(self._anchor.variance, 0.01))

    def _sums(self, reports: Reals) -> Reals:
        """Blocks; then the weight, y and y²; then a second weight, y, and the term whose mean is prior · d²."""
        anchor = self._anchor
        blocks = len(reports)
        excess = self._shares(reports) - anchor.pf
        first = excess.sum()
        second = (excess**2).sum()
        pairs = max(1 - anchor.concentration, _TINY)
        square = (second - blocks * anchor.variance - anchor.slope * first) / pairs
        weight = self._weight()
        other = pairs**2 * self._weight() / (2 * anchor.variance)
        sums = [blocks, *(weight * np.array([blocks, first, second])), *(other * np.array([blocks, first, square]))]
        return np.array(sums)[:, None]

    def _class_sums(self, reports: Reals, present: Reals) -> Reals:
        powers = self._shares(reports) ** np.arange(3)[:, None]
        return np.array([(powers * share).sum(axis=1, keepdims=True) for share in (1 - present, present)])

    def _has_changed(self, long: Reals, recent: Reals) -> bool:
        means = np.array([sums[2] / sums[1] for sums in (long, recent)])
        squares = np.array([sums[3] / sums[1] for sums in (long, recent)])
        variance = np.maximum((squares - means**2).max(axis=0), self._anchor.variance)
        return is_beyond_chance(means[1] - means[0], variance, np.minimum(recent[0], recent[1] / self._weight()))

    def _fit_anchored(self) -> None:
        anchor = self._anchor
        _, weight, first, _, other, again, square = self._get("long")[:, 0].tolist()
        room = max(1 - anchor.pf, _TINY)
        start = START_BLOCKS * self._weight()
        excess = (first + start * START_EXCESS * room) / (weight + start)
        gap = 0.0
        precision = 0.0
        if min(again, other) > 0:
            gap = square / again
            precision = again**2 / other
        self._confirmed = (gap - excess) * math.sqrt(precision) > CLEAR
        self._prior, gap = prior_and_gap(
            excess=excess,
            error=(weight + start) ** -0.5,
            gap=gap,
            precision=precision,
            most=room,
            sensors=1 / anchor.concentration,
        )
        self._pd = anchor.pf + gap
        sensors = round(1 / anchor.concentration)
        counts = np.arange(sensors + 1)
        rates = np.array([[anchor.pf], [min(self._pd, 1 - 1e-3 * room)]])
        rates = rates.clip(_TINY, 1 - _TINY)
        ways = gammaln(sensors + 1) - gammaln(counts + 1) - gammaln(sensors - counts + 1)
        laws = ways + counts * np.log(rates) + (sensors - counts) * np.log1p(-rates)
        self._log_counts = laws + np.log([[1 - self._prior], [self._prior]])

    def _fit_free(self) -> None:
        sums = self._get("free")[:, :, 0]
        blocks, first, second = sums[np.argsort(sums[:, 1] / (sums[:, 0] + _TINY), kind="stable")].T
        self._put(free=np.array([blocks, first, second]).T[:, :, None])
        self._free_means = first / (blocks + _TINY)
        scatter = max((second - first * self._free_means).sum(), 0)
        self._free_variance = (scatter + self._anchor.variance) / (blocks.sum() + 1)
        self._free_prior = (blocks[1] + 0.5) / (blocks.sum() + 1)

    def _free_fit_has_two_classes(self) -> bool:
        """Classes that are one vote apart may be two counts of false alarms."""
        least = max(_LEAST_SEPARATION * math.sqrt(self._free_variance), 1.5 * self._anchor.concentration)
        return bool(self._free_means[1] - self._free_means[0] > least)

    def _majority(self, reports: Array) -> Flags:
        return reports[:, 0] > 0

    def _log_joint(self, reports: Reals, is_free: bool) -> Reals:
        shares = self._shares(reports)
        if is_free:
            priors = np.log([[1 - self._free_prior], [self._free_prior]])
            joint: Reals = priors + log_normal(shares - self._free_means[:, None], self._free_variance)
            return joint
        sensors = self._log_counts.shape[1] - 1
        each = log_normal(shares[:, None] - np.arange(sensors + 1) / sensors, self._anchor.noise)
        terms = each + self._log_counts[:, None]
        top = terms.max(axis=2)
        return np.asarray(top + np.log(np.exp((terms - top[:, :, None]).clip(min=-50)).sum(axis=2)))
