"""Services and sensors die, freeze and return, on the in-memory bus."""

import pytest

import cophase
from cophase.scenario.loading import load_scenario
from cophase_channel.service import ChannelService
from cophase_core.errors import BadInput
from cophase_core.rounds import ROUNDS_IN_FLIGHT

from support.bus_network import TOPICS, BusNetwork
from support.processes import LIGHT, happenings, logged
from support.scripts import HELD, LEARNING


def assert_as_scripted(summary, scenario, events=()):
    scripted = cophase.simulate(scenario, {"rounds": summary["rounds"], "events": list(events)})
    assert summary["digest"] == scripted["digest"]
    return scripted


def test_a_restarted_center_continues_a_torn_log_with_what_it_had_learnt(tmp_path):
    network = BusNetwork(LEARNING, tmp_path)
    network.advance(10)
    network.kill_center()
    before = logged(tmp_path)
    with (tmp_path / "rounds.jsonl").open("a") as log:
        log.write('{"round":99999,"acti')
    network.waiting_for("the fusion center")
    network.start_center()
    network.advance(10)
    summary = network.stop()
    assert logged(tmp_path)[: len(before)] == before
    assert summary["segments"][-1]["learnt"] == assert_as_scripted(summary, LEARNING)["segments"][-1]["learnt"]


@pytest.mark.parametrize(("how", "own_broker"), [("kill", False), ("stop", True)])
def test_a_restarted_server_continues_with_the_settings_and_commands_in_force(how, own_broker, tmp_path):
    network = BusNetwork(LIGHT, tmp_path, own_broker=own_broker)
    network.advance(2)
    change = {"command": "set", "values": {"channel.data_snr_db": -8}}
    changed_at = network.send(**change)
    network.advance(2)
    paused_at = network.send("pause")
    network.paused_at(paused_at)
    unlogged = {"command": "mute", "sensors": [3], "id": "answered, and in no round yet"}
    reply = network.request(unlogged)
    getattr(network.bus, how)(network.server)
    network.wait(lambda status: status["state"] == "offline")

    network.start_server()
    status = network.paused_at(paused_at)
    assert (status["muted"], status["settings"]["channel"]["data_snr_db"]) == ([3], -8)
    assert network.request(unlogged) == reply
    network.send("resume")
    network.advance(2, sensors=4)
    assert_as_scripted(network.stop(), LIGHT, [change | {"at_round": changed_at}, unlogged | {"at_round": paused_at}])


def test_a_restarted_server_waits_also_for_a_sensor_that_a_later_round_kills(tmp_path):
    events = [{"at_round": 3, "command": "kill", "sensors": [0]}]
    network = BusNetwork(LIGHT | {"rounds": 6, "rounds_per_s": None, "events": HELD["events"] + events}, tmp_path)
    bus, slow = network.bus, network.node_of(3)
    network.paused_at(0)
    bus.freeze(slow)
    network.send("step", rounds=3)
    # Round 0 closes with the kill applied. It is the last that the center gets.
    bus.watchers.append(lambda topic, _: topic == TOPICS.air and setattr(bus, "blocked", lambda t, _: t == TOPICS.air))
    bus.thaw(slow)
    bus.run(0.1)
    assert len(logged(tmp_path)) == 1
    bus.kill(network.server)
    bus.watchers.clear()
    bus.blocked = lambda *_: False

    bus.freeze(slow)
    network.start_server()
    bus.run(2)
    bus.thaw(slow)
    network.send("resume")
    assert_as_scripted(network.finish(), LIGHT, events)


def test_a_command_sent_again_to_a_restarted_server_holds_once(tmp_path):
    network = BusNetwork(LIGHT | {"events": [{"at_round": 2, "command": "pause"}]}, tmp_path)
    network.paused_at(2)
    network.bus.blocked = lambda topic, _: topic == TOPICS.air
    commands = [
        {"command": "step", "rounds": 3, "id": "now"},
        {"command": "mute", "sensors": [0], "at_round": 9, "id": "later"},
    ]
    replies = [network.request(command) for command in commands]
    network.bus.kill(network.server)
    network.start_server()
    network.waiting_for("the fusion center")
    assert all(network.request(command)["ok"] for command in commands)
    network.bus.blocked = lambda *_: False
    network.paused_at(5)
    assert [network.request(command) for command in commands] == replies
    network.send("step", rounds=5, id="last")
    network.paused_at(10)
    applied = [event["command"].get("id") for event in happenings(network.stop(), "command")]
    assert applied == [None, "now", "last", "later"]


def test_commands_to_a_restarted_server_follow_those_that_the_last_one_had_taken(tmp_path):
    network = BusNetwork(LIGHT, tmp_path)
    network.advance(2)
    round = network.send("pause")
    network.paused_at(round)
    network.send("set", values={"channel.data_snr_db": -9})
    slow = network.node_of(0)
    network.bus.freeze(slow)
    network.bus.kill(network.server)
    network.start_server()
    network.waiting_for("1 more sensor")
    change = {"command": "set", "values": {"channel.data_snr_db": -7}}
    assert network.send(**change) == network.send("resume") == round
    network.bus.thaw(slow)
    network.advance(2)
    assert_as_scripted(network.stop(), LIGHT, [change | {"at_round": round}])


def test_a_sensor_that_dies_before_its_kill_holds_is_logged_as_lost(tmp_path):
    network = BusNetwork(LIGHT | HELD, tmp_path)
    network.paused_at(0)
    node = network.node_of(0)
    network.bus.freeze(node)
    network.send("step", rounds=3)
    network.bus.run(0.5)
    assert network.send("kill", sensors=[0]) == 3
    network.bus.kill(node)
    network.paused_at(3)
    assert happenings(network.stop(), "loss") == [{"event": "loss", "round": 0, "sensors": [0]}]
    assert [line["active"] for line in logged(tmp_path)] == [3, 3, 3]


def test_the_network_waits_for_a_slow_center(tmp_path):
    network = BusNetwork(LIGHT, tmp_path)
    network.advance(2)
    network.bus.freeze(network.center)
    network.waiting_for("the fusion center")
    reply = network.request({"command": "status"})
    assert reply["round"] - reply["status"]["round"] == ROUNDS_IN_FLIGHT
    network.bus.thaw(network.center)
    network.advance(2)
    summary = network.stop()
    assert len(summary["segments"]) == 1
    assert_as_scripted(summary, LIGHT)


def test_a_second_server_is_refused(tmp_path):
    network = BusNetwork(LIGHT, tmp_path)
    first = network.advance(2)["server"]
    second = network.bus.start(ChannelService(TOPICS, load_scenario("demo")))
    network.bus.until(lambda: not second.alive)
    assert isinstance(second.error, BadInput)
    assert "has a channel server already" in str(second.error)
    assert network.advance(2)["server"] == first
    assert_as_scripted(network.stop(), LIGHT)


def test_a_restarted_broker_costs_no_round_and_no_sensor(tmp_path):
    network = BusNetwork(LIGHT | {"deadline_s": 1}, tmp_path)
    network.advance(2)
    network.bus.restart_broker(away_s=20)
    network.bus.run(20)
    network.advance(2)
    assert {TOPICS.run, TOPICS.status} <= network.bus.retained.keys()
    assert_as_scripted(network.stop(), LIGHT)


def test_a_frozen_sensor_is_dropped_once_after_the_deadline_and_rejoins_when_continued(tmp_path):
    network = BusNetwork(LIGHT | {"deadline_s": 2}, tmp_path)
    network.bus.run(2)  # for so long after it connects, the server blames no sensor
    frozen, since = network.node_of(1), network.bus.now
    network.bus.freeze(frozen)
    network.wait(lambda status: status["sensors"] == [0, 2, 3])
    assert 2 <= network.bus.now - since < 2.2
    network.advance(5, sensors=3)
    network.bus.thaw(frozen)
    network.advance(2, sensors=4)
    assert network.node_of(1) is frozen
    summary = network.stop()
    assert [timeout["sensors"] for timeout in happenings(summary, "timeout")] == [[1]]
    assert [segment["sensors"] for segment in summary["segments"]] == [[0, 1, 2, 3], [0, 2, 3], [0, 1, 2, 3]]


def test_in_a_pause_a_frozen_sensor_is_judged_by_its_heartbeat(tmp_path):
    network = BusNetwork(LIGHT | HELD | {"deadline_s": 1}, tmp_path)
    network.paused_at(0)
    network.bus.freeze(network.node_of(2))
    assert network.wait(lambda status: len(status["sensors"]) < 4)["sensors"] == [0, 1, 3]
    network.kill_center()
