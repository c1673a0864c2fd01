"""Sweep folders of each release report and resume, with the same results."""

import csv
import json

import pytest

import cophase

from support.interface import visible_text
from support.released import RELEASED, copy_of, fixtures, invoke, losses, lost_lines, printed

pytestmark = pytest.mark.usefixtures("each_rounding")
CORRECTED = "0.1.0/sweeps/tdma_gain"


def resumed(name, tmp_path, monkeypatch):
    """What `cophase sweep FOLDER` prints and stores. A fixture's files are looked for in the working folder."""
    folder = copy_of(name, tmp_path)
    monkeypatch.chdir(folder)
    done = invoke("sweep", folder, "--workers", 1)
    return done, json.loads((folder / "points.json").read_text()), rows((folder / "points.csv").read_text())


def rows(table):
    def value(cell):
        try:
            return json.loads(cell)
        except ValueError:
            return cell

    return [{key: value(cell) for key, cell in row.items()} for row in csv.DictReader(table.splitlines())]


def released_results(name):
    """The points and the table, without the intervals of 0.1.0 that rest on one error."""
    result, table = printed(name, "sweep_{}.json"), rows(printed(name, "sweep_{}.csv"))
    for point, row in zip(result["points"], table, strict=True):
        for metric, counts in point["metrics"].items():
            if counts["errors"] == 1 and name.startswith("0.1.0"):
                del counts["low"], counts["high"], row[f"{metric}_low"], row[f"{metric}_high"]
    return result, table


@pytest.mark.parametrize("name", [name for name in fixtures("sweeps/*") if name != CORRECTED])
def test_a_sweep_resumes_to_the_same_result(name, tmp_path, monkeypatch):
    done, result, table = resumed(name, tmp_path, monkeypatch)
    released, released_table = released_results(name)
    assert "are taken up from" in done.stderr
    assert set(released.pop("notes")) <= set(result["notes"])
    assert losses(released, result) == []
    assert losses(released_table, table) == []
    assert lost_lines(printed(name, "sweep_{}.txt"), done.stdout) == []


@pytest.mark.parametrize("name", ["0.2.0/sweeps/draws", "0.2.0/sweeps/loop"])
def test_its_scenario_draws_the_same_runs_again(name):
    scenario = json.loads((RELEASED / name / "sweep.json").read_text())["scenario"]
    assert losses(released_results(name)[0]["points"], cophase.sweep(scenario, workers=1)["points"]) == []


def test_points_that_a_correction_touches_are_measured_again(tmp_path, monkeypatch):
    done, result, _ = resumed(CORRECTED, tmp_path, monkeypatch)
    released = released_results(CORRECTED)[0]["points"]
    assert losses(released[0], result["points"][0]) == []
    # 20 dB of gain make this the link at 10 dB, whose BER is 0.0097: about 10 errors in 1,024 bits.
    assert released[1]["metrics"]["ber"]["errors"] == 164
    assert 2 <= result["points"][1]["metrics"]["ber"]["errors"] <= 22
    assert "link budget" in done.stderr


@pytest.mark.parametrize("name", ["0.1.0/sweeps/finished", "0.1.0/sweeps/interrupted", "0.2.0/sweeps/draws"])
def test_a_report_says_the_same(name, tmp_path):
    invoke("report", RELEASED / name, "--out", tmp_path)
    assert lost_lines(printed(name, "sweep_{}.report.txt"), visible_text(tmp_path / "report.html")) == []
