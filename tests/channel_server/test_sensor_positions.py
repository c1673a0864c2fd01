"""The sensors' positions in the network's status."""

import json

import numpy as np
import pytest

import cophase
from cophase_channel.sources import Sources


def positions_of(sensors, **channel):
    scenario = cophase.load_scenario({"sensors": sensors, "channel": channel})
    return Sources(scenario.inputs).of_sensors(scenario.settings, sensors, scenario.seed)


def test_positions_are_in_the_plane_and_from_the_center():
    status = positions_of(2, positions=[[500_010.26, 7, 3], [499_980, 2]], center_position=[500_000, 2, 9])
    assert status == {"positions": [[10.3, 5], [-20, 0]]}
    assert positions_of(2) == {}


@pytest.mark.parametrize(("sensors", "least", "most"), [(1000, 8_000, 16_000), (1001, 2, 2)])
def test_the_positions_of_many_sensors_stay_small(sensors, least, most):
    points = np.random.default_rng(1).uniform(-90, 90, (sensors, 2)).tolist()
    assert least <= len(json.dumps(positions_of(sensors, positions=points), separators=(",", ":"))) <= most
