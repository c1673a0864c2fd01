"""The broker, the fusion center and the channel server fail, in real processes on both brokers."""

import resource
import signal

import pytest

import cophase
from cophase_core.rounds import ROUNDS_IN_FLIGHT

from support.processes import LIGHT, advance, assert_whole, logged, service_process, until

pytestmark = pytest.mark.usefixtures("each_broker")

LEARNING = LIGHT | {
    "scheme": {"kind": "sensing", "detector": "bernoulli", "p_miss": 0.3, "p_false": 0.2, "fusion": "discount"}
}


def test_everyone_reconnects_to_a_restarted_broker(tmp_path):
    with cophase.Network(LIGHT, out=tmp_path) as network:
        advance(network.client, sensors=4)
        service_process("broker").kill()
        advance(network.client, 20, sensors=4)
    assert assert_whole(tmp_path)["segments"][-1]["active"] == 4


def test_a_restarted_center_continues_a_torn_log_with_what_it_had_learnt(rig):
    server, center, _ = rig.network(LEARNING)
    advance(rig.client, 20)
    center.kill()
    before = logged(rig.out)
    with (rig.out / "rounds.jsonl").open("a") as log:
        log.write('{"round":99999,"acti')
    assert rig.client.wait_until(lambda status: status["state"] == "waiting")["waiting_for"] == "the fusion center"

    center = rig.start("fusion-center", "--out", rig.out)
    center.says(f"from round {len(before)}")
    advance(rig.client, 20)
    rig.client.send("stop")
    center.ends()
    server.ends()

    summary = assert_whole(rig.out)
    assert logged(rig.out)[: len(before)] == before
    unbroken = cophase.simulate(LEARNING, {"rounds": summary["rounds"]})
    assert summary["digest"] == unbroken["digest"]
    assert summary["segments"][-1]["learnt"] == unbroken["segments"][-1]["learnt"]


def test_a_restarted_server_continues_with_the_settings_in_force(rig):
    server, center, _ = rig.network(LIGHT)
    advance(rig.client)
    changed_at = rig.client.send("set", values={"channel.data_snr_db": -8})
    advance(rig.client)
    paused_at = rig.client.send("pause")
    rig.client.wait_until(lambda status: status["state"] == "paused")
    unlogged = {"command": "mute", "sensors": [3], "id": "answered, and in no round yet"}
    reply = rig.client.request(unlogged)
    server.kill()
    rig.client.wait_until(lambda status: status["state"] == "offline")

    server = rig.start("channel-server", rig.folder / "scenario.yaml")
    server.says("continuing run")
    status = rig.client.wait_until(lambda status: status["state"] == "paused")
    assert (status["round"], status["muted"], status["settings"]["channel"]["data_snr_db"]) == (paused_at, [3], -8)
    assert rig.client.request(unlogged) == reply
    rig.client.send("resume")
    advance(rig.client, sensors=4)
    rig.client.send("stop")
    center.ends()

    summary = assert_whole(rig.out)
    change = {"at_round": changed_at, "command": "set", "values": {"channel.data_snr_db": -8}}
    events = [change, unlogged | {"at_round": paused_at}]
    assert summary["digest"] == cophase.simulate(LIGHT, {"rounds": summary["rounds"], "events": events})["digest"]


def test_the_network_waits_for_a_slow_center_and_a_second_server_is_refused(rig):
    server, center, _ = rig.network(LIGHT | {"rounds_per_s": None})
    advance(rig.client)
    center.process.send_signal(signal.SIGSTOP)
    rig.client.wait_until(lambda status: status["waiting_for"] == "the fusion center")
    reply = rig.client.request({"command": "status"})
    assert reply["round"] - reply["status"]["round"] == ROUNDS_IN_FLIGHT
    center.process.send_signal(signal.SIGCONT)

    first = advance(rig.client)["server"]
    second = rig.start("channel-server", "demo")
    second.ends(2)
    assert "has a channel server already" in second.log
    assert advance(rig.client)["server"] == first
    rig.client.send("stop")
    server.ends()
    center.ends()
    assert len(assert_whole(rig.out)["segments"]) == 1


def test_a_full_disk_stops_the_run_and_leaves_a_readable_log(rig):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    server = rig.start("channel-server", rig.scenario(LIGHT))
    node = rig.start("node", "--sensors", 4)
    center = rig.start("fusion-center", "--out", rig.out, preexec_fn=small_disk)
    center.ends(1)
    server.ends(1)
    until(lambda: node.process.poll() == 0, "the node's end")
    for service in (center, server):
        assert f"cannot write to {rig.out}" in service.log
    replayed = cophase.replay(rig.out)
    assert replayed["ok"]
    assert replayed["rounds"] == len(logged(rig.out)) > 10
