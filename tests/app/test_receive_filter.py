"""What lies beyond the symbol rate aliases in the emulator, where a real filter would stop it. So it is warned of."""

import re

import numpy as np
import pytest
from scipy.stats import norm

import cophase
from cophase.scenario.cautions import cautions
from cophase.theories.prediction import why_silent

from support.loops import TRACKED

SLOW = {
    "scheme": TRACKED | {"sync": "calibrated"},
    "channel": {"oscillators": "free", "cfo_ppm": 20, "symbol_period_s": 1e-3},
}
DRAWS = np.random.default_rng(1)


def warnings(scenario, values=None):
    return [text for text in cautions(cophase.load_scenario(scenario, values)) if "receive filter" in text]


def stated_share(scenario, values=None):
    (text,) = warnings(scenario, values)
    return float(re.search(r"([\d.]+)%", text)[1]) / 100


def share_inside(frequencies_hz):
    return np.mean(np.abs(frequencies_hz) < 500)


def test_one_carrier_in_a_hundred_of_cheap_crystals_is_inside_a_narrow_filter():
    assert stated_share(SLOW) == 0.01
    assert cophase.theory(SLOW) == {}
    assert "receive filter" in why_silent(cophase.load_scenario(SLOW))
    assert cophase.simulate(SLOW, {"rounds": 2})["segments"][0]["theory"] == {}


@pytest.mark.parametrize(
    ("channel", "frequencies_hz"),
    [
        ({"cfo_ppm": 0.25}, DRAWS.normal(0, 600, 10**5)),
        ({"cfo_ppm": 0.25, "carrier_hz": 1.2e9, "oscillators": "free"}, DRAWS.normal(0, 300, 10**5)),
        ({"drift_ppm": 0.125}, DRAWS.normal(0, 300 * 2, 10**5)),
        ({"wander_ppb": 25, "oscillators": "free", "block_period_s": 1}, DRAWS.normal(0, 60 * 4000**0.5, 10**5)),
        ({"doppler_hz": 700}, 700 * np.cos(DRAWS.uniform(0, np.pi, 10**5))),
        ({"phase_noise_hz": 400}, 200 * DRAWS.standard_cauchy(10**5)),
    ],
)
def test_the_share_is_that_of_the_spectrum_at_the_end_of_the_run(channel, frequencies_hz):
    run = {"rounds": 40, "blocks_per_round": 100, "scheme": {"data_symbols": 20}}
    stated = stated_share(run | {"channel": channel | {"symbol_period_s": 1e-3}})
    assert stated == pytest.approx(share_inside(frequencies_hz), abs=0.01)


@pytest.mark.parametrize(("ppm", "is_inside"), [(0.08, True), (0.085, False)])
def test_the_warning_begins_where_a_hundredth_is_outside_and_theory_ends_there(ppm, is_inside):
    assert (share_inside(DRAWS.normal(0, ppm * 2400, 10**6)) > 0.99) == is_inside
    assert (not warnings(SLOW, {"channel.cfo_ppm": ppm})) == is_inside
    assert bool(cophase.theory(SLOW, {"channel.cfo_ppm": ppm})) == is_inside


def test_a_sensor_that_is_set_to_a_large_offset_counts_by_its_share():
    event = {"at_round": 1, "command": "set", "values": {"channel.cfo_ppm": 1000}, "sensors": [0, 1]}
    assert stated_share(SLOW, {"channel.cfo_ppm": 0, "events": [event]}) == 0.8


def test_so_does_one_that_is_started_later():
    large = {"at_round": 2, "command": "set", "values": {"channel.cfo_ppm": 1000}, "sensors": [2, 3]}
    events = [{"at_round": 1, "command": "start", "count": 2}, large]
    assert stated_share(SLOW, {"sensors": 2, "channel.cfo_ppm": 0, "events": events}) == 0.5


@pytest.mark.parametrize(("offset_hz", "count"), [(-501, 1), (499, 0), (1000, 1)])
def test_a_tone_outside_the_filter_is_warned_of(offset_hz, count):
    channel = {"interferer": "tone", "interferer_offset_hz": offset_hz, "symbol_period_s": 1e-3}
    assert len(warnings({"channel": channel})) == count


@pytest.mark.parametrize("kind", ["zero_feedback", "tdma", "ustm"])
def test_the_zero_feedback_paper_keeps_its_model_but_not_on_free_oscillators(kind):
    paper = {"sensors": 2, "scheme": {"kind": kind}, "channel": {"cfo_ppm": 2, "symbol_period_s": 4e-4}}
    assert warnings(paper) == []
    assert stated_share(paper, {"channel.oscillators": "free"}) == pytest.approx(
        2 * norm.cdf(1250 / 4800) - 1, abs=0.005
    )
    assert "ber" in cophase.theory("zero_feedback")


def test_reports_without_a_radio_pass_no_filter():
    scenario = {"scheme": {"kind": "sensing", "reporting": "ideal"}, "channel": SLOW["channel"]}
    assert warnings(scenario) == []
    assert "risk" in cophase.theory(scenario)
