import math
from dataclasses import replace

import numpy as np
import pytest

import cophase
from cophase.runs.engine import scripted_rounds
from cophase.theories import predict
from cophase_channel.sources import Sources
from cophase_core.errors import BadInput
from cophase_core.schemes.reed_solomon import ReedSolomon
from cophase_fusion.pipeline import ReceiverPipeline
from cophase_fusion.schemes.reed_solomon.decoder import decode
from cophase_fusion.schemes.reed_solomon.receiver import ReedSolomonReceiver
from cophase_fusion.schemes.slicer import nearest

from support.reference import assert_agrees, cases, measure


def link(snr_db, spread_deg=45, **scheme):
    """The dissertation's channel: one sensor, unit gain and an unknown phase."""
    channel = {"data_snr_db": snr_db, "fading": "none", "phase_spread_deg": spread_deg}
    return {"sensors": 1, "scheme": {"kind": "reed_solomon", "cophased": False, **scheme}, "channel": channel}


def first_round(scenario, blocks):
    loaded = cophase.load_scenario(scenario, {"blocks_per_round": blocks})
    return next(scripted_rounds(loaded, Sources(loaded.inputs)))


@pytest.mark.parametrize("case", cases("simulate", "reed_solomon"))
def test_reference(case):
    assert_agrees(case, case["blocks"] // 2)


def test_decode_identifies_nine_words_in_ten_2_db_before_llr():
    def mean_rate(rule, zeta_db):
        """Over the four codes, at an SNR per message symbol, with its standard error."""
        links = (link(zeta_db + 10 * math.log10(k / 15), k=k, rule=rule) for k in (5, 7, 9, 11))
        rates = [measure(scenario, 2500)["identification_rate"] for scenario in links]
        return sum(rate["value"] for rate in rates) / 4, math.hypot(*(rate["stderr"] for rate in rates)) / 4

    rate, stderr = mean_rate("decode", 16)
    assert rate - 4 * stderr > 0.9
    rate, stderr = mean_rate("llr", 18)
    assert rate + 4 * stderr < 0.9


@pytest.mark.parametrize("rule", ["decode", "llr"])
@pytest.mark.parametrize("n", [15, 31, 63, 127, 255])
def test_every_field_is_identified_and_decoded(n, rule):
    metrics = measure(link(50, n=n, rule=rule), 16)
    assert (metrics["identification_rate"]["value"], metrics["word_error_rate"]["errors"]) == (1, 0)


class Sealed(ReedSolomon):
    """Settings in which `k` cannot be read, directly or through the frame."""

    def __getattribute__(self, name):
        assert name != "k", "the receiver read k"
        return super().__getattribute__(name)


@pytest.mark.parametrize("rule", ["decode", "llr"])
@pytest.mark.parametrize("k", [5, 7, 9, 11])
def test_the_receiver_never_reads_k(k, rule):
    sealed, reception = Sealed.model_construct(rule=rule, cophased=False), first_round(link(40, k=k, rule=rule), 32)
    with pytest.raises(AssertionError, match="read k"):
        sealed.frame()
    signal = replace(ReceiverPipeline().detect(reception).signal, scheme=sealed)
    assert signal.truth is None
    decisions = ReedSolomonReceiver().receive(signal)
    np.testing.assert_array_equal(decisions.message, reception.truth.message)
    assert decisions.learnt == {"identified_k": k}


def test_a_round_in_which_nothing_decodes_names_no_code():
    outcome = ReceiverPipeline().detect(first_round(link(0, n=63, candidates=[21, 31]), 4))
    assert outcome.decisions.learnt == {"identified_k": None}
    assert (outcome.tallies["identification_rate"].value, outcome.tallies["word_error_rate"].value) == (0, 1)


def test_nested_codes_cap_the_identification_rate_but_lose_no_word():
    scenario = link(60, k=9, candidates=[8, 9])
    assert predict(cophase.load_scenario(scenario).settings, (0,))["identification_ceiling"] == 15 / 16
    metrics = measure(scenario, 4000)
    rate = metrics["identification_rate"]
    assert rate["value"] == pytest.approx(15 / 16, abs=4 * rate["stderr"])
    assert metrics["word_error_rate"]["value"] < 1e-3


def test_decode_resolves_a_quarter_turn_and_nothing_resolves_a_half_turn():
    assert measure(link(30, 85), 500)["word_error_rate"]["value"] < 0.01
    assert measure(link(30, 85, rule="llr"), 500)["word_error_rate"]["value"] > 0.4
    anywhere = measure(link(30, 180), 1000)
    assert anywhere["identification_rate"]["value"] > 0.98
    assert anywhere["word_error_rate"]["value"] == pytest.approx(0.5, abs=4 * anywhere["word_error_rate"]["stderr"])
    assert measure(link(30, 180, cophased=True), 500)["word_error_rate"]["value"] < 0.01


@pytest.mark.parametrize(
    ("sensors", "channel"),
    [(1, {"fading": "none", "data_snr_db": 12}), (1, {"data_snr_db": 18}), (3, {"data_snr_db": 12})],
)
def test_the_word_error_bound_is_what_a_known_gain_gives(sensors, channel):
    scenario = {"sensors": sensors, "scheme": {"kind": "reed_solomon", "cophased": sensors == 1}, "channel": channel}
    reception, words = first_round(scenario, 20_000), 20_000
    settings, truth = reception.plan.settings, reception.truth
    field, qam = settings.scheme.field, settings.scheme.qam
    spectra, _ = decode(field, field.spectrum(nearest(reception.samples[:, 0], qam, truth.gain[:, 0, 0])), 9)
    rate = np.mean((field.encode(spectra) != field.encode(truth.message)).any(axis=1))
    bound = predict(settings, reception.active)["word_error_bound"]
    assert bound == pytest.approx(rate, abs=4 * math.sqrt(rate * (1 - rate) / words))
    assert "word_error_bound" not in predict(settings.changed({"channel.taps": 2}), reception.active)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"n": 16}, "scheme.n: .*15, 31, 63, 127, 255"),
        ({"k": 8}, r"scheme.k: 8 is not among the candidates \[5, 7, 9, 11\]"),
        ({"candidates": [9, 15]}, "scheme.candidates: 15 leaves no parity symbol"),
        ({"candidates": []}, "scheme.candidates: is empty"),
        ({"candidates": [0, 9]}, "scheme.candidates.0"),
        ({"candidates": [True]}, "scheme.candidates.0"),
    ],
)
def test_bad_settings_are_refused(keys, words):
    with pytest.raises(BadInput, match=words):
        cophase.load_scenario(link(0, **keys))


@pytest.mark.parametrize("rule", ["decode", "llr"])
def test_ser_counts_the_symbols_that_were_handed_out_also_after_a_failed_identification(rule):
    link = {"rounds": 1, "blocks_per_round": 512, "scheme": {"kind": "reed_solomon", "rule": rule}}
    scenario = cophase.load_scenario(link | {"channel": {"data_snr_db": -5}})
    (reception,) = scripted_rounds(scenario, Sources(scenario.inputs))
    outcome = ReceiverPipeline().detect(reception)
    assert 0.5 < outcome.tallies["identification_rate"].value < 0.95
    assert outcome.tallies["ser"].errors == np.count_nonzero(outcome.decisions.message != reception.truth.message)
