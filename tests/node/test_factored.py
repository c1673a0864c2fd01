"""A group's burst is weights on the message wherever its stages allow, and a node still sends every sample."""

import numpy as np
import pytest

import cophase
from cophase.plugin import CophasingTransmitter
from cophase_core.factored import FactoredBurst
from cophase_core.protocol.codec import decode
from cophase_core.protocol.messages import Downlink, Grant, Uplink
from cophase_core.protocol.topics import Topics
from cophase_core.rounds import Burst, Clock
from cophase_node.senders.group import GroupSender
from cophase_node.sensor import Broadcast, Members, SensorGroup
from cophase_node.service import NodeService

from support.own_scheme import own

SENSORS = 3
BLOCKS = 5
TRACKED = {"pilot_symbols": 8, "cfo_tracking": True}


def round_of(scheme):
    """The settings, the message and the pilots of a round."""
    settings = cophase.load_scenario({"sensors": SENSORS, "scheme": scheme}).settings
    frame = settings.frame
    rng = np.random.default_rng(1)
    message = rng.integers(frame.alphabet, size=(BLOCKS, frame.message_symbols), dtype=np.uint8)
    pilots = rng.normal(size=(SENSORS, BLOCKS, frame.antennas_down, len(frame.pilots), 2)) @ [1, 1j]
    return settings, message, pilots.astype(np.complex64)


def burst_of(scheme, fault, group=None):
    settings, message, pilots = round_of(scheme)
    broadcast = Broadcast(Clock(1, 0, 0, BLOCKS), settings.frame, SENSORS, message)
    members = Members(indices=range(SENSORS), ranks=range(SENSORS), pilots=pilots, observations=None, feedback=[])
    group = group or SensorGroup(SENSORS)
    (burst,) = group.answer(broadcast, members, settings, fault)
    return burst, message


@pytest.mark.parametrize("fault", ["none", "invert", "random_phase", "stuck_phase"])
@pytest.mark.parametrize("scheme", [{}, TRACKED, TRACKED | {"sync": "calibrated"}, {"sync": "one_bit"}])
def test_the_factors_multiply_out_to_the_samples_of_the_chain(scheme, fault, monkeypatch):
    factored, message = burst_of(scheme, fault)
    monkeypatch.setattr(GroupSender, "can_factor", lambda *_: False)
    sampled, _ = burst_of(scheme, fault)
    assert isinstance(factored, FactoredBurst) and isinstance(sampled, Burst)
    assert factored.points.dtype == factored.weights.dtype == np.complex64
    expected = factored.weights * np.tile(factored.points[message], (SENSORS, 1))
    if factored.frequency is not None:
        expected *= np.exp(2j * np.pi * np.outer(factored.frequency, np.arange(message.shape[1])))
    np.testing.assert_allclose(sampled.samples, expected, atol=3e-6)
    for name in ("weights", "frequency", "sounding", "slots"):
        np.testing.assert_array_equal(getattr(factored, name), getattr(sampled, name), strict=True)


@pytest.mark.parametrize(
    ("scheme", "fault", "is_factored"),
    [
        ({"code": "convolutional", "preamble_symbols": 4, "antennas": 2}, "none", True),
        ({"code": "convolutional"}, "invert", False),
        ({"preamble_symbols": 4}, "invert", False),
        ({"receiver": "genie"}, "none", True),
        ({"receiver": "genie"}, "invert", False),
        ({"constellation": "16qam", "data_symbols": 16}, "none", True),
        ({"constellation": "16qam", "data_symbols": 15}, "none", False),
        ({"kind": "multistream"}, "none", False),
        ({"kind": "reed_solomon", "cophased": True}, "none", False),
        ({"kind": "zero_feedback"}, "none", False),
    ],
)
def test_a_burst_is_factored_only_where_its_weights_are_all_that_differs(scheme, fault, is_factored):
    burst, _ = burst_of(scheme, fault)
    assert isinstance(burst, FactoredBurst) == is_factored


def test_the_points_follow_a_change_of_constellation():
    group = SensorGroup(SENSORS)
    bursts = [burst_of({"constellation": name}, "none", group)[0] for name in ("bpsk", "16qam", "qpsk")]
    assert [len(burst.points) for burst in bursts] == [2, 16, 4]


def uplink_of(scheme, faults, monkeypatch):
    settings, message, pilots = round_of(scheme)
    grants = [Grant(index=row, rank=row, life="a", since=0, fault={"fault": fault}) for row, fault in enumerate(faults)]
    downlink = Downlink(
        seed=1,
        round=0,
        first_block=0,
        blocks=BLOCKS,
        ticket="t",
        senders=SENSORS,
        samples_up=settings.frame.samples_up,
        sensors=grants,
        message=message,
        pilots=pilots,
        **settings.for_nodes,
    )
    node = NodeService(Topics("test"), SENSORS)
    sent = []
    monkeypatch.setattr(node, "send", lambda _, payload: sent.append(payload))
    node.receive("", downlink.encode(), False, 0)
    return decode(sent[0], Uplink), message


def test_a_node_sends_every_sample_and_the_points_of_each_sensor_that_has_some(monkeypatch):
    uplink, message = uplink_of({"constellation": "bpsk", "receiver": "genie"}, ["none", "invert", "none"], monkeypatch)
    assert uplink.points.dtype == np.complex64
    assert np.abs(uplink.points).tolist() == [[1, 1], [0, 0], [1, 1]]
    for row in (0, 2):
        np.testing.assert_allclose(uplink.samples[row], uplink.weights[row] * uplink.points[row][message], atol=1e-6)


def test_a_node_with_no_factored_burst_sends_no_points(monkeypatch):
    uplink, _ = uplink_of({"kind": "multistream"}, ["none"] * SENSORS, monkeypatch)
    assert uplink.points is None


def test_a_node_sends_each_sensors_own_burst_from_a_transmitter_that_uses_its_arrays_again(own_registry, monkeypatch):
    room = Burst(np.empty((BLOCKS, 2), np.complex64), np.empty((BLOCKS, 1), np.complex64))

    class Thrifty(CophasingTransmitter):
        def transmit(self, heard):
            room.samples[...] = heard.sensor
            room.weights[...] = heard.sensor
            return room

    own(Thrifty)
    uplink, _ = uplink_of({"kind": "own", "data_symbols": 2}, ["none"] * SENSORS, monkeypatch)
    assert uplink.samples[:, 0, 0].tolist() == [0, 1, 2]
    assert uplink.weights[:, 0, 0].tolist() == [0, 1, 2]
