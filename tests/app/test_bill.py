"""Throughput, duty cycle, joules and battery life, against sums worked out by hand."""

import math

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats
from scipy.special import erfc

import cophase
from cophase.cli import main

BLOCKS = 20
LINK = {
    "sensors": 4,
    "rounds": 4,
    "blocks_per_round": 5,
    "scheme": {"constellation": "qpsk", "receiver": "genie", "pilot_symbols": 10, "data_symbols": 100},
    "channel": {
        "fading": "none",
        "positions": [[0, 0], [10, 0], [20, 0], [30, 0]],
        "center_position": [200, 0],
        "tx_power_dbm": 10,
        "symbol_period_s": 1e-4,
        "block_period_s": 1,
        "turnaround_s": 1e-3,
    },
    "power": {"amplifier_efficiency": 0.25, "transmit_mw": 20, "receive_mw": 15, "sleep_mw": 0.01, "battery_mwh": 1000},
}
SENDING_MW = 10 / 0.25 + 20
PLAIN_MJ = {"pilots": 0.001 * 15, "turnarounds": 0.002 * 15, "data": 0.01 * SENDING_MW, "sleep": 0.987 * 0.01}
"""Of one sensor in one block."""
LOOP = {"scheme.sync": "calibrated", "scheme.sounding_symbols": 5, "channel.feedback_rate_bps": 4000}


def days(milliwatts):
    return 1000 / milliwatts / 24


def assert_bill(summary, millijoules, sensors=4):
    expected = {activity: sensors * BLOCKS * spent / 1000 for activity, spent in millijoules.items()}
    assert {key: spent for key, spent in summary["energy"]["joules"].items() if spent} == pytest.approx(expected, 1e-4)
    assert summary["energy"]["battery_days"] == pytest.approx(days(sum(millijoules.values())), 1e-4)
    assert summary["metrics"]["battery_days"]["value"] == pytest.approx(summary["energy"]["battery_days"])


def value(summary, name):
    return summary["metrics"][name]["value"]


def test_a_plain_link():
    summary = cophase.simulate(LINK)
    assert_bill(summary, PLAIN_MJ)
    assert summary["segments"][0]["energy"] == summary["energy"]
    assert value(summary, "throughput_bps") == pytest.approx(200)
    assert value(summary, "duty_cycle") == pytest.approx(0.01)


def test_a_loop_pays_for_its_own_sounding_and_listens_to_all_feedback():
    summary = cophase.simulate(LINK, LOOP)
    loop = {"soundings": 0.0005 * SENDING_MW, "feedback": 0.008 * 15, "sleep": (0.987 - 0.0085) * 0.01}
    assert_bill(summary, PLAIN_MJ | loop)
    assert value(summary, "duty_cycle") == pytest.approx(0.0105)


def test_sensors_that_share_a_sounding_slot_sound_less_often():
    summary = cophase.simulate(LINK, LOOP | {"scheme.sounding_slots": 1})
    loop = {"soundings": 0.000125 * SENDING_MW, "feedback": 0.002 * 15, "sleep": (0.987 - 0.002125) * 0.01}
    assert_bill(summary, PLAIN_MJ | loop)


def test_sensors_take_turns_to_share_the_message():
    summary = cophase.simulate(LINK, {"scheme.sharing": "broadcast"})
    assert_bill(summary, PLAIN_MJ | {"sharing": 0.0025 * SENDING_MW + 0.0075 * 15, "sleep": 0.977 * 0.01})
    assert value(summary, "duty_cycle") == pytest.approx(0.0125)


def test_a_lone_sensor_shares_with_nobody():
    assert_bill(cophase.simulate(LINK, {"scheme.sharing": "broadcast", "sensors": 1}), PLAIN_MJ, sensors=1)


def test_a_sensor_sleeps_through_the_slots_of_the_others():
    assert_bill(cophase.simulate(LINK, {"scheme.cooperation": "slots"}), PLAIN_MJ)


def test_slots_take_as_many_times_the_air_time():
    summary = cophase.simulate(LINK, {"scheme.cooperation": "slots", "channel.block_period_s": None})
    assert value(summary, "throughput_bps") == pytest.approx(200 / 0.043)
    assert value(summary, "duty_cycle") == pytest.approx(0.01 / 0.043)


def test_beside_the_best_sensor_the_others_only_sleep():
    summary = cophase.simulate(LINK, {"scheme.cooperation": "best_sensor", "scheme.sharing": "broadcast"})
    assert sum(summary["energy"]["joules"].values()) == pytest.approx(
        BLOCKS * (sum(PLAIN_MJ.values()) + 0.03) / 1000, 1e-5
    )
    assert summary["energy"]["battery_days"] == pytest.approx(days(sum(PLAIN_MJ.values())), 1e-5)


def test_two_sensors_that_are_best_in_turn_share_the_load():
    better = {"at_round": 2, "command": "set", "sensors": [0], "values": {"channel.gain_db": 9}}
    summary = cophase.simulate(LINK, {"scheme.cooperation": "best_sensor", "events": [better]})
    assert summary["energy"]["battery_days"] == pytest.approx(days((sum(PLAIN_MJ.values()) + 0.01) / 2), 1e-5)
    assert value(summary, "duty_cycle") == pytest.approx(0.005)


def test_the_strongest_sensor_runs_out_first_even_if_it_is_killed_later():
    events = [
        {"at_round": 0, "command": "set", "sensors": [1], "values": {"channel.tx_power_dbm": 20}},
        {"at_round": 2, "command": "kill", "sensors": [1]},
    ]
    summary = cophase.simulate(LINK, {"events": events})
    lives = [part["energy"]["battery_days"] for part in (summary, *summary["segments"])]
    plain_mw = sum(PLAIN_MJ.values())
    assert lives == pytest.approx([days(plain_mw + 3.6), days(plain_mw + 3.6), days(plain_mw)], 1e-5)


def test_the_amplifier_is_billed_for_what_it_radiates():
    """Rapp's law with p = 1, driven at saturation, halves the power."""
    summary = cophase.simulate(LINK, {"channel.pa_backoff_db": 0, "channel.pa_smoothness": 1})
    assert_bill(summary, PLAIN_MJ | {"data": 0.01 * (5 / 0.25 + 20)})


@pytest.mark.parametrize(
    ("amplitude", "amplifier", "data_mw"),
    [(0, {}, 0), (0.5, {}, 2.5), (0.5, {"channel.pa_backoff_db": 0, "channel.pa_smoothness": 1}, 2)],
)
def test_soundings_go_at_full_power_whatever_the_data_takes(amplitude, amplifier, data_mw):
    scheme = {"kind": "aircomp", "power_control": "phase", "pilot_symbols": 10}
    with cophase.Aggregator(LINK | {"scheme": scheme}, LOOP | amplifier) as air:
        air.mean(np.full((4, 100), amplitude))
    joules = air.summary()["energy"]["joules"]
    assert joules["soundings"] == pytest.approx(4 * 0.0005 * SENDING_MW / 1000, 1e-4)
    assert joules["data"] == pytest.approx(4 * 0.01 * (data_mw / 0.25 + 20) / 1000, 1e-4)


def test_a_scheme_without_a_message_has_a_bill_and_no_throughput():
    summary = cophase.simulate(LINK | {"scheme": {"kind": "sensing", "reporting": "slots"}})
    assert "throughput_bps" not in summary["metrics"]
    assert days(1) < summary["energy"]["battery_days"] < days(0.01)


def test_watts_need_a_budget_and_a_life_needs_a_battery():
    with pytest.raises(cophase.BadInput, match=r"power.*channel.tx_power_dbm"):
        cophase.load_scenario({"power": {"sleep_mw": 1}})
    with pytest.raises(cophase.BadInput, match=r"battery_days.*power.battery_mwh"):
        cophase.load_scenario(LINK, {"power.battery_mwh": None, "expect": [{"metric": "battery_days", "above": 1}]})
    assert "joules" not in cophase.simulate({"rounds": 1, "blocks_per_round": 1})["energy"]


NOISY = {
    "sensors": 1,
    "rounds": 2,
    "blocks_per_round": 1000,
    "scheme": {"constellation": "bpsk", "receiver": "genie", "data_symbols": 20},
    "channel": {"fading": "none", "data_snr_db": 3, "pilot_snr_db": 60, "block_period_s": 0.5},
}


def test_only_whole_packets_count():
    metrics = cophase.simulate(NOISY)["metrics"]
    lost = 1 - (1 - erfc(math.sqrt(10**0.3)) / 2) ** 20
    assert metrics["per"]["trials"] == 2000
    assert metrics["per"]["value"] == pytest.approx(lost, abs=4 * math.sqrt(lost * (1 - lost) / 2000))
    exact = stats.binomtest(2000 - metrics["per"]["errors"], 2000).proportion_ci()
    throughput = metrics["throughput_bps"]
    assert throughput["value"] == pytest.approx(40 * (1 - metrics["per"]["value"]))
    assert [throughput["low"], throughput["high"]] == pytest.approx(40 * np.array(exact), rel=2e-3)


@pytest.mark.parametrize(("snr_db", "interval"), [(30, [40 * 0.025**0.01, 40]), (-30, [0, 40 * (1 - 0.025**0.01)])])
def test_the_interval_of_a_link_that_never_or_always_fails(snr_db, interval):
    summary = cophase.simulate(NOISY, {"channel.data_snr_db": snr_db, "blocks_per_round": 50})
    throughput = summary["metrics"]["throughput_bps"]
    assert [throughput["low"], throughput["high"]] == pytest.approx(interval)


def test_a_run_weighs_its_segments_by_their_time_and_counts_a_round_that_nobody_answered():
    events = [
        {"at_round": 1, "command": "set", "values": {"channel.block_period_s": 3}},
        {"at_round": 2, "command": "fault", "sensors": [3], "fault": "late", "delay_s": 100},
    ]
    expect = [{"metric": "throughput_bps", "above": 99, "to_round": 1}, {"metric": "duty_cycle", "below": 0.004}]
    summary = cophase.simulate(LINK, {"scheme.cooperation": "best_sensor", "events": events, "expect": expect})
    assert summary["elapsed_s"] == pytest.approx(50)
    assert value(summary, "throughput_bps") == pytest.approx(15 * 200 / 50)
    assert [verdict["value"] for verdict in summary["expectations"]] == pytest.approx([100, 0.005])


def test_an_expectation_does_not_bill_a_sensor_that_was_muted_on_standby():
    events = [
        {"at_round": 1, "command": "mute", "sensors": [0]},
        {"at_round": 2, "command": "unmute", "sensors": [0]},
        {"at_round": 2, "command": "set", "sensors": [0], "values": {"channel.gain_db": 9}},
    ]
    expect = [{"metric": "duty_cycle", "below": 1}]
    summary = cophase.simulate(LINK, {"scheme.cooperation": "best_sensor", "events": events, "expect": expect})
    assert summary["expectations"][0]["value"] == pytest.approx(0.01 * 2 / 3)


def test_the_points_of_a_sweep_have_the_bill():
    vary = {"power.sleep_mw": [0.01, 1]}
    result = cophase.sweep(LINK, vary, max_blocks=20, workers=1, metric="battery_days")
    lives = [days(sum(PLAIN_MJ.values())), days(sum((PLAIN_MJ | {"sleep": 0.987}).values()))]
    assert [value(point, "battery_days") for point in result["points"]] == pytest.approx(lives, 1e-5)
    assert [value(point, "throughput_bps") for point in result["points"]] == pytest.approx([200, 200])


@pytest.mark.parametrize("blocks", [1, 3, 4, 50])
def test_a_file_takes_until_the_block_that_completes_it(tmp_path, blocks):
    """Its 7 packets of 448 bits need 4 blocks of 800, however many a round has."""
    (tmp_path / "note").write_bytes(bytes(300))
    command = ["simulate", "default", "--payload", tmp_path / "note", "--out", tmp_path / "run"]
    for setting in ("channel.block_period_s=2", "channel.data_snr_db=20", f"blocks_per_round={blocks}"):
        command += ["--set", setting]
    output = CliRunner().invoke(main, list(map(str, command))).output
    assert "the file took 8 s, which is 300 bit/s" in output
    assert "throughput_bps 400," in output


def test_a_sensor_of_tdma_sends_only_in_its_own_slots():
    summary = cophase.simulate(LINK | {"scheme": {"kind": "tdma", "repetitions": 100}}, {"channel.turnaround_s": 0})
    assert value(summary, "duty_cycle") == pytest.approx(25e-4)
    assert summary["energy"]["joules"]["sleep"] == pytest.approx(4 * BLOCKS * (1 - 25e-4) * 0.01 / 1000)


def test_a_packet_that_nobody_sent_is_lost():
    late = {"at_round": 0, "command": "fault", "sensors": [3], "fault": "late", "delay_s": 100}
    values = {"scheme.cooperation": "best_sensor", "events": [late]}
    metrics = cophase.simulate(LINK, values)["metrics"]
    assert next(iter(metrics)) == "ser"
    assert (metrics["per"]["errors"], metrics["per"]["trials"]) == (5, BLOCKS)


@pytest.mark.slow
def test_a_sweep_gives_no_battery_life_that_its_short_steps_would_understate():
    """Under power control, the hungriest sensor of a short step is only the unluckiest."""
    link = LINK | {"scheme": {"kind": "aircomp"}, "rounds": 40, "blocks_per_round": 4}
    values = {"channel.fading": "rayleigh", "channel.tx_power_dbm": 30}
    link = cophase.load_scenario(link, values).data()
    stepped = cophase.sweep(link, {"seed": [1]}, min_errors=0, max_blocks=160, workers=1)
    assert "battery_days" not in stepped["points"][0]["metrics"]
    assert any("battery_days" in note and "--repeat" in note for note in stepped["notes"])
    whole = cophase.sweep(link, {"seed": [1]}, min_errors=0, max_blocks=160, repeat=True, workers=1)
    assert value(whole["points"][0], "battery_days") == pytest.approx(value(cophase.simulate(link), "battery_days"))
    assert not any("battery_days" in note for note in whole["notes"])


def test_with_a_budget_the_terminal_gives_joules_and_no_multiples_of_n0():
    output = CliRunner().invoke(main, ["simulate", "reachback", "--set", "rounds=1"]).output
    assert " J in 16 s: sharing " in output
    assert "N0" not in output
