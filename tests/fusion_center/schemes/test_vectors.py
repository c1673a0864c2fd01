"""Drawn vectors and the vote by energy, against the scalar closed form and against counting."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import cophase
from cophase.runs.engine import scripted_outcomes
from cophase.scenario.cautions import cautions
from cophase.theories.prediction import why_silent
from cophase_channel.sources import Sources

VECTORS = {
    "sensors": 10,
    "rounds": 2,
    "blocks_per_round": 1500,
    "scheme": {"kind": "aircomp", "length": 12},
    "channel": {"data_snr_db": 10, "pilot_snr_db": 20},
}
VOTES = VECTORS | {"scheme": {"kind": "aircomp", "length": 12, "function": "sign"}, "channel": {"data_snr_db": -3}}


def assert_agrees(metric, expected):
    assert abs(metric["value"] - expected) < 4 * metric["stderr"] < 0.15 * expected


def phase_only_mse(sensors, data_snr, pilot_snr, noises=1):
    q = pilot_snr / (1 + pilot_snr)
    first = np.sqrt(np.pi * q) / 2
    second = q + (1 - q) / 2
    return (second / first**2 - 1) / sensors + noises / (2 * data_snr * sensors**2 * first**2)


@pytest.mark.parametrize(
    ("values", "noises", "values_a_block"),
    [({}, 1, 12), ({"scheme.data_symbols": 5}, 1, 5), ({"scheme.reporting": "slots"}, 10, 12)],
)
def test_a_vector_has_the_error_of_a_scalar(values, noises, values_a_block):
    summary = cophase.simulate(VECTORS, {"scheme.power_control": "phase", "channel.data_snr_db": 0} | values)
    expected = phase_only_mse(10, 1, 100, noises)
    assert_agrees(summary["metrics"]["mse"], expected)
    assert summary["segments"][0]["theory"]["mse"] == pytest.approx(expected)
    assert summary["metrics"]["mse"]["trials"] == 3000 * values_a_block


@pytest.mark.slow
def test_the_values_of_a_block_share_its_fading_so_the_interval_is_that_of_the_blocks():
    runs = [
        cophase.simulate(VECTORS, {"seed": seed, "blocks_per_round": 50, "scheme.length": 200}) for seed in range(30)
    ]
    errors = [run["metrics"]["mse"] for run in runs]
    scatter = np.std([error["value"] for error in errors], ddof=1)
    assert 0.6 < np.mean([error["stderr"] for error in errors]) / scatter < 1.6


@pytest.mark.parametrize("function", ["mean", "sum", "rms", "geometric_mean"])
def test_every_function_works_value_by_value_with_one_reference(function):
    values = {"scheme.function": function, "scheme.receiver": "reference", "blocks_per_round": 20, "scheme.level": 1e-3}
    strong = cophase.simulate(VECTORS, values | {"channel.data_snr_db": 140, "channel.pilot_snr_db": 140})
    assert 0 < strong["metrics"]["rmse"]["value"] < 1e-3


def vote_error(sensors, snr, share=0.5):
    """By going through every way in which the sensors can vote."""
    error = 0
    for votes in product((0, 1), repeat=sensors):
        ayes = sum(votes)
        noes = sensors - ayes
        plus = (2 * snr * ayes + 1) / (2 * snr * sensors + 2)
        error += share**ayes * (1 - share) ** noes * (1 - plus if ayes > noes else plus)
    return error


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, vote_error(10, 10**-0.3)),
        ({"channel.oscillators": "crystal", "scheme.sync": "calibrated"}, vote_error(10, 10**-0.3)),
        ({"sensors": 3, "channel.gain_db": 13}, vote_error(3, 10)),
        ({"scheme.offset": 1}, vote_error(10, 10**-0.3, stats.norm.sf(1))),
        ({"scheme.correlation": 1}, 1 / (20 * 10**-0.3 + 2)),
    ],
)
def test_the_vote_meets_its_closed_form(values, expected):
    summary = cophase.simulate(VOTES, values)
    assert next(iter(summary["metrics"])) == "vote_error_rate"
    assert_agrees(summary["metrics"]["vote_error_rate"], expected)
    assert_agrees(summary["metrics"]["mse"], 4 * expected)
    assert summary["segments"][0]["theory"]["vote_error_rate"] == pytest.approx(expected)
    assert summary["segments"][0]["theory"]["rmse"] == pytest.approx(2 * expected**0.5)


@pytest.mark.parametrize("correlation", [0.01, 0.6, 0.999999])
def test_the_closed_form_for_correlated_votes(correlation):
    commons = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    shares = special.ndtr((correlation**0.5 * commons - 0.4) / (1 - correlation) ** 0.5)
    values = {"sensors": 5, "scheme.correlation": correlation, "scheme.offset": 0.4, "rounds": 1}
    summary = cophase.simulate(VOTES, values)
    expected = vote_error(5, 10**-0.3, shares).mean()
    assert summary["segments"][0]["theory"]["vote_error_rate"] == pytest.approx(expected, rel=1e-3)
    assert_agrees(summary["metrics"]["vote_error_rate"], expected)


def test_the_vote_meets_its_closed_form_on_unequal_links():
    gains_db = [9, 0, -3, -12]
    snrs = 10 ** ((np.array(gains_db) - 3) / 10)
    expected = 0
    for votes in product((0, 1), repeat=4):
        plus = (2 * snrs @ votes + 1) / (2 * snrs.sum() + 2)
        expected += abs((sum(votes) > 2) - plus) / 16
    summary = cophase.simulate(VOTES, {"sensors": 4, "channel.gain_db": gains_db})
    assert_agrees(summary["metrics"]["vote_error_rate"], expected)
    assert summary["segments"][0]["theory"]["vote_error_rate"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("scenario", "values", "words"),
    [
        (VOTES, {"scheme.reporting": "slots"}, "scheme.reporting='slots'"),
        (VOTES, {"channel.taps": 2, "channel.oscillators": "crystal"}, "channel.taps=2"),
        (VECTORS, {"scheme.function": "rms"}, "scheme.function='rms'"),
        (VECTORS, {"scheme.receiver": "reference"}, "scheme.receiver='reference'"),
        (
            VECTORS,
            {"scheme.sync": "calibrated", "scheme.cfo_tracking": True, "scheme.pilot_symbols": 2, "channel.cfo_ppm": 1},
            "scheme.cfo_tracking=True, scheme.sync='calibrated', channel.cfo_ppm=1.0",
        ),
    ],
)
def test_where_there_is_no_closed_form_the_keys_to_blame_are_named(scenario, values, words):
    assert cophase.theory(scenario, values) == {}
    assert why_silent(cophase.load_scenario(scenario, values)) == f"no closed form of aircomp covers {words}"


@pytest.mark.parametrize("receiver", ["statistical", "reference"])
@pytest.mark.parametrize(("data_symbols", "count"), [(None, 1), (1, 0)])
def test_echoes_between_the_values_of_a_block_are_warned_of(receiver, data_symbols, count):
    values = {"channel.taps": 2, "scheme.receiver": receiver, "scheme.data_symbols": data_symbols}
    found = " ".join(cautions(cophase.load_scenario(VECTORS, values)))
    assert found.count("leaks into its neighbours") == count
    assert ("sends one symbol" in found) == (receiver == "reference" and not count)


@pytest.mark.parametrize("length", [1, 12])
def test_a_warning_names_the_file_of_estimates_only_where_there_is_one(length, tmp_path):
    values = {"scheme.function": "geometric_mean", "scheme.receiver": "reference", "scheme.length": length}
    cophase.simulate(VECTORS, values | {"blocks_per_round": 1}, out=tmp_path)
    (warning,) = cautions(cophase.load_scenario(VECTORS, values))
    assert ("estimates.csv" in warning) == (tmp_path / "estimates.csv").exists() == (length == 1)


def test_a_vote_takes_two_symbols_and_twice_the_energy_of_one_and_no_pilots():
    summary = cophase.simulate(VOTES, {"blocks_per_round": 5, "scheme.cfo_tracking": True, "scheme.sync": "calibrated"})
    assert summary["elapsed_s"] == pytest.approx(10 * 24e-6)
    assert summary["energy"]["per_estimate"] == pytest.approx(10 * 2 * 10**-0.3, rel=1e-4)


@pytest.mark.parametrize(("data_symbols", "votes"), [(8, 4), (7, 3), (1, 1)])
def test_data_symbols_counts_both_symbols_of_a_vote(data_symbols, votes):
    summary = cophase.simulate(VOTES, {"blocks_per_round": 5, "scheme.data_symbols": data_symbols})
    assert summary["metrics"]["vote_error_rate"]["trials"] == 10 * votes


def test_a_long_vector_takes_blocks_of_equal_length_by_default():
    assert (
        cophase.load_scenario(VECTORS, {"scheme.length": 70_000, "blocks_per_round": 1}).scheme.block_values == 35_000
    )


def test_no_reading_is_too_large_for_a_vote():
    scheme = cophase.load_scenario(VOTES).scheme
    assert scheme.why_unusable(1e6) is None
    assert scheme.scaling_cautions(power=1e12, peak=1e6) == []


def test_ideal_votes_are_the_majority_and_liars_vote_against_it():
    ideal = {"scheme.reporting": "ideal", "blocks_per_round": 50}
    assert cophase.simulate(VOTES, ideal)["metrics"]["vote_error_rate"]["errors"] == 0
    liars = [{"at_round": 0, "command": "fault", "fault": "invert", "sensors": [0, 1, 2]}]
    assert cophase.simulate(VOTES, ideal | {"sensors": 3, "events": liars})["metrics"]["vote_error_rate"]["value"] == 1


def test_votes_in_slots_add_their_energies():
    values = {"scheme.reporting": "slots", "channel.fading": "none", "channel.data_snr_db": 40, "sensors": 5}
    summary = cophase.simulate(VOTES, values | {"blocks_per_round": 50})
    assert summary["metrics"]["vote_error_rate"]["errors"] == 0


def test_a_table_is_voted_on_against_the_offset(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c\n21,22,3\n1,22,3\n,25,\nnan,,\n1,1,1\n")
    scheme = {"kind": "aircomp", "function": "sign", "offset": 20, "reporting": "ideal"}
    scenario = {"sensors": 3, "scheme": scheme | {"readings": {"path": str(tmp_path / "t.csv")}}}
    loaded = cophase.load_scenario(scenario)
    (outcome,) = scripted_outcomes(loaded, Sources(loaded.inputs))
    assert outcome.decisions.message[:3, 0].tolist() == [1, -1, 1]
    assert np.isnan(outcome.decisions.message[3, 0])
    assert outcome.tallies["vote_error_rate"][:2] == (0, 4)
    with pytest.raises(cophase.BadInput, match=r"scheme\.length: `readings` give each sensor one value"):
        cophase.load_scenario(scenario, {"scheme.length": 2})
