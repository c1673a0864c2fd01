"""stack.yaml on a real one-host Swarm. These run only with COPHASE_TEST_SWARM=1, as `.ci/run` sets it."""

import json
import os

import pytest

import cophase

from support.compose import OWNER, hand_over
from support.processes import assert_whole, until
from support.swarm import PASSWORD, Swarm, lacking

pytestmark = [
    pytest.mark.containers,
    pytest.mark.timeout(1500),
    pytest.mark.skipif(os.environ.get("COPHASE_TEST_SWARM") != "1", reason="COPHASE_TEST_SWARM is not 1"),
]


@pytest.fixture(scope="module")
def swarm(project):
    if reason := lacking():
        pytest.skip(reason)
    project.compose("build")
    with Swarm(project) as own:
        yield own.start()


@pytest.fixture
def runs(tmp_path):
    (tmp_path / "runs").mkdir()
    hand_over(tmp_path / "runs")
    return tmp_path / "runs"


def test_a_finite_run_has_the_digest_of_simulate_and_stays_finished(swarm, runs, tmp_path):
    scenario = tmp_path / "mes essais" / "short.yaml"
    scenario.parent.mkdir()
    (scenario.parent / "places.txt").write_text("3 4\n9 1\n5 5\n")
    data = {"sensors": 3, "rounds": 10, "blocks_per_round": 16, "channel": {"positions": "places.txt"}}
    scenario.write_text(json.dumps(data))
    hand_over(scenario.parent)
    options = {"SET": "seed=5 channel.data_snr_db=-9", "RECORD_LIMIT": 1}
    swarm.deploy("finite", SCENARIOS=scenario.parent, SCENARIO=scenario.name, SENSORS=3, RUNS=runs, **options)

    def states():
        return [swarm.tasks(f"finite_{role}") for role in ("node", "channel-server", "fusion-center")]

    ended = [["Complete"] * 3, ["Complete"], ["Complete"]]
    until(lambda: states() == ended, "the end of the run")
    (folder,) = runs.iterdir()
    summary = assert_whole(folder)
    assert summary["digest"] == cophase.simulate(scenario, {"seed": 5, "channel.data_snr_db": -9})["digest"]
    assert summary["recording"]["complete"]
    assert {path.stat().st_uid for path in folder.rglob("*")} == {OWNER}
    assert PASSWORD not in swarm.docker("service", "inspect", "finite_node", "finite_broker")
    assert states() == ended
    swarm.docker("stack", "rm", "finite")


def test_a_live_network_grows_keeps_a_killed_sensor_dead_and_gets_its_server_back(swarm, runs):
    def log():
        lines = [line for file in runs.glob("*/rounds.jsonl") for line in file.read_text().split("\n")[:-1]]
        return [json.loads(line) for line in lines]

    def advance(sensors):
        """Wait for more rounds than can be in flight."""
        begin = len(log())
        until(lambda: [line["active"] for line in log()[begin:]][-6:] == [sensors] * 6, f"{sensors} sensors")

    def ctl(*arguments, password=PASSWORD, status=0):
        variables = {"BROKER": "mqtt://broker", "USERNAME": "cophase", "PASSWORD": password}
        options = [f"--env=COPHASE_{name}={value}" for name, value in variables.items()]
        return swarm.docker(
            "run", "--rm", "--network=live_default", *options, swarm.image, "ctl", *arguments, status=status
        )

    swarm.deploy("live", SENSORS=2, SPARES=1, RUNS=runs)
    advance(2)
    assert "right user and password" in ctl("status", password="", status=2)
    ctl("kill", 1)
    advance(1)
    swarm.docker("service", "scale", "--detach", "live_node=4")
    advance(3)
    assert "sensor 0: live_node.1\nsensor 2: live_node.3\nsensor 3: live_node.4\nspares: 1\n" in ctl("status")
    ctl("start")
    advance(4)

    swarm.docker("kill", swarm.docker("ps", "--quiet", "--filter", "name=live_channel-server"))
    until(lambda: swarm.tasks("live_channel-server") == ["Failed", "Running"], "another server")
    advance(4)
    assert swarm.tasks("live_node") == ["Complete", "Running", "Running", "Running"]

    swarm.docker("service", "rm", "live_channel-server", "live_fusion-center")
    until(lambda: not swarm.docker("ps", "--quiet", "--filter", "name=live_fusion-center"), "the center to end")
    (folder,) = runs.iterdir()
    assert assert_whole(folder)["ok"]
