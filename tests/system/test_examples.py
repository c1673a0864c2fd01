"""What is in examples/, used as its readers would."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import cophase

from support.processes import LIGHT, advance, command

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"


def install(package, folder):
    """Returns the options for a command that finds the package."""
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", folder / "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, package], check=True)
    return {"env": os.environ | {"PYTHONPATH": str(folder / "site")}, "cwd": folder}


def outputs_of(file, tmp_path, monkeypatch):
    """Run a notebook in a kernel. It must write no file."""
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):  # not the developer's own kernels
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    (tmp_path / "work").mkdir()
    notebook = nbformat.read(EXAMPLES / file, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell("import sys\nassert 'matplotlib.pyplot' not in sys.modules"))
    nbclient.execute(notebook, cwd=tmp_path / "work")
    assert list((tmp_path / "work").iterdir()) == []
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def test_the_notebook_runs_in_a_kernel_and_shows_tables_and_plots(tmp_path, monkeypatch):
    outputs = outputs_of("first_steps.ipynb", tmp_path, monkeypatch)
    assert {output.output_type for output in outputs} == {"execute_result"}
    run, sweep = (output.data["text/html"] for output in outputs if "text/html" in output.data)
    assert all("95% interval" in html and "<img" in html for html in (run, sweep))
    assert "Rounds 20 to 39: 7 sensors" in run and "fourth_power" in sweep


def test_the_notebook_on_learning_draws_its_curves_and_trains(tmp_path, monkeypatch):
    outputs = outputs_of("learning.ipynb", tmp_path, monkeypatch)
    grades, energy, distance = (output.data for output in outputs if output.output_type == "execute_result")
    assert all("<img" in shown["text/html"] for shown in (grades, energy))
    assert all(word in grades["text/html"] for word in ("usrp_ocxo", "usrp_tcxo", "crystal", "mean", "sign"))
    assert 0.005 < float(distance["text/plain"]) < 0.1


def test_the_manuals_own_receiver_gives_the_same_curve_from_a_script_and_from_the_command(tmp_path):
    page, folder = (EXAMPLES.parent / "docs/plugins.md").read_text("utf-8"), tmp_path / "my-receiver"
    folder.mkdir()
    for name, text in re.findall(r"`([\w.]+)`:\n\n```(?:py|toml)\n(.*?)```", page, re.DOTALL):
        (folder / name).write_text(text)
    printed = subprocess.check_output([sys.executable, "compare.py"], cwd=folder, text=True)
    rows, shown = (
        [line.split() for line in text.splitlines()]
        for text in (printed, re.search(r"\$ python compare.py\n(.*?)```", page, re.DOTALL)[1])
    )
    assert [row[:2] for row in rows] == [row[:2] for row in shown]
    assert [float(row[-1]) for row in rows] == pytest.approx([float(row[-1]) for row in shown], abs=0.0011)
    assert (folder / "curves/ser.png").is_file()

    words = re.search(r"\$ cophase (sweep .*?--out \S+)", page, re.DOTALL)[1].replace("\\", "").split()
    swept = command(*words, "--workers", 1, "--json", **install(folder, tmp_path))
    assert json.loads(swept.stdout)["points"] == json.loads((folder / "curves/points.json").read_text())["points"]


def test_the_plugin_installs_and_works_by_name_in_simulate_run_and_sweep(tmp_path):
    installed = install(EXAMPLES / "plugin", tmp_path)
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


@pytest.mark.slow
def test_that_sensor_refuses_a_code_even_if_its_answer_would_have_the_right_length(tmp_path):
    scheme = {"code": "convolutional", "constellation": "16qam", "data_symbols": 20, "preamble_symbols": 14}
    with cophase.Network(LIGHT | {"sensors": 1, "scheme": scheme}, out=tmp_path) as network:
        script = [sys.executable, EXAMPLES / "own_sensor.py", "127.0.0.1", network.broker.rpartition(":")[2]]
        done = subprocess.run(script, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "error: scheme.code is set" in done.stderr
