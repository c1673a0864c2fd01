"""`cfar_em` on single votes: each sensor's Pd, and the prior."""

from typing import Any, NamedTuple

import numpy as np

from cophase_core.arrays import Array, Flags, Reals
from cophase_fusion.schemes.sensing.rules import Ballot
from cophase_fusion.schemes.sensing.rules.mixture import (
    CLEAR,
    START_BLOCKS,
    START_EXCESS,
    MixtureLearner,
    is_beyond_chance,
    pooled,
    prior_and_gap,
)
from cophase_fusion.schemes.sensing.rules.optimal import TIE, soft_vote_llrs, weighting
from cophase_fusion.schemes.sensing.rules.tracking import SUREST_MEAN
from cophase_fusion.schemes.sensing.soft_votes import link_terms, slicing_spans

_SUMS = 5
_TINY = 1e-12
_TYPICAL_EXCESS = 0.1


class VoteFit(NamedTuple):
    """The prior, and each sensor's (2, sensors) Pf and Pd as the center hears them."""

    prior: float
    rates: Reals


class VoteLearner(MixtureLearner):
    """The mixture of votes that are independent within each class.

    A sensor's *excess* g is its rate of votes for present less its Pf, so g = prior · (Pd − Pf). Two sensors
    have the covariance g₁ g₂ r, where r = (1 − prior) / prior. Each sensor's covariance with the mean of the others
    therefore gives r, and shows whether that sensor keeps to its Pf.

    The rows of `anchor` are each sensor's index, its Pf as heard, and 1 − 2ε for its link's error rate ε.
    """

    stored_as = "?"

    def __init__(self) -> None:
        super().__init__()
        none = np.zeros((_SUMS, 0))
        self._put(anchor=none[:3], long=none, recent=none, free=np.zeros((2, 2, 0)), lead=0)
        self.arrays["pending"] = np.zeros((0, 0), bool)
        self._anchored = self._free = VoteFit(0.5, none[:2])

    def take_conditions(self, ballot: Ballot) -> None:
        """Forget the sensors that left, since another may take their index, and start the new ones afresh."""
        anchor = _anchor(ballot).astype("<f4")
        if np.array_equal(anchor, self.arrays["anchor"]):
            return
        self._count_pending(ballot.scheme.memory_blocks)
        old = {int(sensor): column for column, sensor in enumerate(self.arrays["anchor"][0])}
        columns = np.array([old.get(sensor, -1) for sensor in ballot.sensors])
        stayed = columns >= 0
        kept = {}
        for name in ("long", "recent", "free"):
            kept[name] = np.zeros((*self.arrays[name].shape[:-1], len(columns)))
            kept[name][..., stayed] = self.arrays[name][..., columns[stayed]]
        if stayed.any():  # the covariances become what they would have been with the sensors that stayed
            gaps = np.diff(self._anchored.rates, axis=0)[0]
            prior = self._anchored.prior
            staying = gaps[columns[stayed]]
            change = staying * (_mean_of_others(staying) - _mean_of_others(gaps)[columns[stayed]])
            kept["long"][3, stayed] += kept["long"][2, stayed] * prior * (1 - prior) * change
        self._put(anchor=anchor, **kept)
        self.arrays["pending"] = np.zeros((0, len(columns)), bool)
        self._fit()

    def learnt(self) -> dict[str, Any]:
        fit = self._fitted(self.basis == "free")
        pf, pd = fit.rates
        return weighting(tuple(map(int, self.arrays["anchor"][0])), fit.prior, pd, pf)

    def _fitted(self, is_free: bool) -> VoteFit:
        if is_free:
            return self._free
        return self._anchored

    def _sums(self, reports: Reals) -> Reals:
        """Blocks, excess votes, degrees of freedom, products with the others' mean, and their squares."""
        blocks, sensors = reports.shape
        centered = reports - reports.mean(axis=0)
        products = centered * _mean_of_others(centered)
        ones = np.ones(sensors)
        excess = reports.sum(axis=0) - blocks * self._get("anchor")[1]
        freedom = (blocks - 1) * (sensors > 1) * ones
        return np.array([blocks * ones, excess, freedom, products.sum(axis=0), (products**2).sum(axis=0)])

    def _class_sums(self, reports: Reals, present: Reals) -> Reals:
        shares = (1 - present, present)
        ones = np.ones(reports.shape[1])
        return np.array([[share.sum() * ones, (share[:, None] * reports).sum(axis=0)] for share in shares])

    def _has_changed(self, long: Reals, recent: Reals) -> bool:
        rates = np.array([sums[1] / sums[0] for sums in (long, recent)]) + self._get("anchor")[1]
        blocks = recent[0]
        shift = rates[1] - rates[0]
        variance = np.maximum(rates * (1 - rates), 0).max(axis=0) + 1 / blocks
        covariance = max(max(sums[3].sum() / (sums[2].sum() + 1) for sums in (long, recent)), 0)
        of_all = np.array([[shift.mean()], [variance.mean() / len(shift) + covariance], [blocks.mean()]])
        return is_beyond_chance(shift, variance, blocks) or is_beyond_chance(*of_all)

    def _fit_anchored(self) -> None:
        _, pf, span = self._get("anchor")
        blocks, votes, freedom, products, squares = self._get("long")
        room = np.maximum((1 + span) / 2 - pf, _TINY)
        blocks = blocks + START_BLOCKS
        measured = (votes + START_BLOCKS * START_EXCESS * room) / blocks
        rate = (pf + measured).clip(_TINY, 1 - _TINY)
        variance = (rate * (1 - rate) + 1 / blocks) / blocks
        covariance = products / np.maximum(freedom, 1)
        precision = freedom**2 / (squares + 1 / len(pf))
        excess, inverted, trusted = _check_sensors(measured, 1 - 2 * pf, variance, covariance, precision)
        honest = trusted & ~inverted
        excess[honest] = span[honest] * pooled((measured / span)[honest], (variance / span**2)[honest]).clip(min=0)

        odds, information = _odds_of_absent(excess, covariance, precision * trusted)
        weights = np.abs(excess) * trusted + _TINY
        weights /= weights.sum()
        size = float((weights * np.abs(excess)).sum())
        scale = float((weights * span).sum())
        most = float((weights * room).sum())
        error = float(np.sqrt((weights**2 * variance).sum()))
        sensors = 1 / float((weights**2).sum())
        size = max(size / scale, _TINY)  # before the link
        prior, _ = prior_and_gap(
            excess=size,
            error=error / scale,
            gap=size * (1 + odds),
            precision=information / size**2,
            most=most / scale,
            sensors=sensors,
        )
        # An excess that most sensors share is not the work of a few liars.
        widespread = np.mean(measured > np.maximum(CLEAR * np.sqrt(variance), size * span / 3)) > 0.5
        self._prior = prior
        self._confirmed = bool(widespread or odds * np.sqrt(information) > CLEAR)

        held = trusted & (inverted | (measured > -CLEAR * np.sqrt(variance)))
        margin = np.minimum(1 / (prior * blocks + 2), 0.1)
        pf = np.where(held, np.where(inverted, 1 - pf, pf), (rate - excess).clip(margin, 1 - margin))
        pd = (pf + excess / prior).clip(np.minimum(margin, pf), np.maximum(1 - margin, pf))
        self._anchored = VoteFit(prior, np.array([pf, pd]).clip(_TINY, 1 - _TINY))

    def _fit_free(self) -> None:
        """Present is the class in which most sensors vote present more often."""
        blocks, votes = self._get("free").swapaxes(0, 1)
        rates = (votes + 0.5) / (blocks + 1)
        shares = blocks.max(axis=1) + 0.5
        is_in_order = np.tanh(20 * (rates[1] - rates[0])).sum() >= 0
        order = [0, 1] if is_in_order else [1, 0]
        self._put(free=self.arrays["free"][order])
        self._free = VoteFit(float(shares[order[1]] / shares.sum()), rates[order])

    def _majority(self, reports: Array) -> Flags:
        return np.asarray(2 * reports.sum(axis=1) > reports.shape[1])

    def _soft_odds(self, soft_votes: Reals) -> Reals:
        if self.basis == "majority":
            return np.where(soft_votes.sum(axis=1) > TIE, np.inf, -np.inf)
        prior, heard = self._fitted(self.basis == "free")
        pf, pd = (1 + ((2 * heard - 1) / self._get("anchor")[2]).clip(-SUREST_MEAN, SUREST_MEAN)) / 2
        odds: Reals = soft_vote_llrs(soft_votes, pd, pf).sum(axis=1) + np.log(prior / (1 - prior))
        return odds

    def _log_joint(self, reports: Reals, is_free: bool) -> Reals:
        prior, rates = self._fitted(is_free)
        silent = np.log1p(-rates)
        each = [(reports * weights).sum(axis=1) for weights in np.log(rates) - silent]
        joint: Reals = each + (silent.sum(axis=1) + np.log([1 - prior, prior]))[:, None]
        return joint


def _anchor(ballot: Ballot) -> Reals:
    assert ballot.false_alarms is not None
    assert ballot.link_budget is not None
    span: Reals = np.ones(len(ballot.sensors))
    if ballot.scheme.reporting == "slots":
        span = slicing_spans(*link_terms(ballot.scheme, ballot.link_budget))
    return np.array([ballot.sensors, (1 - span) / 2 + span * ballot.false_alarms, span])


def _mean_of_others(values: Reals) -> Reals:
    others: Reals = (values.sum(axis=-1, keepdims=True) - values) / max(values.shape[-1] - 1, 1)
    return others


def _odds_of_absent(excess: Reals, covariance: Reals, precision: Reals) -> tuple[float, float]:
    """The least-squares r, and its precision. Each pair of sensors is in two of the covariances."""
    expected = excess * _mean_of_others(excess)
    information = float((precision * expected**2).sum())
    return float((precision * expected * covariance).sum()) / (information + _TINY), information / 2


def _check_sensors(
    measured: Reals, inversion: Reals, variance: Reals, covariance: Reals, precision: Reals
) -> tuple[Reals, Flags, Flags]:
    """Each sensor's excess, whether it inverts its votes, and whether its Pf can be trusted, inverted or not.

    A sensor whose covariance fits neither its `measured` excess nor that less `inversion`, as when it votes at
    random, gets the excess that its covariance implies. The first r is a median, which a few of them cannot move.
    """
    excess = measured.clip(min=0)
    inverted = np.zeros(len(excess), bool)
    trusted = np.ones(len(excess), bool)
    clear = (measured > CLEAR * np.sqrt(variance)) & (precision > 0)
    if clear.sum() < 3:
        return excess, inverted, trusted
    expected = (excess * _mean_of_others(excess))[clear]
    odds = float(np.median(covariance[clear] / expected))
    information = clear.sum() * float(np.median(precision[clear] * expected**2)) / 2
    readings = np.array([excess, (measured - inversion).clip(max=0)])
    for _ in range(4):
        others = _mean_of_others(excess).clip(min=0)
        slope = max(odds, 0) * others
        doubt = (0.2 * odds) ** 2 + 6 / (information + _TINY)
        allowed = 16 * (1 / (precision + _TINY) + slope**2 * variance) + doubt * (others * readings) ** 2
        misfit = (covariance - slope * readings) ** 2 / allowed
        fits = (misfit < 1).any(axis=0)
        inverts = fits & (misfit[0] >= 1)
        if 2 * (fits & ~inverts).sum() <= len(fits) or (fits.all() and not inverts.any() and trusted.all()):
            break
        inverted = inverts
        trusted = fits
        implied = covariance * slope / (slope**2 + 1 / (precision + _TINY) / _TYPICAL_EXCESS**2)
        excess = np.where(trusted, np.where(inverted, readings[1], readings[0]), implied)
        odds, information = _odds_of_absent(excess, covariance, precision * trusted)
    return excess, inverted, trusted
