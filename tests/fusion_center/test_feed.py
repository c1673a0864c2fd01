"""From the fusion center's feed to the dashboard's memory of a run, with no broker between them."""

import pytest

import cophase
from cophase.dashboard import messages as shapes
from cophase.dashboard.history import History
from cophase.dashboard.script import scenario_text
from cophase.engine import scripted_rounds
from cophase.theories import predict
from cophase_channel.sources import Sources
from cophase_core.protocol.codec import from_json, to_json
from cophase_core.protocol.header import Header
from cophase_fusion.center import Center
from cophase_fusion.feed import Feed
from cophase_fusion.schemes.cophasing.receiver import CophasingReceiver

from support.processes import LIGHT


def fed(data, every):
    """The center after a run, and a message of its feed for each `every` rounds."""
    scenario = cophase.load_scenario(data)
    center = Center(Header.new(scenario, None), predict)
    feed, messages = Feed(center), []
    for reception in scripted_rounds(scenario, Sources(scenario.inputs, None)):
        center.take(reception)
        if center.summarizer.rounds % every == 0:
            messages.append(shapes.Feed.model_validate(from_json(to_json(feed.message()))))
    return center, messages


def remembered(messages):
    history = History()
    for message in messages:
        history.take(message)
    return history


def test_thinning_and_lost_messages_lose_no_round_and_mix_no_segments():
    events = [{"at_round": 13, "command": "kill", "sensors": [0]}]
    center, messages = fed(LIGHT | {"rounds": 40, "events": events}, every=10)
    stretches = remembered(messages[1::2]).data()["stretches"]
    assert [(s["from_round"], s["to_round"]) for s in stretches] == [(0, 9), (10, 12), (13, 19), (20, 29), (30, 39)]
    pooled = sum(s["metrics"]["ser"][0] * (s["to_round"] - s["from_round"] + 1) for s in stretches) / 40
    assert pooled == pytest.approx(center.summarizer.summary()["metrics"]["ser"]["value"], rel=1e-3)


def test_a_saved_scenario_repeats_faults_timeouts_and_a_change_of_scheme(tmp_path):
    events = [
        {"at_round": 0, "command": "kill", "sensors": [3]},
        {"at_round": 2, "command": "fault", "fault": "drop", "sensors": [0]},
        {"at_round": 4, "command": "start", "count": 2},
        {"at_round": 5, "command": "set", "values": {"channel.pilot_snr_db": -5}, "sensors": [4]},
        {"at_round": 6, "command": "fault", "fault": "none", "sensors": [0]},
        {"at_round": 8, "command": "set", "values": {"scheme.kind": "tdma"}},
    ]
    center, messages = fed(LIGHT | {"rounds": 10, "events": events}, every=5)
    (tmp_path / "saved.yaml").write_text(scenario_text(center.header, remembered(messages).all_events, messages[-1]))
    assert cophase.simulate(tmp_path / "saved.yaml")["digest"] == center.summarizer.digest


def test_events_that_went_by_unseen_are_admitted():
    events = [{"at_round": n // 40, "command": "unmute", "sensors": [0]} for n in range(1000)]
    _, messages = fed(LIGHT | {"rounds": 25, "events": events}, every=5)
    assert len(remembered(messages).all_events) == 1 + len(events)
    assert remembered(messages[-1:]).all_events is None


def test_a_failing_view_is_reported_and_ends_nothing(monkeypatch):
    monkeypatch.setattr(CophasingReceiver, "view", lambda *_: 1 / 0)
    _, (message,) = fed(LIGHT | {"rounds": 1}, every=1)
    assert (message.panels, message.view_error) == ([], "ZeroDivisionError('division by zero')")
