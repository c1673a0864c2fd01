"""From the fusion center's feed to the dashboard's memory of a run, with no broker between them."""

from dataclasses import replace

import numpy as np
import pytest

import cophase
from cophase.dashboard import messages as shapes
from cophase.dashboard.history import History
from cophase.dashboard.script import scenario_text
from cophase.runs.engine import Engine, scripted_outcomes, scripted_rounds
from cophase.theories import predict
from cophase_channel.sources import Sources
from cophase_core.protocol.codec import from_json, to_json
from cophase_core.protocol.header import Header
from cophase_core.rounds import Clock, LiveSample, Plan
from cophase_fusion.center import Center
from cophase_fusion.feed import Feed
from cophase_fusion.runlog.folder import RunWriter
from cophase_fusion.schemes.cophasing.receiver import CophasingReceiver
from cophase_fusion.scoring.pooling import Pooler, Stretch
from cophase_fusion.scoring.score_curves import ScoreCurves
from cophase_fusion.scoring.tally import Tally

from support.locks import watched  # noqa: F401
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


@pytest.mark.usefixtures("watched")
def test_the_lock_covers_all_samples_of_enough_blocks_and_needs_a_beam():
    events = [
        {"at_round": 20, "command": "set", "values": {"channel.cfo_ppm": 2, "scheme.data_symbols": 1000}},
        {"at_round": 40, "command": "set", "values": {"scheme.kind": "multistream", "scheme.antennas": 2}},
    ]
    scenario = {"sensors": 20, "blocks_per_round": 1, "rounds": 60, "channel": {"pilot_snr_db": 40}, "events": events}
    _, (steady, turning, streams) = fed(scenario, every=20)
    assert steady.lock.coherence[0] == pytest.approx([1] * 20, abs=0.01)
    assert steady.lock.efficiency == pytest.approx(1, abs=0.01)
    assert np.hypot(*turning.phasors).mean() > 0.6  # a Rayleigh gain of unit power has the mean size 0.89
    assert np.median(np.hypot(*turning.lock.coherence)) < 0.3
    assert 0.05 < turning.lock.efficiency < 0.25
    assert streams.lock is None

    free = {"oscillators": "free", "phase_noise_hz": 100, "block_period_s": 1}
    _, (scattered,) = fed(scenario | {"rounds": 20, "events": [], "channel": free}, every=20)
    assert max(np.hypot(*scattered.lock.coherence)) < 0.7  # one block alone would give nearly 1


@pytest.mark.usefixtures("watched")
def test_a_sensor_keeps_its_lock_through_rounds_in_which_it_has_nothing_to_send(tmp_path):
    (tmp_path / "t.csv").write_text("time,a,b,c\n1,20,,\n2,21,,\n3,22,23,\n4,20,,\n5,20,21,22\n")
    scheme = {"kind": "aircomp", "readings": {"path": str(tmp_path / "t.csv")}}
    scenario = {"sensors": 3, "blocks_per_round": 1, "scheme": scheme, "channel": {"pilot_snr_db": 60}}
    _, (message,) = fed(scenario, every=4)
    assert message.lock.coherence[0] == pytest.approx([1, 1, 0], abs=0.01)


@pytest.mark.slow
def test_rare_errors_are_pooled_over_more_rounds_and_no_round_twice():
    events = [{"at_round": 50, "command": "set", "values": {"channel.data_snr_db": 30}}]
    center, messages = fed(LIGHT | {"rounds": 340, "events": events}, every=1)
    pools = remembered(messages[::7] + messages[-1:]).data()["pools"]["ser"]
    assert [pool[:2] for pool in pools] == [(40, 49), (50, 177), (178, 339)]
    noisy = remembered(messages[:50]).data()["pools"]["ser"]
    assert [pool[:2] for pool in noisy[:2]] == [(0, 7), (8, 15)]
    mean = sum(value * (last - first + 1) for first, last, value, _, _ in noisy) / 50
    assert mean == pytest.approx(center.summarizer.segments[0].tallies["ser"].value, rel=1e-3)
    assert pools[1][4] < messages[-1].stretches[-1].metrics["ser"][2] / 30


def test_slow_fading_has_no_interval_until_it_has_changed():
    channel = {"fading_redraw": "never", "doppler_hz": 5, "block_period_s": 0.001}  # a period takes 25 rounds
    _, messages = fed(LIGHT | {"rounds": 110, "channel": channel}, every=1)
    assert {stretch.metrics["ser"][1:] for stretch in messages[-1].stretches} == {(None, None)}
    assert [len(messages[n].pools["ser"]) for n in (97, 101)] == [0, 1]
    assert messages[-1].pools["ser"][0][:2] == (50, 109)
    assert [messages[n].segments[-1].too_short for n in (97, 101)] == [True, False]


def test_pools_of_correlated_rounds_cover_the_true_mean():
    rng, state, pooler, pools = np.random.default_rng(1), 0.0, Pooler(settling=64), []
    for round in range(64 * 150):
        state = 0.8 * state + rng.normal()
        pools += pooler.add(Stretch(round, round, Tally.mean(state + rng.normal(size=8))))
    assert len(pools) == 148
    assert 0.88 < np.mean([pool.low < 0 < pool.high for pool in pools]) < 0.99


def test_the_panel_of_estimates_reaches_back_over_short_rounds_and_keeps_small_changes(tmp_path):
    pressures = [101_325 + n / 100 for n in range(30)]
    (tmp_path / "t.csv").write_text("\n".join(["time,a", *(f"{n},{value}" for n, value in enumerate(pressures))]))
    scheme = {"kind": "aircomp", "readings": {"path": str(tmp_path / "t.csv")}, "reporting": "ideal"}
    _, (message,) = fed({"sensors": 1, "blocks_per_round": 1, "scheme": scheme}, every=30)
    assert message.panels[0].series == dict.fromkeys(("estimate", "truth"), pytest.approx(pressures, abs=1e-3))


def test_each_sensor_has_its_name_reading_and_vote_and_decisions_reach_back_over_short_rounds(tmp_path):
    (tmp_path / "t.csv").write_text("time,a,b,c,d,truth\n1,9,9,9,9,1\n2,9,1,1,1,1\n3,9,101325.25,,1,0\n")
    readings = {"path": str(tmp_path / "t.csv"), "truth": "truth", "thresholds": dict.fromkeys("abcd", 5)}
    events = [{"at_round": 2, "command": "kill", "sensors": [0]}]
    scheme = {"kind": "sensing", "readings": readings, "fusion": "or"}
    _, (message,) = fed({"sensors": 4, "blocks_per_round": 1, "scheme": scheme, "events": events}, every=3)
    assert (message.names, message.sensors) == (list("abcd"), [1, 2, 3])
    assert [(column.title, column.cells, column.wrong) for column in message.columns] == [
        ("Reading", [101325.25, None, 1], []),
        ("Vote", ["present", None, "absent"], [True, False, False]),
    ]
    (panel,) = message.panels
    assert panel.series == {"truth": [1, 1, 0], "decision": [1, 1, 1], "votes": [1, 0.25, 0.5]}
    assert (panel.strips, panel.errors, panel.marks) == (True, ["wrong"], {"wrong": [2]})


@pytest.mark.parametrize(
    ("scheme", "last"), [({"kind": "sensing"}, ["absent", "present"]), ({"kind": "aircomp"}, [2, 94])]
)
def test_a_sensor_that_is_muted_or_late_shifts_no_value_to_another(scheme, last, tmp_path):
    (tmp_path / "t.csv").write_text("time,a,b,c,d\n1,91,92,2,94\n")
    readings = {"path": str(tmp_path / "t.csv")}
    if scheme["kind"] == "sensing":
        readings["thresholds"] = dict.fromkeys("abcd", 5)
    events = [
        {"at_round": 0, "command": "mute", "sensors": [0]},
        {"at_round": 0, "command": "fault", "fault": "drop", "sensors": [1]},
    ]
    scheme = scheme | {"readings": readings, "reporting": "ideal"}
    _, (message,) = fed({"sensors": 4, "scheme": scheme, "events": events}, every=1)
    assert [message.names[sensor] for sensor in message.sensors] == ["c", "d"]
    assert (message.columns[0].cells, message.columns[-1].cells) == ([2, 94], last)


@pytest.mark.parametrize(("kind", "name"), [("zero_feedback", "wrong bit"), ("ustm", "wrongly decided")])
def test_a_wrong_decision_is_marked_as_an_error(kind, name):
    scenario = {"sensors": 2, "rounds": 8, "blocks_per_round": 8, "scheme": {"kind": kind}}
    _, messages = fed(scenario | {"channel": {"data_snr_db": -40}}, every=1)
    assert {error for message in messages for error in message.panels[0].errors} == {name}


def test_joins_of_one_round_are_one_event_with_all_containers_unless_some_are_foreign():
    join = {"event": "join", "round": 0}
    joins = [
        join | {"sensors": [0], "containers": ["node-1"]},
        join | {"sensors": [1], "containers": ["node-2"]},
        join | {"sensors": [2], "containers": ["c-1"], "foreign": True},
    ]
    scenario = cophase.load_scenario(LIGHT | {"sensors": 3, "rounds": 1})
    center = Center(Header.new(scenario, None), predict)
    feed = Feed(center)
    center.take(replace(next(scripted_rounds(scenario, Sources(scenario.inputs, None))), events=tuple(joins)))
    message = shapes.Feed.model_validate(from_json(to_json(feed.message())))
    assert [(e.sensors, e.containers, e.foreign) for e in message.events] == [
        ([0, 1], ["node-1", "node-2"], False),
        ([2], ["c-1"], True),
    ]
    assert joins[0]["containers"] == ["node-1"]
    assert "# The run had foreign sensor 2." in scenario_text(center.header, message.events, message)


def test_devices_that_the_scenario_does_not_name_go_by_their_own_names():
    scenario = cophase.load_scenario("thermometers")
    center = Center(Header.new(scenario, None), predict)
    feed = Feed(center)
    sample = LiveSample("2020-01-01T00:00:00Z", (21.5, 18.0, None), ("kitchen", "hall"))
    plan = Plan(Clock(1, 0, 0, 1), scenario.settings, (0, 1, 2), readings=sample)
    center.take(Engine(Sources(scenario.inputs)).play(plan, plan.senders))
    message = feed.message()
    assert (message["names"], message["columns"][0]["cells"]) == (["kitchen", "hall"], [21.5, 18, None])


LEARNING = {"sensors": 2, "rounds": 12, "scheme": {"kind": "aircomp", "application": "softmax", "scale": 0.03}}


def learning_outcomes():
    scenario = cophase.load_scenario(LEARNING)
    return scripted_outcomes(scenario, Sources(scenario.inputs, None))


def test_each_message_has_the_scores_of_every_round_so_far(tmp_path):
    cophase.simulate(LEARNING, out=tmp_path / "run")
    rows = cophase.read_run(tmp_path / "run")
    center = Center(Header.new(cophase.load_scenario(LEARNING), None), predict)
    feed = Feed(center)
    for count, outcome in enumerate(learning_outcomes(), 1):
        center.take(outcome.reception)
        curves = shapes.Feed.model_validate(from_json(to_json(feed.message()))).curves
        assert list(curves) == ["accuracy", "loss"]
        for name, curve in curves.items():
            assert curve.rounds == list(range(count))
            assert curve.values == pytest.approx([row[name] for row in rows[:count]], rel=1e-3)


def test_a_restarted_center_still_has_the_scores_of_the_first_rounds(tmp_path):
    cophase.simulate(LEARNING, out=tmp_path / "whole")
    cophase.simulate(LEARNING | {"rounds": 11}, out=tmp_path / "part")
    center = Center.resume(RunWriter(tmp_path / "part"), predict)
    feed = Feed(center)
    center.take(list(learning_outcomes())[-1].reception)
    curve = feed.message()["curves"]["loss"]
    center.close(finished=False)
    assert curve["rounds"] == list(range(12))
    assert curve["values"] == pytest.approx([row["loss"] for row in cophase.read_run(tmp_path / "whole")], rel=1e-3)


@pytest.mark.parametrize(("rounds", "stride"), [(400, 1), (401, 2), (402, 2), (10_000, 32)])
def test_a_long_curve_keeps_evenly_spaced_rounds_and_the_latest(rounds, stride):
    curves = ScoreCurves()
    for round in range(rounds):
        curves.add(round, {"loss": -round})
    kept = sorted({*range(0, rounds, stride), rounds - 1})
    assert list(curves.by_round.items()) == [(round, {"loss": -round}) for round in kept]
