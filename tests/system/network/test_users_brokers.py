"""`cophase run` and the services on Mosquitto as users have it set up."""

import asyncio
import json
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import cophase
from cophase.launch import network as launcher
from cophase_core.mqtt import connection, examination, requirements
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.protocol.topics import Topics
from cophase_node.service import NodeService

from support.brokers import Mosquitto, Relay
from support.bus_faults import SCENARIOS
from support.processes import LIGHT, advance, assert_whole, command, until

pytestmark = pytest.mark.slow

LIMITS = ["max_packet_size", "message_size_limit"]
"""The first disconnects the sender, and the second drops the message in silence."""
CONNECT, PUBLISH, SUBSCRIBE = 1, 3, 8


@pytest.mark.parametrize("setting", LIMITS)
def test_the_packet_limit_is_found_from_below(setting, tmp_path):
    with Mosquitto(tmp_path, f"{setting} 100000") as broker:
        address = BrokerAddress.parse(broker.url)
        small, large = (requirements.measure_packet_limit(address, Topics(), size) for size in (50_000, 2**20))
    assert (small.passes, small.is_reached) == (50_000, False)
    assert large.is_reached
    assert 99_500 < large.passes < 100_000 - 64


def test_a_limit_of_1_mib_carries_long_blocks_many_slots_and_a_large_file(tmp_path):
    (payload := tmp_path / "file").write_bytes(content := random.Random(0).randbytes(1_200_000))
    long_blocks = {"sensors": 4, "scheme": {"data_symbols": 250}, "channel": {"data_snr_db": 25}}
    slots = {"sensors": 60, "rounds": 2, "scheme": {"kind": "sensing", "detector": "bernoulli", "reporting": "slots"}}
    with Mosquitto(tmp_path, "max_packet_size 1048576") as broker:
        for name, scenario, file in (("long", long_blocks, payload), ("slots", slots, None)):
            options = {"broker": broker.url, "payload": file, "sensors_per_process": 60}
            summary = cophase.run(scenario, out=tmp_path / name, **options)
            assert summary["digest"] == cophase.simulate(scenario, payload=file)["digest"]
    assert (tmp_path / "long/received/file").read_bytes() == content


@pytest.mark.parametrize("setting", LIMITS)
def test_a_limit_too_small_for_one_sensor_is_named_with_the_remedy(setting, tmp_path):
    with Mosquitto(tmp_path, f"{setting} 100000") as broker:
        errors = command("run", "--set", "rounds=2", "--broker", broker.url, status=1, cwd=tmp_path).stderr
    assert "one sensor sends in a round takes up to 827,923 bytes" in errors  # 512 blocks, and 16 points
    assert "lower `blocks_per_round` from 512" in errors


def test_rounds_over_the_protocols_limit_reach_the_center(each_broker, tmp_path):
    scheme = {"kind": "sensing", "detector": "bernoulli", "reporting": "slots", "fusion": "majority"}
    scenario = {"sensors": 100, "rounds": 3, "blocks_per_round": 50_000, "scheme": scheme}
    summary = cophase.run(scenario, out=tmp_path, sensors_per_process=100)
    assert summary["digest"] == cophase.simulate(scenario)["digest"]


@pytest.mark.parametrize(
    ("acl", "named"),
    [
        ("topic readwrite other/#\n", "cophase/default/claims, cophase/default/join"),
        ("topic readwrite #\ntopic deny cophase/+/up/#\n", "on cophase/default/up/probe;"),
        ("topic readwrite #\ntopic deny cophase/+/status\n", "on cophase/default/status;"),
        ("topic readwrite #\ntopic deny cophase/+/launch\n", "on cophase/default/launch;"),
    ],
    ids=["all", "uplinks", "status", "launch"],
)
def test_access_rules_that_deny_our_topics_are_named(acl, named, tmp_path, monkeypatch):
    monkeypatch.setattr(launcher, "_SUSPICIOUS_S", 0.1)
    with Mosquitto(tmp_path, acl=acl) as broker, pytest.raises(cophase.RunFailed, match="access rules") as failure:
        cophase.run(LIGHT | {"events": [{"at_round": 2, "command": "start"}]}, broker=broker.url, out=tmp_path / "run")
    assert named in str(failure.value)


def test_services_started_by_hand_name_the_access_rules_too(rig, monkeypatch, caplog):
    with Mosquitto(rig.folder, acl="topic readwrite other/#\n") as broker:
        server = rig.spawn("channel-server", "live", "--broker", broker.url)
        monkeypatch.setattr(examination, "_SUSPICIOUS_WAIT_S", 0)
        node = NodeService(Topics())
        with ThreadPoolExecutor() as pool:
            pool.submit(asyncio.run, connection.serve(node, BrokerAddress.parse(broker.url)))
            try:
                until(lambda: "cophase/default/join; its access rules (ACL)" in caplog.text)
            finally:
                node.done = True
        server.ends(1)
    assert "access rules (ACL)" in server.log


def test_a_broker_that_refuses_retained_messages_is_named(tmp_path):
    with Mosquitto(tmp_path, "retain_available false") as broker:
        for name in ("run", "channel-server"):
            errors = command(name, "live", "--broker", broker.url, status=1, cwd=tmp_path).stderr
            assert "refuses retained messages" in errors


def test_a_broker_that_forgets_retained_messages_is_warned_of(tmp_path, caplog):
    def swallow_marks(kind, body):
        return b"\xd0\x00" if kind == PUBLISH and b"cophase-probe" in body else None

    with Mosquitto(tmp_path) as broker, Relay(broker.port, swallow_marks) as forgetful:
        requirements.warn_if_forgetful(BrokerAddress.parse(broker.url), Topics())
        assert caplog.text == ""
        requirements.warn_if_forgetful(BrokerAddress.parse(forgetful.url), Topics())
    assert "does not keep retained messages" in caplog.text


def test_a_refused_subscription_is_named(tmp_path):
    def refuse(kind, body):
        return b"\x90\x03" + body[:2] + b"\x80" if kind == SUBSCRIBE and b"/down/" in body else None

    with Mosquitto(tmp_path) as broker, Relay(broker.port, refuse) as relay:
        errors = command("node", "--broker", relay.url, status=1).stderr
    assert "refused the subscription to cophase/default/down/" in errors


def test_a_broker_that_refuses_the_probe_is_taken_on_trust(rig):
    def only_clients_with_a_will(kind, body):
        return b"\x20\x02\x00\x03" if kind == CONNECT and not body[7] & 0x04 else None

    with Mosquitto(rig.folder) as broker, Relay(broker.port, only_clients_with_a_will) as relay:
        server = rig.spawn("channel-server", "live", "--broker", relay.url)
        server.says("waiting for the fusion center")
    assert "packet limit is not checked" in server.log


def test_a_node_asks_for_a_long_keep_alive_and_takes_what_the_broker_allows(rig):
    asked = []

    def at_most_300_s(kind, body):
        if kind == CONNECT:
            asked.append(int.from_bytes(body[8:10]))
        return b"\x20\x02\x00\x02" if kind == CONNECT and asked[-1] > 300 else None

    with Mosquitto(rig.folder) as broker, Relay(broker.port, at_most_300_s) as relay:
        rig.spawn("node", "--broker", relay.url).says("waiting for a channel server")
    assert (asked[0], asked[-1]) == (1100, 275)


def test_a_broker_that_is_restarted_in_order_even_with_a_new_limit_changes_no_result(tmp_path):
    scenario = SCENARIOS["tracking"] | {"sensors": 9, "rounds": None, "blocks_per_round": 200, "deadline_s": 10}

    def slow_to_subscribe(kind, _):  # as over a long line, where messages come before the last subscription holds
        time.sleep(0.1 if kind == SUBSCRIBE else 0)

    with (
        Mosquitto(tmp_path) as broker,
        Relay(broker.port, slow_to_subscribe) as relay,
        cophase.Network(scenario, broker=relay.url, out=tmp_path / "run") as network,
    ):
        advance(network.client, 2, sensors=9)
        broker.restart()
        advance(network.client, 2, sensors=9)
        broker.restart("max_packet_size 40000")
        advance(network.client, 2, sensors=9)
    summary = assert_whole(tmp_path / "run")
    assert {event["event"] for event in summary["events"]} <= {"join", "command"}
    assert summary["digest"] == cophase.simulate(scenario, {"rounds": summary["rounds"]})["digest"]


def test_a_run_that_logs_no_round_is_given_up_and_its_summary_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(launcher, "_WAITING_S", 3600)
    with cophase.Network(LIGHT, out=tmp_path) as network:
        advance(network.client, 2)
        network.client.send("mute", sensors=[0, 1, 2, 3])
        network.client.wait_until(lambda status: status["state"] == "waiting")
        monkeypatch.setattr(launcher.Watchdog, "stalled_s", lambda *_: 3601)
        with pytest.raises(cophase.RunFailed, match="waited 3600 s for a sensor that can transmit") as failure:
            network.wait(90)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["finished"], summary["ok"], summary["failures"]) == (False, False, [str(failure.value)])
