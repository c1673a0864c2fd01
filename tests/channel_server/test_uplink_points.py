"""The `points` of an uplink: the frames in which they count, and their room in a message."""

import re

import numpy as np
import pytest

import cophase
from cophase_channel.air.medium import Air
from cophase_channel.rounds.answers import bursts_of, checked_answers
from cophase_channel.rounds.message_sizes import _UPLINK_HEAD_BYTES, MessageSizes, _uplink_bytes
from cophase_core.errors import RunFailed
from cophase_core.factored import FactoredBurst
from cophase_core.protocol.header import Header
from cophase_core.protocol.messages import Uplink
from cophase_core.protocol.packet_limit import PacketLimit
from cophase_core.rounds import SourceOutput


def steady_answer(samples, alphabet):
    """The fields of an uplink in which one sensor sends 1 for every label of one block."""
    return {
        "ticket": "t",
        "round": 0,
        "sensors": [0],
        "samples": np.ones((1, 1, samples), np.complex64),
        "weights": np.ones((1, 1, 1), np.complex64),
        "frequency": np.zeros((1, 1)),
        "points": np.ones((1, alphabet), np.complex64),
    }


@pytest.mark.parametrize(("samples", "is_factored"), [(16, True), (15, False)])
def test_points_count_only_if_they_are_no_more_than_the_samples(plan_of, samples, is_factored):
    plan = plan_of({}, blocks=1, scheme={"constellation": "16qam", "data_symbols": samples})
    answers = checked_answers(Uplink(**steady_answer(samples, 16)), plan.settings, 1)
    (burst,) = bursts_of(answers, Air(plan, SourceOutput(np.zeros((1, samples), np.uint8))))
    assert isinstance(burst, FactoredBurst) == is_factored


def test_the_size_allowed_for_an_uplink_holds_its_points(plan_of):
    plan = plan_of({}, blocks=1, scheme={"constellation": "1024qam", "data_symbols": 1024})
    message = Uplink.encoded(**steady_answer(1024, 1024))
    assert len(message) <= _UPLINK_HEAD_BYTES + _uplink_bytes(plan.settings, 1)


def test_the_advised_blocks_per_round_leave_room_for_the_points():
    def check(blocks):
        scheme = {"constellation": "1024qam", "data_symbols": 3900}
        scenario = cophase.load_scenario({"blocks_per_round": blocks, "scheme": scheme})
        MessageSizes(PacketLimit(2**17, is_reached=True), Header.new(scenario, None)).check(scenario.settings)

    with pytest.raises(RunFailed) as refusal:
        check(64)
    advised = int(re.search(r"from 64 to (\d+) or less", str(refusal.value))[1])
    check(advised)
    with pytest.raises(RunFailed):
        check(advised + 1)
