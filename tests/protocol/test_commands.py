"""Live commands, refusals and scripted faults, on the in-memory bus."""

import json

import pytest

import cophase

from support.bus_network import TOPICS, BusNetwork
from support.processes import LIGHT, happenings, logged
from support.scripts import HELD, LIVE_SCRIPT


def test_live_commands_do_what_the_same_events_do(tmp_path):
    network, events = BusNetwork(LIGHT | HELD, tmp_path), []
    for number, (_, data) in enumerate(LIVE_SCRIPT):
        network.paused_at(3 * number)
        assert network.send(**data) == 3 * number
        events.append(data | {"at_round": 3 * number})
        network.send("step", rounds=3)
    network.paused_at(3 * len(LIVE_SCRIPT))
    scripted = cophase.simulate(LIGHT, {"events": events, "rounds": 3 * len(LIVE_SCRIPT)})
    assert network.stop()["digest"] == scripted["digest"]
    assert [segment["active"] for segment in scripted["segments"]] == [4, 3, 3, 2, 3, 5, 5]


def test_a_refused_command_gives_its_reason_and_changes_nothing(tmp_path):
    network = BusNetwork(LIGHT | HELD, tmp_path)
    network.paused_at(0)
    network.send("step", rounds=2)
    settings = network.paused_at(2)["settings"]
    for fields, reason in [
        ({"command": "set", "values": {"channel.data_snr_db": 3, "channel.taps": 0}}, "channel.taps"),
        ({"command": "set", "values": {"scheme.recever": "em"}}, "did you mean 'receiver'"),
        ({"command": "set", "values": {"scheme.data_symbols": 9}, "sensors": [1]}, "cannot differ between"),
        ({"command": "set", "values": {"seed": 2}}, "not a setting that can change"),
        ({"command": "set", "values": {"channel.positions": str(tmp_path / "run.json")}}, "a command cannot add one"),
        ({"command": "kill", "sensors": [2, 9]}, "sensor 9 is not in the network"),
        ({"command": "start", "sensors": [1]}, "running already"),
        ({"command": "kil"}, "did you mean 'kill'"),
        ({"command": "pause", "at_round": 1}, "has begun"),
    ]:
        reply = network.request(fields)
        assert not reply["ok"]
        assert reason in reply["error"]
    status = network.request({"command": "status"})["status"]
    assert (status["settings"], status["sensors"]) == (settings, [0, 1, 2, 3])
    network.stop()


def test_a_repeated_id_is_applied_once_and_only_a_kill_ends_a_node(tmp_path):
    network = BusNetwork(LIGHT | HELD, tmp_path)
    network.paused_at(0)
    muted, killed = network.node_of(0), network.node_of(1)
    network.send("mute", sensors=[0])
    network.send("kill", sensors=[1])
    replies = [network.request({"command": "step", "rounds": 2, "id": "once"}) for _ in range(3)]
    assert replies == [{"id": "once", "ok": True, "round": 0}] * 3
    network.paused_at(2)
    assert (muted.alive, killed.alive) == (True, False)
    assert [(result["round"], result["active"]) for result in network.client.results.values()] == [(0, 2), (1, 2)]
    assert network.stop()["rounds"] == 2


def test_a_command_that_is_refused_when_its_round_comes_gets_a_second_reply(tmp_path):
    network = BusNetwork(LIGHT | HELD, tmp_path)
    network.paused_at(0)
    network.send("mute", sensors=[1], at_round=2, id="too late")
    network.send("kill", sensors=[1])
    network.send("step", rounds=3)
    network.paused_at(3)
    assert "sensor 1 is not in the network" in network.client.replies["too late"]["error"]
    assert [event["round"] for event in happenings(network.stop(), "refused")] == [2]


def test_late_and_dropped_replies_cost_a_sensor_its_place_only_past_the_deadline(tmp_path):
    def fault(round, sensor, **fields):
        return {"at_round": round, "command": "fault", "sensors": [sensor], **fields}

    events = [
        fault(2, 0, fault="late", delay_s=0.05),
        fault(4, 1, fault="late", delay_s=30),
        fault(8, 1, fault="none"),
        fault(10, 2, fault="drop"),
        fault(14, 2, fault="none"),
    ]
    scenario = LIGHT | {"rounds": 16, "deadline_s": 2, "events": events}
    summary = BusNetwork(scenario, tmp_path).finish()
    assert [line["active"] for line in logged(tmp_path)] == [4] * 4 + [3] * 4 + [4] * 2 + [3] * 4 + [4] * 2
    assert summary["digest"] == cophase.simulate(scenario)["digest"]


def test_a_retained_command_is_ignored(tmp_path):
    network = BusNetwork(LIGHT | {"rounds": 3}, tmp_path, parts=("center", "nodes"))
    network.bus.publish(TOPICS.control, json.dumps({"command": "stop"}).encode(), retain=True)
    network.start_server()
    assert network.finish()["rounds"] == 3


@pytest.mark.parametrize("leave", ["kill", "die"])
def test_a_sensor_that_leaves_before_the_center_comes_is_not_waited_for(leave, tmp_path):
    network = BusNetwork(LIGHT | {"rounds": 2}, tmp_path, parts=("server", "nodes"))
    network.waiting_for("the fusion center")
    if leave == "kill":
        network.send("kill", sensors=[1])
    else:
        network.bus.kill(network.node_of(1))
    network.start_center()
    assert network.finish(within_s=2)["segments"][0]["sensors"] == [0, 2, 3]
