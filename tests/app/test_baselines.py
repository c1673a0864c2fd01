"""`cooperation: best_sensor` and `slots`: who sends, and what arrives."""

import math
import re

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.special import erfc

import cophase
from cophase.cli import main
from cophase.scenario.cautions import cautions

from support.measurements import play

GAINS_DB = [-9, -3, 0, -6]
LINK = {
    "sensors": 4,
    "rounds": 2,
    "blocks_per_round": 256,
    "scheme": {"constellation": "bpsk", "receiver": "genie", "data_symbols": 100},
    "channel": {"fading": "none", "gain_db": GAINS_DB, "data_snr_db": -2, "pilot_snr_db": 60},
}
BEST = {"scheme.cooperation": "best_sensor"}
SLOTS = {"scheme.cooperation": "slots"}


def bpsk_errors(snr):
    return erfc(math.sqrt(snr)) / 2


def assert_ber(summary, snr):
    ber = summary["metrics"]["ber"]
    assert abs(ber["value"] - bpsk_errors(snr)) < 4 * ber["stderr"] < 0.25 * bpsk_errors(snr)


def test_the_best_sensor_sends_alone():
    summary = cophase.simulate(LINK, BEST)
    assert_ber(summary, 10**-0.2)
    assert summary["segments"][0]["sensors"] == [2]
    assert summary["segments"][0]["standby"] == [0, 1, 3]
    assert list(summary["energy"]["per_sensor"]) == ["2"]


def test_the_choice_follows_kills_mutes_gains_and_missed_deadlines():
    events = [
        {"at_round": 1, "command": "kill", "sensors": [2]},
        {"at_round": 2, "command": "mute", "sensors": [1]},
        {"at_round": 3, "command": "set", "sensors": [0], "values": {"channel.gain_db": 5}},
        {"at_round": 4, "command": "fault", "sensors": [0], "fault": "late", "delay_s": 100},
        {"at_round": 6, "command": "set", "values": {"scheme.cooperation": "cophased"}},
        {"at_round": 7, "command": "unmute", "sensors": [1]},
    ]
    scenario = cophase.load_scenario(LINK, BEST | {"events": events, "rounds": 8, "blocks_per_round": 1})
    assert [outcome.reception.active for outcome in play(scenario)] == [(2,), (1,), (3,), (0,), (), (3,), (3,), (1, 3)]


def test_among_equal_gains_the_highest_power_sends_and_then_the_lowest_index():
    stronger = {"at_round": 1, "command": "set", "sensors": [3], "values": {"channel.data_snr_db": 1}}
    summary = cophase.simulate(LINK, BEST | {"channel.gain_db": 0, "events": [stronger]})
    assert [segment["sensors"] for segment in summary["segments"]] == [[0], [3]]


def test_a_sensor_that_stood_by_begins_afresh():
    changes = [
        {"at_round": round, "command": "set", "values": {"channel.gain_db": gains}}
        for round, gains in ((1, [9, 0]), (2, GAINS_DB))
    ]
    scenario = cophase.load_scenario(LINK, BEST | {"events": changes, "rounds": 4, "blocks_per_round": 1})
    assert [outcome.reception.plan.fresh for outcome in play(scenario)] == [(2,), (0,), (2,), ()]


@pytest.mark.parametrize("antennas", [1, 3])
def test_slots_add_up_their_powers(antennas):
    summary = cophase.simulate(LINK, SLOTS | {"scheme.antennas": antennas, "channel.data_snr_db": -5})
    assert_ber(summary, antennas * sum(10 ** ((gain - 5) / 10) for gain in GAINS_DB))


def test_every_antenna_of_every_slot_has_its_converter():
    (outcome,) = play(cophase.load_scenario(LINK, SLOTS | {"scheme.antennas": 2, "channel.adc_bits": 1, "rounds": 1}))
    assert [len(np.unique(row)) for row in outcome.reception.samples[0]] == [4] * 8


def test_a_genie_knows_each_antenna_of_each_slot_in_moving_fading():
    values = {"scheme.antennas": 2, "channel.fading": "rayleigh", "channel.doppler_hz": 2000, "channel.data_snr_db": 60}
    (outcome,) = play(cophase.load_scenario(LINK, SLOTS | values | {"rounds": 1, "blocks_per_round": 4}))
    reception = outcome.reception
    assert abs(reception.truth.gain_by_sample[:, :, 0]) == pytest.approx(abs(reception.samples), abs=4)


def test_a_slot_keeps_its_samples_when_another_sensor_is_killed():
    values = SLOTS | {"scheme.antennas": 2, "channel.interferer": "noise", "channel.fading": "rayleigh", "rounds": 1}
    (whole,) = play(cophase.load_scenario(LINK, values))
    kill = {"at_round": 0, "command": "kill", "sensors": [1]}
    (fewer,) = play(cophase.load_scenario(LINK, values | {"events": [kill]}))
    assert np.array_equal(fewer.reception.samples, whole.reception.samples[:, [0, 1, 4, 5, 6, 7]])


def test_the_antennas_of_a_slot_hear_one_interferer_and_the_slots_their_own():
    values = {"scheme.antennas": 2, "channel.interferer": "noise", "channel.interferer_inr_db": 60, "rounds": 1}
    (outcome,) = play(cophase.load_scenario(LINK, SLOTS | values))
    likeness = np.abs(np.corrcoef(outcome.reception.samples[0]))
    assert np.array_equal(likeness > 0.9, np.kron(np.eye(4), np.ones((2, 2))))


@pytest.mark.parametrize("baseline", [BEST, SLOTS])
@pytest.mark.parametrize("sync", ["calibrated", "one_bit"])
def test_a_baseline_ignores_sync(baseline, sync):
    values = baseline | {"channel.oscillators": "tcxo", "scheme.pilot_symbols": 8, "scheme.cfo_tracking": True}
    plain = cophase.simulate(LINK, values)
    synced = cophase.simulate(LINK, values | {"scheme.sync": sync})
    assert (synced["digest"], synced["energy"], synced["elapsed_s"]) == (
        plain["digest"],
        plain["energy"],
        plain["elapsed_s"],
    )


def test_sensors_are_not_told_what_they_must_not_act_on():
    scenario = cophase.load_scenario(LINK, BEST | {"scheme.sync": "calibrated", "scheme.sharing": "broadcast"})
    assert scenario.settings.for_nodes == cophase.load_scenario(LINK).settings.for_nodes


@pytest.mark.parametrize("baseline", [BEST, SLOTS])
def test_a_blind_baseline_on_free_oscillators_is_told_of_the_preamble(baseline):
    free = baseline | {"channel.oscillators": "free"}
    (warning,) = cautions(cophase.load_scenario(LINK, free | {"scheme.receiver": "kmeans"}))
    assert "scheme.preamble_symbols" in warning
    assert not cautions(
        cophase.load_scenario(LINK, free | {"scheme.receiver": "preamble", "scheme.preamble_symbols": 8})
    )


def test_slots_that_do_not_fit_the_period_are_refused():
    cophase.load_scenario(LINK, SLOTS | {"channel.block_period_s": 401e-6})
    with pytest.raises(cophase.BadInput, match=r"block_period_s.*401 symbols.*at least 0.000401"):
        cophase.load_scenario(LINK, SLOTS | {"channel.block_period_s": 400e-6})


def printed_and_reported(folder, values):
    """What `simulate` prints for a few blocks of `reachback`, and the words of its report."""
    command = ["simulate", "reachback", "--out", str(folder)]
    for key, value in ({"sensors": 4, "rounds": 1, "events": []} | values).items():
        command += ["--set", f"{key}={value}"]
    printed = CliRunner().invoke(main, command).output
    CliRunner().invoke(main, ["report", str(folder)])
    return printed, re.sub(r"\s*(<[^>]*>\s*)+", " ", (folder / "report.html").read_text("utf-8"))


@pytest.mark.slow
def test_the_terminal_and_the_report_name_the_baseline_and_its_bill(tmp_path):
    printed, reported = printed_and_reported(tmp_path / "run", BEST)
    assert "cophasing (best_sensor)" in printed
    assert "Scheme cophasing (best_sensor)" in reported
    assert "3 on standby" in reported
    assert re.search(r"The sensors drew [\d.]+ J in 16 s: pilots", reported)
    assert "0.0046 to 0.0046" not in reported


@pytest.mark.slow
def test_the_sensor_that_a_report_sets_against_slots_does_not_wait_for_its_slot(tmp_path):
    """The last slot begins when the pilots are long out of date, which a blind receiver cannot mend."""
    values = {"sensors": 20, "channel.gain_db": [0] * 19 + [30], "channel.shadowing_db": 0, "channel.doppler_hz": 3}
    values |= {"channel.center_distance_m": 1000, "scheme.receiver": "kmeans", "blocks_per_round": 64}
    _, reported = printed_and_reported(tmp_path / "run", SLOTS | values)
    assert float(re.search(r"\(sensor 19\) reaches ([\d.]*\d)", reported)[1]) < 0.1
    assert "needs only one slot" in reported
