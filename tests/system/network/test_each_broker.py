"""What depends on the broker, on Mosquitto and on the embedded one: wills, reconnection and oversized messages."""

import pytest

import cophase
from cophase_core import limits
from cophase_core.mqtt.address import BrokerAddress
from cophase_core.mqtt.probe import Probe
from cophase_core.protocol.packet_limit import PacketLimit

from support.garbage import JUNK
from support.processes import LIGHT, advance, alive, assert_whole, happenings, logged, sensor_process, service_process
from support.tap import Tap

pytestmark = pytest.mark.slow

PREFIX = "cophase/default/"


def test_killed_sensors_leave_by_their_will_and_all_outlast_garbage_and_a_restart(each_broker, tmp_path):
    # With an hour's deadline, only the broker's word of the death can keep the run going.
    with cophase.Network(LIGHT, {"deadline_s": 3600}, out=tmp_path) as network:
        client = network.client
        advance(client, sensors=4)
        others = [sensor_process(client, 0), service_process("channel-server"), service_process("fusion-center")]
        sensor_process(client, 2).kill()
        assert advance(client, sensors=3)["sensors"] == [0, 1, 3]

        client.send("start", count=2)
        assert advance(client, sensors=5)["sensors"] == [0, 1, 2, 3, 4]

        with Tap(network.broker, PREFIX + "reply") as tap:
            for payload in JUNK:
                tap.publish(PREFIX + "join", payload)
            tap.publish(PREFIX + "control", b" " * (limits.COMMAND_BYTES + 1))
            tap.publish(PREFIX + "air", bytes(limits.MESSAGE_BYTES + 1))
        assert advance(client, sensors=5)["dropped"] > len(JUNK)

        service_process("broker").kill()
        advance(client, 20, sensors=5)
        assert all(map(alive, others))

        for process in [sensor_process(client, sensor) for sensor in range(5)]:
            process.kill()
        waiting = client.wait_until(lambda status: status["state"] == "waiting" and not status["sensors"])
        assert waiting["waiting_for"] == "a sensor that can transmit"
        client.send("start")
        advance(client, sensors=1)

    summary = assert_whole(tmp_path)
    first_loss = happenings(summary, "loss")[0]
    assert first_loss["sensors"] == [2]
    assert [segment["active"] for segment in summary["segments"][:3]] == [4, 3, 5]
    assert summary["segments"][1]["from_round"] == first_loss["round"]
    assert all(line["active"] for line in logged(tmp_path))


def test_a_probe_finds_nothing_lacking(each_broker, rig):
    claims = PREFIX + "claims"
    with Probe(BrokerAddress.parse(rig.broker.url)) as probe:
        assert probe.blocked([claims, PREFIX + "air"]) == []
        assert probe.accepts_retained(claims)
        assert probe.packet_limit(claims, 2**21) == PacketLimit(2**21, wanted=2**21)
    with Probe(BrokerAddress.parse(rig.broker.url)) as probe:
        assert probe.keeps_retained(claims)
