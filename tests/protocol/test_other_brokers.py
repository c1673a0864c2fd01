"""Brokers with a packet limit, and brokers that publish every will as they shut down."""

import random
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cophase
from cophase_channel.rounds import fusion_client
from cophase_core.errors import RunFailed
from cophase_core.protocol.codec import Malformed
from cophase_core.protocol.fragments import Reassembler, split
from cophase_core.protocol.messages import Chunk

from support.bus import Impairment
from support.bus_faults import SCENARIOS
from support.bus_network import TOPICS, BusNetwork
from support.processes import LIGHT, happenings

SLOTS = {"scheme": {"kind": "sensing", "detector": "bernoulli", "reporting": "slots"}, "blocks_per_round": 500}
HEARING = {"scheme": {"pilot_symbols": 400, "data_symbols": 4}, "blocks_per_round": 4}
SOUNDING = {"scheme": {"sync": "calibrated", "sounding_slots": 1, "sounding_symbols": 100, "data_symbols": 4}}


def limited(scenario, folder, limit, **options):
    """One node hosts all the sensors."""
    network = BusNetwork(scenario, folder / "run", parts=("server", "center"), own_broker=False, **options)
    network.bus.packet_limit = limit
    network.start_node(scenario["sensors"])
    return network


@given(size=st.integers(0, 3000), most=st.integers(120, 4000), seed=st.integers(0, 99))
def test_fragments_fit_and_make_their_message_in_any_order_and_with_repeats(size, most, seed):
    rng = random.Random(seed)
    message = Chunk(epoch="e", name="n", offset=0, data=rng.randbytes(size))
    *early, last = rng.sample(pieces := list(split(message.encode(), most)), len(pieces))
    assert max(map(len, pieces)) <= most
    reassembler = Reassembler(Chunk)
    assert [reassembler.take(piece) for piece in early * 2] == [None] * 2 * len(early)
    assert reassembler.take(last) == message


def test_a_changed_fragment_is_found():
    first, second = split(Chunk(epoch="e", name="n", offset=0, data=bytes(500)).encode(), 400)
    reassembler = Reassembler(Chunk)
    reassembler.take(first)
    with pytest.raises(Malformed, match="do not add up"):
        reassembler.take(second[:-1] + b"x")


@pytest.mark.parametrize("loss", [0, 0.05])
@pytest.mark.parametrize(
    "shape", [{"blocks_per_round": 40}, SLOTS, HEARING, SOUNDING], ids=["sending", "slots", "hearing", "sounding"]
)
def test_messages_are_split_to_fit_and_the_digest_stays(shape, loss, tmp_path):
    scenario = LIGHT | {"sensors": 9, "rounds": 6} | shape
    network = limited(scenario, tmp_path, 20_000)
    network.bus.impairment = Impairment(loss=loss, delay_s=loss)
    network.bus.until(lambda: network.center.service.summary, 60)
    assert network.center.service.summary["digest"] == cophase.simulate(scenario)["digest"]
    assert network.bus.oversized == []


def test_a_file_reaches_the_center_in_fragments(tmp_path):
    (payload := tmp_path / "file").write_bytes(content := random.Random(0).randbytes(30_000))
    scenario = {"sensors": 4, "blocks_per_round": 8, "channel": {"data_snr_db": 20}}
    assert limited(scenario, tmp_path, 20_000, payload=payload).finish()["ok"]
    assert (tmp_path / "run/inputs/file").read_bytes() == content


@pytest.mark.parametrize(("shape", "verb"), [({}, "sends"), (HEARING, "hears")])
def test_one_sensor_that_does_not_fit_ends_the_run_with_a_remedy_that_works(shape, verb, tmp_path):
    scenario = LIGHT | shape | {"rounds": 2, "blocks_per_round": 100}
    network = limited(scenario, tmp_path, 20_000)
    error = network.bus.until(lambda: network.server.error)
    assert isinstance(error, RunFailed)
    assert f"one sensor {verb}" in str(error)
    assert "no message over 20,000" in str(error)
    fewer = int(str(error).split("from 100 to ")[1].split()[0])
    (tmp_path / "again").mkdir()
    assert limited(scenario | {"blocks_per_round": fewer}, tmp_path / "again", 20_000).finish()["ok"]


@pytest.mark.parametrize("limit", [20_000, 2**20], ids=["found at the start", "not met so far"])
def test_a_live_set_that_would_not_fit_is_refused_and_the_run_goes_on(limit, tmp_path):
    network = limited(LIGHT, tmp_path, limit)
    network.advance()
    for when in ({}, {"at_round": 1000}):
        reply = network.request({"command": "set", "values": {"scheme.data_symbols": limit // 40}, **when})
        assert "blocks_per_round" in reply["error"]
    network.advance()


def test_the_broker_is_tried_again_when_a_set_makes_messages_larger(tmp_path):
    larger = {"at_round": 2, "command": "set", "values": {"scheme.data_symbols": 6000}}
    network = limited(scenario := LIGHT | {"rounds": 4, "events": [larger]}, tmp_path, 500_000)
    assert network.finish()["digest"] == cophase.simulate(scenario)["digest"]
    assert network.bus.oversized == []


def test_a_status_that_is_too_large_leaves_out_its_nodes(tmp_path):
    network = BusNetwork(LIGHT | {"sensors": 60}, tmp_path, own_broker=False)
    network.bus.packet_limit = 5000
    assert network.advance(2, sensors=60)["nodes"] == []
    assert TOPICS.status not in network.bus.oversized


@pytest.mark.parametrize("away_s", [0.1, 20])
@pytest.mark.parametrize("name", ["tracking", "closed loop"])
def test_the_wills_of_a_broker_that_shuts_down_lose_no_sensor(name, away_s, tmp_path):
    network = BusNetwork(SCENARIOS[name], tmp_path)
    network.advance(2)
    network.bus.shut_down_broker(away_s)
    summary = network.finish(60)
    assert [event["event"] for event in summary["events"]] == ["join"] * 3
    assert summary["digest"] == cophase.simulate(SCENARIOS[name])["digest"]


@pytest.mark.parametrize("paused", [False, True])
def test_a_killed_sensor_is_lost_within_half_a_second(paused, tmp_path):
    network = BusNetwork(LIGHT | {"deadline_s": 3600}, tmp_path)
    network.advance(2)
    if paused:
        network.paused_at(network.send("pause"))
    network.bus.kill(network.node_of(1))
    network.wait(lambda status: status["sensors"] == [0, 2, 3], within_s=0.5)


def test_a_sensor_that_dies_with_the_broker_is_still_lost(tmp_path):
    network = BusNetwork(LIGHT, tmp_path)
    network.advance(2)
    network.bus.kill(network.node_of(1))
    network.bus.shut_down_broker()
    network.advance(2, sensors=3)
    assert [event["sensors"] for event in happenings(network.stop(), "timeout")] == [[1]]


def test_a_slow_node_is_not_buried_in_copies(tmp_path):
    network, copies = BusNetwork(LIGHT | {"deadline_s": 120}, tmp_path), []
    network.advance(2)
    node = network.node_of(0)
    network.bus.freeze(node)
    network.bus.run(5)
    network.bus.watchers.append(lambda topic, _: copies.append(topic))
    network.bus.run(95)
    assert 4 <= copies.count(*node.service.subscriptions) <= 50
    network.bus.thaw(node)
    network.advance(2, sensors=4)
    assert len(network.stop()["segments"]) == 1


def test_a_broker_that_still_passes_messages_just_after_its_wills_loses_no_sensor(tmp_path):
    network = BusNetwork(LIGHT | {"deadline_s": 0.05}, tmp_path)
    network.advance(2)
    for node in network.nodes:
        node.connection = None
        network.bus.publish(*node.service.will)
    network.bus.run(0.15)
    network.bus.restart_broker()
    for node in network.nodes:
        network.bus.after(0.2, partial(network.bus._connect, node))
    network.advance(5, sensors=4)
    assert {event["event"] for event in network.stop()["events"]} <= {"join", "command"}


def test_a_will_is_taken_back_by_the_nodes_next_hello(tmp_path):
    network = BusNetwork(LIGHT, tmp_path)
    network.advance(2)
    node = network.node_of(2)
    network.bus.publish(*node.service.will)  # as when a new connection takes the place of a broken one
    node.service.connected(network.bus.now)
    network.bus.publish(*node.service.outbox.popleft())
    network.advance(20, sensors=4)
    assert happenings(network.stop(), "loss") == []


def test_sensors_are_not_blamed_while_the_servers_own_messages_are_held_up(tmp_path):
    network = BusNetwork(LIGHT, tmp_path)
    network.advance(2)
    network.bus.blocked = lambda topic, _: topic == TOPICS.claims or topic.startswith(TOPICS.down(""))
    network.bus.run(20)
    network.bus.blocked = lambda *_: False
    network.advance(2, sensors=4)
    assert happenings(network.stop(), "timeout") == []


def test_a_server_whose_sensors_only_time_out_counts_as_waiting(tmp_path):
    network = BusNetwork(LIGHT, tmp_path)
    network.bus.blocked = lambda topic, _: topic.startswith(TOPICS.up(""))
    network.bus.run(1)
    assert network.server.service.is_waiting
    network.bus.blocked = lambda *_: False
    network.advance(2)
    assert not network.server.service.is_waiting


def test_large_rounds_go_to_the_center_one_at_a_time_and_are_not_sent_again_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(fusion_client, "_BYTES_IN_FLIGHT", 4000)
    monkeypatch.setattr(fusion_client, "_RESENT_BYTES_PER_S", 1000)
    network, rounds = BusNetwork(LIGHT | {"rounds_per_s": None, "rounds": 20}, tmp_path), []
    network.bus.blocked = lambda topic, payload: (
        topic == TOPICS.air and b"delivery" in payload and not rounds.append(payload)
    )
    network.bus.run(4)
    assert len(rounds) == 1
    assert 4000 < len(rounds[0]) < 8000
    network.bus.blocked = lambda *_: False
    assert network.finish()["rounds"] == 20
