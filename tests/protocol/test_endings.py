"""What the summary says of the way a run ended, and when the launcher gives a run up."""

import json

import pytest

from cophase.launch.watchdog import Watchdog
from cophase.scenario.loading import load_scenario

from support.bus_network import BusNetwork
from support.processes import LIGHT


def verdict(network):
    summary = json.loads((network.out / "summary.json").read_text())
    return summary["finished"], summary["continuable"], summary["ok"]


def ended(network):
    network.bus.until(lambda: not network.center.alive)
    return verdict(network)


@pytest.mark.parametrize(("rounds", "finished"), [(None, True), (1000, False)])
def test_a_live_stop_cuts_a_finite_run_short(rounds, finished, tmp_path):
    network = BusNetwork(LIGHT | {"rounds": rounds}, tmp_path)
    network.advance(2)
    network.send("stop")
    assert ended(network) == (finished, False, True)
    summary = network.center.service.summary
    assert summary["notes"] == (
        [] if finished else [f"the run was cut short after {summary['rounds']} of 1,000 rounds"]
    )


def test_a_run_that_ends_with_its_table_is_finite(tmp_path):
    (table := tmp_path / "table.csv").write_text("a,b\n" + "1,2\n3,0\n" * 500)
    readings = {"path": str(table), "thresholds": 1.5}
    scheme = {"kind": "sensing", "fusion": "or", "readings": readings}
    network = BusNetwork({"sensors": 2, "blocks_per_round": 1, "rounds_per_s": 20, "scheme": scheme}, tmp_path / "run")
    network.advance(2)
    network.send("stop")
    assert ended(network) == (False, False, True)


@pytest.mark.parametrize("rounds", [None, 1000])
def test_a_scripted_stop_is_the_runs_own_end(rounds, tmp_path):
    network = BusNetwork(LIGHT | {"rounds": rounds, "events": [{"at_round": 3, "command": "stop"}]}, tmp_path)
    assert ended(network) == (True, False, True)


@pytest.mark.parametrize(("rounds", "finished"), [(None, True), (1000, False)])
def test_services_that_are_told_to_leave_can_continue_either_run(rounds, finished, tmp_path):
    network = BusNetwork(LIGHT | {"rounds": rounds}, tmp_path, own_broker=False)
    before = network.advance(2)
    network.bus.stop(network.server)
    network.bus.stop(network.center)
    assert verdict(network) == (finished, True, True)
    network.start_server()
    network.start_center()
    network.wait(lambda status: status["state"] == "offline")
    assert network.advance(2)["run"] == before["run"]


@pytest.mark.parametrize(("server_dies", "broker_stops"), [(True, False), (True, True), (False, True)])
def test_an_endless_run_has_finished_unless_its_server_has_died(server_dies, broker_stops, tmp_path):
    network = BusNetwork(LIGHT, tmp_path)
    network.advance(2)
    if server_dies:
        network.bus.kill(network.server)
    network.bus.run(1)
    if broker_stops:
        network.bus.shut_down_broker(10)
    network.bus.run(1)
    network.bus.stop(network.center)
    assert verdict(network) == (not server_dies, True, True)


def test_a_run_with_no_round_has_failed(tmp_path):
    network = BusNetwork(LIGHT, tmp_path, parts=("server", "center"))
    network.waiting_for("4 more sensors")
    network.send("stop")
    assert ended(network) == (False, False, False)
    assert network.center.service.summary["failures"] == ["the run ended before its first round"]


def test_a_step_before_the_first_round_comes_after_a_scripted_pause(tmp_path):
    network = BusNetwork(LIGHT | {"events": [{"at_round": 0, "command": "pause"}]}, tmp_path, parts=("server", "nodes"))
    network.send("step", rounds=2)
    network.start_center()
    network.paused_at(2)


def given_up_at(status_at, **scenario):
    """The second at which a watchdog fails a run with such a status each second, and its words."""
    watchdog = Watchdog(load_scenario(scenario), 300, 0)
    for now in range(5000):
        watchdog.hear(status_at(now), now)
        if words := watchdog.verdict(now):
            return now, words
    return None


def status(state, round, waiting_for=None):
    return {"state": state, "round": round, "waiting_for": waiting_for}


def test_the_limit_counts_from_the_last_logged_round():
    assert given_up_at(lambda now: status("running", min(now, 50))) == (351, "waited 300 s for round 50")
    assert given_up_at(lambda now: status("running", now // 299)) is None
    flapping = [status("running", 0), status("waiting", 0, "the fusion center")]
    assert given_up_at(lambda now: dict(flapping[now % 2])) == (301, "waited 300 s for the fusion center")


def test_pauses_pacing_and_a_long_deadline_do_not_count():
    assert given_up_at(lambda now: status("paused" if now <= 2000 else "running", 0))[0] == 2301
    assert given_up_at(lambda now: status("running", 1 + now // 1000), rounds_per_s=0.001) is None
    assert given_up_at(lambda now: status("running", 1), rounds_per_s=0.001)[0] == 1301
    assert given_up_at(lambda now: status("running", 0), deadline_s=1000)[0] == 1101


def test_the_limit_follows_a_change_of_pace():
    def paced(before, after):
        return lambda now: status("running", 1) | {"rounds_per_s": before if now < 200 else after}

    assert given_up_at(paced(None, 0.001))[0] == 1501
    assert given_up_at(paced(0.001, None), rounds_per_s=0.001)[0] == 501


def test_a_server_that_falls_silent_in_a_pause_is_given_up():
    last = status("paused", 0)
    assert given_up_at(lambda now: last) == (301, "waited 300 s for the channel server")
