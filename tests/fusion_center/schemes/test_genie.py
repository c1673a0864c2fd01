"""The genie knows the gain of every sample, whatever makes it change within a block."""

import numpy as np
import pytest

import cophase
from cophase import plugin
from cophase.runs.engine import scripted_rounds
from cophase_channel.sources import Sources
from cophase_core import registry

from support.reference import measure
from support.textbook import assert_near, rayleigh_bpsk_ber

TRACKING = {"cfo_tracking": True, "pilot_symbols": 4}
CHANGES = {
    "doppler": ({}, {"doppler_hz": 5000}),
    "offsets": ({}, {"cfo_ppm": 20}),
    "drift": ({}, {"drift_ppm": 20}),
    "phase noise": ({}, {"phase_noise_hz": 2e4}),
    "tracked offsets": (TRACKING, {"cfo_ppm": 20, "pilot_snr_db": -5}),
    "tracking with nothing to track": (TRACKING, {"pilot_snr_db": -15}),
}


@pytest.mark.parametrize("change", CHANGES)
def test_one_link_has_the_textbook_rate_however_it_turns(change):
    scheme, channel = CHANGES[change]
    scheme = {"constellation": "bpsk", "receiver": "genie", "data_symbols": 50} | scheme
    link = {"sensors": 1, "scheme": scheme, "channel": channel | {"data_snr_db": 10}}
    assert_near(measure(link, 8192)["ber"], rayleigh_bpsk_ber(10))


def test_under_doppler_it_beats_the_blind_receiver():
    link = {"channel": {"doppler_hz": 50, "symbol_period_s": 1e-5, "data_snr_db": 5}}
    told, blind = (measure(link, 10_000, {"scheme.receiver": name})["ser"] for name in ("genie", "kmeans"))
    assert_near(told, 5.3e-5, most=0.9)
    assert 5 * told["value"] < blind["value"] < 0.004


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", ["cophasing", "multistream"])
def test_the_true_gains_explain_the_samples_but_for_the_noise(kind, change):
    scheme, channel = CHANGES[change]
    scheme = {"kind": kind, "constellation": "qpsk", "receiver": "genie", "data_symbols": 40} | scheme
    events = [
        {"at_round": 0, "command": "fault", "fault": f, "sensors": [n]}
        for n, f in enumerate(["invert", "random_phase"])
    ]
    link = {"sensors": 4, "rounds": 1, "blocks_per_round": 256, "scheme": scheme, "events": events}
    scenario = cophase.load_scenario(link | {"channel": channel | {"data_snr_db": 40, "calibration_error_db": 2}})
    (reception,) = scripted_rounds(scenario, Sources(scenario.inputs))
    truth, points = reception.truth, plugin.constellation("qpsk").points
    sent = points[truth.message].reshape(256, 40, -1)
    noise = reception.samples - np.einsum("basn,bns->ban", truth.gain_by_sample, sent)
    first = reception.samples[..., 0] - np.einsum("bas,bs->ba", truth.gain, sent[:, 0])
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, abs=0.04)
    assert np.mean(np.abs(first) ** 2) == pytest.approx(1, abs=0.25)
    assert cophase.simulate(scenario)["metrics"]["ser"]["value"] < 0.002


class OwnTracker(plugin.CophasingTransmitter):
    """It undoes the offset that each block's pilots show, and reports no more than the first sample's weight."""

    def transmit(self, heard):
        pilots = heard.pilots[:, 0]
        step = np.angle(np.vecdot(pilots[:, :-1], pilots[:, 1:]))[:, None]
        weights = np.exp(1j * (step - np.angle(pilots[:, -1:])))
        return plugin.Burst(heard.waveform * weights * np.exp(1j * step * np.arange(heard.waveform.shape[1])), weights)


def test_it_follows_a_plug_in_that_turns_its_samples_and_does_not_say_so(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    plugin.register_scheme("own_tracker", plugin.Cophasing, OwnTracker, plugin.CophasingReceiver)
    scheme = {"kind": "own_tracker", "constellation": "bpsk", "receiver": "genie", "pilot_symbols": 4}
    link = {"sensors": 1, "scheme": scheme | {"data_symbols": 50}, "channel": {"cfo_ppm": 20, "data_snr_db": 10}}
    assert_near(measure(link, 8192)["ber"], rayleigh_bpsk_ber(10))


@pytest.mark.parametrize("kind", ["cophasing", "multistream"])
def test_tracking_adds_no_power(kind):
    scheme = {"kind": kind, "constellation": "qpsk", "receiver": "genie"} | TRACKING
    link = {"sensors": 3, "rounds": 1, "blocks_per_round": 200, "scheme": scheme}
    summary = cophase.simulate(link | {"channel": {"cfo_ppm": 2, "data_snr_db": 10}})
    assert summary["energy"]["total"] == pytest.approx(3 * 200 * 200 * 10, rel=0.01)
