"""Run folders of each release open, replay, report and continue, with the same results."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import sigmf

import cophase
from cophase_core import registry

from support.interface import visible_text
from support.logs import shift
from support.processes import PATIENCE_S, assert_whole, logged
from support.released import RELEASED, copy_of, fixtures, invoke, losses, lost_lines, printed, released_results

RUNS = fixtures("runs/*")
NEED_A_BROKER = ["0.1.0/runs/live", "0.2.0/runs/live_readings"]
REPORTED = [
    *(f"0.1.0/runs/{name}" for name in ("cophasing", "learning", "payload", "recorded")),
    *(f"0.1.0/unfinished/{name}" for name in ("killed", "stopped")),
    *(f"0.2.0/runs/{name}" for name in ("calibrated", "aircomp_table")),
]
each_rounding = pytest.mark.usefixtures("each_rounding")


def test_the_comparisons_allow_additions_and_notice_every_loss():
    released = {"ser": 0.25, "rounds": [1, 2]}
    assert losses(released, {"ser": 0.2500001, "rounds": [1, 2], "new": 1}) == []
    for changed in ({"ser": 0.25001}, {"rounds": [1, 3]}, {"rounds": [1, 2, 3]}, {"ser": None}):
        assert len(losses(released, released | changed)) == 1
    assert losses(released, {"ser": 0.25}) == ["/rounds is gone"]
    assert lost_lines("ser 0.25, count 1/4\nend", "new\nser 0.25, bound 1, count 1/4\nend") == []
    assert lost_lines("ser 0.25\nend", "ser 0.251\nend") == ["ser 0.25"]
    assert lost_lines("ser 0.25\nend", "end\nser 0.25") == ["end"]


def test_the_last_place_is_moved_here_and_in_a_new_process(each_rounding, tmp_path):
    """With ideal reports an estimate is exact but for the last place of the samples, which are 0.5 and 0.25."""
    (tmp_path / "t.csv").write_text("a\n0.5\n0.25\n")
    scheme = {"kind": "aircomp", "reporting": "ideal", "offset": 0, "scale": 1}
    scenario = {"sensors": 1, "scheme": scheme | {"readings": {"path": str(tmp_path / "t.csv")}}}
    rmse = cophase.simulate(scenario)["metrics"]["rmse"]["value"]
    assert rmse == 0 if each_rounding == "own rounding" else 2**-26 < rmse < 2**-24
    script = f"import cophase; print(cophase.simulate({scenario})['metrics']['rmse']['value'])"
    assert float(subprocess.check_output([sys.executable, "-c", script])) == rmse


def test_the_runs_cover_every_released_scheme():
    kinds = {cophase.read_run(RELEASED / run)[0]["scheme.kind"] for run in RUNS}
    newest = RELEASED / fixtures("interface.json")[-1]
    assert kinds == json.loads(newest.read_text())["defaults"].keys()
    assert kinds <= set(registry.names("schemes"))


def has_estimates(run):
    return (RELEASED / run / "estimates.csv").exists()


def is_by_radio(run):
    return json.loads((RELEASED / run / "run.json").read_text())["scenario"]["scheme"].get("reporting") != "ideal"


def expected_of(run):
    """The summary, printed text and log of a run. A digest of estimates hashes their last bits, and is left out."""
    folder = RELEASED / run
    summary, text = released_results(folder, printed(run, "{}.txt"))
    lines = logged(folder)
    if has_estimates(run):
        text = text.replace(summary["digest"], "")
        for part in (summary, *lines):
            del part["digest"]
    return summary, text, lines


@each_rounding
@pytest.mark.parametrize("run", RUNS)
def test_a_run_replays_and_prints_the_same(run):
    summary, text, _ = expected_of(run)
    if summary.pop("recording", None):  # a replay records nothing
        text = "".join(line for line in text.splitlines(keepends=True) if not line.startswith("recorded"))
    replayed = cophase.replay(RELEASED / run)
    assert losses(summary, replayed) == []
    assert replayed["match"] == "identical" or (has_estimates(run) and replayed["match"] == "equivalent")
    assert lost_lines(text, invoke("replay", RELEASED / run).stdout) == []


@pytest.mark.parametrize("file", ["run.json", "rounds.jsonl"])
@pytest.mark.parametrize("run", RUNS)
def test_a_tenth_of_a_decibel_in_one_file_is_different(run, file, tmp_path):
    folder = copy_of(run, tmp_path)
    shift(folder / file, "data_snr_db", 0.1)
    assert cophase.replay(folder)["match"] == "different"


@pytest.mark.parametrize("run", [run for run in RUNS if is_by_radio(run)])
def test_a_tenth_of_a_decibel_in_both_files_is_different(run, tmp_path):
    folder = copy_of(run, tmp_path)
    for file in ("run.json", "rounds.jsonl"):
        shift(folder / file, "data_snr_db", 0.1)
    assert cophase.replay(folder)["match"] == "different"


def without_sums(lines):
    """`sums` is private to cophase. The summary's intervals follow from it."""
    return [line | {"metrics": {name: m | {"sums": None} for name, m in line["metrics"].items()}} for line in lines]


def estimates(folder):
    """The column of estimates, and the other columns."""
    rows = list(csv.DictReader((folder / "estimates.csv").read_text().splitlines()))
    return np.array([float(row.pop("estimate")) for row in rows]), rows


@each_rounding
@pytest.mark.parametrize("run", [run for run in RUNS if run not in NEED_A_BROKER])
def test_its_scenario_gives_the_same_folder_again(run, tmp_path):
    folder = RELEASED / run
    options = {"payload": ["--payload", folder / "inputs/letter.txt"], "recorded": ["--record"]}.get(folder.name, [])
    done = invoke("simulate", folder / "scenario.yaml", "--out", tmp_path, *options)
    summary, text, lines = expected_of(run)
    for part in (summary, *lines):
        part.pop("events", None)  # real processes join one by one
    assert losses(summary, json.loads((tmp_path / "summary.json").read_text())) == []
    assert losses(without_sums(lines), without_sums(logged(tmp_path))) == []
    assert lost_lines(text, done.stdout) == []

    released, today = (json.loads((each / "run.json").read_text()) for each in (folder, tmp_path))
    for key in ("id", "version", "revision", "numerics"):
        released.pop(key, None)
    assert losses(released, today) == []
    for file in (*folder.glob("inputs/*"), *folder.glob("received/*"), *folder.glob("decisions.csv")):
        assert (tmp_path / file.relative_to(folder)).read_bytes() == file.read_bytes()
    if has_estimates(run):
        (released, released_rest), (today, rest) = estimates(folder), estimates(tmp_path)
        np.testing.assert_allclose(today, released, rtol=0, atol=1e-5 * released.std())
        assert losses(released_rest, rest) == []


@each_rounding
def test_a_recording_holds_the_same_samples(tmp_path):
    folder = RELEASED / "0.1.0/runs/recorded"
    invoke("simulate", folder / "scenario.yaml", "--out", tmp_path, "--record")
    released, today = (sigmf.fromfile(run / "samples.sigmf-meta") for run in (folder, tmp_path))
    assert today.read_samples() == pytest.approx(released.read_samples(), abs=1e-5)
    assert losses(released.get_captures(), today.get_captures()) == []


def test_read_run_gives_the_same_rows():
    run = "0.1.0/runs/cophasing"
    assert losses(printed(run, "{}.rows.json"), cophase.read_run(RELEASED / run)) == []


@pytest.mark.parametrize("run", fixtures("corrected/*"))
def test_a_run_with_a_result_that_was_corrected_since_still_opens(run):
    folder = RELEASED / run
    rows, summary = cophase.read_run(folder), json.loads((folder / "summary.json").read_text())
    for metric, counts in summary["metrics"].items():
        assert sum(row[f"{metric}_errors"] for row in rows) == counts["errors"]
    assert cophase.replay(folder)["blocks"] == summary["blocks"]


@pytest.mark.parametrize("run", REPORTED)
def test_a_report_says_the_same(run, tmp_path):
    invoke("report", RELEASED / run, "--out", tmp_path)
    assert lost_lines(printed(run, "{}.report.txt"), visible_text(tmp_path / "report.html")) == []


@pytest.mark.slow
@each_rounding
@pytest.mark.parametrize(
    ("run", "sensors"), [("0.1.0/unfinished/killed", 2), ("0.1.0/unfinished/stopped", 4), ("0.2.0/unfinished/loop", 4)]
)
def test_an_unfinished_run_is_continued_to_the_same_end(run, sensors, rig):
    folder = copy_of(run, rig.folder)
    rig.start("channel-server", folder / "scenario.yaml")
    center = rig.start("fusion-center", "--out", folder)
    rig.start("node", "--sensors", sensors)
    if folder.name == "loop":  # its center was killed during a scripted pause
        rig.client.wait_until(lambda status: status["state"] == "paused" and len(status["sensors"]) == 4, PATIENCE_S)
        rig.client.request({"command": "resume", "id": "go"})
    center.ends()
    assert logged(folder)[:3] == logged(RELEASED / run)[:3]
    released, _ = released_results(folder, summary=printed(run, "{}.continued.json"))
    assert losses(released, assert_whole(folder)) == []
