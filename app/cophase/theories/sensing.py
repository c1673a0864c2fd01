"""Exact detection and false-alarm rates and risks of the fusion rules (Zhang 2014, section 2.2)."""

import math

import numpy as np
from scipy.special import gammaln, wofz, xlog1py, xlogy

from cophase.theories.coverage import (
    ANY_CHANNEL,
    ANY_SEED,
    PLAIN_CHANNEL,
    ClosedForm,
    Keys,
    Theory,
    any_value,
    either,
    has_plain_positions,
    one_of,
)
from cophase.theories.discounting import discount_errors
from cophase.theories.efficiency import efficiency
from cophase.theories.soft_fusion import Rates, combined_rates, report_rates
from cophase_channel.sources.sensing.bernoulli import BernoulliSource
from cophase_channel.sources.sensing.reporting import exact_links, rayleigh_terms
from cophase_channel.sources.sensing.source import sensing_of
from cophase_channel.sources.sensing.spectrum import SpectrumSource
from cophase_core.arrays import Reals
from cophase_core.config.link_budget import equivalent_snr_db
from cophase_core.config.settings import Settings
from cophase_core.files.inputs import Inputs
from cophase_core.metrics import EFFICIENCY
from cophase_core.schemes.sensing import Sensing
from cophase_core.sensing.votes import Reliability
from cophase_fusion.schemes.sensing.rules.optimal import best_level, llr_threshold, vote_llrs

_MOST_OUTCOMES = 2**16
"""Of each half of the sensors: enough for 32 that all differ, and for any number of a few kinds."""
_MOST_TERMS = 2**21
_COUNTING = ("or", "and", "majority")
_ADAPTIVE = ("average", "window", "discount", "em", "cfar_em")


def _fused_rates(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    """The metrics of a rule on sliced votes, or on their sum over the air."""
    scheme = sensing_of(settings)
    known = _reliability(settings, sensors)
    if known is None:
        return {}
    rule = _rule_in_theory(scheme)
    if scheme.reporting == "over_the_air":
        rates = _over_the_air(settings, sensors, rule, known)
    elif rule == "optimal":
        rates = _weighted(scheme, *known.as_heard())
    else:
        rates = _counted(rule, *known.as_heard())
    if rates is None:
        return {}
    return _metrics(scheme, Rates(*np.clip(rates, 0, 1)))


def _combined_rates(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    scheme = sensing_of(settings)
    pd, pf = _local_rates(settings, sensors)
    return _metrics(scheme, combined_rates(settings, sensors, _rule_in_theory(scheme), pd, pf))


def _rule_in_theory(scheme: Sensing) -> str:
    """The rule whose rates are computed. The adaptive rules have no closed form, and at best approach `optimal`."""
    if scheme.fusion in _ADAPTIVE:
        return "optimal"
    return scheme.fusion


def _report_rates(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    return _metrics(sensing_of(settings), report_rates(settings, sensors))


def _metrics(scheme: Sensing, rates: Rates | None) -> dict[str, float]:
    if rates is None:
        return {}
    pd, pf, only_risk = rates
    prior = scheme.prior
    risk = scheme.cost_miss * prior * (1 - pd) + scheme.cost_false * (1 - prior) * pf
    if scheme.fusion in _ADAPTIVE:
        return {"optimal_risk": risk}
    if scheme.calibrated:
        return {"pf": pf}
    if only_risk:
        return {"risk": risk}
    return {"risk": risk, "pd": pd, "pf": pf, "alarm_rate": prior * pd + (1 - prior) * pf}


def _discount_errors(settings: Settings, _: tuple[int, ...]) -> dict[str, float]:
    scheme = sensing_of(settings)
    if not scheme.step_change:
        return {}
    return discount_errors(scheme.step_change, scheme.discount)


def _reliability(settings: Settings, sensors: tuple[int, ...]) -> Reliability | None:
    links = exact_links(settings, sensors)
    if links is None:
        return None
    pd, pf = _local_rates(settings, sensors)
    voting = np.ones(len(sensors))
    return Reliability(pd, pf, voting, *links)


def _local_rates(settings: Settings, sensors: tuple[int, ...]) -> tuple[Reals, Reals]:
    """Each sensor's Pd and Pf. A detector without a closed form has only its Pf."""
    scheme = sensing_of(settings)
    if scheme.calibrated:
        pf = settings.each("scheme.false_alarm", sensors)
        return pf, pf
    source = BernoulliSource if scheme.detector == "bernoulli" else SpectrumSource
    rates = source(Inputs(), None).local(settings, sensors, ANY_SEED)
    return rates.pd, rates.pf


def _counted(rule: str, pd: Reals, pf: Reals) -> Reals:
    """The tail of the Poisson binomial law of the number of votes for present."""
    least = {"or": 1, "and": len(pd), "majority": len(pd) // 2 + 1}[rule]
    tails = []
    for rates in (pd, pf):
        law = np.ones(1)
        for rate, count in zip(*np.unique(rates, return_counts=True), strict=True):
            law = np.convolve(law, _binomial(count, rate))
        tails.append(law[least:].sum())
    return np.array(tails)


def _weighted(scheme: Sensing, pd: Reals, pf: Reals) -> Reals | None:
    """The fused Pd and Pf of the Chair-Varshney rule, or None if there are too many outcomes to list.

    It covers all 2ⁿ reports by listing the evidence of two halves of the sensors and pairing the sorted lists. A half
    holds (outcomes,) sums of evidence, and their (2, outcomes) chances with the primary present and absent.
    """
    halves = [(np.zeros(1), np.ones((2, 1))) for _ in range(2)]
    for rates, count in zip(*np.unique(np.column_stack([pd, pf]), axis=0, return_counts=True), strict=True):
        halves.sort(key=lambda half: len(half[0]))
        sums, chances = halves[0]
        for_absent, for_present = vote_llrs(*rates)
        votes = np.arange(count + 1)
        if len(sums) * len(votes) > _MOST_OUTCOMES:
            return None
        laws = np.array([_binomial(count, rate) for rate in rates])
        added = votes * for_present + (count - votes) * for_absent
        sums = (sums[:, None] + added).ravel()
        chances = (chances[:, :, None] * laws[:, None]).reshape(2, -1)
        halves[0] = (sums, chances)
    first, first_chances = halves[0]
    second, second_chances = halves[1]
    order = np.argsort(-second)
    above = np.pad(np.cumsum(second_chances[:, order], axis=1), ((0, 0), (1, 0)))
    enough = np.searchsorted(-second[order], first - llr_threshold(scheme, scheme.prior))
    totals: Reals = (first_chances * above[:, enough]).sum(axis=1)
    return totals


def _binomial(count: int, rate: float) -> Reals:
    hits = np.arange(count + 1)
    ways = gammaln(count + 1) - gammaln(hits + 1) - gammaln(count - hits + 1)
    law: Reals = np.exp(ways + xlogy(hits, rate) + xlog1py(count - hits, -rate))
    return law


def _over_the_air(settings: Settings, sensors: tuple[int, ...], rule: str, known: Reliability) -> Reals | None:
    """P(sum > level) = ½ + (1/π) ∫ Im(e^(−jt·level) φ(t)) / t dt (Gil-Pelaez 1951), by the midpoint rule.

    A vote's amplitude is that of `exact_links`, and a Rayleigh variable of unit power has the
    characteristic function 1 + j√π (t/2) w(t/2), with Faddeeva's w.
    """
    scheme = sensing_of(settings)
    silence = scheme.silence(equivalent_snr_db(settings.each("channel.data_snr_db", sensors)))
    fixed = {"or": (1, silence), "and": (1, -silence), "majority": (1, 0.0)}
    side, level = fixed.get(rule) or best_level(scheme, scheme.prior, known)
    columns = np.column_stack([known.pd, known.pf, *rayleigh_terms(settings, sensors)])
    kinds, counts = np.unique(columns, axis=0, return_counts=True)
    step = np.pi / (abs(level) + known.mean.sum() + 12 * math.sqrt(known.variance.sum() + 0.5))
    if len(kinds) * 12 / step > _MOST_TERMS:
        return None
    rates = step * (np.arange(math.ceil(12 / step)) + 0.5)
    spectrum = np.tile(np.exp(-1j * rates * level - rates**2 / 4), (2, 1))
    for (pd, pf, snr, quality), count in zip(kinds, counts, strict=True):
        half = math.sqrt(snr * quality) * rates / 2
        arriving = (1 + 1j * math.sqrt(math.pi) * half * wofz(half)) * np.exp(-snr * (1 - quality) * rates**2 / 4)
        absent, present = ({1: arriving, 0: 1, -1: arriving.conj()}[symbol] for symbol in scheme.symbols)
        chance = np.array([[pd], [pf]])
        spectrum *= (chance * present + (1 - chance) * absent) ** count
    beyond: Reals = 0.5 + side * step / np.pi * (spectrum.imag / rates).sum(axis=1)
    return beyond


def _rule_has_a_form(settings: Settings) -> bool:
    """Whether the fusion rule has a closed form.

    The weighted rules need each sensor's Pd, which a calibrated detector has only by measurement.
    """
    scheme = sensing_of(settings)
    return scheme.fusion in _COUNTING or (scheme.fusion in ("optimal", *_ADAPTIVE) and not scheme.calibrated)


def _needs_no_file(settings: Settings) -> bool:
    scheme = sensing_of(settings)
    uses_positions = scheme.primary_position and scheme.detector != "bernoulli" and not scheme.calibrated
    return not uses_positions or has_plain_positions(settings)


def _has_a_report_form(settings: Settings) -> bool:
    """By radio a blind rule's sensors send other signals than those of `optimal`, whose risk is then no bound."""
    scheme = sensing_of(settings)
    return scheme.fusion == "optimal" or (scheme.fusion == "cfar_em" and scheme.reporting == "ideal")


def _is_ideal(settings: Settings) -> bool:
    return sensing_of(settings).reporting == "ideal"


_SENSORS: Keys = any_value("scheme", "primary_snr_db", "false_alarm", "p_miss", "p_false")
_SCHEME: Keys = {
    **_SENSORS,
    **any_value("scheme", "prior", "primary", "primary_channel", "noise_uncertainty_db", "samples", "sample_rate_hz"),
    **any_value("scheme", "pilot_symbols", "cost_miss", "cost_false", "window", "discount", "fixed_false_alarm"),
    **any_value("scheme", "memory_blocks", "fusion_options", "step_change"),
    **one_of("scheme.primary_fading", "none", "rayleigh"),
    **one_of("scheme.reporting", "ideal", "slots", "over_the_air"),
}
_RATES_COVER: Keys = {
    **either(PLAIN_CHANNEL, _is_ideal),
    **_SCHEME,
    **one_of("scheme.detector", "energy", "jb", "peak", "bernoulli"),
    "scheme.fusion": _rule_has_a_form,
    "scheme.primary_position": _needs_no_file,
    "scheme.combining": lambda settings: not sensing_of(settings).combines_softly,
}
_SOFT_COVER: Keys = {
    **_RATES_COVER,
    **any_value("scheme", "combining"),
    **any_value("channel", "gain_db"),
    "channel.positions": lambda settings: _is_ideal(settings) or has_plain_positions(settings),
}
_COMBINING_COVERS: Keys = {**_SOFT_COVER, "scheme.combining": lambda settings: sensing_of(settings).combines_softly}
_REPORTS_COVER: Keys = {
    **_SOFT_COVER,
    **one_of("scheme.report", "soft"),
    "scheme.primary": lambda settings: not sensing_of(settings).calibrated,
    "scheme.fusion": _has_a_report_form,
}
_DISCOUNT_COVERS: Keys = {
    **ANY_CHANNEL,
    **_SCHEME,
    **any_value("scheme", "detector", "readings", "fusion", "primary_position", "report", "combining"),
}
_PER_SENSOR = frozenset({*_SENSORS, *PLAIN_CHANNEL})

predict = Theory(
    ClosedForm(_fused_rates, _RATES_COVER, _PER_SENSOR),
    ClosedForm(_discount_errors, _DISCOUNT_COVERS, _PER_SENSOR),
    ClosedForm(_combined_rates, _COMBINING_COVERS, _PER_SENSOR),
    ClosedForm(_report_rates, _REPORTS_COVER, _PER_SENSOR),
    efficiency=efficiency,
    approximate=("discount_mse", EFFICIENCY),
)
