"""Commands' ids, the commands that wait for their round, and the pace, on the in-memory bus."""

import json

import pytest

import cophase

from support.bus_network import TOPICS, BusNetwork
from support.processes import LIGHT, happenings, logged
from support.scripts import HELD


def mute(round, sensor, **keys):
    return {"command": "mute", "at_round": round, "sensors": [sensor], **keys}


def restart_server(network, *, broker_forgets=False):
    before = network.client.status["server"]
    network.bus.kill(network.server)
    if broker_forgets:
        network.bus.retained.clear()
    network.start_server()
    network.wait(lambda status: status.get("server") not in (None, before) and status["state"] != "waiting")


def waiting(network):
    return network.request({"command": "status"})["status"]["waiting"]


@pytest.mark.parametrize("restart", [None, "from the broker", "from the folder"])
def test_an_id_with_other_values_is_refused_and_the_same_command_gets_the_same_reply(restart, tmp_path):
    network = BusNetwork(LIGHT | HELD, tmp_path)
    network.paused_at(0)
    first = {"command": "set", "values": {"channel.data_snr_db": 3, "channel.pilot_snr_db": 9}, "id": "snr"}
    reply = network.request(first)
    if restart == "from the folder":
        network.paused_at(network.send("step") + 1)
    if restart:
        restart_server(network, broker_forgets=restart == "from the folder")
    for other in ({"values": {"channel.data_snr_db": 4}}, {"sensors": [1]}, {"at_round": 7}):
        assert "id: 'snr' was given to another command" in network.request(first | other)["error"]
    assert not network.request({"command": "status", "id": "snr"})["ok"]
    assert network.request(first | {"values": {"channel.pilot_snr_db": 9.0, "channel.data_snr_db": 3}}) == reply
    assert network.request({"command": "status"})["status"]["settings"]["channel"]["data_snr_db"] == 3


def test_the_ids_of_events_and_of_long_waiting_commands_are_taken_too(tmp_path):
    event = mute(2, 0, id="scripted")
    network = BusNetwork(LIGHT | {"events": [*HELD["events"], event]}, tmp_path)
    network.paused_at(0)
    early = mute(2, 1, id="early")
    network.request(early)
    for _ in range(40):
        network.send("pause")
    restart_server(network)
    for command in (event, early):
        assert "was given to another command" in network.request(command | {"sensors": [3]})["error"]
        assert network.request(command) == {"id": command["id"], "ok": True, "round": 2}
    assert waiting(network) == [event, early]


@pytest.mark.parametrize("restart", [None, "from the broker", "from the folder"])
def test_cancelled_commands_never_happen(restart, tmp_path):
    events = [*HELD["events"], mute(3, 0), mute(4, 1, id="kept"), {"command": "stop", "at_round": 6}]
    network = BusNetwork(LIGHT | {"events": events}, tmp_path)
    network.paused_at(0)
    network.request(mute(3, 2, id=17))
    network.bus.publish(TOPICS.control, b'{"command": "kill", "sensors": [3], "at_round": 5}')
    assert waiting(network) == [
        mute(3, 0, id="events.1"),
        mute(3, 2, id=17),
        mute(4, 1, id="kept"),
        {"command": "kill", "at_round": 5, "sensors": [3]},
        {"command": "stop", "at_round": 6, "id": "events.3"},
    ]
    assert network.request({"command": "cancel", "ids": ["events.1", "17", "events.3"]})["cancelled"] == 3
    assert network.request({"command": "cancel", "round": 5})["cancelled"] == 1
    if restart == "from the folder":
        network.paused_at(network.send("step") + 1)
    if restart:
        restart_server(network, broker_forgets=restart == "from the folder")
    assert waiting(network) == [mute(4, 1, id="kept")]
    assert "was cancelled" in network.request(mute(3, 2, id=17))["error"]
    network.paused_at(network.send("step", rounds=8) + 8)
    summary = network.stop()
    assert [line["active"] for line in logged(tmp_path)][:8] == [4] * 4 + [3] * 4
    assert [event["command"]["command"] for event in happenings(summary, "command")].count("cancel") == 2


def test_a_cancel_that_cannot_be_carried_out_whole_changes_nothing(tmp_path):
    network = BusNetwork(LIGHT | HELD, tmp_path)
    network.paused_at(0)
    network.request(mute(3, 2, id="a"))
    for fields, reason in [
        ({"ids": ["a", "b"]}, "ids: no command with the id 'b' is waiting"),
        ({"round": 4}, "round: no command is waiting for round 4"),
        ({}, "give one of `ids`, `round` and `all`"),
        ({"all": True, "round": 3}, "give one of `ids`, `round` and `all`"),
        ({"all": True, "at_round": 2}, "at_round: a `cancel` takes effect at once"),
    ]:
        assert reason in network.request({"command": "cancel", **fields})["error"]
    assert waiting(network) == [mute(3, 2, id="a")]
    assert [network.request({"command": "cancel", "all": True})["cancelled"] for _ in range(2)] == [1, 0]


def test_a_server_that_does_not_yet_know_what_waits_cancels_nothing(tmp_path):
    network = BusNetwork(LIGHT | HELD, tmp_path, parts=("server",))
    assert "until the fusion center" in network.request({"command": "cancel", "all": True})["error"]


def test_a_cancel_does_not_undo_what_an_earlier_server_had_applied(tmp_path):
    network = BusNetwork(LIGHT | {"events": [{"at_round": 2, "command": "pause"}]}, tmp_path)
    network.paused_at(2)
    network.send("mute", sensors=[1])
    missing = network.node_of(3)
    network.bus.kill(network.server)
    network.bus.kill(missing)
    network.start_server()
    network.waiting_for("1 more sensor")
    assert "earlier server" in network.request({"command": "cancel", "all": True})["error"]
    assert network.paused_at(2)["muted"] == [1]
    assert network.request({"command": "cancel", "all": True})["cancelled"] == 0


def test_a_set_that_a_cancel_has_doomed_does_not_block_later_ones(tmp_path):
    network = BusNetwork(LIGHT | HELD, tmp_path)
    network.paused_at(0)
    network.send("set", at_round=1, id="ofdm", values={"scheme.kind": "ofdm"})
    network.send("set", at_round=2, values={"scheme.cophased": True})
    network.send("cancel", ids=["ofdm"])
    assert network.send("set", at_round=3, values={"channel.data_snr_db": 1}) == 3


def test_a_live_stop_after_a_cancelled_scripted_one_is_not_the_runs_own_end(tmp_path):
    events = [{"at_round": 2, "command": "pause"}, {"at_round": 1, "command": "stop", "id": "end"}, *HELD["events"]]
    network = BusNetwork(LIGHT | {"rounds": 9, "events": events}, tmp_path)
    network.paused_at(0)
    network.send("cancel", ids=["end"])
    network.send("resume")
    network.paused_at(2)
    network.send("stop")
    network.bus.until(lambda: len(network.bus.processes) == 1)
    assert not json.loads((tmp_path / "summary.json").read_text())["finished"]


def test_a_scenario_cannot_cancel():
    with pytest.raises(cophase.BadInput, match=r"events\.0\.command: `cancel` is only a live command"):
        cophase.load_scenario({"events": [{"at_round": 1, "command": "cancel", "all": True}]})


def test_the_status_lists_the_first_hundred(tmp_path):
    network = BusNetwork(LIGHT | {"events": HELD["events"] + [mute(n, 0) for n in range(1, 131)]}, tmp_path)
    status = network.paused_at(0)
    assert ([command["at_round"] for command in status["waiting"]], status["more_waiting"]) == (list(range(1, 101)), 30)


def rounds_in(network, seconds):
    before = network.send("status")
    network.bus.run(seconds)
    return network.send("status") - before


def test_the_pace_changes_at_once_and_outlasts_the_server(tmp_path):
    network = BusNetwork(LIGHT | {"rounds_per_s": 0.001}, tmp_path)
    assert network.wait(lambda status: status["round"] == 1)["rounds_per_s"] == 0.001
    assert rounds_in(network, 2) == 0
    network.send("pace", rounds_per_s=10)
    assert 19 <= rounds_in(network, 2) <= 21
    restart_server(network, broker_forgets=True)
    assert 19 <= rounds_in(network, 2) <= 21
    network.send("pace", rounds_per_s=None)
    assert 10 < rounds_in(network, 0.05) < 100  # four rounds in flight, each for 4 ms
    restart_server(network, broker_forgets=True)
    assert network.client.status["rounds_per_s"] is None
    summary = network.stop()
    assert summary["digest"] == cophase.simulate(LIGHT, {"rounds": summary["rounds"]})["digest"]


def test_an_event_changes_the_pace_but_not_in_simulate(tmp_path):
    plain = LIGHT | {"rounds": 8}
    scenario = plain | {"events": [{"at_round": 4, "command": "pace", "rounds_per_s": 0.5}]}
    network, times = BusNetwork(scenario, tmp_path), []
    network.bus.watchers.append(lambda topic, _: topic == TOPICS.results and times.append(network.bus.now))
    digest = network.finish()["digest"]
    assert times[3] - times[1] == pytest.approx(0.1, abs=0.03)
    assert times[7] - times[3] == pytest.approx(8, abs=0.05)
    assert digest == cophase.simulate(scenario)["digest"] == cophase.simulate(plain)["digest"]


@pytest.mark.parametrize("keys", [{}, {"rounds_per_s": 0}, {"rounds_per_s": "fast"}])
def test_a_pace_needs_a_rate(keys):
    with pytest.raises(cophase.BadInput, match=r"events\.0\.rounds_per_s"):
        cophase.load_scenario({"events": [{"at_round": 1, "command": "pace", **keys}]})
