"""The tables of a sensor's states and a run's phases: runs on the bus take every transition, and no other."""

import pytest

from cophase_channel.rounds import run_phase, sensor_states
from cophase_channel.rounds.run_phase import Phase, RunPhase
from cophase_channel.rounds.sensor_states import SensorStates, State

from support.bus_network import TOPICS, BusNetwork
from support.processes import LIGHT, happenings, logged
from support.scripts import HELD


def state_of(states, sensor):
    found = [state for state in State if state is not State.ABSENT and sensor in states.in_state(state)]
    assert len(found) <= 1
    return found[0] if found else State.ABSENT


def test_a_run_takes_its_sensors_through_every_transition(tmp_path, monkeypatch):
    network, taken, trigger = BusNetwork(LIGHT | HELD | {"sensors": 3}, tmp_path), set(), SensorStates.trigger

    def recorded(states, what, sensors):
        before = {sensor: state_of(states, sensor) for sensor in sensors}
        trigger(states, what, before)
        taken.update((state, what, after) for s, state in before.items() if (after := state_of(states, s)) is not state)

    def step():
        network.paused_at(network.send("step") + 1)

    monkeypatch.setattr(SensorStates, "trigger", recorded)
    network.paused_at(0)
    network.bus.kill(network.node_of(1))
    network.send("kill", sensors=[2])
    network.send("start", count=2)
    step()
    network.send("mute", sensors=[0])
    step()
    network.send("unmute", sensors=[0])
    network.bus.kill(network.node_of(1))
    network.send("start")
    step()

    # A killed sensor's process lives on while its last round is not logged.
    for restarted, dies in [(True, False), (True, True), (False, True)]:
        node = network.node_of(2)
        network.bus.freeze(network.center)
        round = network.send("step")
        network.bus.run(0.1)
        network.send("kill", sensors=[2])
        if restarted:
            network.send("start", sensors=[2])
        network.bus.run(0.1)
        assert node.alive
        if dies:
            network.bus.kill(node)
            network.bus.run(0.3)
        network.bus.thaw(network.center)
        assert network.paused_at(round + 1)["sensors"] == ([0, 1, 2] if restarted else [0, 1])
        assert not node.alive

    network.bus.blocked = lambda topic, _: topic == TOPICS.launch
    network.send("start")
    since = network.bus.now
    network.waiting_for("the launcher to start sensor 2")
    network.wait(lambda status: status["state"] == "paused", within_s=61)
    assert network.bus.now - since > 59
    step()
    monkeypatch.undo()

    assert [event["error"] for event in happenings(network.stop(), "refused")] == [
        "the launcher did not deliver in time"
    ]
    assert [line["active"] for line in logged(tmp_path)] == [3, 2, 3, 3, 3, 3, 2]
    table = sensor_states.TRANSITIONS
    assert taken == {(state, what, after) for state in table for what, after in table[state].items()}
    assert len(taken) == 15


def test_runs_take_the_server_through_every_transition(tmp_path_factory, monkeypatch):
    taken, enter = set(), RunPhase.enter

    def recorded(phase, to, now):
        taken.add((phase.current, to))
        enter(phase, to, now)

    def start(*parts, **options):
        return BusNetwork(LIGHT | {"rounds": 2} | options, tmp_path_factory.mktemp("run"), parts=("server", *parts))

    def ends_as(network, state):
        assert network.wait(lambda status: status["state"] in ("finished", "offline"))["state"] == state
        assert not network.server.alive

    monkeypatch.setattr(RunPhase, "enter", recorded)
    claiming = BusNetwork(LIGHT, tmp_path_factory.mktemp("run"), parts=("server",), own_broker=False)
    claiming.bus.run(0.5)
    claiming.bus.stop(claiming.server)
    assert TOPICS.status not in claiming.bus.retained
    claiming.start_server()
    claiming.waiting_for("the fusion center and 4 more sensors")
    claiming.bus.stop(claiming.server)
    ends_as(claiming, "offline")

    connecting = start()
    connecting.send("stop")
    ends_as(connecting, "finished")
    assert "stopped before a fusion center had taken up the run" in connecting.client.status["error"]

    gathering = start("center")
    gathering.waiting_for("4 more sensors")
    gathering.bus.stop(gathering.server)
    ends_as(gathering, "offline")
    gathering.start_server()
    gathering.start_node(3)
    gathering.waiting_for("1 more sensor")
    gathering.send("stop")
    ends_as(gathering, "finished")

    running = start("center", "nodes", **HELD)
    running.paused_at(0)
    running.bus.stop(running.server)
    ends_as(running, "offline")
    running.start_server()
    running.paused_at(0)
    running.bus.freeze(running.center)
    running.send("resume")
    running.waiting_for("the fusion center")
    running.bus.stop(running.server)
    ends_as(running, "offline")
    # The center has closed the log by the time that the next server speaks.
    running.bus.thaw(running.center)
    running.start_server()
    running.bus.until(lambda: not running.server.alive)
    running.bus.run(0.01)
    ends_as(running, "finished")

    # With a payload, it is the center that ends the run.
    payload = tmp_path_factory.mktemp("payload") / "payload.bin"
    payload.write_bytes(b"reading")
    carrying = BusNetwork(LIGHT | {"channel": {"data_snr_db": 20}}, payload.parent / "run", payload=payload)
    assert carrying.finish()["ok"]

    assert taken == {(phase, to) for phase, following in run_phase.TRANSITIONS.items() for to in following}


def test_a_transition_that_is_not_listed_is_an_error():
    with pytest.raises(AssertionError, match="cannot go from connecting to running"):
        RunPhase(Phase.CONNECTING).enter(Phase.RUNNING, 0)


@pytest.mark.parametrize("how", ["mute", "die"])
def test_the_status_says_when_no_sensor_can_transmit(how, tmp_path):
    network = BusNetwork(LIGHT, tmp_path)
    network.advance(2)
    if how == "mute":
        network.send("mute", sensors=[0, 1, 2, 3])
    else:
        for node in network.nodes:
            network.bus.freeze(node)
        network.bus.run(0.2)
        for node in network.nodes:
            network.bus.kill(node)
    network.waiting_for("a sensor that can transmit")
    network.send("start")
    network.advance(2)
    network.stop()
    assert {line["active"] for line in logged(tmp_path)} == {4, 1}


def test_a_stopped_server_gives_up_on_a_center_that_is_gone(tmp_path):
    network = BusNetwork(LIGHT, tmp_path)
    network.advance(2)
    network.kill_center()
    network.send("stop")
    status = network.wait(lambda status: status["state"] == "finished", within_s=11)
    assert status["error"] == "the fusion center is gone, so the last rounds are not logged"
