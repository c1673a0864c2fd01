"""A closed loop on the in-memory bus: the feedback is that of `simulate`, whatever happens to the messages."""

from dataclasses import replace

import msgpack
import numpy as np
import pytest

import cophase
from cophase.plugin import Cophasing, CophasingReceiver, CophasingTransmitter, register_scheme
from cophase_core import registry

from support.bus import Impairment
from support.bus_network import TOPICS, BusNetwork
from support.loops import EFFICIENCY, LOCKING, TCXO, TRACKED
from support.processes import logged

EVENTS = [
    {"at_round": 8, "command": "kill", "sensors": [1]},
    {"at_round": 12, "command": "start", "count": 2},
    {"at_round": 16, "command": "set", "values": {"channel.feedback_delay_rounds": 2}},
    {"at_round": 20, "command": "set", "values": {"scheme.sync": "one_bit"}},
]


def lossy(delay, rounds=26):
    channel = LOCKING["channel"] | {"feedback_delay_rounds": delay, "feedback_loss": 0.3, "data_snr_db": -5}
    return LOCKING | {"rounds": rounds, "channel": channel}


@pytest.mark.parametrize("delay", [1, 3, 6])
def test_lost_and_reordered_messages_change_nothing(delay, tmp_path):
    scenario = lossy(delay) | {"events": EVENTS, "deadline_s": 30}
    network = BusNetwork(scenario, tmp_path)
    network.bus.impairment = Impairment(loss=0.1, repeats=0.1, delay_s=0.02)
    network.bus.until(lambda: network.center.service.summary, 100)
    summary, simulated = network.center.service.summary, cophase.simulate(scenario)
    assert (summary["digest"], summary["segments"]) == (simulated["digest"], simulated["segments"])
    assert summary["digest"] != cophase.simulate(scenario, {"channel.feedback_loss": 0.2})["digest"]


def restart_the_center_before_it_answers(network):
    network.advance(4)
    network.bus.blocked = lambda topic, _: topic == TOPICS.ack
    network.bus.run(1)
    network.kill_center()
    network.bus.blocked = lambda *_: False
    network.start_center()


@pytest.mark.parametrize("delay", [1, 4])
def test_a_center_that_dies_before_it_answers_has_the_feedback_when_it_returns(delay, tmp_path):
    network = BusNetwork(lossy(delay) | {"rounds_per_s": 10}, tmp_path)
    restart_the_center_before_it_answers(network)
    assert network.finish()["segments"] == cophase.simulate(lossy(delay))["segments"]


class Steered(Cophasing):
    def frame(self):
        return replace(super().frame(), feedback=1)


class SteeringReceiver(CophasingReceiver):
    def feedback(self, signal, decisions):
        return 10 / np.abs(decisions.details["estimate"].gain[:, None])


def steered_weights(heard):
    weights = np.exp(-1j * np.angle(heard.pilots.sum(axis=-1)))
    for feedback in heard.feedback:
        weights *= 1 + np.tanh(feedback.values[:, -1:])
    return weights


class SteeredTransmitter(CophasingTransmitter, precoder=steered_weights):
    pass


def test_both_lanes_of_the_feedback_cross_the_network_and_survive_the_center(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    register_scheme("steered", Steered, SteeredTransmitter, SteeringReceiver)
    scenario = lossy(2) | {"scheme": LOCKING["scheme"] | {"kind": "steered"}, "events": EVENTS}
    network = BusNetwork(scenario | {"rounds_per_s": 10}, tmp_path)
    restart_the_center_before_it_answers(network)
    simulated = cophase.simulate(scenario)
    assert network.finish()["segments"] == simulated["segments"]
    assert simulated["digest"] != cophase.simulate(scenario, {"scheme.kind": "cophasing"})["digest"]


def test_sensors_lock_again_under_a_restarted_server(tmp_path):
    network = BusNetwork(lossy(2, rounds=140) | {"rounds_per_s": 50}, tmp_path)
    network.advance(20)
    network.bus.kill(network.server)
    network.start_server()
    network.finish()
    lines = logged(tmp_path)
    assert sum("fresh" in line for line in lines) == 2
    assert min(line["metrics"][EFFICIENCY]["value"] for line in lines[-20:]) > 0.8


def test_without_feedback_a_node_is_sent_only_the_keys_of_the_first_release(tmp_path):
    network, heard = BusNetwork({"sensors": 1, "rounds": 1, "blocks_per_round": 1, "channel": TCXO}, tmp_path), []
    network.bus.watchers.append(lambda topic, payload: "/down/" in topic and heard.append(msgpack.unpackb(payload)))
    network.finish()
    downlink = next(message for message in heard if message["type"] == "downlink")
    assert downlink["scheme"].keys() == {
        "kind",
        "constellation",
        "receiver",
        "pilot_symbols",
        "data_symbols",
        "cfo_tracking",
    }
    assert not downlink["radio"].keys() & {"wander_ppb", "block_period_s"}
    assert "feedback" not in downlink


def test_nodes_of_several_sensors_give_the_result_of_simulate_as_their_groups_split(tmp_path):
    """A late answer leaves a gap in its node's message, and a repeated round is for some of a node's sensors."""
    events = [
        {"at_round": 3, "command": "fault", "sensors": [5], "fault": "late", "delay_s": 0.05},
        {"at_round": 6, "command": "mute", "sensors": [2]},
        {"at_round": 9, "command": "set", "sensors": [7], "values": {"channel.data_snr_db": 0}},
        {"at_round": 12, "command": "unmute", "sensors": [2]},
        {"at_round": 15, "command": "kill", "sensors": [8]},
    ]
    scenario = lossy(2) | {"sensors": 10, "events": events, "deadline_s": 30}
    network = BusNetwork(scenario, tmp_path, parts=("server", "center"))
    for sensors in (4, 6):
        network.start_node(sensors)
    network.bus.impairment = Impairment(loss=0.1, repeats=0.1, delay_s=0.02)
    summary, simulated = network.bus.until(lambda: network.center.service.summary, 100), cophase.simulate(scenario)
    assert (summary["digest"], summary["segments"]) == (simulated["digest"], simulated["segments"])


def test_the_sensors_of_a_node_keep_their_own_readings_when_their_group_splits(tmp_path):
    fault = {"at_round": 2, "command": "fault", "sensors": [1], "fault": "invert"}
    scenario = lossy(1, rounds=4) | {"scheme": TRACKED | {"kind": "aircomp", "sync": "calibrated"}, "events": [fault]}
    network = BusNetwork(scenario, tmp_path, parts=("server", "center"))
    network.start_node(4)
    assert network.finish()["segments"] == cophase.simulate(scenario)["segments"]
