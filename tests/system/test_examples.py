"""What is in examples/, used as its readers would."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import cophase

from support.processes import LIGHT, advance, command

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_plugin_installs_and_works_by_name_in_simulate_run_and_sweep(tmp_path):
    install = ["install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    subprocess.run([sys.executable, "-m", "pip", *install, EXAMPLES / "plugin"], check=True)
    installed = {"env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}, "cwd": tmp_path}
    scenario = EXAMPLES / "plugin/inversion.yaml"
    assert "'inversion' is not valid" in command("validate", scenario, status=2).stderr

    simulated = json.loads(command("simulate", scenario, "--json", **installed).stdout)
    assert json.loads(command("run", scenario, "--json", **installed).stdout)["digest"] == simulated["digest"]
    plain, inverted = simulated["segments"][1], simulated["segments"][0]
    assert inverted["energy"]["total"] == pytest.approx(plain["energy"]["total"], rel=0.03)
    assert inverted["metrics"]["ser"] != plain["metrics"]["ser"]

    grid = ["--set", "events=[]", "--vary", "scheme.cutoff_db=-10,5", "--max-blocks", 2000, "--out", "grid"]
    command("sweep", scenario, *grid, **installed)
    with (tmp_path / "grid/points.csv").open() as table:
        low, high = (float(row["ser"]) for row in csv.DictReader(table))
    assert high > 5 * low


def test_a_sensor_written_from_the_protocol_joins_and_adds_to_the_gain(tmp_path):
    scenario = LIGHT | {"sensors": 2, "blocks_per_round": 200}
    with cophase.Network(scenario, out=tmp_path) as network:
        advance(network.client, 10, sensors=2)
        script = [sys.executable, EXAMPLES / "own_sensor.py", "127.0.0.1", network.broker.rpartition(":")[2]]
        with subprocess.Popen(script, stdout=subprocess.PIPE, text=True) as sensor:
            try:
                advance(network.client, 10, sensors=3)
                network.client.send("kill", sensors=[2])
                assert sensor.communicate(timeout=60)[0] == "running as sensor 2\ndismissed\n"
            finally:
                sensor.kill()
        two, three = (segment["metrics"]["ser"] for segment in network.stop()["segments"][:2])
    ours = cophase.simulate(scenario, {"sensors": 3, "rounds": 20})["metrics"]["ser"]
    assert three["high"] < 0.7 * two["low"]
    assert abs(three["value"] - ours["value"]) < 4 * (three["stderr"] + ours["stderr"])
