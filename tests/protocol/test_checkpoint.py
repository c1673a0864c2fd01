"""The checkpoint model against what release 0.1.0 stored."""

import json
from pathlib import Path

from cophase_core.protocol.checkpoint import Checkpoint

from support.bus_network import BusNetwork
from support.processes import LIGHT
from support.scripts import HELD

STATES = sorted((Path(__file__).parents[1] / "released/0.1.0/unfinished").glob("*/state/*.json"))


def stored(file):
    return json.loads(file.read_text())["server"]


def test_it_reads_what_the_release_stored_and_writes_the_same():
    assert len(STATES) == 7
    for file in STATES:
        checkpoint = Checkpoint.model_validate(stored(file))
        assert checkpoint.scheduler.round == json.loads(file.read_text())["round"] + 1
        assert checkpoint.data() == json.loads(checkpoint.encode()) == stored(file)


def test_a_run_stores_its_faults_and_commands_under_the_keys_of_the_release(tmp_path):
    network = BusNetwork(LIGHT | HELD, tmp_path)
    network.paused_at(0)
    network.send("mute", sensors=[1], id="a")
    network.send("fault", sensors=[2], fault="invert", id="b")
    network.send("unmute", sensors=[1], at_round=9, id="c")
    network.send("step", id="d")
    network.paused_at(1)
    network.stop()
    state = stored(tmp_path / "state/0.json")
    assert len(set(state["control"].pop("digests"))) == 4
    assert state == {
        "director": {
            "round": 1,
            "first_block": 8,
            "payload_offset": 0,
            "muted": [1],
            "faults": {"2": {"fault": "invert", "delay_s": 0.5, "probability": 1}},
            "pause_at": 1,
        },
        "control": {
            "accepted": 4,
            "commands": [{"command": "unmute", "at_round": 9, "id": "c", "sensors": [1]}],
            "replies": [{"id": id, "ok": True, "round": round} for id, round in zip("dcba", (0, 9, 0, 0), strict=True)],
        },
        "sensors": 4,
    }
