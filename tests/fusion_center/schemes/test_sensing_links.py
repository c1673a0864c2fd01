"""Fusion over real links: blind decisions over the air, the link budget, and each sensor's own settings."""

import re

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase.scenario.cautions import cautions

from support.votes import air_levels, air_risk, arrivals, bayes_risk, settled

BLIND = ("average", "window", "discount", "em", "cfar_em")
AIR = {"kind": "sensing", "p_miss": 0.3, "reporting": "over_the_air"}
PD, PF = [0.7] * 10, [0.1] * 10
NEAR_AND_FAR = np.array([-20.0] * 5 + [-26.0] * 5)
"""Gains in dB. Each of `LINKS` gives the sensors data at 20 dB and pilots at 30 dB more than these."""
LOUD = {"data_snr_db": 20, "pilot_snr_db": 30}
LINKS = {
    "gains": {"channel": LOUD | {"gain_db": NEAR_AND_FAR.tolist()}},
    "positions": {"channel": LOUD | {"positions": [[0, 10 * 10 ** (-gain / 20)] for gain in NEAR_AND_FAR.tolist()]}},
    "own SNRs": {
        "channel": LOUD,
        "events": [
            {"at_round": 0, "command": "set", "sensors": sensors, "values": values}
            for sensors, values in (
                ([0, 1, 2, 3, 4], {"channel.data_snr_db": 0, "channel.pilot_snr_db": 10}),
                ([5, 6, 7, 8, 9], {"channel.data_snr_db": -6, "channel.pilot_snr_db": 4}),
            )
        ],
    },
}
UNEQUAL = {"data_snr_db": 20 + NEAR_AND_FAR, "pilot_snr_db": 30 + NEAR_AND_FAR}


@pytest.fixture(scope="module")
def least_unequal_risk():
    return air_risk(PD, PF, **UNEQUAL)


def assert_close(result, least):
    """A blind rule may lose a tenth to its learning."""
    assert least - 4 * result["stderr"] < result["value"] < 1.1 * least + 4 * result["stderr"]


@pytest.mark.parametrize("fusion", BLIND)
def test_blind_rules_decide_the_right_way_round_over_the_air(fusion):
    result = settled(AIR | {"fusion": fusion, "prior": 0.3}, sensors=10)
    assert_close(result, air_risk(PD, PF, prior=0.3))
    vote = np.sqrt(np.pi * 10 / 11) / 2
    assert result["learnt"]["level_absent"] == pytest.approx(-8 * vote, abs=0.8)
    assert result["learnt"]["level_present"] == pytest.approx(4 * vote, abs=1.5)


@pytest.mark.parametrize("fusion", BLIND)
def test_blind_rules_allow_for_a_common_gain(fusion):
    assert_close(settled(AIR | {"fusion": fusion}, sensors=10, channel=LOUD | {"gain_db": -20}), 0.038)


@pytest.mark.parametrize("links", LINKS)
@pytest.mark.parametrize("fusion", ["discount", "cfar_em"])
def test_blind_rules_allow_for_unequal_links(fusion, links, least_unequal_risk):
    assert_close(settled(AIR | {"fusion": fusion}, sensors=10, **LINKS[links]), least_unequal_risk)


@pytest.mark.parametrize(("fusion", "symbols", "side"), [("or", (0, 1), 1), ("and", (-1, 0), -1)])
def test_or_and_and_listen_for_half_a_vote_as_it_arrives(fusion, symbols, side):
    def check(result, half_a_vote, **links):
        present, absent = air_levels(PD, PF, symbols=symbols, **links) > side * half_a_vote
        assert result["value"] == pytest.approx((1 - present.mean() + absent.mean()) / 2, abs=4 * result["stderr"])

    scheme = AIR | {"fusion": fusion}
    plain, moved = (settled(scheme, sensors=10, channel=channel) for channel in ({}, LOUD | {"gain_db": -20}))
    assert moved["errors"] == plain["errors"]
    check(moved, 0.5)
    for links in LINKS.values():
        check(settled(scheme, sensors=10, **links), (1 + 10**-0.3) / 4, **UNEQUAL)


def test_an_empty_slot_is_told_from_a_vote_by_each_sensor_s_own_level(tmp_path):
    (tmp_path / "d.csv").write_text("time,a,b\n" + "".join(f"{2 * n},1,\n{2 * n + 1},,1\n" for n in range(4000)))
    scheme = {"kind": "sensing", "reporting": "slots", "readings": {"path": str(tmp_path / "d.csv"), "thresholds": 0}}
    scenario = {"sensors": 2, "scheme": scheme, "channel": LOUD | {"gain_db": [-20, -10]}, "blocks_per_round": 4000}
    cophase.simulate(scenario, out=tmp_path / "run")
    rows = np.genfromtxt(tmp_path / "run/decisions.csv", delimiter=",", names=True)
    amplitudes = arrivals(np.random.default_rng(0), [0, 10], [10, 20])
    for sensor, (name, level) in enumerate((("vote_a", 0.5), ("vote_b", np.sqrt(np.log(11))))):
        sent, silent = rows[name][sensor::2], rows[name][1 - sensor :: 2]
        noise = stats.norm(0, np.sqrt(0.5))
        expected = noise.sf(level - amplitudes[:, sensor]).mean(), 2 * noise.sf(level)
        for share, chance in zip(((sent == 1).mean(), 1 - np.isnan(silent).mean()), expected, strict=True):
            assert share == pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / 4000))


def test_optimal_knows_how_often_bursts_of_interference_turn_a_vote():
    """BPSK at 10 dB on a steady link, with 20 dB more noise in a fifth of the blocks."""
    channel = {"fading": "none", "data_snr_db": 10, "pilot_snr_db": 60}
    channel |= {"interferer": "noise", "interferer_inr_db": 20, "interferer_duty": 0.2}
    scheme = {"kind": "sensing", "p_miss": 0.3, "reporting": "slots", "fusion": "optimal"}
    (segment,) = cophase.simulate({"sensors": 3, "rounds": 1, "scheme": scheme, "channel": channel})["segments"]
    wrong = 0.8 * stats.norm.sf(np.sqrt(20)) + 0.2 * stats.norm.sf(np.sqrt(20 / 101))
    for name, rate in (("pd", 0.7), ("pf", 0.1)):
        assert segment["learnt"][name] == pytest.approx([wrong + rate * (1 - 2 * wrong)] * 3, abs=0.002)


@pytest.mark.parametrize("fusion", BLIND)
@pytest.mark.parametrize("key", ["p_false", "false_alarm"])
def test_fixed_false_alarm_takes_the_rate_that_each_live_sensor_is_set_to(fusion, key):
    rates = np.array([0.1, 0.3, 0.02, 0.1, 0.1])
    if key == "p_false":
        detector, pd = {"p_miss": 0.2}, [0.8] * 5
    else:
        detector, pd = {"samples": 8, "primary_snr_db": 0}, stats.ncx2.sf(stats.chi2.isf(rates, 16), 16, 16)
    events = [
        {"at_round": 1, "command": "set", "sensors": [2], "values": {f"scheme.{key}": 0.3}},
        {"at_round": 1, "command": "set", "sensors": [3], "values": {f"scheme.{key}": 0.02}},
        {"at_round": 2, "command": "kill", "sensors": [0]},
    ]
    result = settled(detector | {"fusion": fusion, "fixed_false_alarm": True}, sensors=6, events=events)
    assert result["learnt"]["pf"] == pytest.approx(rates, rel=1e-5)
    assert_close(result, bayes_risk(pd, rates))


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        ({"channel.cfo_ppm": 2}, ["channel.cfo_ppm"]),
        ({"channel.cfo_ppm": 2, "scheme.cfo_tracking": True, "scheme.pilot_symbols": 16}, []),
        ({"channel.cfo_ppm": 2, "scheme.sync": "none"}, []),
        ({"channel.cfo_ppm": 2, "scheme.fusion": "discount"}, []),
        ({"channel.cfo_ppm": 0.01, "channel.phase_noise_hz": 1}, []),
        ({"channel.phase_noise_hz": 1000}, ["channel.phase_noise_hz"]),
    ],
)
def test_optimal_is_warned_of_where_a_loop_leaves_more_than_it_expects(values, keys):
    scheme = {"kind": "sensing", "reporting": "slots", "fusion": "optimal", "sync": "calibrated", "pilot_symbols": 4}
    found = cautions(cophase.load_scenario({"sensors": 20, "scheme": scheme}, values))
    assert re.findall(r"`optimal` does not allow for what (\S+) does", " ".join(found)) == keys
