"""Sensors that are not cophase's own: how they are marked, stored, given faults and slots, and told of mistakes."""

import json

import msgpack
import numpy as np
import pytest

import cophase
from cophase_core.errors import BadInput
from cophase_core.text import describe

from support.bus_network import TOPICS
from support.firmware import QPSK, Firmware, from_wire, pack, to_wire, with_firmware
from support.processes import logged

ENDLESS = {
    "sensors": 3,
    "blocks_per_round": 8,
    "rounds_per_s": 20,
    "scheme": {"constellation": "qpsk", "data_symbols": 40},
    "channel": {"data_snr_db": -3},
}
SHORT = ENDLESS | {"rounds": 8}
FIRST_IS_MUTE = {"at_round": 0, "command": "mute", "sensors": [0]}
"""So that no sensor's rank is its index."""
VOTES = ENDLESS | {"scheme": {"kind": "sensing", "reporting": "slots"}}


def stored_answers(run):
    with (run / "foreign.msgpack").open("rb") as file:
        return list(msgpack.Unpacker(file))


def fault(kind, at_round=3, sensors=(1,), **keys):
    return {"at_round": at_round, "command": "fault", "sensors": list(sensors), "fault": kind, **keys}


def test_a_foreign_sensor_is_marked_in_the_status_the_events_and_the_summary(tmp_path):
    network = with_firmware(ENDLESS, tmp_path, Firmware(amplitude=0.5))
    status = network.advance()
    summary = network.stop()
    assert status["foreign"] == [1]
    assert {node["sensors"][0]: node["foreign"] for node in status["nodes"]} == {0: False, 1: True, 2: False}
    assert [event["sensors"] for event in summary["events"] if event.get("foreign")] == [[1]]
    assert [segment["foreign"] for segment in summary["segments"]] == [[1]]
    assert any("sensor 1 is foreign" in note for note in summary["notes"])


def test_a_node_of_another_release_is_foreign(tmp_path):
    network = with_firmware(ENDLESS, tmp_path, Firmware(cophase="0.0.1"))
    assert network.advance()["foreign"] == [1]


@pytest.mark.parametrize("place", [0, 1, 2])
def test_the_replay_sends_what_the_foreign_sensor_sent(tmp_path, place):
    summary = with_firmware(SHORT, tmp_path, Firmware(amplitude=0.5), place).finish()
    assert summary["digest"] != cophase.simulate(SHORT)["digest"]
    assert cophase.replay(tmp_path)["match"] == "identical"
    answers = stored_answers(tmp_path)
    assert [(answer["round"], answer["sensors"]) for answer in answers] == [(round, [place]) for round in range(8)]
    assert np.abs(from_wire(answers[5]["samples"])) == pytest.approx(0.5)


def test_the_stored_answers_outlast_a_restart_of_the_center_and_of_the_server(tmp_path):
    network = with_firmware(ENDLESS, tmp_path, Firmware(amplitude=0.5))
    network.advance()
    network.kill_center()
    with (tmp_path / "foreign.msgpack").open("ab") as file:
        file.write(b"half a round")
    network.start_center()
    network.advance()
    network.bus.kill(network.server)
    network.start_server()
    network.advance(sensors=3)
    summary = network.stop()
    assert len(stored_answers(tmp_path)) == summary["rounds"]
    assert all(event.get("foreign", False) == (1 in event["sensors"]) for event in joins(summary))


def joins(summary):
    return [event for event in summary["events"] if event["event"] == "join"]


def test_past_the_limit_the_replay_stops_and_says_why(tmp_path):
    shorter = {"at_round": 5, "command": "set", "values": {"scheme.data_symbols": 2}}
    network = with_firmware(SHORT | {"foreign_limit_mb": 0.01, "events": [shorter]}, tmp_path, Firmware(amplitude=0.5))
    network.bus.until(lambda: len(network.bus.processes) == 1)
    # A round is 8 blocks of 40 samples and a weight, at 8 bytes each: 2,624 bytes and a head.
    assert [answer["round"] for answer in stored_answers(tmp_path)] == [0, 1, 2]
    notes = json.loads((tmp_path / "summary.json").read_text())["notes"]
    assert any("from round 3" in note and "foreign_limit_mb" in note for note in notes)
    again = cophase.replay(tmp_path)
    assert (again["match"], again["ok"], again["rounds"]) == ("partial", False, 3)
    assert "foreign_limit_mb" in again["failures"][0]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[len(data) // 8 :]])
def test_a_replay_without_the_stored_answers_is_refused(tmp_path, damage):
    with_firmware(SHORT, tmp_path, Firmware()).finish()
    file = tmp_path / "foreign.msgpack"
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(BadInput, match=r"foreign\.msgpack"):
        cophase.replay(tmp_path)


@pytest.mark.parametrize("restarts", [False, True])
def test_our_sensor_does_not_take_its_place_in_silence(tmp_path, restarts):
    network = with_firmware(ENDLESS, tmp_path, Firmware(amplitude=0.5))
    network.advance()
    network.send("kill", sensors=[1])
    if restarts:
        network.advance(sensors=2)
        network.bus.kill(network.server)
        network.start_server()
        network.bus.run(3)
    network.send("start", sensors=[1])
    assert network.advance(sensors=3)["foreign"] == []
    summary = network.stop()
    assert joins(summary)[-1]["replaces_foreign"] == [1]
    assert "in place of foreign sensor 1" in describe(joins(summary)[-1])
    assert [segment.get("foreign") for segment in summary["segments"] if segment["active"] == 3] == [[1], None]
    assert any("cophase's own sensor took the place of foreign sensor 1" in note for note in summary["notes"])


@pytest.mark.parametrize("kind", ["invert", "random_phase", "stuck_phase"])
def test_a_fault_does_to_a_foreign_sensor_what_it_does_to_ours(tmp_path, kind):
    scenario = SHORT | {"sensors": 4, "events": [FIRST_IS_MUTE, fault(kind)]}
    firmware = Firmware(count=2)
    summary = with_firmware(scenario, tmp_path, firmware).finish()
    errors = [segment["metrics"]["ser"]["errors"] for segment in summary["segments"]]
    assert errors == [segment["metrics"]["ser"]["errors"] for segment in cophase.simulate(scenario)["segments"]]
    assert errors[1] / 5 > 1.5 * errors[0] / 3
    assert all(sensor["fault"] is None for downlink in firmware.downlinks for sensor in downlink["sensors"])


@pytest.mark.parametrize("keys", [{"kind": "drop"}, {"kind": "late", "delay_s": 5}])
def test_a_fault_that_rules_out_the_deadline_takes_a_foreign_sensor_out(tmp_path, keys):
    scenario = SHORT | {"events": [fault(**keys)]}
    summary = with_firmware(scenario, tmp_path, Firmware()).finish()
    assert [(event["round"], event["sensors"]) for event in summary["events"] if event["event"] == "timeout"] == [
        (3, [1])
    ]
    assert summary["digest"] == cophase.simulate(scenario)["digest"]


@pytest.mark.parametrize(
    ("keys", "least_s", "most_s"),
    [({"kind": "late", "delay_s": 0.7}, 0.7, 0.9), ({"kind": "drop", "probability": 0.7}, 0.1, 2)],
)
def test_a_lesser_fault_only_delays_a_foreign_sensor(tmp_path, keys, least_s, most_s):
    scenario = SHORT | {"rounds": 4, "rounds_per_s": None, "events": [{"at_round": 0, "command": "pause"}]}
    network = with_firmware(scenario, tmp_path, Firmware())
    network.paused_at(0)
    network.send(**fault(at_round=0, **keys))
    began = network.bus.now
    network.send("resume")
    network.wait(lambda status: status["round"] == 4)
    assert least_s < network.bus.now - began < most_s
    assert [segment["active"] for segment in network.finish()["segments"]] == [3]


@pytest.mark.parametrize("scenario", [VOTES, ENDLESS | {"scheme": ENDLESS["scheme"] | {"receiver": "genie"}}])
def test_a_fault_that_the_air_cannot_apply_is_refused(tmp_path, scenario):
    network = with_firmware(scenario, tmp_path, Firmware())
    network.advance()
    reply = network.request({"command": "fault", "fault": "invert", "sensors": [0, 1]})
    assert not reply["ok"]
    assert "sensor 1 is foreign" in reply["error"]
    assert network.advance()["faults"] == {}


def test_a_fault_is_cleared_aloud_when_the_air_can_no_longer_apply_it(tmp_path):
    change = {"at_round": 5, "command": "set", "values": {"scheme.kind": "sensing", "scheme.reporting": "slots"}}
    scenario = SHORT | {"events": [fault("invert", sensors=[0, 1]), change]}
    summary = with_firmware(scenario, tmp_path, Firmware()).finish()
    assert [list(segment["faults"]) for segment in summary["segments"]] == [[], ["0", "1"], ["0"]]
    (refusal,) = [event for event in summary["events"] if event["event"] == "refused"]
    assert (refusal["round"], refusal["command"]["sensors"]) == (5, [1])


@pytest.mark.parametrize("scenario", [ENDLESS, VOTES])
def test_a_sensor_that_applies_a_fault_itself_is_told_of_it(tmp_path, scenario):
    firmware = Firmware(faults=["invert"])
    network = with_firmware(scenario | {"rounds": 5, "events": [fault("invert")]}, tmp_path, firmware)
    summary = network.finish()
    assert firmware.downlinks[-1]["sensors"][0]["fault"]["fault"] == "invert"
    assert list(summary["segments"][-1]["faults"]) == ["1"]
    if scenario is ENDLESS:  # this firmware does not keep its word, and the air adds nothing
        assert summary["digest"] == cophase.simulate(scenario | {"rounds": 5})["digest"]


@pytest.mark.parametrize("slots", [1, 2, 3])
def test_foreign_sensors_are_given_slots_that_no_other_sensor_uses(tmp_path, slots):
    scheme = SHORT["scheme"] | {"sync": "calibrated", "sounding_slots": slots}
    used = {}

    def note_slots(topic, payload):
        if topic.startswith(TOPICS.up("")) and "slots" in (uplink := msgpack.unpackb(payload)):
            used[uplink["round"], uplink["sensors"][0]] = from_wire(uplink["slots"])[0]

    def sound(answer, downlink):
        given = from_wire(downlink["sensors"][0]["slots"])
        answer["slots"] = to_wire(given[None], "<i4")
        answer["sounding"] = np.ones((1, len(given), downlink["scheme"]["sounding_symbols"]))

    firmware = Firmware(alter=sound)
    scenario = SHORT | {"sensors": 4, "scheme": scheme, "blocks_per_round": 6, "events": [FIRST_IS_MUTE]}
    network = with_firmware(scenario, tmp_path, firmware)
    network.bus.watchers.append(note_slots)
    network.finish()
    last = np.array([used[7, sensor] for sensor in range(1, 4)])
    assert list((last >= 0).sum(axis=1)) == [{1: 2, 2: 3, 3: 6}[slots]] * 3
    assert all(len(set(block[block >= 0])) == (block >= 0).sum() for block in last.T)
    assert firmware.downlinks[0]["radio"]["feedback_loss"] == 0


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"samples": np.ones((1, 8, 39))}, "samples should be <c8 of shape (1, 8, 40)"),
        ({"samples": np.full((1, 8, 40), np.nan)}, "NaN"),
        ({"samples": np.full((1, 8, 40), 1e4)}, "60 dB"),
        ({"slots": to_wire(np.zeros(8), "<i4")}, "slots should be <i4 of shape (1, 8)"),
        ({"ticket": "mine"}, "ticket"),
        ({"sensors": [0]}, "does not host"),
        ({"round": "3"}, "round"),
    ],
)
def test_a_sensor_is_told_why_its_answer_was_dropped(tmp_path, changes, reason):
    firmware = Firmware(alter=lambda answer, _: answer.update(changes))
    network = with_firmware(ENDLESS, tmp_path, firmware)
    status = network.wait(lambda status: any(node["last_drop"] for node in status["nodes"]))
    assert [node["node"] for node in status["nodes"] if reason in (node["last_drop"] or "")] == ["firmware"]
    network.bus.until(lambda: any("deadline" in notice["error"] for notice in firmware.notices))
    assert reason in firmware.notices[0]["error"]
    assert 2 <= len(firmware.notices) <= 5 < len(firmware.downlinks)


def test_each_sensor_of_a_node_is_held_to_the_limit_on_power(tmp_path):
    def amplify_the_first(answer, _):
        answer["samples"][0] *= 1200

    firmware = Firmware(alter=amplify_the_first, count=2)
    network = with_firmware(ENDLESS, tmp_path, firmware)
    assert "60 dB" in network.bus.until(lambda: firmware.notices)[0]["error"]


def test_an_answer_to_an_earlier_server_brings_no_notice(tmp_path):
    firmware = Firmware()
    network = with_firmware(ENDLESS, tmp_path, firmware)
    network.advance()
    network.bus.kill(network.server)
    network.start_server()
    network.bus.run(0.01)
    network.bus.publish(TOPICS.down("firmware"), msgpack.packb(firmware.downlinks[-1]))
    network.bus.run(3)
    assert firmware.notices == []


def test_firmware_that_comes_back_with_other_faults_is_a_new_sensor(tmp_path):
    network = with_firmware(ENDLESS, tmp_path, Firmware(faults=["invert"]))
    network.advance()
    network.firmware.service.will = None
    network.bus.kill(network.firmware)
    network.bus.start(Firmware())
    network.advance(sensors=3)
    network.send("fault", fault="invert", sensors=[1])
    network.advance()
    assert feed_of(network)["lock"]["coherence"][0][1] < -0.7


def test_a_late_answer_of_a_sensor_that_has_died_is_not_used(tmp_path):
    network = with_firmware(SHORT | {"events": [fault("late", sensors=[0, 1], delay_s=1)]}, tmp_path, Firmware())
    network.wait(lambda status: status["round"] == 3)
    network.bus.run(0.2)
    network.bus.kill(network.firmware)
    network.finish()
    assert [line["active"] for line in logged(tmp_path)] == [3] * 3 + [2] * 5


def test_a_sensor_is_told_why_it_cannot_join(tmp_path):
    network = with_firmware(ENDLESS, tmp_path, Firmware())
    other = Firmware("other", count=0)
    network.bus.start(other)
    assert "count" in network.bus.until(lambda: other.notices)[0]["error"]


def test_a_name_that_is_no_name_gets_no_notice(tmp_path):
    network = with_firmware(ENDLESS, tmp_path, Firmware())
    topics = []
    network.bus.watchers.append(lambda topic, _: topics.append(topic))
    network.bus.publish(TOPICS.join, pack("hello", node="a/#"))
    assert network.advance()["dropped"] == 1
    assert not [topic for topic in topics if "notice" in topic]


def test_copies_of_a_good_answer_bring_no_notice(tmp_path):
    firmware = Firmware()
    network = with_firmware(ENDLESS, tmp_path, firmware)
    network.advance()
    for downlink in firmware.downlinks[-3:]:
        network.bus.publish(TOPICS.down("firmware"), msgpack.packb(downlink))
    assert network.advance()["dropped"] == 3
    assert firmware.notices == []


def conjugate_the_weights_sent(answer, downlink):
    answer["samples"] = answer["weights"].conj() * QPSK[from_wire(downlink["message"])]


def report_nothing(answer, _):
    del answer["weights"]


def feed_of(network):
    feeds = []
    network.bus.watchers.append(lambda topic, payload: topic == TOPICS.feed and feeds.append(json.loads(payload)))
    network.bus.until(lambda: len(feeds) > 2)
    return feeds[-1]


CLEAN = ENDLESS | {"blocks_per_round": 16, "channel": {"pilot_snr_db": 40}}


@pytest.mark.parametrize(("alter", "low", "high"), [(conjugate_the_weights_sent, -0.6, 0.6), (report_nothing, 0.99, 1)])
def test_the_lock_is_that_of_the_samples_whatever_the_sensor_reports(tmp_path, alter, low, high):
    lock = feed_of(with_firmware(CLEAN, tmp_path, Firmware(alter=alter)))["lock"]["coherence"][0]
    assert min(lock[0], lock[2]) > 0.99
    assert low <= lock[1] <= high


def test_the_lock_and_the_phasor_of_an_inverted_sensor_are_negative(tmp_path):
    network = with_firmware(CLEAN, tmp_path, Firmware())
    network.send("fault", fault="invert", sensors=[0, 1])
    network.advance()
    feed = feed_of(network)
    assert feed["lock"]["coherence"][0] == pytest.approx([-1, -1, 1], abs=0.01)
    real, imaginary = feed["phasors"]
    assert np.cos(np.arctan2(imaginary, real)) == pytest.approx([-1, -1, 1], abs=0.01)
