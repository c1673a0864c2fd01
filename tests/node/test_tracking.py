"""Who sees to `cfo_tracking`: the stage beneath a transmitter, or a transmitter that is written for one sensor."""

from dataclasses import replace

import numpy as np
import pytest

import cophase
from cophase.plugin import Burst, Cophasing, CophasingTransmitter, Frame, Heard
from cophase.scenario.cautions import cautions
from cophase_core.rounds import Clock
from cophase_node.heard import as_group
from cophase_node.sync.stage import Sync

from support.loops import EFFICIENCY, TRACKED
from support.own_scheme import own

pytestmark = pytest.mark.usefixtures("own_registry")

LINK = {"sensors": 6, "rounds": 6, "blocks_per_round": 16, "scheme": TRACKED, "channel": {"cfo_ppm": 1}}


class Conjugating(CophasingTransmitter):
    """Written for one sensor, with no code for tracking."""

    def transmit(self, heard):
        weights = np.exp(-1j * np.angle(heard.pilots.sum(axis=-1)))
        return Burst(heard.waveform * weights, weights)


class Leaving(Conjugating):
    tracks_frequency = False


class HandingOn(CophasingTransmitter):
    tracks_frequency = True

    def transmit(self, heard):
        return super().transmit(heard)


class Slotted(Cophasing):
    def frame(self):
        return replace(super().frame(), access="slots")


@pytest.mark.parametrize("transmitter", [Leaving, HandingOn])
def test_a_transmitter_for_one_sensor_tracks_as_the_built_in_one_does_and_forgets_when_told(transmitter):
    switches = [{"at_round": n, "command": "set", "values": {"scheme.cfo_tracking": n == 3}} for n in (2, 3)]
    tracked = cophase.simulate(LINK | {"events": switches}, own(transmitter))["segments"]
    built_in = cophase.simulate(LINK | {"events": switches})["segments"]
    for own_part, part in zip(tracked, built_in, strict=True):
        expected = part["metrics"][EFFICIENCY]["value"]
        assert own_part["metrics"][EFFICIENCY]["value"] == pytest.approx(expected, abs=1e-5)
    assert built_in[1]["metrics"][EFFICIENCY]["value"] < 0.5 < 0.8 < built_in[2]["metrics"][EFFICIENCY]["value"]


@pytest.mark.parametrize(
    ("declared", "scheme", "sync", "is_left_to_it"),
    [
        (None, Cophasing, "none", True),
        (True, Cophasing, "none", True),
        (False, Cophasing, "none", False),
        (0, Cophasing, "none", False),
        (True, Cophasing, "calibrated", False),
        (True, Slotted, "none", False),
        (None, Slotted, "none", False),
    ],
)
def test_a_transmitter_that_tracks_by_itself_hears_the_pilots_as_they_are(declared, scheme, sync, is_left_to_it):
    seen = []

    class Watching(CophasingTransmitter):
        tracks_frequency = declared

        def transmit(self, heard):
            step = np.angle(np.vecdot(heard.pilots[..., :-1], heard.pilots[..., 1:]).sum())
            seen.append((heard.scheme.cfo_tracking, abs(step) > 1e-3))
            return Burst(heard.waveform)

    values = {"sensors": 1, "rounds": 1, "scheme.sync": sync, "channel.cfo_ppm": 20, "channel.pilot_snr_db": 40}
    scenario = cophase.load_scenario(LINK, own(Watching, scheme) | values)
    cophase.simulate(scenario)
    assert seen == [(is_left_to_it, is_left_to_it)]
    is_warned_of = any("tracks_frequency = False" in warning for warning in cautions(scenario))
    assert is_warned_of == (is_left_to_it and declared is None)


def one_sensor(pilots, scheme=None):
    settings = cophase.load_scenario({"scheme": scheme or TRACKED}).settings
    pilots = pilots.astype(np.complex64)[None, None]
    return Heard(settings.scheme, settings.radio, Clock(1, 0, 0, 1), 0, 0, 1, pilots, np.ones((1, 5)), None, False)


def test_precode_gets_the_weights_at_the_first_sample_after_the_pilots_that_it_was_handed():
    """Pilots that fall by 0.05 rad a sample show a carrier that rises so fast: by 0.4 rad over eight of them."""
    given = []

    class Watching(CophasingTransmitter):
        def precode(self, waveform, weights):
            given.append(weights)
            return super().precode(waveform, weights)

    burst = Watching().transmit(one_sensor(100 * np.exp(-0.05j * np.arange(8))))
    np.testing.assert_allclose(given, [[[np.exp(-0.4j)]]], atol=1e-4)
    np.testing.assert_allclose(burst.samples, [np.exp(-0.05j * np.arange(8, 13))], atol=1e-4)


def test_the_stage_adds_its_frequency_to_the_transmitters_and_starts_anew_after_a_pause():
    frame = Frame(samples_up=5, pilots=np.ones(16))
    sync = Sync()
    for step, tracks in ((0.05, True), (0.05, False), (0.0502, True)):
        heard = as_group(one_sensor(np.exp(-1j * step * np.arange(16))))
        correction = sync.correct(heard, frame, [], tracks=tracks)
        sync.correct(heard, frame, [], tracks=tracks)
    burst = correction.applied(Burst(np.ones((1, 5), np.complex64), frequency=np.array([0.25])), slice(1), frame)
    np.testing.assert_allclose(burst.frequency, 0.25 - 0.0502 / (2 * np.pi), atol=1e-6)


def test_a_precode_with_one_row_for_all_blocks_is_tracked_and_one_with_too_few_is_named():
    class OneRow(HandingOn):
        def precode(self, waveform, weights):
            return Burst(np.ones(waveform.shape[1]), np.ones((1, 1)))

    class TwoRows(HandingOn):
        def precode(self, waveform, weights):
            return Burst(waveform[:2], weights)

    assert cophase.simulate(LINK, own(OneRow))["ok"]
    assert "a row of samples for each of 16 blocks" in cophase.simulate(LINK, own(TwoRows))["failures"][0]


def test_pilots_that_are_no_tone_cannot_be_tracked():
    class Chirped(Cophasing):
        def frame(self):
            return replace(super().frame(), pilots=np.exp(1j * np.pi * np.arange(16) ** 2 / 16))

    for transmitter in (Leaving, CophasingTransmitter):
        assert "needs a steady tone" in cophase.simulate(LINK, own(transmitter, Chirped))["failures"][0]
    assert cophase.simulate(LINK, own(Conjugating, Chirped))["ok"]


def test_pilots_that_stop_being_a_tone_in_a_run_cannot_be_tracked():
    class ChirpedIfLong(Cophasing):
        def frame(self):
            if self.pilot_symbols < 32:
                return super().frame()
            return replace(super().frame(), pilots=np.exp(1j * np.pi * np.arange(32) ** 2 / 32))

    events = [{"at_round": 2, "command": "set", "values": {"scheme.pilot_symbols": 32}}]
    summary = cophase.simulate(LINK | {"events": events}, own(CophasingTransmitter, ChirpedIfLong))
    assert summary["rounds"] == 2
    assert "needs a steady tone" in summary["failures"][0]


def test_only_the_tone_is_tracked_whoever_tracks():
    class Toned(Cophasing):
        def frame(self):
            pilots = np.concatenate([np.ones(16), (-1) ** np.arange(48)])
            return replace(super().frame(), pilots=pilots, tone_samples=16)

    def despread(heard):
        return np.exp(-1j * np.angle(heard.pilots @ heard.scheme.frame().pilots))

    class Chain(CophasingTransmitter, precoder=despread):
        pass

    class OneSensor(HandingOn, precoder=despread):
        pass

    chain, alone = (cophase.simulate(LINK, own(each, Toned))["metrics"][EFFICIENCY] for each in (Chain, OneSensor))
    assert 0.8 < alone["value"] == pytest.approx(chain["value"], abs=1e-5)


def test_ofdm_tracks_aligned_oscillators_without_a_loop():
    link = {"sensors": 4, "rounds": 4, "blocks_per_round": 64, "scheme": {"kind": "ofdm", "cophased": True}}
    steady = cophase.simulate(link)["metrics"][EFFICIENCY]["value"]
    offset = {"channel.cfo_ppm": 1}
    tracked = cophase.simulate(link, offset | {"scheme.cfo_tracking": True})["metrics"][EFFICIENCY]["value"]
    assert cophase.simulate(link, offset)["metrics"][EFFICIENCY]["value"] < 0.5
    assert 0.93 * steady < tracked < 1.01 * steady
