"""An application on the in-memory bus: its model is that of `simulate`, and survives every service."""

import re

import msgpack
import numpy as np
import pytest

import cophase
from cophase.plugin import register_application
from cophase.theories import predict
from cophase_channel.rounds.model_lane import ModelLane
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_fusion.run_locator import RunLocator
from cophase_fusion.service import FusionService

from support.bus import Impairment
from support.bus_network import TOPICS, BusNetwork
from support.firmware import Firmware, from_wire, with_firmware
from support.learning import AGES, LOCKED, REGRESSION, Ages, Regression, known_counts, plain_model

EVENTS = [
    {"at_round": 8, "command": "kill", "sensors": [1]},
    {"at_round": 12, "command": "start", "count": 2},
    {"at_round": 16, "command": "fault", "sensors": [0], "fault": "invert"},
    {"at_round": 20, "command": "set", "values": {"scheme.function": "sign", "scheme.parameters.step": 0.02}},
]


@pytest.fixture(autouse=True)
def registered(own_registry):
    register_application("regression", Regression)
    register_application("ages", Ages)


@pytest.mark.parametrize(
    "values",
    [
        LOCKED | {"scheme.scale": 0.5, "scheme.data_symbols": 4, "channel.feedback_delay_rounds": 3},
        {"scheme.reporting": "ideal", "scheme.scale": 1e-6},
        {"scheme.application": "softmax", "scheme.dataset": {"rows": 90, "features": 3, "batch": 5}},
    ],
)
def test_lost_and_reordered_messages_change_nothing(values, tmp_path):
    values = values | {"events": EVENTS, "deadline_s": 30, "channel.feedback_loss": 0.3}
    scenario = cophase.load_scenario(REGRESSION, values)
    network = BusNetwork(scenario, tmp_path)
    network.bus.impairment = Impairment(loss=0.1, repeats=0.1, delay_s=0.02)
    network.bus.until(lambda: network.center.service.summary, 200)
    summary = network.center.service.summary
    simulated = cophase.simulate(scenario)
    assert [summary[key] == simulated[key] for key in ("digest", "segments", "scores")] == [True] * 3


def restart_server(network):
    network.bus.kill(network.server)
    network.start_server()


def restart_center(network):
    network.bus.blocked = lambda topic, _: topic == TOPICS.ack
    network.bus.run(0.5)
    network.kill_center()
    network.bus.blocked = lambda *_: False
    network.start_center()


def restart_both(network):
    network.kill_center()
    restart_server(network)
    network.start_center()


@pytest.mark.parametrize("restart", [restart_server, restart_center, restart_both])
def test_a_restart_keeps_the_model(restart, tmp_path):
    scenario = cophase.load_scenario(REGRESSION, {"scheme.reporting": "ideal", "rounds_per_s": 5})
    network = BusNetwork(scenario, tmp_path)
    assert network.advance(4)["round"] < 25
    restart(network)
    network.finish(60)
    assert np.load(tmp_path / "model.npy") == pytest.approx(plain_model(30), abs=1e-6)


@pytest.mark.parametrize("restart", [restart_server, restart_center, restart_both])
def test_with_late_and_lost_models_a_restarted_run_replays_and_no_sensor_goes_back(restart, tmp_path):
    values = {"channel.feedback_delay_rounds": 6, "channel.feedback_loss": 0.4, "rounds_per_s": 5, "rounds": 40}
    network = BusNetwork(cophase.load_scenario(AGES, values), tmp_path)
    assert network.advance(10)["round"] < 30
    restart(network)
    assert network.finish(60)["scores"]["updates"] == 40
    counts = known_counts(cophase.read_run(tmp_path))
    assert (np.diff(counts, axis=0) >= 0).all()
    assert (counts[-1] > 20).all()
    assert (counts[-1] <= 34).all()


def test_a_model_that_arrives_out_of_order_is_ignored_and_a_dead_sensors_is_forgotten():
    scenario = cophase.load_scenario(AGES, {"events": [{"at_round": 1, "command": "kill", "sensors": [1]}]})
    plans = RoundScheduler.at_start(scenario, Sources(scenario.inputs)).plans()
    lane = ModelLane()
    lane.hear(5, "newer")
    lane.hear(4, "older")
    assert lane.deliver(next(plans)) == dict.fromkeys([0, 1, 2, 3], "newer")
    assert list(lane.deliver(next(plans))) == [0, 2, 3]


def test_the_next_run_of_the_same_center_and_nodes_begins_with_the_first_model(tmp_path):
    endless = cophase.load_scenario(AGES, {"rounds": None, "rounds_per_s": 5})
    network = BusNetwork(endless, tmp_path, parts=("server", "nodes"), own_broker=False)
    center = FusionService(TOPICS, RunLocator(tmp_path, predict, many=True))
    network.bus.start(center)
    network.advance(5)
    network.bus.kill(network.server)
    network.scenario = cophase.load_scenario(AGES, {"rounds": 3, "channel.feedback_delay_rounds": 2})
    network.start_server()
    network.bus.until(lambda: center.summary, 60)
    rows = cophase.read_run(center.center.folder.path)
    assert [row["updates"] for row in rows] == [1, 2, 3]
    assert known_counts(rows).tolist() == [[0] * 4, [0] * 4, [1] * 4]


def test_a_sensors_death_in_a_round_keeps_the_model(tmp_path):
    network = BusNetwork(cophase.load_scenario(AGES, {"rounds_per_s": 5}), tmp_path)
    network.advance(3)
    network.bus.kill(network.node_of(2))
    assert network.finish(60)["scores"] == {"updates": 30, "knew_0": 29, "knew_1": 29, "knew_2": -1, "knew_3": 29}


def test_the_server_sends_no_vector_and_each_node_only_its_own(tmp_path):
    network = BusNetwork(cophase.load_scenario(REGRESSION, {"rounds": 2}), tmp_path)
    heard = []
    network.bus.watchers.append(lambda topic, payload: ("/down/" in topic or "/up/" in topic) and heard.append(payload))
    network.finish()
    messages = [msgpack.unpackb(payload) for payload in heard]
    downlinks = [message for message in messages if message["type"] == "downlink"]
    assert {tuple(message["observations"]["shape"]) for message in downlinks} == {(1, 1, 4)}
    assert {(each["round"], each["sensors"][0]["model"] is None) for each in downlinks} == {(0, True), (1, False)}
    assert {tuple(message["vectors"]["shape"]) for message in messages if message["type"] == "uplink"} == {(1, 7)}


def test_a_sensor_that_is_too_slow_is_told_of_once_with_the_remedy(tmp_path, caplog):
    network = BusNetwork(cophase.load_scenario(REGRESSION, {"deadline_s": 0.5}), tmp_path)
    network.bus.blocked = lambda topic, _: "/up/" in topic
    network.bus.run(6)
    advice = [message for message in caplog.messages if "raise `deadline_s`" in message]
    assert len(advice) == 1
    assert "more than 0.5 s" in advice[0]


def test_a_foreign_sensor_hears_the_model_and_its_unknown_vector_is_not_scored(tmp_path):
    firmware = Firmware()
    scenario = cophase.load_scenario(AGES, {"rounds": 6, "sensors": 2})
    firmware.alter = lambda answer, downlink: answer.update(samples=np.zeros((1, 1, downlink["samples_up"])))
    summary = with_firmware(scenario, tmp_path, firmware).finish()
    models = {downlink["round"]: downlink["sensors"][0]["model"] for downlink in firmware.downlinks}
    assert [from_wire(models[round])[0] for round in range(1, 6)] == [1, 2, 3, 4, 5]
    assert summary["scores"]["knew_0"] == 5
    assert not {"mse", "clipping_rate", "vector_rms"} & summary["metrics"].keys()
    assert cophase.replay(tmp_path)["match"] == "identical"


def under_a_packet_limit(values, folder):
    """One node hosts all the sensors."""
    scenario = cophase.load_scenario(REGRESSION, {"rounds": 4, "scheme.application": "softmax"} | values)
    network = BusNetwork(scenario, folder, parts=("server", "center"), own_broker=False)
    network.bus.packet_limit = 100_000
    network.start_node(scenario.sensors)
    return network


@pytest.mark.parametrize("dataset", [{"features": 400, "batch": 1}, {"features": 40, "batch": 300}])
def test_models_vectors_and_examples_are_split_to_fit_the_broker(dataset, tmp_path):
    network = under_a_packet_limit({"scheme.dataset": dataset}, tmp_path)
    assert network.finish(60)["digest"] == cophase.simulate(network.scenario)["digest"]
    assert network.bus.oversized == []


@pytest.mark.parametrize("dataset", [{"features": 800, "batch": 1}, {"features": 100, "batch": 300}])
def test_a_sensors_part_that_does_not_fit_the_broker_ends_the_run_with_a_remedy(dataset, tmp_path):
    network = under_a_packet_limit({"scheme.dataset": dataset}, tmp_path)
    assert "use a smaller model, or fewer examples a round" in str(network.bus.until(lambda: network.server.error))


def test_the_centers_log_gives_the_score_of_the_round_that_it_names(tmp_path, caplog):
    caplog.set_level("INFO")
    network = BusNetwork(cophase.load_scenario(AGES, {"rounds_per_s": 2}), tmp_path)
    network.bus.until(lambda: network.center.service.summary, 200)
    lines = re.findall(r"round (\d+): 4 sensors, updates (\S+)", caplog.text)
    assert len(lines) > 1
    assert [float(updates) for _, updates in lines] == [int(round) + 1 for round, _ in lines]
