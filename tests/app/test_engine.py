"""The engine's savings change nothing but rounding, whatever the sensors' faults."""

import pickle

import cloudpickle
import numpy as np
import pytest

import cophase
from cophase.runs import engine
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources

EVENTS = [
    {"at_round": 1, "command": "fault", "sensors": [0], "fault": "invert"},
    {"at_round": 1, "command": "fault", "sensors": [3, 4], "fault": "random_phase"},
    {"at_round": 1, "command": "fault", "sensors": [5], "fault": "stuck_phase"},
    {"at_round": 2, "command": "fault", "sensors": [7], "fault": "drop", "probability": 1},
    {"at_round": 2, "command": "mute", "sensors": [1]},
    {"at_round": 2, "command": "set", "sensors": [2], "values": {"channel.pilot_snr_db": 0}},
    {"at_round": 3, "command": "set", "values": {"scheme.constellation": "ook"}},
]


@pytest.mark.parametrize(
    "values",
    [
        {"scheme.constellation": "bpsk", "scheme.data_symbols": 5, "blocks_per_round": 1},
        {"scheme.constellation": [1, 2, -1.5], "channel.interferer": "tone", "channel.fading": "rician"},
        {"scheme.constellation": "8psk", "channel.calibration_error_deg": 9, "channel.gain_db": [0, -7]},
        {"scheme.constellation": "1024qam", "scheme.data_symbols": 2051, "blocks_per_round": 33},
        {"sensors": 40, "scheme.pilot_symbols": 19, "scheme.data_symbols": 33, "blocks_per_round": 257},
        {"scheme.pilot_symbols": 8, "scheme.cfo_tracking": True, "channel.cfo_ppm": 1, "blocks_per_round": 9},
        {},
    ],
)
def test_summing_gains_equals_sending_every_sample(values, monkeypatch):
    scenario = cophase.load_scenario({"rounds": 4, "sensors": 9, "events": EVENTS}, values)

    def play():
        return list(engine.scripted_rounds(scenario, Sources(scenario.inputs)))

    summed = play()
    monkeypatch.delattr("cophase_channel.air.uplink.GainSum")
    monkeypatch.setattr("cophase_channel.air.uplink.sums_gains", lambda *_: False)
    for short, full in zip(summed, play(), strict=True):
        assert np.abs(short.samples - full.samples).max() < 1e-6 * np.abs(full.samples).max()
        assert short.truth.gain == pytest.approx(full.truth.gain, abs=1e-6 * float(np.abs(full.truth.gain).max()))
        assert short.truth.phasors == pytest.approx(full.truth.phasors, rel=1e-6)
        assert short.truth.energy == pytest.approx(full.truth.energy, rel=1e-6)


def test_a_pickled_engine_leaves_its_last_round_behind_and_plays_on_the_same():
    scheme = {"kind": "sensing", "detector": "jb", "reporting": "slots", "pilot_symbols": 4, "cfo_tracking": True}
    scenario = cophase.load_scenario({"sensors": 3, "rounds": 2, "blocks_per_round": 64, "scheme": scheme})
    sources = Sources(scenario.inputs)
    first, second = RoundScheduler.at_start(scenario, sources).plans()
    original = engine.Engine(sources)
    original.play(first, first.senders)
    stored = cloudpickle.dumps(original)
    assert b"cophase_channel.air" not in stored
    expected = original.play(second, second.senders)
    np.testing.assert_array_equal(pickle.loads(stored).play(second, second.senders).samples, expected.samples)
