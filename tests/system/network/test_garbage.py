"""Whatever arrives on any topic is counted and dropped, and the results are those of an undisturbed run."""

import json
import random

import msgpack
import numpy as np

import cophase
from cophase_core import limits

from support.processes import LIGHT, advance, alive, assert_whole, sensor_process, service_process, until
from support.tap import Tap

PREFIX = "cophase/default/"
JUNK = [
    b"",
    b"\xff\xfe\x00",
    b"null",
    b"[1, 2]",
    b'{"round": NaN}',
    b'{"state": 3, "command": ["kill"], "id": {}}',
    b"[" * 100_000,
    b"\x91" * 100_000,
    msgpack.packb({"v": 2, "type": "hello"}),
    *(msgpack.packb({"v": 1, "type": kind}) for kind in ("hello", "uplink", "downlink", "delivery", "position")),
    random.Random(1).randbytes(5000),
]


def spoilt(payload):
    """A real message of the sample traffic with each array in turn made NaN, huge or the wrong shape."""
    message = msgpack.unpackb(payload)
    for name, array in message.items():
        if isinstance(array, dict) and array.get("dtype") == "<c8":
            size = len(array["data"]) // 8
            yield msgpack.packb(message | {name: array | {"data": np.full(size, np.nan, "<c8").tobytes()}})
            yield msgpack.packb(message | {name: array | {"shape": [size]}})
            yield msgpack.packb(message | {name: array | {"data": array["data"][:-8]}})


def test_no_message_kills_a_service_or_changes_a_result(each_broker, tmp_path):
    scenario = LIGHT | {"deadline_s": 60}
    with cophase.Network(scenario, out=tmp_path) as network:
        client = network.client
        advance(client, sensors=4)
        processes = [service_process("channel-server"), service_process("fusion-center"), sensor_process(client, 0)]
        with Tap(network.broker) as tap:
            until(lambda: {PREFIX + "feed", PREFIX + "join"} <= set(tap.latest) and len(tap.heard) > 100)
            traffic, latest = list(tap.heard), dict(tap.latest)
        samples = {topic: payload for topic, payload in latest.items() if topic.split("/")[2] in ("up", "down", "air")}
        topics = {*latest, *(PREFIX + name for name in ("control", "reply", "events", "launch", "journal", "up/x"))}

        with Tap(network.broker, PREFIX + "feed") as tap:
            for topic in sorted(topics):
                for payload in JUNK:
                    tap.publish(topic, payload)
            for topic, payload in traffic:
                tap.publish(topic, payload)
            for topic, payload in samples.items():
                for variant in spoilt(payload):
                    tap.publish(topic, variant)
            tap.publish(PREFIX + "control", b" " * (limits.COMMAND_BYTES + 1))
            tap.publish(PREFIX + "air", bytes(limits.MESSAGE_BYTES + 1))

            assert advance(client, 20, sensors=4)["dropped"] > 5 * len(JUNK)
            tap.latest.clear()
            assert json.loads(until(lambda: tap.latest.get(PREFIX + "feed")))["dropped"] > len(JUNK)
        assert all(map(alive, processes))

    summary = assert_whole(tmp_path)
    assert summary["digest"] == cophase.simulate(scenario, {"rounds": summary["rounds"]})["digest"]
