import pytest

import cophase
from cophase.loading import bundled

from support.processes import LIGHT, assert_whole


def shortened(name):
    """The scenario with its events drawn together, so that it takes few rounds."""
    scenario = cophase.load_scenario(name)
    moments = sorted({event.at_round for event in scenario.events})
    events = [event.data() | {"at_round": 2 + 2 * moments.index(event.at_round)} for event in scenario.events]
    return cophase.load_scenario(
        scenario,
        {"events": events, "rounds": 2 * len(moments) + 3, "rounds_per_s": None, "expect": [], "deadline_s": 60},
    )


@pytest.mark.parametrize("name", sorted(bundled().keys() - {"default", "live"}))
def test_a_bundled_scenario_gives_the_same_results_in_processes_as_in_one(name, tmp_path):
    scenario = shortened(name)
    networked, simulated = cophase.run(scenario, out=tmp_path), cophase.simulate(scenario)
    for key in ("digest", "metrics", "segments"):
        assert networked[key] == simulated[key]
    assert_whole(tmp_path)


def test_sensors_that_share_processes_give_the_same_digest(tmp_path):
    events = [{"at_round": 3, "command": "kill", "sensors": [1, 6]}, {"at_round": 6, "command": "start", "count": 3}]
    scenario = LIGHT | {"sensors": 7, "rounds": 10, "events": events}
    assert cophase.run(scenario, out=tmp_path, sensors_per_process=3)["digest"] == cophase.simulate(scenario)["digest"]
