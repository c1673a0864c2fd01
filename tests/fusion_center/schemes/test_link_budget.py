"""Receivers set their thresholds by the SNRs at which the live sensors arrive, however those come about."""

import pytest

import cophase
from cophase.scenario.cautions import cautions

from support.reference import measure
from support.textbook import assert_near, tdma_ber, zero_feedback_ber

BLOCKS = 80_000
OWN = {"at_round": 0, "command": "set", "sensors": [1]}
WAYS = {
    "one gain": ({"channel": {"data_snr_db": -10, "gain_db": 20}}, (10, 10)),
    "a gain each": ({"channel": {"data_snr_db": -10, "gain_db": [20, 7]}}, (10, -3)),
    "positions": ({"channel": {"data_snr_db": -10, "positions": [[1, 0], [0, 10]]}}, (10, -10)),
    "an SNR of its own": ({"events": [OWN | {"values": {"channel.data_snr_db": 14}}]}, (0, 14)),
    "the strongest killed": (
        {
            "sensors": 3,
            "channel": {"gain_db": [5, 30, 8]},
            "events": [{"at_round": 0, "command": "kill", "sensors": [1]}],
        },
        (5, 8),
    ),
}


def test_the_formulas_give_the_papers_values():
    assert (tdma_ber(10, 10), zero_feedback_ber([10, 10])) == pytest.approx((0.0097, 0.0186), rel=0.01)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", ["tdma", "zero_feedback"])
def test_on_off_receivers_reach_the_rate_of_the_received_snrs(kind, way):
    keys, snrs_db = WAYS[way]
    expected = tdma_ber(*snrs_db) if kind == "tdma" else zero_feedback_ber(snrs_db)
    assert_near(measure({"sensors": 2, "scheme": {"kind": kind}} | keys, BLOCKS)["ber"], expected)


@pytest.mark.parametrize("receiver", ["covariance", "energy", "mixture"])
def test_a_sensor_too_weak_to_hear_does_not_mislead_zero_feedback(receiver):
    scheme, channel = {"kind": "zero_feedback", "receiver": receiver}, {"cfo_ppm": 20, "cfo_redraw": "block"}
    alone = measure({"sensors": 1, "scheme": scheme, "channel": channel | {"data_snr_db": 12}}, 20_000)
    joined = measure({"sensors": 2, "scheme": scheme, "channel": channel | {"gain_db": [12, -80]}}, 20_000)
    assert joined["ber"]["value"] == pytest.approx(alone["ber"]["value"], rel=0.03)


def test_zero_feedback_knows_a_sensors_own_oscillator():
    link = {"sensors": 1, "scheme": {"kind": "zero_feedback", "receiver": "covariance"}}
    channel = {"data_snr_db": 10, "cfo_redraw": "block"}
    common = measure(link | {"channel": channel | {"cfo_ppm": 100}}, 4096)
    event = OWN | {"sensors": [0], "values": {"channel.cfo_ppm": 100}}
    assert measure(link | {"channel": channel, "events": [event]}, 4096) == common


def test_ustm_weighs_its_columns_by_their_received_power():
    link = {"scheme": {"kind": "ustm"}, "channel": {"data_snr_db": 5}}
    alone = measure(link | {"sensors": 1}, 8192)["ser"]["value"]
    joined = measure(link | {"sensors": 2}, 8192, {"channel.gain_db": [0, -80]})["ser"]["value"]
    assert joined == pytest.approx(alone, rel=0.01)
    assert 0.1 < alone < 0.5  # far from no errors and from chance, so that a wrong weight would show


OFFSETS = {"data_snr_db": 10, "cfo_ppm": 2, "cfo_redraw": "block", "symbol_period_s": 4e-4}


@pytest.mark.parametrize("keys", [{}, {"cfo_redraw": "never", "drift_ppm": 3}], ids=["redrawn", "drifting"])
def test_tdma_corrects_offsets_as_its_paper_assumes(keys):
    kill = {"at_round": 0, "command": "kill", "sensors": [0]}
    link = {"sensors": 3, "scheme": {"kind": "tdma"}, "channel": OFFSETS | keys, "events": [kill]}
    assert_near(measure(link, BLOCKS)["ber"], tdma_ber(10, 10))


def test_tdma_gives_each_sensor_its_own_offset_when_an_earlier_one_does_not_answer():
    drop = {"at_round": 0, "command": "fault", "fault": "drop", "sensors": [0]}
    link = {"sensors": 3, "scheme": {"kind": "tdma", "repetitions": 6}, "channel": OFFSETS, "events": [drop]}
    summary = cophase.simulate(link, {"rounds": 1, "blocks_per_round": 40_000})
    assert_near(summary["metrics"]["ber"], tdma_ber(10, 10))


def test_tdma_can_leave_offsets_uncorrected():
    link = {"sensors": 2, "scheme": {"kind": "tdma", "cfo_correction": False}, "channel": OFFSETS}
    assert_near(measure(link, BLOCKS)["ber"], 0.075)


def test_the_warning_of_too_few_pilots_goes_by_the_received_snr():
    link = {"scheme": {"cfo_tracking": True, "pilot_symbols": 8}}
    assert not cautions(cophase.load_scenario(link, {"channel.pilot_snr_db": -10, "channel.gain_db": 30}))
    assert "too few" in cautions(cophase.load_scenario(link, {"channel.pilot_snr_db": 20, "channel.gain_db": -30}))[0]


def test_tdma_has_no_theory_for_a_round_in_which_slots_stay_empty():
    events = [{"at_round": 1, "command": "fault", "fault": "drop", "sensors": [0, 1]}]
    link = {"sensors": 4, "rounds": 3, "blocks_per_round": 8, "scheme": {"kind": "tdma"}, "events": events}
    _, missed, rescheduled = cophase.simulate(link)["segments"]
    assert (missed["active"], missed["theory"]) == (2, {})
    assert rescheduled["theory"]["ber"] == pytest.approx(tdma_ber(0, 0))


@pytest.mark.parametrize(("fault", "warnings"), [("invert", 1), ("late", 0)])
def test_cfar_em_over_the_air_warns_of_faults_that_it_cannot_hear(fault, warnings):
    events = [{"at_round": 1, "command": "fault", "fault": fault, "sensors": [0]}]
    scheme = {"kind": "sensing", "fusion": "cfar_em", "reporting": "over_the_air"}
    assert len(cautions(cophase.load_scenario({"scheme": scheme, "events": events}))) == warnings


def test_cfar_em_warns_of_an_impairment_that_only_some_sensors_have():
    events = [OWN | {"values": {"channel.calibration_error_deg": 40}}]
    scheme = {"kind": "sensing", "fusion": "cfar_em", "reporting": "slots"}
    assert "calibration" in cautions(cophase.load_scenario({"scheme": scheme, "events": events}))[0]
