"""Commands on a live network, from every kind of sender."""

import json
import shutil
import subprocess

import pytest

import cophase

from support.processes import LIGHT, PATIENCE_S, alive, assert_whole, command, logged, sensor_process, until
from support.tap import Tap

SCRIPT = [
    ("set channel.data_snr_db=-8 1-2", {"command": "set", "values": {"channel.data_snr_db": -8}, "sensors": [1, 2]}),
    ("mute 0", {"command": "mute", "sensors": [0]}),
    ("fault random_phase 1", {"command": "fault", "fault": "random_phase", "sensors": [1]}),
    ("kill 3", {"command": "kill", "sensors": [3]}),
    ("unmute 0", {"command": "unmute", "sensors": [0]}),
    ("start count=2", {"command": "start", "count": 2}),
    ("set scheme.kind=tdma", {"command": "set", "values": {"scheme.kind": "tdma"}}),
]
HELD = {"events": [{"at_round": 0, "command": "pause"}]}


def paused_at(client, round):
    return client.wait_until(lambda status: (status["state"], status["round"]) == ("paused", round), PATIENCE_S)


def by_client(network, _words, data):
    return network.client.request(data)


def by_ctl(network, words, _data):
    return json.loads(command("ctl", *words.split(), "--broker", network.broker, "--json").stdout)


def by_mosquitto_pub(network, _words, data):
    if not shutil.which("mosquitto_pub"):
        pytest.skip("mosquitto_pub is not installed")
    with Tap(network.broker, "cophase/default/reply") as tap:
        where = ["-h", "127.0.0.1", "-p", network.broker.rpartition(":")[2], "-t", "cophase/default/control"]
        subprocess.run(["mosquitto_pub", *where, "-m", json.dumps(data)], check=True)
        return json.loads(until(lambda: tap.heard)[0][1])


@pytest.mark.parametrize("send", [by_client, by_ctl, by_mosquitto_pub])
def test_live_commands_do_what_the_same_events_do(send, tmp_path):
    events = []
    with cophase.Network(LIGHT | HELD, out=tmp_path) as network:
        for number, (words, data) in enumerate(SCRIPT):
            paused_at(network.client, 3 * number)
            reply = send(network, words, data)
            assert (reply["ok"], reply["round"]) == (True, 3 * number)
            events.append(data | {"at_round": reply["round"]})
            network.client.send("step", rounds=3)
        paused_at(network.client, 3 * len(SCRIPT))
    scripted = cophase.simulate(LIGHT, {"events": events, "rounds": 3 * len(SCRIPT)})
    assert assert_whole(tmp_path)["digest"] == scripted["digest"]
    assert [segment["active"] for segment in scripted["segments"]] == [4, 3, 3, 2, 3, 5, 5]


def test_refusals_repeats_and_the_fate_of_processes(tmp_path):
    with cophase.Network(LIGHT | HELD, out=tmp_path) as network:
        client = network.client
        settings = paused_at(client, 0)["settings"]
        for fields, reason in [
            ({"command": "set", "values": {"channel.data_snr_db": 3, "channel.taps": 0}}, "channel.taps"),
            ({"command": "set", "values": {"scheme.recever": "em"}}, "did you mean 'receiver'"),
            ({"command": "set", "values": {"scheme.data_symbols": 9}, "sensors": [1]}, "cannot differ between"),
            ({"command": "set", "values": {"seed": 2}}, "not a setting that can change"),
            ({"command": "set", "values": {"channel.positions": "/etc/hostname"}}, "a command cannot add one"),
            ({"command": "kill", "sensors": [2, 9]}, "sensor 9 is not in the network"),
            ({"command": "start", "sensors": [1]}, "running already"),
            ({"command": "kil"}, "did you mean 'kill'"),
        ]:
            with pytest.raises(cophase.BadInput, match=reason):
                client.send(**fields)
        status = client.request({"command": "status"})["status"]
        assert (status["settings"], status["sensors"]) == (settings, [0, 1, 2, 3])
        assert "refused" in command("ctl", "mute", "7", "--broker", network.broker, status=2).stderr

        muted, killed = sensor_process(client, 0), sensor_process(client, 1)
        client.send("mute", sensors=[0])
        client.send("kill", sensors=[1])
        replies = [client.request({"command": "step", "rounds": 2, "id": "once"}) for _ in range(3)]
        assert replies == [{"id": "once", "ok": True, "round": 0}] * 3
        paused_at(client, 2)
        until(lambda: not alive(killed), "the killed sensor's end")
        assert alive(muted)
        assert [(result["round"], result["active"]) for result in client.results()] == [(0, 2), (1, 2)]
        with pytest.raises(cophase.BadInput, match="has begun"):
            client.send("pause", at_round=1)
    assert assert_whole(tmp_path)["rounds"] == 2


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
    summary = cophase.run(scenario, out=tmp_path)
    assert [line["active"] for line in logged(tmp_path)] == [4] * 4 + [3] * 4 + [4] * 2 + [3] * 4 + [4] * 2
    assert summary["digest"] == cophase.simulate(scenario)["digest"] == assert_whole(tmp_path)["digest"]
