"""Commands on a live network, from every kind of sender. `tests/protocol` has what they do and what is refused."""

import json
import shutil
import subprocess
from itertools import cycle

import pytest

import cophase

from support.processes import LIGHT, PATIENCE_S, alive, assert_whole, command, sensor_process, until
from support.scripts import HELD, LIVE_SCRIPT
from support.tap import Tap

pytestmark = pytest.mark.slow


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


@pytest.mark.parametrize("senders", [[by_ctl], [by_mosquitto_pub, by_client]], ids=["ctl", "mosquitto_pub"])
def test_live_commands_do_what_the_same_events_do(senders, tmp_path):
    events = []
    with cophase.Network(LIGHT | HELD | {"rounds_per_s": None}, out=tmp_path) as network:
        client = network.client
        paused_at(client, 0)
        muted, killed = sensor_process(client, 0), sensor_process(client, 3)
        for number, ((words, data), send) in enumerate(zip(LIVE_SCRIPT, cycle(senders))):
            reply = send(network, words, data)
            assert (reply["ok"], reply["round"]) == (True, 3 * number)
            events.append(data | {"at_round": reply["round"]})
            client.send("step", rounds=3)
            paused_at(client, 3 * number + 3)
        until(lambda: not alive(killed), "the killed sensor's end")
        assert alive(muted)
        assert [result["active"] for result in client.results()[::3]] == [4, 3, 3, 2, 3, 5, 5]
        if by_ctl in senders:
            assert "refused" in command("ctl", "mute", "7", "--broker", network.broker, status=2).stderr
        else:
            with pytest.raises(cophase.BadInput, match="has begun"):
                client.send("pause", at_round=1)
    scripted = cophase.simulate(LIGHT, {"events": events, "rounds": 3 * len(LIVE_SCRIPT)})
    assert assert_whole(tmp_path)["digest"] == scripted["digest"]


def test_ctl_lists_and_cancels_what_waits_and_changes_the_pace(tmp_path):
    events = [*HELD["events"], {"at_round": 9, "command": "pace", "rounds_per_s": None}]
    with cophase.Network(LIGHT | {"events": events}, out=tmp_path, sensors_per_process=4) as network:

        def ctl(words, status=0):
            done = command("ctl", *words.split(), "--broker", network.broker, status=status)
            return done.stdout + done.stderr

        paused_at(network.client, 0)
        network.client.send("kill", sensors=[1, 2], at_round=5, id=7)
        assert "id: 7 was given to another command" in ctl("kill 3 id=7", status=2)
        assert ctl("waiting") == "round 5: kill sensors 1, 2 (id 7)\nround 9: pace rounds_per_s=null (id events.1)\n"
        assert ctl("cancel 7") == "ok: cancelled 1 command\n"
        assert network.client.waiting() == [events[1] | {"id": "events.1"}]
        ctl("pace 2.5")
        assert "rounds per second: at most 2.5\nwaiting commands: 1\n" in ctl("status")
        ctl("cancel all")
        assert network.client.waiting() == []
        network.client.send("step")
