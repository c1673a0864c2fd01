"""What the roles agree on for `report: soft`: how an energy is sent, and what `optimal` is told of it.

A sensor standardises its energy to z, and sends b · gain · (z − offset). The weight b is that of `capped` power
control. So the report arrives in phase as a · gain · (z − offset), with a random amplitude a.
"""

from collections.abc import Mapping
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Array, Reals, Samples
from cophase_core.config.link_budget import LinkBudget
from cophase_core.dsp import power_control
from cophase_core.dsp.radiometer import report_moments
from cophase_core.schemes.sensing import ENCODING_VALUES, Sensing

POWER_RULE: power_control.Rule = "capped"
AMPLITUDES = 192
"""The values that stand for the law of one link's amplitude."""
_MOST_SCORE = 5.5


class Encoding(NamedTuple):
    """How some sensors put their reports on the air, each (sensors,). It follows a sensor's samples in `observed`."""

    offset: Reals
    gain: Reals
    """0 and 1, unless the rule is `optimal`."""
    threshold: Reals
    """Of the power control, from the link budget."""

    def appended(self, row: int, observed: Samples) -> Samples:
        values = np.array([each[row] for each in self]).clip(-1e30, 1e30).astype(observed.dtype)
        return np.hstack([observed, np.broadcast_to(values, (len(observed), ENCODING_VALUES))])

    @classmethod
    def split(cls, observation: Samples) -> tuple[Samples, "Encoding"]:
        """Undo `appended`. Each field is then (blocks,)."""
        return observation[:, :-ENCODING_VALUES], cls._make(observation[:, -ENCODING_VALUES:].real.T.astype(float))


class ReportLinks(NamedTuple):
    """Power control as the link budget fixes it, each (sensors,); see `PowerDesign`."""

    thresholds: Reals
    mean_gains: Reals
    gain_variances: Reals


def report_links(scheme: Sensing, budget: LinkBudget) -> ReportLinks:
    """Over the air all aim at one received amplitude. Slots can be weighted, so there each has its own level."""
    if scheme.reporting == "ideal":
        ones = np.ones(len(budget.data_snr_db))
        return ReportLinks(ones, ones, 0 * ones)
    snrs_db = (tuple(each.tolist()) for each in (budget.data_snr_db, budget.pilot_snr_db))
    return _report_links(*snrs_db, scheme.pilot_symbols, shared=scheme.reporting == "over_the_air")


@lru_cache(8)
def _report_links(data_db: tuple[float, ...], pilot_db: tuple[float, ...], pilots: int, *, shared: bool) -> ReportLinks:
    if shared:
        designs = [_design(data_db, pilot_db, pilots, _level(data_db, pilot_db, pilots))]
    else:  # the error is flat around the best level, so sensors within a decibel share the search
        links = zip(data_db, pilot_db, strict=True)
        designs = [_design((d,), (p,), pilots, _level((round(d),), (round(p),), pilots)) for d, p in links]
    return ReportLinks._make(np.concatenate([getattr(d, name) for d in designs]) for name in ReportLinks._fields)


@lru_cache(512)
def _level(data_db: tuple[float, ...], pilot_db: tuple[float, ...], pilots: int) -> float:
    return power_control.best_level(POWER_RULE, np.array(data_db, float), np.array(pilot_db, float), pilots, noises=1)


def _design(
    data_db: tuple[float, ...], pilot_db: tuple[float, ...], pilots: int, level: float
) -> power_control.PowerDesign:
    return power_control.design(POWER_RULE, level, np.array(data_db), np.array(pilot_db), pilots)


class ReportLaws(NamedTuple):
    """The truth about some sensors' soft reports, each (sensors,) unless stated."""

    snr: Reals
    """The primary's mean SNR γ at the sensor, as a ratio."""
    offset: Reals
    gain: Reals
    """As in `Encoding`, but negative for a sensor that inverts its reports."""
    noise: Reals
    """In-phase variance of the noise and interference at the center."""
    amplitudes: Reals
    """(sensors, values): the law of a, as rising values whose probabilities are `amplitude_shares`."""

    @classmethod
    def among(cls, facts: Mapping[str, Array], rows: Array) -> "ReportLaws":
        """Some of the senders, from the facts of a round."""
        return cls._make(facts[name][rows].astype(float) for name in cls._fields)

    def amplitude_moments(self) -> tuple[Reals, Reals]:
        """The mean and the variance of a."""
        shares = amplitude_shares(self.amplitudes.shape[1])
        mean = (self.amplitudes * shares).sum(axis=1)
        return mean, ((self.amplitudes - mean[:, None]) ** 2 * shares).sum(axis=1)


@lru_cache(4)
def amplitude_shares(values: int) -> Reals:
    """The probabilities of even steps of a normal score, so that the rare deep fades keep values of their own."""
    scores = np.linspace(-_MOST_SCORE, _MOST_SCORE, values + 1)[1:-1]
    return np.diff([0, *map(NormalDist().cdf, scores.tolist()), 1])


def condensed(amplitudes: Reals, chances: Reals, values: int = AMPLITUDES) -> Reals:
    """(values,): the mean of a discrete law within each of the `amplitude_shares`, from its lowest values up."""
    order = np.argsort(amplitudes, kind="stable")
    shares = amplitude_shares(values)
    weights = chances[order] / chances.sum()
    lowest = float(amplitudes.min())
    below = np.append(0, np.cumsum(weights))
    sums = np.append(0, np.cumsum(weights * (amplitudes[order] - lowest)))
    means: Reals = lowest + np.diff(np.interp(np.append(0, np.cumsum(shares)), below, sums)) / shares
    return means


class ReportScales(NamedTuple):
    """What the design of a weighted sum needs of each sensor's z, each (sensors,)."""

    worth: Reals
    """The slope of its log-likelihood ratio. That is its mean Δ with the primary present, which is proportional to γ.
    In fading it is Δ / (1 + Δ), since a strong primary is then missed only where it has faded to the noise."""
    mean: Reals
    variance: Reals
    """Over blocks with and without the primary."""

    @classmethod
    def of(cls, scheme: Sensing, snr: Reals, powers: Reals) -> "ReportScales":
        """`powers` are the primary's equally likely powers in a block, of mean 1."""
        faded = scheme.primary_fading == "rayleigh"
        prior = scheme.prior
        shift, variance = report_moments(scheme.samples, scheme.noise_uncertainty_db, snr, faded=faded)
        variance = variance + (1 + faded) * powers.var() * shift**2
        mixed = 1 - prior + prior * variance + prior * (1 - prior) * shift**2
        return cls(worth=shift / (1 + faded * shift), mean=prior * shift, variance=mixed)

    def spread(self, mean_gains: Reals, gain_variances: Reals) -> Reals:
        """The variance of a · (z − mean) that hides the primary: that of the sensor's noise, and that of the link."""
        return mean_gains**2 + gain_variances * self.variance
