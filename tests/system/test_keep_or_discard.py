"""The worked plug-in with a feedback loop of its own, examples/keep_or_discard."""

import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import cophase
from cophase.plugin import register_scheme
from cophase_core import registry

from support.bus_network import BusNetwork
from support.processes import command

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "examples/keep_or_discard"
SCENARIO = EXAMPLE / "keep_or_discard.yaml"
SHORT = {"sensors": 4, "rounds": 30, "channel.data_snr_db": -8, "expect": []}
"""With errors enough that one wrong bit of feedback changes the digest."""


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    monkeypatch.syspath_prepend(EXAMPLE)
    scheme, transmitter, receiver = (
        import_module(f"cophase_keep_or_discard.{name}") for name in ("scheme", "transmitter", "receiver")
    )
    register_scheme(
        "keep_or_discard", scheme.KeepOrDiscard, transmitter.KeepOrDiscardTransmitter, receiver.KeepOrDiscardReceiver
    )


def efficiencies(values, *stretches):
    expect = [{"metric": "beamforming_efficiency", "above": 0, "from_round": a, "to_round": b} for a, b in stretches]
    return [verdict["value"] for verdict in cophase.simulate(SCENARIO, values | {"expect": expect})["expectations"]]


def test_it_installs_and_run_matches_simulate_under_loss_delay_a_kill_and_a_join(tmp_path):
    install = ["install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    subprocess.run([sys.executable, "-m", "pip", *install, EXAMPLE], check=True)
    installed = {"env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}, "cwd": tmp_path}
    events = [{"at_round": 10, "command": "kill", "sensors": [1]}, {"at_round": 20, "command": "start"}]
    values = SHORT | {"events": events, "channel.feedback_loss": 0.2, "channel.feedback_delay_rounds": 2}
    options = [word for key, value in values.items() for word in ("--set", f"{key}={json.dumps(value)}")]
    simulated, real = (
        json.loads(command(engine, SCENARIO, *options, "--json", **installed).stdout) for engine in ("simulate", "run")
    )
    assert (real["digest"], real["metrics"]) == (simulated["digest"], simulated["metrics"])
    assert [segment["active"] for segment in real["segments"]] == [4, 3, 4]


def test_its_scenario_climbs_from_random_phases_to_most_of_the_gain(registered):
    """An independent prototype reached 0.89. Random trials keep it under the 0.995 of perfect oscillators."""
    first, last = efficiencies({}, (0, 4), (250, 299))
    assert first < 0.5
    assert 0.75 < last < 0.98


def test_it_climbs_again_after_kills_and_joins_with_late_and_lost_feedback(registered):
    """Four sensors at random phases have about 0.3. A center that never forgot its record would stop the climb."""
    events = [
        {"at_round": 60, "command": "kill", "sensors": [0, 1, 2, 3]},
        {"at_round": 61, "command": "start", "count": 2},
    ]
    values = {"sensors": 6, "rounds": 200, "blocks_per_round": 4, "events": events}
    values |= {"channel.feedback_loss": 0.2, "channel.feedback_delay_rounds": 3}
    (last,) = efficiencies(values, (170, 199))
    assert last > 0.8


def test_a_restarted_center_remembers_the_strengths_to_beat(registered, tmp_path):
    scenario = cophase.load_scenario(SCENARIO, SHORT | {"rounds": None, "rounds_per_s": 20})
    network = BusNetwork(scenario, tmp_path)
    for _ in range(3):
        network.advance(5)
        network.kill_center()
        network.waiting_for("the fusion center")
        network.start_center()
    network.advance(5)
    summary = network.stop()
    simulated = cophase.simulate(scenario, {"rounds": summary["rounds"]})
    assert (summary["digest"], summary["metrics"]) == (simulated["digest"], simulated["metrics"])
