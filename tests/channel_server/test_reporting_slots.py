"""Reporting slots take time: sensor k sends k slots after the first, and the air moves on meanwhile."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j0
from scipy.stats import norm

import cophase
from cophase import plugin
from cophase.scenario.cautions import cautions
from cophase_channel.air.links import Links
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_channel.sources.sensing.reporting import sound
from cophase_core import registry

from support.measurements import measure_roughly, play

STILL = {"fading": "none", "phase_spread_deg": 0}
OSCILLATORS = [{"oscillators": "aligned"}, {"oscillators": "free"}]
SLOTS = {"kind": "aircomp", "reporting": "slots", "receiver": "reference", "pilot_symbols": 3}
"""Three pilots, and two samples in each slot."""


def carriers(channel, sensors=8, blocks=2000, events=()):
    """(sensors, blocks): each link at the first pilot, turned as the uplink would be, and at the start of its slot."""
    run = {"sensors": sensors, "rounds": 1, "blocks_per_round": blocks, "events": list(events)}
    scenario = cophase.load_scenario(run | {"scheme": SLOTS, "channel": {"pilot_snr_db": 0, **channel}})
    (plan,) = RoundScheduler.at_start(scenario, Sources(scenario.inputs)).plans()
    links = Links(plan)
    sent = np.ones((len(plan.senders), blocks, 2), np.complex64)
    return links.downlink()[:, :, 0], links.arriving(sent)[:, :, 0]


def starts(sensors):
    return 3 + 2 * np.arange(sensors)


@pytest.mark.parametrize("oscillators", OSCILLATORS)
def test_an_offset_turns_a_carrier_until_its_slot(oscillators):
    down, up = carriers(STILL | oscillators | {"cfo_ppm": 2}, blocks=3)
    steps = np.angle(down[:, :, 0] * down[:, :, 1].conj())
    expected = np.exp(1j * steps * starts(8)[:, None])
    np.testing.assert_allclose(up[..., 0] * down[..., 0], expected, atol=1e-4)
    assert np.abs(steps).mean() > 0.01


def test_the_next_block_begins_after_the_last_slot():
    down, _ = carriers(STILL | {"oscillators": "free", "cfo_ppm": 2}, blocks=2)
    steps = np.angle(down[:, 0, 1] * down[:, 0, 0].conj())
    np.testing.assert_allclose(down[:, 1, 0] * down[:, 0, 0].conj(), np.exp(1j * steps * (3 + 8 * 2)), atol=1e-4)


@pytest.mark.parametrize("period", [{}, {"block_period_s": 9e-6}, {"block_period_s": 1e-4}])
@pytest.mark.parametrize("oscillators", OSCILLATORS)
def test_phase_noise_grows_until_the_slot(oscillators, period):
    down, up = carriers(STILL | oscillators | period | {"phase_noise_hz": 1000})
    variances = np.var(np.angle(up * down[..., :1]), axis=1)
    times = starts(8)[:, None] + np.arange(2)
    np.testing.assert_allclose(variances, 2 * np.pi * 1000 * 1e-6 * times, rtol=4.5 * (2 / 2000) ** 0.5)


@pytest.mark.parametrize("fading", [{}, {"fading_redraw": "never", "block_period_s": 0.0123}])
def test_a_link_ages_until_the_slot(fading):
    down, up = carriers(fading | {"doppler_hz": 20_000}, sensors=24, blocks=4000)
    correlations = np.mean(up[..., 0] * down[..., 0].conj(), axis=1)
    np.testing.assert_allclose(correlations, j0(2 * np.pi * 0.02 * starts(24)), atol=4.5 / 4000**0.5)


def test_a_slot_thousands_of_doppler_cycles_after_the_pilots_has_an_unrelated_link():
    down, up = carriers({"doppler_hz": 1e7}, sensors=100, blocks=200)
    assert abs(np.mean(up[50:, :, 0] * down[50:, :, 0].conj())) < 0.04 + 4.5 / (50 * 200) ** 0.5
    assert np.mean(np.abs(up[50:]) ** 2) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("oscillators", OSCILLATORS)
def test_a_lost_sensor_leaves_its_slot_empty(oscillators):
    channel = oscillators | {"cfo_ppm": 2, "phase_noise_hz": 100, "doppler_hz": 1000}
    _, everyone = carriers(channel, blocks=4)
    _, others = carriers(channel, blocks=4, events=[{"at_round": 0, "command": "kill", "sensors": [2, 7]}])
    np.testing.assert_array_equal(others, everyone[[0, 1, 3, 4, 5, 6]])


HUNDRED = {
    "sensors": 100,
    "rounds": 1,
    "scheme": {"kind": "aircomp", "reporting": "slots"},
    "channel": {"data_snr_db": 20, "pilot_snr_db": 20},
}


def mean_error(values, seeds):
    return np.mean([cophase.simulate(HUNDRED, values | {"seed": seed})["metrics"]["mse"]["value"] for seed in seeds])


def test_late_slots_spoil_the_mean_of_a_hundred_sensors():
    """A value arrives times cos φ, with φ Gaussian. That adds E(1 − cos φ)² of each sensor's share to the error."""
    variances = (2 * np.pi * 2e-6 * 2.4e9 * 1e-6 * (1 + np.arange(100))) ** 2
    added = np.mean(1.5 - 2 * np.exp(-variances / 2) + np.exp(-2 * variances) / 2) / 100
    still = cophase.theory(HUNDRED)["mse"]
    found = mean_error({"channel.cfo_ppm": 2, "blocks_per_round": 200}, range(1, 31))
    assert found == pytest.approx(still + added, rel=0.1)
    assert 0.0075 < found < 0.0095


@pytest.mark.parametrize(
    "keys", [{}, {"channel.oscillators": "free", "scheme.sync": "calibrated", "scheme.sounding_slots": 20}]
)
def test_a_sensor_that_tracks_its_offset_undoes_it_in_its_own_slot(keys):
    link = {"sensors": 20, "rounds": 40, "blocks_per_round": 16, "scheme.pilot_symbols": 16}
    link |= {
        "channel.pilot_snr_db": 30,
        "events": [{"at_round": 30, "command": "set", "values": {"channel.rolloff": 0}}],
    }

    def settled(values):
        return cophase.simulate(HUNDRED, link | values)["segments"][-1]["metrics"]["mse"]["value"]

    tracked = settled(keys | {"channel.cfo_ppm": 10, "scheme.cfo_tracking": True})
    assert tracked == pytest.approx(settled({}), rel=0.15)


def test_each_sensor_of_a_group_with_gaps_undoes_its_offset_in_its_own_slot():
    link = {"sensors": 12, "rounds": 4, "blocks_per_round": 64, "scheme.pilot_symbols": 16, "scheme.cfo_tracking": True}
    link |= {"channel.pilot_snr_db": 50, "channel.data_snr_db": 60, "channel.cfo_ppm": 20}
    link |= {"events": [{"at_round": 0, "command": "kill", "sensors": [1, 2, 5, 6, 7]}], "scheme.receiver": "reference"}
    reception = play(cophase.load_scenario(HUNDRED, link))[-1].reception
    for arrived in (
        reception.samples[..., 1],
        reception.truth.gain[..., 0],
    ):  # the references, and what a genie is told
        np.testing.assert_allclose(np.angle(arrived.sum(axis=0)), 0, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("reporting", ["slots", "over_the_air"])
def test_optimal_weighs_each_vote_by_the_time_at_which_it_is_sent(reporting, monkeypatch):
    measure_roughly(monkeypatch, links=True)
    scheme = {"kind": "sensing", "reporting": reporting, "p_miss": 0.3, "fusion": "optimal"}
    channel = {"data_snr_db": 30, "pilot_snr_db": 40, "cfo_ppm": 15}
    scenario = cophase.load_scenario({"sensors": 20, "scheme": scheme, "channel": channel})
    plan = next(RoundScheduler.at_start(scenario, Sources(scenario.inputs)).plans())
    heard = Links(plan).offsets(np.arange(20))[:, 0]
    times = 1 + np.arange(20) * (reporting == "slots")
    means = sound(plan, scenario.inputs).gains.mean(axis=0) / (1000 * np.pi / 4) ** 0.5
    np.testing.assert_allclose(means, np.cos(2 * np.pi * heard * times), atol=0.1)


def test_a_loop_on_free_oscillators_is_told_the_period_with_all_slots():
    link = {"sensors": 8, "scheme": SLOTS | {"sync": "calibrated"}}
    free = cophase.load_scenario(link, {"channel.oscillators": "tcxo"}).settings
    assert free.for_nodes["radio"]["block_period_s"] == pytest.approx((3 + 8 * 4 + 8 * 2) * 1e-6)
    assert cophase.load_scenario(link).settings.for_nodes["radio"]["block_period_s"] is None


def test_lasting_fading_runs_on_through_slots_of_any_length():
    """The second block's pilots come just when the first block's last slot does, 267 Doppler cycles on."""
    channel = {"fading_redraw": "never", "doppler_hz": 3.3e6, "block_period_s": (3 + 2 * 39) * 1e-6}
    down, up = carriers(channel, sensors=40, blocks=2)
    np.testing.assert_allclose(up[39, 0, 0], down[39, 1, 0], atol=1e-3)


def test_votes_in_late_slots_are_coin_flips():
    """One reliable sensor in the last of 200 slots. Its vote is right if cos φ > 0, and φ is nearly uniform."""
    events = [{"at_round": 0, "command": "kill", "sensors": list(range(199))}]
    scheme = {"kind": "sensing", "reporting": "slots", "fusion": "majority", "p_miss": 0, "p_false": 0}
    channel = {"data_snr_db": 60, "pilot_snr_db": 60, "cfo_ppm": 0.5, "cfo_redraw": "block"}
    run = {"sensors": 200, "rounds": 1, "blocks_per_round": 4000, "events": events}
    spread = 2 * np.pi * 0.5e-6 * 2.4e9 * 1e-6 * 200
    wrong = 2 * (norm.sf(np.pi / 2 / spread) - norm.sf(3 * np.pi / 2 / spread))
    risk = cophase.simulate(run | {"scheme": scheme, "channel": channel})["metrics"]["risk"]["value"]
    assert risk == pytest.approx(wrong, abs=4.5 * (0.25 / 4000) ** 0.5)


@pytest.mark.parametrize(("period_s", "is_short"), [(5e-6, True), (18e-6, True), (19e-6, False), (None, False)])
def test_a_period_too_short_for_the_slots_is_warned_of(period_s, is_short):
    scenario = cophase.load_scenario(
        {
            "sensors": 8,
            "scheme": SLOTS,
            "channel": {"block_period_s": period_s, "fading_redraw": "never", "doppler_hz": 9},
        }
    )
    found = [text for text in cautions(scenario) if "8 reporting slots" in text]
    assert ["1.9e-05" in text for text in found] == [True] * is_short


def test_the_period_follows_a_set_into_slots_and_out_of_them():
    ways = ["slots", "over_the_air"]
    events = [{"at_round": 1 + n, "command": "set", "values": {"scheme.reporting": way}} for n, way in enumerate(ways)]
    run = {"sensors": 8, "rounds": 3, "blocks_per_round": 2, "events": events, "channel": {"oscillators": "free"}}
    scenario = cophase.load_scenario(run | {"scheme": SLOTS | {"reporting": "over_the_air"}})
    plans = RoundScheduler.at_start(scenario, Sources(scenario.inputs)).plans()
    assert [plan.settings.period_s for plan in plans] == pytest.approx([5e-6, 19e-6, 5e-6])


def test_the_warning_of_too_few_pilots_counts_the_slots():
    link = {"scheme": SLOTS | {"pilot_symbols": 8, "cfo_tracking": True}, "channel": {"cfo_ppm": 1}}
    warned = [
        any("too few" in text for text in cautions(cophase.load_scenario(link, {"sensors": n}))) for n in (8, 1000)
    ]
    assert warned == [False, True]


@pytest.fixture
def in_slots(monkeypatch):
    """A scheme that sends the common message once in each sensor's slot, and keeps what its receiver was given."""
    monkeypatch.setattr(registry, "registered", {})
    signals = []

    class InSlots(plugin.Cophasing):
        kind: str = "in_slots"

        def frame(self):
            return replace(super().frame(), access="slots", reveals="gain_by_sample")

        @property
        def needs_truth(self):
            return True

    class FirstSlot(plugin.Receiver):
        def receive(self, signal):
            signals.append(signal)
            return plugin.Decisions((signal.samples[:, 0].real < 0).astype(int))

    plugin.register_scheme("in_slots", InSlots, plugin.CophasingTransmitter, FirstSlot)
    scheme = {"kind": "in_slots", "constellation": "bpsk", "data_symbols": 100}
    return {"sensors": 4, "scheme": scheme, "channel": {"data_snr_db": 80, "pilot_snr_db": 60}}, signals


def test_every_slot_counts_as_air_time(in_slots, tmp_path):
    link, _ = in_slots
    (tmp_path / "file").write_bytes(bytes(300))
    summary = cophase.simulate(link, {"blocks_per_round": 8}, payload=tmp_path / "file")
    assert summary["payload"]["airtime_s"] == pytest.approx(summary["rounds"] * 8 * (1 + 4 * 100) * 1e-6)
    assert summary["rounds"]


def test_a_genie_is_told_how_the_gain_of_each_slot_moves(in_slots):
    link, signals = in_slots
    cophase.simulate(link, {"rounds": 1, "blocks_per_round": 3, "channel.doppler_hz": 3000})
    (signal,) = signals
    gains = signal.truth.gain_by_sample[:, :, 0]
    np.testing.assert_allclose(signal.samples**2, gains**2, rtol=0.05, atol=1e5)
    assert np.abs(gains[..., -1] / gains[..., 0] - 1).mean() > 0.3
