"""Zero-feedback beamforming, and the two schemes that its paper compares it with."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import cophase
from cophase.theories.zero_feedback import alignment_probability
from cophase_core.schemes.ustm import codebook
from cophase_fusion.schemes.zero_feedback.detectors import Mixture, OokModel, best_energy_k

from support.reference import assert_agrees, cases, measure

FULL = {"cfo_ppm": 2, "cfo_redraw": "block"}
PARTIAL = {"cfo_ppm": 20, "cfo_redraw": "block"}
UNCORRELATED = {"cfo_ppm": 2, "symbol_period_s": 4e-4, "cfo_redraw": "block"}


def network(kind, snr_db, offsets=None, sensors=2, **scheme):
    channel = {"data_snr_db": snr_db, **(offsets or {})}
    return {"sensors": sensors, "scheme": {"kind": kind, **scheme}, "channel": channel}


def assert_near(metric, expected):
    assert 4 * metric["stderr"] < 0.25 * expected
    assert metric["value"] == pytest.approx(expected, abs=4 * metric["stderr"])


@pytest.mark.parametrize("case", cases("simulate", "zero_feedback", "tdma"))
def test_error_rates_match_the_reference(case):
    assert_agrees(case, case["blocks"] // 4)
    assert cophase.theory(case["scenario"])["ber"] == pytest.approx(case["value"], abs=4 * case["stderr"])


@pytest.mark.parametrize("case", cases("theory", "zero_feedback", "tdma"))
def test_closed_forms_match_the_reference(case):
    assert cophase.theory(case["scenario"])["ber"] == pytest.approx(case["value"], rel=1e-7)


def test_mixture_halves_the_errors_of_covariance_on_uncorrelated_slots():
    covariance, mixture = (
        measure(network("zero_feedback", 5, UNCORRELATED, repetitions=8, receiver=receiver), 100_000)["ber"]
        for receiver in ("covariance", "mixture")
    )
    assert_near(covariance, 0.0256)
    assert_near(mixture, 0.0134)
    assert mixture["value"] < 0.015


@pytest.mark.parametrize("spread", [0.048, 0.2, 1.92])
def test_the_mixture_statistic_is_the_likelihood_ratio(spread):
    """For one sensor the ratio is a single integral over its offset."""
    slots, energy = np.arange(4), 3.0
    samples = np.random.default_rng(1).normal(size=(5, 4, 2)) @ [1, 1j]

    def weighted(offset):
        tone = np.abs(samples @ np.exp(-2j * np.pi * offset * slots)) ** 2
        return stats.norm.pdf(offset, scale=spread) * np.exp(tone * energy / (1 + 4 * energy)) / (1 + 4 * energy)

    offsets = np.linspace(-6 * spread, 6 * spread, 1001)
    expected = np.log(integrate.trapezoid([weighted(offset) for offset in offsets], offsets, axis=0))
    np.testing.assert_allclose(Mixture(OokModel(4, (energy,), (spread,))).statistic(samples), expected, atol=0.05)


def test_without_offsets_three_receivers_are_one():
    scenario = {**network("zero_feedback", 0, sensors=5), "rounds": 1}
    runs = [cophase.simulate(scenario, {"scheme.receiver": name}) for name in ("ml", "covariance", "mixture")]
    assert len({run["digest"] for run in runs}) == 1


@pytest.mark.parametrize(("spread", "best"), [(0.0048, [0.96, 1.64, 2.40, 3.17]), (1.92, [0.94, 1.76, 2.78, 3.88])])
def test_the_default_energy_threshold_is_the_best(spread, best):
    found = [best_energy_k(OokModel(4, (2 * 10 ** (snr_db / 10),) * 2, (spread,) * 2)) for snr_db in (-5, 0, 5, 10)]
    assert found == pytest.approx(best, abs=0.01)


def test_theory_follows_more_sensors_than_slots():
    scenario = network("zero_feedback", -3, PARTIAL, sensors=7, receiver="energy")
    assert_near(measure(scenario, 50_000)["ber"], cophase.theory(scenario)["ber"])


def test_no_error_rate_is_predicted_where_none_is_known():
    for scenario in (
        network("zero_feedback", 5, {"cfo_ppm": 20}),
        network("zero_feedback", 5, PARTIAL, receiver="mixture"),
        network("zero_feedback", 150, UNCORRELATED, receiver="energy"),
    ):
        assert set(cophase.theory(scenario)) == {"alignment_probability", "aligned_slots"}


@pytest.mark.parametrize("kind", ["zero_feedback", "tdma"])
def test_receivers_use_the_live_number_of_sensors(kind):
    events = [
        {"at_round": 8, "command": "kill", "sensors": list(range(7))},
        {"at_round": 16, "command": "start", "count": 2},
    ]
    segments = cophase.simulate({**network(kind, -3, sensors=8, repetitions=8), "rounds": 24, "events": events})
    for segment, live in zip(segments["segments"], (8, 1, 3), strict=True):
        expected = cophase.theory(network(kind, -3, sensors=live, repetitions=8))["ber"]
        assert_near(segment["metrics"]["ber"], expected)
        assert segment["theory"]["ber"] == expected


@pytest.mark.parametrize(("kind", "as_if"), [("zero_feedback", 4), ("tdma", 2)])
def test_a_sensor_that_misses_its_round_is_not_counted_on(kind, as_if):
    """Its slots in TDMA are lost for that round, so the other's two are all there is."""
    late = {"at_round": 0, "command": "fault", "sensors": [0], "fault": "drop"}
    run = cophase.simulate({**network(kind, 5), "rounds": 1, "blocks_per_round": 100_000, "events": [late]})
    gain = as_if * 2 * 10**0.5
    threshold = (1 + 1 / gain) * math.log1p(gain)
    expected = (math.exp(-threshold) + 1 - math.exp(-threshold / (1 + gain))) / 2
    assert_near(run["metrics"]["ber"], expected)


@pytest.mark.parametrize("kind", ["zero_feedback", "tdma", "ustm"])
def test_a_payload_arrives(kind, tmp_path):
    (tmp_path / "note.bin").write_bytes(content := bytes(range(256)) * 2)
    run = cophase.simulate(network(kind, 25), out=tmp_path / "run", payload=tmp_path / "note.bin")
    assert run["ok"]
    assert (tmp_path / "run/received/note.bin").read_bytes() == content


def test_alignment_in_an_eighth_of_a_turn():
    found = [cophase.theory(network("zero_feedback", 0, sensors=m))["alignment_probability"] for m in range(2, 7)]
    assert found == pytest.approx([0.25, 0.0469, 0.00781, 0.00122, 0.000183], rel=1e-3)


@pytest.mark.parametrize(
    ("sensors", "arc_deg"), [(1, 200), (3, 45), (4, 180), (5, 250), (60, 335), (200, 359), (3, 360)]
)
def test_alignment_matches_random_phases(sensors, arc_deg):
    phases = np.sort(np.random.default_rng(1).uniform(0, 360, (20_000, sensors)))
    widest_gap = np.diff(phases, append=phases[:, :1] + 360).max(axis=1)
    assert alignment_probability(sensors, arc_deg) == pytest.approx(np.mean(widest_gap >= 360 - arc_deg), abs=0.012)


def test_ustm_words_are_unitary_and_apart():
    words = codebook() / 8**0.5
    products = np.einsum("act,bdt->abcd", words.conj(), words)
    np.testing.assert_allclose(products[range(256), range(256)], np.tile(np.eye(2), (256, 1, 1)), atol=1e-6)
    correlations = np.sqrt((np.abs(products) ** 2).sum(axis=(2, 3)) / 2)
    assert correlations[np.triu_indices(256, 1)].max() == pytest.approx(0.754, abs=1e-3)


@pytest.mark.parametrize(
    ("total_db", "offsets", "ber", "rounding"),
    [(10, None, 0.035, 5e-4), (10, FULL, 0.036, 5e-4), (20, PARTIAL, 0.15, 5e-3), (20, UNCORRELATED, 0.47, 1e-2)],
)
def test_offsets_ruin_ustm(total_db, offsets, ber, rounding):
    found = measure(network("ustm", total_db - 10 * math.log10(2), offsets), 40_000)["ber"]
    assert found["value"] == pytest.approx(ber, abs=rounding + 4 * found["stderr"])


@pytest.mark.parametrize(("sensors", "snr_db"), [(1, 22), (2, 8), (6, 3)])
def test_the_ustm_bound_is_the_mean_number_of_words_that_beat_the_one_sent(sensors, snr_db):
    rng, words, blocks = np.random.default_rng(1), codebook()[:, :sensors], 20_000
    sent = rng.integers(256, size=blocks)
    gains, noise = (rng.normal(scale=0.5**0.5, size=(blocks, n, 2)) @ [1, 1j] for n in (sensors, 8))
    samples = 10 ** (snr_db / 20) * np.einsum("bs,bst->bt", gains, words[sent][:, np.arange(sensors) % 2]) + noise
    energies = sum(np.abs(samples.astype(np.complex64) @ column.conj().T) ** 2 for column in words.swapaxes(0, 1))
    beaten = energies > energies[range(blocks), sent, None]
    wrong_bits = np.bitwise_count(np.arange(256) ^ sent[:, None])
    scenario = network("ustm", snr_db, sensors=sensors)
    bounds = cophase.theory(scenario)
    for name, counts in (("ser", beaten.sum(axis=1)), ("ber", (beaten * wrong_bits).sum(axis=1) / 8)):
        assert counts.mean() == pytest.approx(bounds[f"{name}_bound"], abs=4 * stats.sem(counts))
    ser = measure(scenario, blocks)["ser"]
    assert ser["value"] == pytest.approx(beaten.any(axis=1).mean(), abs=4 * 2**0.5 * ser["stderr"])
