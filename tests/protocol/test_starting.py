"""Who gets which index, and who serves a `start`: numbered containers, spares and launchers, on the in-memory bus."""

import socket

import pytest

import cophase
from cophase.runs.client import Listener
from cophase_channel.service import ChannelService
from cophase_core.protocol.codec import to_json
from cophase_core.text import describe
from cophase_node.service import NodeService

from support.bus_network import TOPICS, BusNetwork
from support.firmware import Firmware
from support.processes import LIGHT, happenings
from support.scripts import HELD


class Containers(BusNetwork):
    """As Compose starts it: nodes with names and numbers, and no launcher."""

    def __init__(self, scenario, out, nodes=4, spares=0, exact=False):
        super().__init__(scenario, out, parts=("center",), own_broker=False)
        self.client.starter = None
        self.exact = exact
        self.start_server()
        self.named = {}
        for number in range(nodes, 0, -1):
            self.start_container(number)
        for number in range(1, spares + 1):
            self.named[f"spare-{number}"] = self.bus.start(NodeService(TOPICS, container=f"spare-{number}", spare=True))

    def start_server(self):
        self.server = self.bus.start(ChannelService(TOPICS, self.scenario, surplus_waits=self.exact))

    def start_container(self, number):
        name = f"node-{number}"
        self.named[name] = self.bus.start(NodeService(TOPICS, container=name, wanted=[number - 1]))

    def start_launcher(self):
        """Returns its process, and the list of what it is asked for."""
        launcher, asked = Listener(TOPICS), []
        launcher.loop.close()
        launcher.starter = lambda sensors: (asked.append(sensors), self.bus.after(7, self.start_node))
        process = self.bus.start(launcher)
        self.bus.run(1)
        return process, asked

    def holders(self):
        status = self.request({"command": "status"})["status"]
        return {sensor: node["container"] for node in status["nodes"] for sensor in node["sensors"]}


NUMBERED = {0: "node-1", 1: "node-2", 2: "node-3", 3: "node-4"}


def test_containers_get_their_own_indices_in_any_order_and_events_name_them(tmp_path):
    network = Containers(LIGHT, tmp_path)
    network.advance(2, sensors=4)
    assert network.holders() == NUMBERED
    network.bus.kill(network.named["node-1"])
    network.bus.kill(network.named["node-3"])
    network.advance(2, sensors=2)
    network.start_container(3)
    assert network.advance(2, sensors=3)["sensors"] == [1, 2, 3]
    network.bus.freeze(network.named["node-4"])
    network.advance(2, sensors=2)
    network.bus.kill(network.named["node-4"])
    assert [describe(event).partition(": ")[2] for event in network.stop()["events"] if event["round"]] == [
        "sensor 0 (node-1) left",
        "sensor 2 (node-3) left",
        "sensor 2 (node-3) joined",
        "sensor 3 (node-4) missed the deadline",
    ]


def test_a_container_whose_last_will_was_lost_takes_its_own_place(tmp_path):
    network = Containers(LIGHT | HELD, tmp_path)
    network.paused_at(0)
    network.named["node-2"].service.will = None
    network.bus.kill(network.named["node-2"])
    network.start_container(2)
    network.bus.run(1)
    assert network.holders() == NUMBERED
    assert network.node_of(1) is network.named["node-2"]


def test_a_container_whose_index_is_taken_displaces_no_other(tmp_path):
    network = Containers(LIGHT, tmp_path, spares=1)
    network.advance(2, sensors=4)
    for number in (2, 3, 4):
        network.bus.kill(network.named[f"node-{number}"])
    network.advance(2, sensors=1)
    network.send("start", sensors=[1])
    for number in (2, 3, 4):
        network.start_container(number)
        network.advance(2, sensors=number + 1)
    assert network.holders() == NUMBERED | {1: "spare-1", 4: "node-2"}


@pytest.mark.parametrize("hello", [{"container": "node-1", "host": "elsewhere"}, {"container": "other"}])
def test_a_live_container_is_not_taken_for_the_predecessor_of_another(tmp_path, hello):
    network = Containers(LIGHT | HELD, tmp_path)
    network.paused_at(0)
    network.bus.start(Firmware(wanted=[0], **{"host": socket.gethostname()} | hello))
    network.wait(lambda status: status["foreign"] == [4])
    assert network.node_of(0) is network.named["node-1"]


def test_a_sensor_beyond_the_scenarios_does_not_stand_in_for_one_that_is_late(tmp_path):
    network = Containers(LIGHT | {"rounds": 2}, tmp_path, nodes=3)
    network.bus.start(Firmware(wanted=[4]))
    network.bus.run(10)
    assert network.client.status["waiting_for"] == "1 more sensor"
    network.start_container(4)
    assert [segment["sensors"] for segment in network.finish()["segments"]] == [[0, 1, 2, 3, 4]]


def test_a_foreign_sensor_is_never_surplus(tmp_path):
    network = Containers(LIGHT | HELD, tmp_path, exact=True)
    network.paused_at(0)
    network.bus.start(Firmware())
    assert network.wait(lambda status: status["foreign"])["spares"] == 0


def test_a_restarted_server_does_not_start_a_sensor_twice(tmp_path):
    network = Containers(LIGHT | {"events": [{"at_round": 2, "command": "pause"}]}, tmp_path, spares=2)
    network.paused_at(2)
    network.send("start", count=1)
    network.bus.run(1)
    network.bus.kill(network.server)
    network.start_server()
    network.bus.run(8)
    network.send("resume")
    assert network.advance(2)["sensors"] == [0, 1, 2, 3, 4]
    summary = network.stop()
    assert happenings(summary, "refused") == []
    assert [event["command"].get("sensors") for event in summary["events"] if "command" in event][1] == [4]


def test_a_spare_that_has_been_promised_is_not_promised_again(tmp_path):
    network = Containers(LIGHT, tmp_path, spares=1)
    network.advance(2, sensors=4)
    network.bus.freeze(network.center)  # so that no kill is logged, and the first start waits
    network.bus.run(0.5)
    network.send("kill", sensors=[1])
    network.send("start", sensors=[1])
    assert "no spare is free" in network.request({"command": "start"})["error"]


def test_a_spare_that_has_just_died_is_not_called(tmp_path):
    network = Containers(LIGHT | {"events": [{"at_round": 20, "command": "start"}]}, tmp_path, spares=2)
    network.wait(lambda status: status["round"] >= 17)
    network.bus.kill(network.named["spare-1"])
    network.advance(2, sensors=5)
    assert network.holders()[4] == "spare-2"


def test_one_spare_serves_kill_and_start_again_and_again(tmp_path):
    network = Containers(LIGHT, tmp_path, spares=1)
    status = network.advance(2, sensors=4)
    assert (status["spares"], status["launcher"], network.named["spare-1"].service.ready) == (1, True, True)
    events = []
    for _ in range(3):
        for command in ("kill", "start"):
            events.append({"command": command, "sensors": [3], "at_round": network.send(command, sensors=[3])})
        status = network.advance(2, sensors=4)
        assert (network.holders()[3], status["spares"], status["launcher"]) == ("spare-1", 0, False)
    assert "docker compose scale --no-deps spare=" in network.request({"command": "start"})["error"]
    summary = network.stop()
    assert summary["digest"] == cophase.simulate(LIGHT, {"rounds": summary["rounds"], "events": events})["digest"]


def test_a_start_of_more_than_there_are_spares_is_refused_and_dead_spares_do_not_count(tmp_path):
    network = Containers(LIGHT, tmp_path, spares=4)
    network.advance(2, sensors=4)
    network.bus.kill(network.named["spare-1"])
    network.bus.freeze(network.named["spare-2"])
    network.wait(lambda status: status["spares"] == 2, within_s=7)
    assert "3 sensors, and only 2 spares can" in network.request({"command": "start", "count": 3})["error"]
    network.send("start", count=2)
    assert network.holders() == NUMBERED | {4: "spare-3", 5: "spare-4"}


def test_scripted_starts_wait_for_spares_that_are_a_little_late(tmp_path):
    scenario = LIGHT | {"rounds": 4, "events": [{"at_round": 1, "command": "start", "count": 2}]}
    network = Containers(scenario, tmp_path)
    network.wait(lambda status: len(status["sensors"]) == 4)
    network.bus.run(1)
    for _ in range(3):
        network.bus.start(NodeService(TOPICS, spare=True))
    assert network.finish()["digest"] == cophase.simulate(scenario)["digest"]


def test_a_called_spare_stays_through_a_timeout_and_a_restart_but_not_into_another_run(tmp_path):
    network = Containers(LIGHT, tmp_path, spares=2)
    network.advance(2, sensors=4)
    network.send("start")
    network.advance(2, sensors=5)
    holders = network.holders()
    spare = network.named[holders[4]]
    network.bus.freeze(spare)
    network.advance(2, sensors=4)
    network.bus.thaw(spare)
    network.advance(2, sensors=5)
    network.bus.kill(network.server)
    network.start_server()
    network.bus.run(4)
    assert (network.advance(2)["spares"], network.holders()) == (1, holders)

    network.bus.kill(network.server)
    network.kill_center()
    network.out = tmp_path / "another"
    network.start_server()
    network.start_center()
    network.bus.run(4)
    assert (network.advance(2)["spares"], network.holders()) == (2, NUMBERED)


def test_surplus_containers_are_spares(tmp_path):
    network = Containers(LIGHT, tmp_path, nodes=10, exact=True)
    network.advance(2)
    network.start_node()
    network.wait(lambda status: status["spares"] == 7)
    network.send("kill", sensors=[1])
    network.bus.run(3)
    assert network.advance(2)["sensors"] == [0, 2, 3]
    network.send("start", sensors=[1, 7])
    network.advance(2, sensors=5)
    assert network.holders()[7] == "node-8"
    network.start_container(2)
    network.wait(lambda status: status["spares"] == 6)
    assert [segment["sensors"] for segment in network.stop()["segments"]] == [[0, 1, 2, 3], [0, 2, 3], [0, 1, 2, 3, 7]]


def test_a_run_that_needs_its_own_number_does_not_begin_with_fewer(tmp_path):
    network = Containers(LIGHT | {"rounds": 2}, tmp_path, nodes=3, exact=True)
    network.bus.run(40)
    assert network.client.status["waiting_for"] == "1 more sensor"
    network.start_container(4)
    assert network.finish()["segments"][0]["active"] == 4


def test_of_two_launchers_one_serves_a_start(tmp_path):
    network = Containers(LIGHT, tmp_path)
    network.advance(2)
    asked = [network.start_launcher()[1] for _ in range(2)]
    network.send("start")
    network.advance(2, sensors=5)
    assert asked == [[[4]], []]


def test_a_launcher_that_has_left_is_not_counted_on_but_what_it_started_is(tmp_path):
    network = Containers(LIGHT, tmp_path)
    network.advance(2)
    process, _ = network.start_launcher()
    network.send("start")
    network.bus.run(0.01)
    network.bus.stop(process)
    network.advance(2, sensors=5)
    assert "no launcher is present" in network.request({"command": "start"})["error"]
    assert happenings(network.stop(), "refused") == []


@pytest.mark.parametrize("has_successor", [False, True])
def test_a_launcher_that_died_unnoticed_holds_the_network_up_for_seconds_only(has_successor, tmp_path):
    network = Containers(LIGHT | HELD, tmp_path)
    network.paused_at(0)
    process, _ = network.start_launcher()
    if has_successor:
        network.start_launcher()
    network.bus.kill(process)
    network.send("start", id="late")
    network.bus.run(5.1)
    if has_successor:
        network.wait(lambda status: len(status["sensors"]) == 5, within_s=7)
    else:
        assert "has gone" in network.client.replies["late"]["error"]
    assert network.paused_at(0)


def test_a_launcher_without_a_name_is_still_asked(tmp_path):
    network, asked = Containers(LIGHT | HELD, tmp_path), []
    network.paused_at(0)
    network.bus.watchers.append(lambda topic, message: topic == TOPICS.launch and asked.append(message))
    network.bus.publish(TOPICS.launcher, to_json({"launcher": True}))
    network.send("start")
    assert b'"sensors":[4]' in asked[0]
