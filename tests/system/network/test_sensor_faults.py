"""Sensors die, freeze and return, in real processes on both brokers."""

import pytest

import cophase

from support.processes import LIGHT, advance, alive, assert_whole, happenings, logged, sensor_process, service_process

pytestmark = pytest.mark.usefixtures("each_broker")


def test_killed_sensors_leave_by_their_will_and_others_take_their_place(tmp_path):
    # With an hour's deadline, only the broker's word of the death can keep the run going.
    with cophase.Network(LIGHT, {"deadline_s": 3600}, out=tmp_path) as network:
        client = network.client
        advance(client, sensors=4)
        others = [sensor_process(client, 0), service_process("channel-server"), service_process("fusion-center")]
        sensor_process(client, 2).kill()
        assert advance(client, sensors=3)["sensors"] == [0, 1, 3]

        client.send("start", count=2)
        assert advance(client, sensors=5)["sensors"] == [0, 1, 2, 3, 4]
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


def test_a_frozen_sensor_is_dropped_once_and_rejoins_when_continued(tmp_path):
    with cophase.Network(LIGHT, {"deadline_s": 2}, out=tmp_path) as network:
        advance(network.client, sensors=4)
        frozen = sensor_process(network.client, 1)
        frozen.suspend()
        advance(network.client, 20, sensors=3)
        frozen.resume()
        advance(network.client, sensors=4)
        assert sensor_process(network.client, 1) == frozen

    summary = assert_whole(tmp_path)
    assert [timeout["sensors"] for timeout in happenings(summary, "timeout")] == [[1]]
    assert [segment["sensors"] for segment in summary["segments"]] == [[0, 1, 2, 3], [0, 2, 3], [0, 1, 2, 3]]
