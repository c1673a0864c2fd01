"""Each sensor's lock and phasor, as they are measured from its samples."""

from dataclasses import replace

import numpy as np
import pytest

import cophase
from cophase.plugin import Burst, Cophasing, CophasingReceiver, CophasingTransmitter, Transmitter, register_scheme
from cophase.runs.engine import scripted_rounds
from cophase_channel.sources import Sources

from support.locks import watched  # noqa: F401

pytestmark = pytest.mark.usefixtures("watched")
CLEAN = {"pilot_snr_db": 60}
OVER_THE_AIR = {"kind": "sensing", "reporting": "over_the_air"}


def truth_of(scheme, channel=CLEAN, events=(), blocks=20):
    data = {"sensors": 3, "rounds": 1, "blocks_per_round": blocks, "scheme": scheme, "channel": channel}
    scenario = cophase.load_scenario(data | {"events": [{"at_round": 0, **event} for event in events]})
    (reception,) = scripted_rounds(scenario, Sources(scenario.inputs))
    return reception.truth


@pytest.mark.parametrize(
    ("scheme", "inverted"),
    [
        ({"constellation": "bpsk"}, -1),
        ({"constellation": "qpsk"}, -1),
        # Inverting the labels takes the levels -3, -1, 1, 3 to 1, 3, -3, -1: Σ ab / Σ|a||b| over the 16 points.
        ({"constellation": "16qam"}, -6 / 8),
        ({"kind": "reed_solomon"}, None),
        (OVER_THE_AIR, -1),
        ({"kind": "sensing", "reporting": "slots"}, -1),
        ({"kind": "aircomp", "power_control": "phase"}, None),
    ],
)
def test_a_sound_sensor_is_locked_and_an_inverted_one_is_not(scheme, inverted):
    lock = truth_of(scheme, events=[{"command": "fault", "fault": "invert", "sensors": [1]}]).coherence
    assert lock[[0, 2]] == pytest.approx([1, 1], abs=0.001)
    assert lock[1].real < 0.5
    if inverted:
        assert lock[1] == pytest.approx(inverted, abs=0.03)


def test_a_sensor_with_settings_of_its_own_is_measured_by_them():
    change = {"command": "set", "sensors": [1], "values": {"scheme.false_alarm": 0.9}}
    scheme = OVER_THE_AIR | {"detector": "energy"}
    assert truth_of(scheme, events=[change]).coherence == pytest.approx([1, 1, 1], abs=0.001)


@pytest.mark.parametrize("scheme", [{}, {"kind": "ofdm", "cophased": True}])
@pytest.mark.parametrize("timing_offset", [0.5, 1, 2])
def test_a_late_sensor_is_in_phase_all_the_same(scheme, timing_offset):
    assert truth_of(scheme, CLEAN | {"timing_offset": timing_offset}).coherence == pytest.approx([1] * 3, abs=0.001)


def test_echoes_are_no_error_of_phase():
    assert truth_of({}, CLEAN | {"taps": 12}).coherence.real == pytest.approx([1] * 3, abs=0.001)


def test_a_sensor_with_nothing_to_say_has_the_lock_of_its_weights(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c\n" + "1,,3\n" * 20 + "1,2,3\n")
    truth = truth_of(OVER_THE_AIR | {"readings": {"path": str(tmp_path / "t.csv"), "thresholds": 2}})
    assert truth.coherence == pytest.approx([1] * 3, abs=0.001)
    assert truth.measured_phasors == pytest.approx(truth.phasors, rel=1e-4)


def test_cophased_subcarriers_are_locked_though_their_mean_weight_is_small():
    # Rayleigh gains on the subcarriers leave a correlation of √π/2, and a mean cosine a little above that.
    lock = truth_of({"kind": "ofdm", "cophased": True}, CLEAN | {"taps": 8}).coherence
    assert (lock.real > np.sqrt(np.pi) / 2).all()
    assert (lock.real < 0.99).all()
    assert np.abs(lock.imag).max() < 0.02


@pytest.mark.parametrize("channel", [{}, {"pa_backoff_db": 60}])
def test_a_frequency_offset_shortens_the_coherence_as_the_dirichlet_kernel_does(channel):
    scheme = {"constellation": "qpsk", "data_symbols": 100, "receiver": "genie"}
    truth = truth_of(scheme, CLEAN | channel | {"cfo_ppm": 2}, blocks=1)
    steps = []
    for sensor in range(3):
        others = {"command": "mute", "sensors": [other for other in range(3) if other != sensor]}
        alone = truth_of(scheme, CLEAN | channel | {"cfo_ppm": 2}, [others], blocks=1).gain_by_sample[0, 0, 0]
        steps.append(np.angle(alone[1] / alone[0]))
    kernel = np.exp(1j * np.outer(steps, np.arange(100))).mean(axis=1)
    assert np.abs(kernel).min() < 0.8
    assert truth.measured_phasors == pytest.approx(truth.phasors * kernel / np.abs(kernel), abs=0.002)
    assert truth.coherence == pytest.approx(np.exp(1j * np.angle(truth.phasors)) * kernel, abs=0.002)


def test_the_lock_is_of_the_latest_blocks_and_the_phasor_of_the_first():
    class Tiring(CophasingTransmitter):
        def transmit(self, heard):
            burst = super().transmit(heard)
            signs = np.where(np.arange(20) < 4, 1, -1).astype(np.complex64)
            return replace(burst, samples=burst.samples * signs[:, None])

    register_scheme("tiring", Cophasing, Tiring, CophasingReceiver)
    truth = truth_of({"kind": "tiring"})
    assert truth.coherence == pytest.approx([-1] * 3, abs=0.001)
    assert truth.measured_phasors == pytest.approx(truth.phasors, rel=1e-4)


def test_a_plugin_that_shows_no_waveform_is_taken_at_its_word():
    class Secretive(Transmitter):
        tracks_frequency = False

        def transmit(self, heard):
            weights = 1j * np.exp(-1j * np.angle(heard.pilots.sum(axis=-1)))
            return Burst(weights * np.exp(1j * np.arange(heard.scheme.data_symbols)), weights)

    register_scheme("secretive", Cophasing, Secretive, CophasingReceiver)
    assert truth_of({"kind": "secretive"}).coherence == pytest.approx([1j] * 3, abs=0.01)


@pytest.mark.parametrize("scheme", [{"kind": "zero_feedback"}, {"kind": "sensing"}])
def test_there_is_no_lock_without_pilots_or_without_a_radio(scheme):
    assert truth_of(scheme, {}).coherence is None
