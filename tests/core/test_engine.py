"""The in-process engine's short cut must change no bit."""

import numpy as np
import pytest

import cophase
from channel_server.sources import Sources
from cophase import engine

FAULTS = [
    {"at_round": 1, "command": "fault", "sensors": [sensor], "fault": fault}
    for sensor, fault in enumerate(["invert", "stuck_phase", "random_phase"])
]


@pytest.mark.parametrize(
    "values",
    [
        {"scheme.constellation": "bpsk", "scheme.data_symbols": 5, "blocks_per_round": 1},
        {"scheme.constellation": [1, 2, -1.5], "channel.interferer": "tone", "channel.fading": "rician"},
        {"scheme.constellation": "8psk", "channel.calibration_error_deg": 9, "channel.gain_db": [0, -7]},
        {"scheme.constellation": "1024qam", "scheme.data_symbols": 2051, "blocks_per_round": 33},
        {},
    ],
)
def test_sending_each_label_once_equals_sending_every_symbol(values, monkeypatch):
    scenario = cophase.load_scenario({"rounds": 2, "sensors": 5, "events": FAULTS}, values)

    def play(by_label):
        def choose(air):
            assert usual(air)
            return by_label

        monkeypatch.setattr(engine, "_plays_by_label", choose)
        return list(engine.scripted_rounds(scenario, Sources(scenario.inputs)))

    usual = engine._plays_by_label
    for short, full in zip(play(True), play(False), strict=True):
        assert np.array_equal(short.samples, full.samples)
        assert np.array_equal(short.truth.gain, full.truth.gain)
        assert short.truth.energy == pytest.approx(full.truth.energy, rel=1e-12)
