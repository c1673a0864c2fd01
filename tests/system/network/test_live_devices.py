"""`mosquitto_pub` feeds a network of real processes."""

import json
import shutil
import subprocess

import pytest

import cophase

from support.processes import advance, assert_whole, happenings, service_process, until
from support.tap import Tap

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("mosquitto_pub"), reason="mosquitto_pub is not installed"),
]
FUSED = "cophase/default/fused"


def publisher(rig, network, room, payload, every_s=0.2):
    port = network.broker.rpartition(":")[2]
    arguments = ["-h", "127.0.0.1", "-p", port, "-t", f"home/{room}/temperature", "-m", payload]
    process = subprocess.Popen(["mosquitto_pub", *arguments, "--repeat", "99999999", "--repeat-delay", str(every_s)])
    rig.callback(process.wait)
    rig.callback(process.kill)
    return process


def settles_at(tap, mean, sensors):
    """Ten rounds in a row are of that many sensors, and the middle one of their estimates is within 0.3 degrees."""

    def settled():
        last = [json.loads(payload) for _, payload in list(tap.heard)[-10:]]
        return [result["sensors"] for result in last] == [sensors] * 10 and (
            abs(sorted(result["value"] for result in last)[5] - mean) < 0.3
        )

    tap.heard.clear()
    until(settled, f"a mean of {mean}")


def test_three_thermometers_drive_a_network_that_replays(rig):
    values = {"scheme.readings.max_age_s": 1, "rounds_per_s": 30}
    with cophase.Network("thermometers", values, out=rig.out) as network, Tap(network.broker, FUSED) as tap:
        publisher(rig, network, "hall", "18")
        publisher(rig, network, "cellar", '{"value": 15.0}')
        attic = publisher(rig, network, "attic", "24")
        settles_at(tap, 19, 3)
        attic.kill()
        attic = publisher(rig, network, "attic", "30")
        settles_at(tap, 21, 3)
        service_process("channel-server").kill()
        attic.kill()
        settles_at(tap, 16.5, 2)
    summary = assert_whole(rig.out)
    assert (summary["finished"], summary["ok"]) == (True, True)
    assert sorted(summary["devices"]) == ["attic", "cellar", "hall"]


def test_rounds_go_on_in_a_flood(rig):
    with cophase.Network("thermometers", out=rig.out) as network:
        port = network.broker.rpartition(":")[2]
        lines = rig.enter_context(subprocess.Popen(["yes", "20"], stdout=subprocess.PIPE))
        rig.callback(lines.kill)
        options = ["-h", "127.0.0.1", "-p", port, "-t", "home/loud/temperature", "-l"]
        flood = subprocess.Popen(["mosquitto_pub", *options], stdin=lines.stdout)
        try:
            network.client.wait_until(lambda status: status.get("readings", {}).get("accepted", 0) > 5000, 90)
            advance(network.client, 10, sensors=3)
        finally:
            flood.kill()
            flood.wait()
    assert happenings(assert_whole(rig.out), "timeout") == []
