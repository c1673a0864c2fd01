"""Run folders of the release open, replay, report and continue, with the same results."""

import json

import pytest
import sigmf

import cophase
from cophase_core import registry

from support.interface import visible_text
from support.processes import assert_whole, logged
from support.released import RELEASE, copy_of, invoke, losses, lost_lines, names, printed, released_results


def test_the_comparisons_allow_additions_and_notice_every_loss():
    released = {"ser": 0.25, "rounds": [1, 2]}
    assert losses(released, {"ser": 0.2500001, "rounds": [1, 2], "new": 1}) == []
    for changed in ({"ser": 0.25001}, {"rounds": [1, 3]}, {"rounds": [1, 2, 3]}, {"ser": None}):
        assert len(losses(released, released | changed)) == 1
    assert losses(released, {"ser": 0.25}) == ["/rounds is gone"]
    assert lost_lines("ser 0.25, count 1/4\nend", "new\nser 0.25, bound 1, count 1/4\nend") == []
    assert lost_lines("ser 0.25\nend", "ser 0.251\nend") == ["ser 0.25"]
    assert lost_lines("ser 0.25\nend", "end\nser 0.25") == ["end"]


def test_the_runs_cover_every_released_scheme():
    kinds = {cophase.read_run(RELEASE / "runs" / name)[0]["scheme.kind"] for name in names("runs")}
    assert kinds == json.loads((RELEASE / "interface.json").read_text())["defaults"].keys()
    assert kinds <= set(registry.names("schemes"))


@pytest.mark.parametrize("name", names("runs"))
def test_a_run_replays_and_prints_the_same(name):
    folder = RELEASE / "runs" / name
    summary, text = released_results(folder, printed(f"{name}.txt"))
    if summary.pop("recording", None):  # a replay records nothing
        text = "".join(line for line in text.splitlines(keepends=True) if not line.startswith("recorded"))
    assert losses(summary, cophase.replay(folder)) == []
    assert lost_lines(text, invoke("replay", folder).stdout) == []


def without_sums(lines):
    """`sums` is private to cophase. The summary's intervals follow from it."""
    return [line | {"metrics": {name: m | {"sums": None} for name, m in line["metrics"].items()}} for line in lines]


@pytest.mark.parametrize("name", [name for name in names("runs") if name != "live"])
def test_its_scenario_gives_the_same_folder_again(name, tmp_path):
    folder = RELEASE / "runs" / name
    options = {"payload": ["--payload", folder / "inputs/letter.txt"], "recorded": ["--record"]}.get(name, [])
    done = invoke("simulate", folder / "scenario.yaml", "--out", tmp_path, *options)
    summary, text = released_results(folder, printed(f"{name}.txt"))
    lines = logged(folder)
    for part in (summary, *lines):
        part.pop("events", None)  # real processes join one by one
    assert losses(summary, json.loads((tmp_path / "summary.json").read_text())) == []
    assert losses(without_sums(lines), without_sums(logged(tmp_path))) == []
    assert lost_lines(text, done.stdout) == []

    headers = [json.loads((run / "run.json").read_text()) for run in (folder, tmp_path)]
    assert losses({key: value for key, value in headers[0].items() if key not in ("id", "version")}, headers[1]) == []
    for file in (*folder.glob("inputs/*"), *folder.glob("received/*"), *folder.glob("decisions.csv")):
        assert (tmp_path / file.relative_to(folder)).read_bytes() == file.read_bytes()


def test_a_recording_holds_the_same_samples(tmp_path):
    folder = RELEASE / "runs/recorded"
    invoke("simulate", folder / "scenario.yaml", "--out", tmp_path, "--record")
    released, today = (sigmf.fromfile(run / "samples.sigmf-meta") for run in (folder, tmp_path))
    assert today.read_samples() == pytest.approx(released.read_samples(), abs=1e-5)
    assert losses(released.get_captures(), today.get_captures()) == []


def test_read_run_gives_the_same_rows():
    assert losses(printed("cophasing.rows.json"), cophase.read_run(RELEASE / "runs/cophasing")) == []


@pytest.mark.parametrize("name", names("corrected"))
def test_a_run_with_a_result_that_was_corrected_since_still_opens(name):
    folder = RELEASE / "corrected" / name
    rows, summary = cophase.read_run(folder), json.loads((folder / "summary.json").read_text())
    for metric, counts in summary["metrics"].items():
        assert sum(row[f"{metric}_errors"] for row in rows) == counts["errors"]
    assert cophase.replay(folder)["blocks"] == summary["blocks"]


@pytest.mark.parametrize(
    "fixture",
    ["runs/cophasing", "runs/learning", "runs/payload", "runs/recorded", "unfinished/killed", "unfinished/stopped"],
)
def test_a_report_says_the_same(fixture, tmp_path):
    invoke("report", RELEASE / fixture, "--out", tmp_path)
    released = printed(f"{fixture.partition('/')[2]}.report.txt")
    assert lost_lines(released, visible_text(tmp_path / "report.html")) == []


@pytest.mark.parametrize(("name", "sensors"), [("killed", 2), ("stopped", 4)])
def test_an_unfinished_run_is_continued_to_the_same_end(name, sensors, rig):
    folder = copy_of(f"unfinished/{name}", rig.folder)
    rig.start("channel-server", folder / "scenario.yaml")
    center = rig.start("fusion-center", "--out", folder)
    rig.start("node", "--sensors", sensors)
    center.ends()
    assert logged(folder)[:3] == logged(RELEASE / "unfinished" / name)[:3]
    released, _ = released_results(folder, summary=printed(f"{name}.continued.json"))
    assert losses(released, assert_whole(folder)) == []
