"""Services that were started by hand are killed, refused or out of disk. `tests/protocol` has more such cases."""

import resource
import signal

import pytest

import cophase

from support.processes import LIGHT, advance, assert_whole, logged, until
from support.scripts import LEARNING

pytestmark = pytest.mark.slow


def test_a_killed_center_and_a_killed_server_continue_and_a_second_server_is_refused(rig, monkeypatch):
    monkeypatch.setenv("COPHASE_MOSQUITTO", "none")  # test_chaos kills them on Mosquitto
    server, center, _ = rig.network(LEARNING)
    first = advance(rig.client)["server"]
    second = rig.start("channel-server", "demo")
    center.kill()
    before = logged(rig.out)
    center = rig.start("fusion-center", "--out", rig.out)
    center.says(f"from round {len(before)}")
    second.ends(2)
    assert "has a channel server already" in second.log
    assert advance(rig.client)["server"] == first

    paused_at = rig.client.send("pause")
    rig.client.wait_until(lambda status: status["state"] == "paused")
    unlogged = {"command": "mute", "sensors": [3], "id": "answered, and in no round yet"}
    reply = rig.client.request(unlogged)
    server.kill()
    rig.client.wait_until(lambda status: status["state"] == "offline")
    server = rig.start("channel-server", rig.folder / "scenario.yaml")
    server.says("continuing run")
    status = rig.client.wait_until(lambda status: status["state"] == "paused")
    assert (status["round"], status["muted"]) == (paused_at, [3])
    assert rig.client.request(unlogged) == reply
    rig.client.send("resume")
    advance(rig.client, sensors=4)
    rig.client.send("stop")
    center.ends()
    server.ends()

    summary = assert_whole(rig.out)
    assert logged(rig.out)[: len(before)] == before
    unbroken = cophase.simulate(LEARNING, {"rounds": summary["rounds"], "events": [unlogged | {"at_round": paused_at}]})
    assert summary["digest"] == unbroken["digest"]
    assert summary["segments"][-1]["learnt"] == unbroken["segments"][-1]["learnt"]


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


def test_a_center_that_is_told_to_leave_an_endless_run_judges_its_expectations(rig):
    server, center, _ = rig.network(LIGHT | {"expect": [{"metric": "ser", "below": 1e-6}]})
    advance(rig.client)
    for service, status in ((server, 0), (center, 1)):
        service.process.terminate()
        service.ends(status)
    assert "expected ser below" in center.log
    assert assert_whole(rig.out)["finished"]
