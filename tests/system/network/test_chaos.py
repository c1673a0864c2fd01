import random

import pytest

import cophase

from support.mayhem import FAULTS, strike
from support.processes import LIGHT, advance, assert_whole, happenings

pytestmark = pytest.mark.slow


def test_every_kind_of_process_is_killed_and_frozen_and_the_run_replays(tmp_path):
    rng = random.Random("mosquitto")
    faults = rng.sample(FAULTS, len(FAULTS))
    tracking = {"scheme.cfo_tracking": True, "scheme.pilot_symbols": 8, "channel.cfo_ppm": 1}
    with cophase.Network(LIGHT, {"deadline_s": 1, **tracking}, out=tmp_path) as network:
        advance(network.client, sensors=4)
        for blow, role in faults:
            network.client.send("set", values={"channel.data_snr_db": rng.randint(-9, -3)})
            strike(network.client, blow, role, rng, sensors=4)
    summary = assert_whole(tmp_path)
    assert summary["finished"]
    assert happenings(summary, "loss")
    assert len(happenings(summary, "command")) == len(faults) + 1  # each `set`, and one `start`
