"""Detection and false-alarm rates of soft fusion, by numerical convolution of the sensors' exact laws."""

import math
from typing import NamedTuple

import numpy as np

from cophase.theories.coverage import ANY_SEED
from cophase_channel.air.mean_gains import link_budget
from cophase_channel.sources.sensing.soft_reports import report_laws
from cophase_channel.sources.sensing.source import sensing_of
from cophase_channel.sources.sensing.spectrum import primary_snrs_db
from cophase_core.arrays import Labels, Reals
from cophase_core.config.settings import Settings
from cophase_core.dsp.decibels import power_ratio
from cophase_core.files.inputs import Inputs
from cophase_core.rounds import Clock, Plan
from cophase_core.sensing.soft_reports import ReportLaws
from cophase_fusion.schemes.sensing.rules.optimal import TIE, best_report_level, llr_threshold, soft_vote_llrs
from cophase_fusion.schemes.sensing.rules.report_sum import EXACT_KINDS, Resolution, kinds_of, sum_distributions
from cophase_fusion.schemes.sensing.soft_votes import link_terms, soft_votes_and_density

_DECIMALS = 11
"""The FFT leaves an absolute error, so a smaller probability is given as 0."""
_TOLERANCE = 0.005
"""The share of an error rate by which the lattice may be able to move it."""
_LATTICE = 2**17
_SLOT_LEVELS = 2**14
_MOST_KINDS = 64
_STEADY = np.ones(1)
"""A microphone has the same power in every block."""


class Rates(NamedTuple):
    """The fused Pd and Pf."""

    pd: float
    pf: float
    only_risk: bool = False
    """Whether they may both be off, by decisions between equal costs that leave the risk as it is."""


def report_rates(settings: Settings, sensors: tuple[int, ...]) -> Rates | None:
    """The rates of `optimal` on soft reports. None where working at half the resolution would give other rates."""
    scheme = sensing_of(settings)
    snr = power_ratio(primary_snrs_db(settings, sensors, Inputs(), ANY_SEED))
    known = report_laws(Plan(Clock(ANY_SEED, 0, 0, 1), settings, sensors), Inputs(), snr, _STEADY)
    laws = ReportLaws.among(known._asdict(), np.arange(len(sensors)))
    if len(kinds_of(laws)[1]) > EXACT_KINDS:
        return None
    resolution = Resolution.of(laws)
    fine = sum_distributions(scheme, laws, _STEADY, resolution)
    coarse = sum_distributions(scheme, laws, _STEADY, resolution.halved())
    side, level = best_report_level(scheme, fine)
    below = np.array([np.interp(level, *law, left=0) for law in fine])
    check = np.array([np.interp(level, *law, left=0) for law in coarse])
    if not _is_negligible(np.abs(below - check), below):
        return None
    rates = 1 - below if side > 0 else below
    return Rates(*rates.round(_DECIMALS).tolist())


def combined_rates(settings: Settings, sensors: tuple[int, ...], rule: str, pd: Reals, pf: Reals) -> Rates | None:
    """The rates of `optimal` or `majority` on the soft votes of sensors with those local rates.

    On strong links the soft votes are nearly ±1, so a tie is broken by less than the lattice can show.
    """
    scheme = sensing_of(settings)
    links = link_terms(scheme, link_budget(settings, sensors, Inputs(), ANY_SEED))
    kinds, counts = np.unique(np.column_stack([pd, pf, *links]), axis=0, return_counts=True)
    if len(kinds) > _MOST_KINDS:
        return None
    votes, even = np.array([_soft_vote_law(snr, quality) for snr, quality in kinds[:, 2:]]).swapaxes(0, 1)
    chances = even[:, None] * (1 + votes[:, None] * (2 * kinds[:, :2, None] - 1))
    if rule == "optimal":
        llrs = soft_vote_llrs(votes.T, kinds[:, 0], kinds[:, 1]).T
        rates, doubts = _beyond(llrs, chances, counts, llr_threshold(scheme, scheme.prior))
    else:
        rates, doubts = _beyond(votes, chances, counts, TIE)
    tied = not _is_negligible(doubts, rates)
    if tied and rule != "optimal":
        return None
    fused_pd, fused_pf = rates.round(_DECIMALS).tolist()
    return Rates(fused_pd, fused_pf, only_risk=tied)


def _is_negligible(errors: Reals, rates: Reals) -> bool:
    return bool((errors <= _TOLERANCE * np.minimum(rates, 1 - rates) + 10.0**-_DECIMALS).all())


def _soft_vote_law(snr: Reals, quality: Reals) -> tuple[Reals, Reals]:
    """Soft votes, and their probabilities if both votes are as likely. Beyond the levels that are listed it is ±1."""
    spread = math.sqrt((1 + snr) / 2)
    noise = math.sqrt((1 + snr * (1 - quality)) / 2)
    reach = 9 * spread * min(1, noise / math.sqrt(snr * quality / 2))
    step = 2 * reach / _SLOT_LEVELS
    votes, log_density = soft_votes_and_density(step * (np.arange(_SLOT_LEVELS) + 0.5) - reach, snr, quality)
    chances = step * np.exp(log_density)
    chances[[0, -1]] += max(1 - chances.sum(), 0) / 2
    return votes, chances


def _beyond(values: Reals, chances: Reals, counts: Labels, threshold: float) -> tuple[Reals, Reals]:
    """P(sum > threshold) with the primary present and absent, and the probabilities that lie too near to tell.

    The sum has `counts` terms of each kind, with (kinds, levels) values and (kinds, 2, levels) chances. Each value is
    split between its neighbours on a circular lattice. That is one for both states, so a tie is broken alike in both.
    """
    means = (values[:, None] * chances).sum(axis=2)
    deviations = values[:, None] - means[:, :, None]
    variance = (counts @ (deviations**2 * chances).sum(axis=2)).max()
    extents = np.abs(deviations).max(axis=(1, 2))
    reach = min(1.01 * (counts @ extents), 10 * math.sqrt(variance) + 8 * extents.max())
    if reach < TIE:
        return 1.0 * (counts @ means > threshold), np.zeros(2)
    step = 2 * reach / _LATTICE
    spectra = np.ones((2, _LATTICE // 2 + 1), complex)
    for own_values, own_chances, count in zip(values, chances, counts, strict=True):
        cells, parts = np.divmod(own_values / step, 1)
        places = np.concatenate([cells, cells + 1]).astype(int) % _LATTICE
        for spectrum, each in zip(spectra, own_chances, strict=True):
            split = np.bincount(places, np.concatenate([each * (1 - parts), each * parts]), _LATTICE)
            spectrum *= np.fft.rfft(split / split.sum()) ** count
    near = threshold / step + (1 + math.sqrt(counts.sum())) * np.array([-1, 0, 1])
    tails = []
    for spectrum, mean in zip(spectra, counts @ means, strict=True):
        cells = round(mean / step) - _LATTICE // 2 + np.arange(_LATTICE)
        above = np.cumsum(np.fft.irfft(spectrum, _LATTICE)[cells % _LATTICE][::-1])[::-1]
        tails.append(np.interp(near, cells - 0.5, above.clip(0, 1)))
    most, rates, least = np.array(tails).T
    return rates, (most - least) / 2
