"""What a run reports and keeps, on the in-process engine."""

import json
import random

import pytest

import cophase
from cophase.scenario.reading import bundled
from cophase_core import limits

from support.processes import LIGHT, logged

SHORT = LIGHT | {"rounds": 20}


def with_event(**event):
    return cophase.simulate(SHORT, {"blocks_per_round": 64, "events": [{"at_round": 10, **event}]})


def test_the_seed_alone_decides_the_digest():
    digests = [cophase.simulate(SHORT, {"seed": seed})["digest"] for seed in (1, 1, 2)]
    assert digests[0] == digests[1] != digests[2]


def test_a_sensors_channel_does_not_depend_on_who_else_is_alive():
    killed = {"sensors": 6, "events": [{"at_round": 0, "command": "kill", "sensors": [4, 5]}]}
    assert cophase.simulate(SHORT, killed)["digest"] == cophase.simulate(SHORT)["digest"]


@pytest.mark.parametrize("fault", ["stuck_phase", "random_phase", "invert"])
def test_a_faulty_sensor_does_more_harm_than_a_muted_one_and_theory_is_withheld(fault):
    healthy, faulty = with_event(command="fault", fault=fault, sensors=[0])["segments"]
    muted = with_event(command="mute", sensors=[0])["segments"][1]
    ser = [segment["metrics"]["ser"] for segment in (healthy, muted, faulty)]
    assert ser[0]["high"] < ser[1]["low"] < ser[1]["high"] < ser[2]["low"]
    assert healthy["theory"]
    assert not faulty["theory"]


def test_a_sensor_started_in_place_of_a_muted_one_transmits():
    events = [
        {"at_round": 1, "command": "mute", "sensors": [0, 1]},
        {"at_round": 2, "command": "kill", "sensors": [0]},
        {"at_round": 3, "command": "start"},
    ]
    segments = cophase.simulate(LIGHT, {"sensors": 4, "rounds": 5, "events": events})["segments"]
    assert [segment["active"] for segment in segments] == [4, 2, 3]


def test_expectations_are_judged_over_their_own_rounds():
    events = [{"at_round": 10, "command": "set", "values": {"channel.data_snr_db": -30}}]
    bounds = [{"to_round": 9}, {"from_round": 10}, {"from_round": 50}]
    expect = [{"metric": "ser", "below": 0.3, **bound} for bound in bounds]
    summary = cophase.simulate(SHORT, {"events": events, "expect": expect})
    assert [verdict["met"] for verdict in summary["expectations"]] == [True, False, False]
    assert not summary["ok"]


def test_a_run_reads_as_a_table_that_adds_up_to_its_summary(tmp_path):
    events = [{"at_round": 5, "command": "set", "values": {"channel.data_snr_db": -9}}]
    summary = cophase.simulate(SHORT, {"events": events}, out=tmp_path)
    rows = cophase.read_run(tmp_path)
    assert [row["channel.data_snr_db"] for row in rows] == [-5] * 5 + [-9] * 15
    assert sum(row["ser_errors"] for row in rows) == summary["metrics"]["ser"]["errors"]


def test_a_replay_finds_a_log_that_was_changed(tmp_path):
    cophase.simulate(SHORT, out=tmp_path)
    lines = logged(tmp_path)
    lines[7]["absent"] = [2]
    (tmp_path / "rounds.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert cophase.replay(tmp_path)["failures"] == ["the replay differs from the log from round 7 on"]


@pytest.mark.parametrize("content", [b"", b"x", bytes(5000), random.Random(1).randbytes(20_000)], ids=len)
@pytest.mark.parametrize("constellation", ["16qam", "8psk", [[1, 0], [-1, 1], [-1, -1]]], ids=str)
def test_any_file_arrives_whole(content, constellation, tmp_path):
    (tmp_path / "file").write_bytes(content)
    summary = cophase.simulate({"scheme": {"constellation": constellation}}, payload=tmp_path / "file", out=tmp_path)
    assert (tmp_path / "received/file").read_bytes() == content
    assert summary["payload"]["delivered"]


def test_a_hopeless_link_fails_and_writes_no_file(tmp_path):
    (tmp_path / "file").write_bytes(bytes(5000))
    summary = cophase.simulate({"channel": {"data_snr_db": -20}}, payload=tmp_path / "file", out=tmp_path)
    assert "raise channel.data_snr_db" in summary["failures"][0]
    assert not (tmp_path / "received").exists()


def test_a_payload_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.PAYLOAD_BYTES + 1)
    with pytest.raises(cophase.BadInput, match="the limit is 67,108,864"):
        cophase.simulate({}, payload=tmp_path / "huge")


@pytest.mark.parametrize("name", sorted(bundled().keys() - {"live", "radios", "thermometers"}))
def test_a_bundled_scenario_meets_its_own_expectations(name):
    assert cophase.simulate(name)["failures"] == []
