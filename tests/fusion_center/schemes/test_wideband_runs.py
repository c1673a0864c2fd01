"""OFDM and Reed-Solomon as parts of the emulator: files, lost sensors, the dashboard and the air."""

import json
from pathlib import Path

import numpy as np
import pytest

import cophase
import cophase_channel
from cophase.runs.engine import scripted_rounds
from cophase_channel.sources import Sources
from cophase_core import registry
from cophase_fusion.pipeline import ReceiverPipeline

from support.processes import command, logged

KINDS = ["ofdm", "reed_solomon"]

ADAPTIVE = {
    "sensors": 4,
    "blocks_per_round": 64,
    "scheme": {"kind": "reed_solomon", "k": 11},
    "channel": {"data_snr_db": 12},
    "events": [
        {"at_round": 4, "command": "set", "values": {"scheme.k": 5}},
        {"at_round": 6, "command": "kill", "sensors": [3]},
        {"at_round": 8, "command": "set", "values": {"scheme.k": 9}},
    ],
}


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "sent.bin"
    path.write_bytes(np.random.default_rng(5).bytes(3000))
    return path


def view(scenario):
    loaded, detector = cophase.load_scenario(scenario, {"blocks_per_round": 16}), ReceiverPipeline()
    outcome = detector.detect(next(scripted_rounds(loaded, Sources(loaded.inputs))))
    shown = detector.receiver.view(outcome.signal, outcome.decisions, outcome.reception.truth)
    return {panel["title"]: panel for panel in json.loads(json.dumps(shown, allow_nan=False))}


@pytest.mark.slow
def test_a_file_arrives_whole_while_the_code_rate_changes_twice(file, tmp_path):
    scenario, out = tmp_path / "adaptive.yaml", tmp_path / "run"
    scenario.write_text(json.dumps(ADAPTIVE))
    summary = json.loads(command("run", scenario, "--payload", file, "--out", out, "--json").stdout)
    assert (out / "received/sent.bin").read_bytes() == file.read_bytes()
    followed = [line["learnt"]["identified_k"] for line in logged(out)]
    assert followed[:12] == [11] * 4 + [5] * 4 + [9] * 4
    assert summary["digest"] == cophase.simulate(ADAPTIVE, payload=file)["digest"]


@pytest.mark.slow
def test_a_round_taken_for_a_shorter_code_costs_only_itself(file, tmp_path):
    """With one word a round, each message that ends in a zero makes a round of the wrong length."""
    file.write_bytes(file.read_bytes()[:400])
    values = {"blocks_per_round": 1, "scheme.candidates": [10, 11], "events": []}
    summary = cophase.simulate(ADAPTIVE, values, payload=file, out=tmp_path / "run")
    assert {line["learnt"]["identified_k"] for line in logged(tmp_path / "run")} == {10, 11}
    assert summary["payload"]["delivered"]


@pytest.mark.parametrize("cophased", [False, True])
def test_ofdm_carries_a_file_past_the_loss_of_sensors(cophased, file, tmp_path):
    scenario = {
        "sensors": 6,
        "blocks_per_round": 2,
        "scheme": {"kind": "ofdm", "cophased": cophased, "symbols_per_block": 2},
        "channel": {"data_snr_db": 18, "taps": 6},
        "events": [{"at_round": 3, "command": "kill", "sensors": [0, 4]}],
    }
    summary = cophase.simulate(scenario, payload=file, out=tmp_path / "run")
    assert [segment["active"] for segment in summary["segments"]] == [6, 4]
    assert (tmp_path / "run/received/sent.bin").read_bytes() == file.read_bytes()


@pytest.mark.parametrize("snr_db", [-150, 150])
@pytest.mark.parametrize(
    "scheme",
    [
        {"kind": "ofdm", "detector": "jb"},
        {"kind": "ofdm", "detector": "genie", "subcarriers": 4096, "cophased": True},
        {"kind": "ofdm", "subcarriers": 8, "pilots": 4, "cyclic_prefix": 0},
        {"kind": "reed_solomon", "n": 31},
        {"kind": "reed_solomon", "rule": "llr", "candidates": [14]},
    ],
)
@pytest.mark.filterwarnings("error")
def test_extreme_settings_stay_finite(scheme, snr_db):
    assert len(view({"sensors": 2, "scheme": scheme, "channel": {"data_snr_db": snr_db}})) >= 2


def test_the_ofdm_view_shows_the_response_and_the_pilots():
    shown = view({"sensors": 1, "scheme": {"kind": "ofdm"}, "channel": {"data_snr_db": 30, "fading": "none"}})
    response, position = shown["Channel response"], shown["Pilot position"]
    assert response["series"]["estimate"] == pytest.approx([30] * 512, abs=0.5)
    (comb,) = position["marks"]["sent"]
    assert position["marks"]["found"] == [comb] == [np.argmax(position["series"]["centroid"])]
    assert response["marks"]["pilots found"] == list(range(comb, 512, 16))


def test_the_coding_view_shows_the_identified_code():
    shown = view({"scheme": {"kind": "reed_solomon", "k": 5}, "channel": {"data_snr_db": 20}})
    bars = shown["Identified code (share of words)"]
    assert bars["labels"] == ["RS(15, 5)", "RS(15, 7)", "RS(15, 9)", "RS(15, 11)", "unknown"]
    assert bars["series"] == {"identified": [1, 0, 0, 0, 0], "sent": [1, 0, 0, 0, 0]}


@pytest.mark.parametrize("kind", KINDS)
def test_the_channel_server_does_not_know_the_scheme(kind, monkeypatch):
    """It imports nothing of the scheme, and under another name the scheme makes the same decisions."""
    for path in Path(cophase_channel.__file__).parent.rglob("*.py"):
        assert f"schemes.{kind}" not in path.read_text()
    for group in ("schemes", "transmitters", "receivers"):
        monkeypatch.setitem(registry.registered, (group, "renamed"), registry.load(group, kind))
    channel = {"data_snr_db": 5, "taps": 3, "cfo_ppm": 0.01}
    scenario = {"sensors": 3, "rounds": 2, "blocks_per_round": 8, "channel": channel}
    digests = {
        cophase.simulate(scenario | {"scheme": {"kind": name, "cophased": True}})["digest"]
        for name in (kind, "renamed")
    }
    assert len(digests) == 1
