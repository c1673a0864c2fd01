"""Whatever arrives on any topic is counted and dropped, and the results are those of an undisturbed run."""

import json

import cophase
from cophase_core import limits

from support.bus_network import TOPICS, BusNetwork
from support.garbage import JUNK, spoilt
from support.processes import LIGHT


def test_no_message_ends_a_service_or_changes_a_result(tmp_path):
    network, heard = BusNetwork(LIGHT, tmp_path), []
    bus = network.bus
    bus.watchers.append(lambda *message: heard.append(message))
    network.advance(sensors=4)
    bus.watchers.clear()
    latest, processes = dict(heard), list(bus.processes)
    samples = {topic: payload for topic, payload in latest.items() if topic.split("/")[2] in ("up", "down", "air")}
    assert len(samples) == 9

    for topic in sorted({*latest, TOPICS.launch, TOPICS.journal, TOPICS.up("x")}):
        for payload in JUNK:
            bus.publish(topic, payload)
    for topic, payload in heard:
        bus.publish(topic, payload)
    for topic, payload in samples.items():
        for variant in spoilt(payload):
            bus.publish(topic, variant)
    bus.publish(TOPICS.control, b" " * (limits.COMMAND_BYTES + 1))
    bus.publish(TOPICS.air, bytes(limits.MESSAGE_BYTES + 1))

    assert network.advance(10, sensors=4)["dropped"] > 5 * len(JUNK)
    assert json.loads(bus.retained[TOPICS.feed])["dropped"] > len(JUNK)
    assert bus.processes == processes
    summary = network.stop()
    assert summary["digest"] == cophase.simulate(LIGHT, {"rounds": summary["rounds"]})["digest"]
