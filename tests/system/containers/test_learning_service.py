"""`SCENARIO=learning docker compose up`, while sensors and services are killed."""

import json
import re
from urllib.parse import urlsplit

import numpy as np
import pytest

import cophase

from support.compose import docker
from support.pages import fetch
from support.processes import advance, assert_whole, until

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1500)]


def dashboard_curve(stack, name):
    """The values of a score that the dashboard's container would draw now."""
    address = re.search(r"http://\S+", stack.compose("logs", "dashboard"))[0]
    _, frame = fetch(address, f"/frame?{urlsplit(address).query}")
    return json.loads(frame)["view"]["curves"][name]["values"]


def test_the_accuracy_rises_while_sensors_and_services_are_killed(stack):
    before = set(stack.runs())
    stack.compose("up", "--detach", SCENARIO="learning")
    with stack.client() as client:
        run = client.wait_until(lambda status: status["state"] == "running")["run"]
        advance(client, 2)
        docker("kill", stack.container("node", 1))
        client.wait_until(lambda status: 0 not in status["sensors"])
        for service in map(stack.container, ("channel-server", "fusion-center")):
            advance(client, 10)
            docker("kill", service)
            docker("start", service)
        status = advance(client, 6)
        assert status["run"] == run
        client.send("pace", rounds_per_s=100)
    (folder,) = set(stack.runs()) - before
    summary_file = folder / "summary.json"
    until(lambda: summary_file.exists() and json.loads(summary_file.read_text())["finished"], "the end of the run")

    summary = assert_whole(folder)
    assert (summary["rounds"], summary["failures"]) == (200, [])
    assert (summary["segments"][0]["active"], summary["segments"][-1]["active"]) == (10, 5)
    rows = cophase.read_run(folder)
    assert 0 < rows[0]["accuracy"] < 0.3
    assert 0.9 < rows[-1]["accuracy"] < 1
    until(lambda: len(dashboard_curve(stack, "accuracy")) == 200, "the whole curve on the dashboard")
    assert dashboard_curve(stack, "accuracy") == pytest.approx([row["accuracy"] for row in rows], rel=1e-3)
    # A model that began again would have the loss ln 10, which is 0.3 more than that of round 10.
    assert np.diff([row["loss"] for row in rows[10:]]).max() < 0.05
