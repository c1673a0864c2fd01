"""The beamforming efficiency of sensors that each send their own data."""

import numpy as np
import pytest

import cophase
from cophase import plugin

pytestmark = pytest.mark.usefixtures("own_registry")

EFFICIENCY = "beamforming_efficiency"
SAMPLES = 40
QUIET = {"pilot_snr_db": 100}


def scenario(channel=QUIET, *, sensors=10, step_rad=0.0, step_cycles=0.0, has_weights=True, **frame):
    """Sensor k co-phases, and then errs by k·step_rad, and by k·step_cycles more in each sample."""

    class Own(plugin.Scheme):
        kind: str = "own"

        def frame(self):
            return plugin.Frame(samples_up=SAMPLES, pilots=np.ones(1), **frame)

    class OwnTransmitter(plugin.Transmitter):
        def transmit(self, heard):
            values = heard.clock.rng("data", heard.sensor).standard_normal((heard.clock.blocks, SAMPLES))
            weights = np.exp(1j * (heard.sensor * step_rad - np.angle(heard.pilots[:, 0])))
            cycles = np.full(heard.clock.blocks, heard.sensor * step_cycles)
            samples = values * weights * np.exp(2j * np.pi * cycles[:, None] * np.arange(SAMPLES))
            return plugin.Burst(samples, weights if has_weights else None, cycles if step_cycles else None)

    class OwnReceiver(plugin.Receiver):
        def receive(self, signal):
            return plugin.Decisions((signal.samples[:, 0].real > 0).astype(int))

        def score(self, signal, decisions, truth):
            return {}

    plugin.register_scheme("own", Own, OwnTransmitter, OwnReceiver)
    return {"sensors": sensors, "rounds": 2, "blocks_per_round": 200, "scheme": {"kind": "own"}, "channel": channel}


def efficiency(data):
    return cophase.simulate(data)["metrics"][EFFICIENCY]["value"]


@pytest.mark.parametrize("channel", [{}, {"gain_db": [0, -6]}, {"cfo_ppm": 1e-6}, {"pa_backoff_db": 3}])
@pytest.mark.parametrize("frame", [{}, {"message_symbols": 10 * SAMPLES, "own_data": True}])
def test_perfect_phases_give_one(frame, channel):
    assert efficiency(scenario(QUIET | channel, **frame)) == pytest.approx(1, abs=1e-5)


def test_two_sensors_that_are_out_of_phase_give_the_squared_cosine_of_half_the_angle():
    found = efficiency(scenario(QUIET | {"fading": "none"}, sensors=2, step_rad=1.0))
    assert found == pytest.approx(np.cos(0.5) ** 2, abs=1e-5)


def test_weights_that_turn_apart_count_in_every_sample():
    found = efficiency(scenario(QUIET | {"fading": "none"}, sensors=2, step_cycles=0.01))
    assert found == pytest.approx(np.mean(np.cos(np.pi * 0.01 * np.arange(SAMPLES)) ** 2), abs=1e-5)


def test_offsets_cost_what_they_cost_a_common_message_of_constant_size():
    data = scenario(QUIET | {"cfo_ppm": 2})
    common = efficiency(data | {"scheme": {"constellation": "qpsk", "data_symbols": SAMPLES}})
    assert 0.2 < common < 0.9
    assert efficiency(data) == pytest.approx(common, abs=1e-4)


def test_own_data_without_weights_has_no_efficiency():
    assert cophase.simulate(scenario(has_weights=False))["metrics"] == {}


def test_a_frame_may_ask_for_the_samples_to_count():
    # Two normal values of equal gain: E(x + y)² / E(|x| + |y|)² = 2 / (2 + 4/π).
    found = efficiency(scenario(QUIET | {"fading": "none"}, sensors=2, own_data=False))
    assert found == pytest.approx(2 / (2 + 4 / np.pi), abs=0.02)


@pytest.mark.slow
def test_the_engines_agree(tmp_path):
    data = scenario({"cfo_ppm": 2}, sensors=3, step_cycles=0.001)
    assert cophase.run(data, out=tmp_path / "run")["metrics"] == cophase.simulate(data)["metrics"]
