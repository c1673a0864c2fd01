"""Each sensor's lock in the in-process engine, which has no use for it."""

from copy import deepcopy

import pytest

from cophase_channel.air.bursts import sampled
from cophase_channel.air.medium import Air
from cophase_core.rounds import each_sensor
from cophase_node.nominal import nominal_samples


@pytest.fixture
def watched(monkeypatch):
    """The air works out each sensor's coherence, as it does in a channel server."""
    receive = Air.receive

    def receive_with_lock(air, active, bursts):
        blocks = air.plan.clock.blocks
        copies = [deepcopy(burst) for burst in bursts]  # a sensor may use its arrays again
        own = []
        for burst in sampled(copies, air.labels, blocks):
            own += each_sensor(burst, len(burst.samples) // blocks)
        return air.with_lock(receive(air, active, copies), own, nominal_samples)

    monkeypatch.setattr(Air, "receive", receive_with_lock)
