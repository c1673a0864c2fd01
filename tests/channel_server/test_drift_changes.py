"""A `set` of the drift changes how fast the offsets walk from then on, and not where they have walked to."""

import numpy as np
import pytest

import cophase
from cophase_channel.air.aligned_oscillators import AlignedOscillators
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core.config.commands import parse_command

SENSORS, ROUND = 400, 1000
PPM = 1e-6 * 2.4e9 * 1e-6
"""In cycles a sample."""


def offsets_ppm(start, changes):
    """(sensors, blocks) from block 99,000 on, with a round before the first change and one after each."""
    link = {"sensors": SENSORS, "blocks_per_round": ROUND, "scheme": {"data_symbols": 1}}
    scenario = cophase.load_scenario(link | {"channel": {"drift_ppm": start, "cfo_ppm": 1}})
    scheduler = RoundScheduler.at_start(scenario, Sources(scenario.inputs))
    scheduler.seek(99, 99 * ROUND)
    plans = [next(scheduler.plans())]
    for commands in changes:
        for ppm, sensors in commands:
            scheduler.apply(parse_command({"command": "set", "values": {"channel.drift_ppm": ppm}, "sensors": sensors}))
        plans.append(next(scheduler.plans()))
    return np.hstack([np.broadcast_to(AlignedOscillators(plan).offsets, (SENSORS, ROUND)) for plan in plans]) / PPM


@pytest.mark.parametrize(
    ("start", "changes", "speeds"),
    [
        (0, [[(0.05, None)]], [0, 0.05]),
        (0.05, [[(0, None)], [(0.2, None)]], [0.05, 0, 0.2]),
        (0.05, [[(9, None), (0.1, None)]], [0.05, 0.1]),
    ],
    ids=["started", "stopped and restarted", "changed twice in a round"],
)
def test_offsets_walk_on_from_where_they_were(start, changes, speeds):
    steps = np.diff(offsets_ppm(start, changes)) * 1000**0.5
    expected = np.repeat(speeds, ROUND)[:-1]
    np.testing.assert_allclose(np.sqrt(np.mean(steps**2, axis=0)), expected, rtol=0.2, atol=1e-9)


def test_a_change_for_some_sensors_leaves_the_others_alone():
    some = list(range(200))
    changed, steady = offsets_ppm(0.05, [[(0.5, some)], [(0.05, None)]]), offsets_ppm(0.05, [[], []])
    np.testing.assert_allclose(changed[200:], steady[200:], atol=1e-12)
    speeds = np.repeat([1, 10, 1], ROUND)[:-1]
    np.testing.assert_allclose(np.diff(changed[some]), np.diff(steady[some]) * speeds, atol=1e-9)


def test_offsets_that_have_stopped_drifting_still_spoil_the_link_and_hide_the_theory(tmp_path):
    events = [{"at_round": 4, "command": "set", "values": {"channel.drift_ppm": 0}}]
    link = {"rounds": 6, "blocks_per_round": 250, "channel": {"drift_ppm": 2}, "events": events}
    after = cophase.simulate(link, out=tmp_path)["segments"][1]
    assert 0.5 < after["metrics"]["ser"]["value"] < 0.94
    assert after["theory"] == {}
    assert cophase.replay(tmp_path)["ok"]


def test_rounds_with_no_sender_may_follow_a_change():
    events = [
        {"at_round": 1, "command": "set", "values": {"channel.drift_ppm": 0.1}},
        {"at_round": 2, "command": "mute", "sensors": [0]},
        {"at_round": 4, "command": "unmute", "sensors": [0]},
    ]
    summary = cophase.simulate({"sensors": 1, "rounds": 5, "blocks_per_round": 4, "events": events})
    assert [segment["active"] for segment in summary["segments"]] == [1, 1, 0, 1]
