"""The blind rule that anchors on the set false-alarm rates."""

import json
import pickle
import re

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase_core.config.link_budget import LinkBudget
from cophase_core.schemes.sensing import Sensing
from cophase_fusion.schemes.sensing.rules import AirSum, Ballot
from cophase_fusion.schemes.sensing.rules.cfar_em import CfarEmRule

from support.votes import air_risk, bayes_risk, heard, settled

REPORTING = ("ideal", "slots", "over_the_air")
TEN = np.linspace(0.9, 0.3, 10)


def least_risk(reporting, pd, prior=0.5, cost_miss=1, pf=0.1):
    """With data at 0 dB and pilots at 10 dB."""
    pd, pf = np.broadcast_arrays(pd, pf)
    if reporting == "over_the_air":
        return air_risk(pd, pf, prior, cost_miss)
    return bayes_risk(*((pd, pf) if reporting == "ideal" else (heard(pd), heard(pf))), prior, cost_miss)


def blind(reporting, pd, **keys):
    return {"fusion": "cfar_em", "reporting": reporting, "p_miss": (1 - np.asarray(pd)).tolist(), **keys}


def assert_near(result, least, excess=0.1):
    """No rule beats the least risk by more than chance."""
    assert least - 4 * result["stderr"] < result["value"] < least * (1 + excess) + 3 * result["stderr"]


@pytest.mark.parametrize("reporting", REPORTING)
def test_weak_sensors_come_within_a_tenth_of_optimal_on_every_seed(reporting):
    least = least_risk(reporting, [0.26] * 10)
    for seed in range(4):
        assert settled(blind(reporting, [0.26] * 10), seed=seed)["value"] == pytest.approx(least, rel=0.1)


def test_the_default_sensors_are_those_weak_ones():
    scheme = {"kind": "sensing", "fusion": "cfar_em", "samples": 256, "primary_snr_db": -13.9}  # quicker, as weak
    pd = stats.ncx2.sf(stats.chi2.isf(0.1, 512), 512, 512 * 10**-1.39)
    assert pd == pytest.approx(stats.ncx2.sf(stats.chi2.isf(0.1, 8192), 8192, 81.92), abs=0.005)
    assert settled(scheme, sensors=10)["value"] == pytest.approx(least_risk("ideal", [pd] * 10), rel=0.1)


@pytest.mark.parametrize("reporting", REPORTING)
@pytest.mark.parametrize(
    ("pd", "keys"),
    [
        ([0.26] * 10, {"prior": 0.2}),
        ([0.4] * 10, {"prior": 0.8}),
        ([0.4] * 10, {"cost_miss": 4}),
        (TEN, {"prior": 0.05}),
        ([0.95, 0.7, 0.5], {}),
        ([0.7], {}),
    ],
)
def test_it_learns_other_priors_costs_and_sensors(reporting, pd, keys):
    result = settled(blind(reporting, pd, **keys))
    assert_near(result, least_risk(reporting, pd, **keys))
    learnt, prior = result["learnt"], keys.get("prior", 0.5)
    if reporting != "slots":
        assert learnt["prior"] == pytest.approx(prior, abs=0.06)
    if reporting != "over_the_air":
        # Slots leave the prior of weak sensors uncertain. The votes' mean and covariance have known standard errors.
        gaps = np.subtract(pd, 0.1) if reporting == "ideal" else heard(pd) - heard(0.1)
        excess = learnt["prior"] * np.subtract(learnt["pd"], learnt["pf"])
        assert excess == pytest.approx(prior * gaps, abs=4 * 0.5 / np.sqrt(9000))
        covariance = (1 / learnt["prior"] - 1) * excess.mean() ** 2
        error = 0.25 / np.sqrt(9000 * max(len(pd) * (len(pd) - 1) / 2, 1)) + 0.02 * covariance
        assert covariance == pytest.approx(prior * (1 - prior) * gaps.mean() ** 2, abs=4 * error)


@pytest.mark.parametrize("reporting", REPORTING)
def test_with_no_primary_it_raises_next_to_no_alarm(reporting):
    result = settled(blind(reporting, [0.26] * 10, prior=0))
    assert 0 <= result["value"] < 0.005
    assert 0 < result["learnt"]["prior"] < 0.05


@pytest.mark.parametrize("reporting", REPORTING)
def test_it_takes_each_sensor_s_own_false_alarm_rate(reporting):
    pf, pd = np.array([0.4] * 3 + [0.1] * 7), np.array([0.6] * 3 + [0.3] * 7)
    events = [{"at_round": 0, "command": "set", "sensors": [0, 1, 2], "values": {"scheme.p_false": 0.4}}]
    result = settled(blind(reporting, pd), events=events)
    assert_near(result, least_risk(reporting, pd, pf=pf))
    assert result["learnt"]["basis"] == "anchored"


def test_it_counts_every_pilot_towards_the_quality_of_a_slot():
    pd, pilot_snr = [0.4] * 10, 8 * 0.1
    result = settled(blind("slots", pd, pilot_symbols=8), channel={"pilot_snr_db": -10})
    assert result["learnt"]["pf"] == pytest.approx(heard([0.1] * 10, pilot_snr=pilot_snr), abs=0.01)
    assert_near(result, bayes_risk(heard(pd, pilot_snr=pilot_snr), heard([0.1] * 10, pilot_snr=pilot_snr)))


@pytest.mark.parametrize("reporting", REPORTING)
@pytest.mark.parametrize(
    ("event", "pd", "prior"),
    [
        ({"command": "set", "sensors": [0, 1, 2], "values": {"scheme.p_miss": 0.88}}, [0.12] * 3 + [*TEN[3:]], 0.5),
        ({"command": "set", "values": {"scheme.prior": 0.1}}, TEN, 0.1),
        ({"command": "kill", "sensors": [0, 1, 2]}, TEN[3:], 0.5),
        ({"command": "start", "count": 2}, [*TEN, *TEN[:2]], 0.5),
    ],
)
def test_it_follows_a_change_within_a_sixth_of_its_memory(reporting, event, pd, prior):
    result = settled(blind(reporting, TEN), events=[{"at_round": 5, **event}])
    assert_near(result, least_risk(reporting, pd, prior))


@pytest.mark.parametrize("pd", [[0.9, 0.8, 0.7], [0.26] * 10])
def test_it_reads_a_liar_backwards(pd):
    result = settled(
        blind("ideal", pd), events=[{"at_round": 1, "command": "fault", "sensors": [0], "fault": "invert"}]
    )
    assert_near(result, least_risk("ideal", pd))
    assert result["learnt"]["pf"][0] == pytest.approx(0.9, abs=0.06)


def test_over_the_air_it_does_not_take_a_liar_for_a_primary_that_is_always_there():
    lie = [{"at_round": 0, "command": "fault", "sensors": [0], "fault": "invert"}]
    result = settled(blind("over_the_air", [0.26] * 10, prior=0.1), events=lie)
    assert_near(result, air_risk([0.74] + [0.26] * 9, [0.9] + [0.1] * 9, 0.1))
    assert result["learnt"]["basis"] == "majority"


def test_strong_sensors_overrule_a_wrong_anchor():
    wrong = stats.norm.sf(np.sqrt(2))  # BPSK at 0 dB with no fading
    result = settled(blind("slots", [0.7] * 10), channel={"fading": "none", "pilot_snr_db": 40})
    assert_near(result, bayes_risk(*([wrong + p * (1 - 2 * wrong)] * 10 for p in (0.7, 0.1))))
    assert result["learnt"]["basis"] == "free"


def test_it_warns_of_channels_that_the_link_budget_does_not_describe():
    def cautions(reporting, **channel):
        scenario = cophase.load_scenario({"scheme": {"kind": "sensing"} | blind(reporting, 0.3), "channel": channel})
        return " ".join(scenario.scheme.cautions(scenario.channel))

    assert "channel.fading, channel.interferer" in cautions("slots", fading="rician", interferer="tone")
    assert "channel.cfo_ppm" in cautions("over_the_air", cfo_ppm=30)
    assert not cautions("over_the_air", gain_db=-10, cfo_ppm=1)
    assert not cautions("ideal", fading="none")


LOCKED = {"kind": "sensing", "pilot_symbols": 4, "sync": "calibrated"} | blind("over_the_air", 0.26)
FREE = {"oscillators": "free", "block_period_s": 0.002}


def is_misled_by(scheme, channel):
    scenario = cophase.load_scenario({"scheme": LOCKED | scheme, "channel": FREE | channel})
    found = (re.search("is misled by (.*?): ", text) for text in scenario.scheme.cautions(scenario.channel))
    return next((match[1] for match in found if match), None)


@pytest.mark.parametrize(
    ("scheme", "channel", "keys"),
    [
        ({}, {"calibration_error_db": 3}, "channel.calibration_error_db"),
        ({}, {"phase_noise_hz": 0.01}, "channel.phase_noise_hz"),
        ({}, {"wander_ppb": 1}, "channel.wander_ppb"),
        ({}, {"cfo_ppm": 2}, "channel.cfo_ppm"),
        ({"feedback_bits": 2}, {}, "scheme.feedback_bits"),
        ({"feedback_bits": 8}, {"calibration_error_deg": 30}, None),
        ({"cfo_tracking": True}, {"cfo_ppm": 2}, None),
        ({"cfo_tracking": True, "sync": "none"}, {"cfo_ppm": 2, "oscillators": "aligned"}, None),
    ],
)
def test_a_loop_hides_only_the_warnings_whose_cause_it_removes(scheme, channel, keys):
    assert is_misled_by(scheme, channel) == keys


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "low", "high"), [({"calibration_error_deg": 30}, 0.27, 0.32), ({"calibration_error_db": 3}, 0.4, 0.52)]
)
def test_under_a_loop_it_is_near_optimal_or_warned_of(channel, low, high):
    risk = settled(LOCKED, sensors=10, channel=FREE | channel)["value"]
    assert low < risk < high
    assert bool(is_misled_by({}, channel)) == (risk > 1.1 * least_risk("over_the_air", [0.26] * 10))


def test_readings_are_refused(tmp_path):
    (tmp_path / "d.csv").write_text("a\n1\n")
    scheme = {"kind": "sensing", "fusion": "cfar_em", "readings": {"path": str(tmp_path / "d.csv"), "thresholds": 0}}
    with pytest.raises(cophase.BadInput, match=r"scheme\.fusion: .*false-alarm rates.*use `em`"):
        cophase.load_scenario({"sensors": 1, "scheme": scheme})


@pytest.mark.parametrize("reporting", REPORTING[1:])
def test_moving_decibels_into_the_gain_changes_no_decision(reporting):
    scenario = {"rounds": 3, "blocks_per_round": 700, "scheme": {"kind": "sensing"} | blind(reporting, 0.4)}
    moved = {"channel.data_snr_db": 20, "channel.pilot_snr_db": 30, "channel.gain_db": -20}
    assert cophase.simulate(scenario)["digest"] == cophase.simulate(scenario, moved)["digest"]


def decide(rule, reporting, sensors, votes):
    """Over the air the votes add up with a spread that is fixed by the votes themselves."""
    scheme, ones = Sensing(fusion="cfar_em", reporting=reporting), np.ones(len(sensors))
    known = LinkBudget(0 * ones, 10 * ones, 0 * ones), 0.1 * ones
    if reporting == "over_the_air":
        return rule.decide_sum(AirSum(scheme, sensors, (votes * np.linspace(0.3, 1.4, len(ones))).sum(1), 0, *known))
    return rule.decide(Ballot(scheme, sensors, votes, *known))


def draw_votes(blocks, sensors, pd):
    rng = np.random.default_rng(0)
    present = rng.random((blocks, 1)) < 0.4
    return present[:, 0], np.where(rng.random((blocks, sensors)) < np.where(present, pd, 0.1), 1, -1).astype(np.int8)


@pytest.mark.parametrize("reporting", REPORTING)
@pytest.mark.parametrize("copy", ["json", "pickle"])
def test_neither_rounds_nor_restarts_change_a_decision(reporting, copy):
    _, votes = draw_votes(1900, 9, 0.5)
    votes[1200:, 3:5] *= -1
    whole, cut = CfarEmRule(), CfarEmRule()
    for sensors, stretch in (((0, 1, 2, 3, 4, 5, 6), votes[:730]), ((1, 3, 4, 5, 6, 7, 8), votes[730:])):
        cast, parts = stretch[:, sensors], []
        for part in np.split(cast, [1, 2, 99, 100, 137, 400, 655]):
            parts.append(decide(cut, reporting, sensors, part))
            if copy == "json":
                state, cut = json.dumps(cut.state(), allow_nan=False), CfarEmRule()
                cut.restore(json.loads(state))
            else:
                cut = pickle.loads(pickle.dumps(cut))
        assert np.array_equal(np.concatenate(parts), decide(whole, reporting, sensors, cast))
        assert (cut.state(), cut.learnt()) == (whole.state(), whole.learnt())


@pytest.mark.parametrize(("reporting", "most_bytes"), [("ideal", 110 * 2000), ("over_the_air", 1200)])
def test_thousands_of_nearly_deaf_sensors_need_little_state(reporting, most_bytes):
    (present, votes), rule = draw_votes(3099, 2000, 0.125), CfarEmRule()
    counts = np.arange(2001)
    least = np.minimum(0.4 * stats.binom.pmf(counts, 2000, 0.125), 0.6 * stats.binom.pmf(counts, 2000, 0.1)).sum()
    scheme, ones = Sensing(fusion="cfar_em", reporting=reporting), np.ones(2000)
    known, sensors = (LinkBudget(0 * ones, 100 * ones, 0 * ones), 0.1 * ones), tuple(range(2000))
    if reporting == "ideal":
        decided = rule.decide(Ballot(scheme, sensors, votes, *known))
    else:  # fading adds (4/π − 1) to a vote's variance of 4p(1 − p)
        rng, spread = np.random.default_rng(1), np.sqrt(2000 * (4 * 0.1125 * 0.8875 + 4 / np.pi - 1))
        levels = (votes * rng.rayleigh(np.sqrt(0.5), votes.shape)).sum(axis=1) + rng.normal(0, np.sqrt(0.5), 3099)
        decided, least = rule.decide_sum(AirSum(scheme, sensors, levels, 0, *known)), stats.norm.sf(50 / spread)
    assert (decided != present)[1000:].mean() == pytest.approx(least, abs=4 * np.sqrt(least / 2099))
    assert 0 < len(json.dumps(rule.state())) < most_bytes


@pytest.mark.slow
def test_real_processes_decide_as_one_does(tmp_path):
    events = [
        {"at_round": 2, "command": "kill", "sensors": [1]},
        {"at_round": 3, "command": "set", "sensors": [0], "values": {"scheme.p_false": 0.3, "channel.gain_db": -6}},
        {"at_round": 5, "command": "set", "values": {"scheme.reporting": "over_the_air"}},
    ]
    scenario = {"sensors": 4, "rounds": 9, "blocks_per_round": 170, "events": events}
    scenario["scheme"] = {"kind": "sensing"} | blind("slots", 0.7)
    assert cophase.run(scenario, out=tmp_path, sensors_per_process=4)["digest"] == cophase.simulate(scenario)["digest"]
