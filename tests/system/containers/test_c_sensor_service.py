"""examples/c_sensor as a service beside those of compose.yaml."""

import json

import pytest

from support.c_sensor import COMPOSE_FILE
from support.compose import docker
from support.processes import advance, assert_whole, happenings, until

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1500)]


@pytest.fixture
def with_c_sensor(stack):
    """The project with the override file. Its service and image are gone before the next test."""
    before = stack.environment
    stack.environment = before | {"COMPOSE_FILE": COMPOSE_FILE, "SCENARIO": "radios", "SENSORS": "2"}
    yield stack
    print(stack.compose("logs", "--tail", "30"))
    stack.compose("down")
    stack.environment = before
    docker("image", "rm", "--force", f"{stack.name}-c-sensor")


def confinement(container):
    keys = ("CapDrop", "CapAdd", "SecurityOpt", "Dns", "DnsSearch", "LogConfig", "PortBindings")
    return container["Config"]["User"], {key: container["HostConfig"][key] for key in keys}


def test_it_joins_by_its_containers_name_locks_again_after_a_restart_and_the_run_replays(with_c_sensor):
    stack = with_c_sensor
    name = stack.container("c-sensor")
    before = set(stack.runs())
    stack.compose("up", "--detach", "channel-server")
    with stack.client() as client:
        (node,) = (node for node in advance(client, 1, sensors=3)["nodes"] if node["foreign"])
        assert (node["container"], node["sensors"]) == (name, [2])
        docker("kill", name)
        advance(client, 1, sensors=2)
        docker("start", name)
        last = advance(client, 30, sensors=3)["round"]
        # Two sensors in phase and one at random would give 0.6.
        efficiency = [each["metrics"]["beamforming_efficiency"]["value"] for each in client.results(last - 10)]
        assert 0.93 < sum(efficiency) / len(efficiency) < 1
        client.send("stop")

    assert docker("wait", name) == "0"
    own, built_in = json.loads(docker("inspect", name, stack.container("node")))
    assert confinement(own) == confinement(built_in)
    (folder,) = set(stack.runs()) - before
    until(lambda: (folder / "summary.json").exists() and json.loads((folder / "summary.json").read_text())["finished"])
    assert [event["containers"] for event in happenings(assert_whole(folder), "loss")] == [[name]]
