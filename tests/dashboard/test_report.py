import json
import shutil

import pytest

import cophase
from cophase.reports import write_report

from support.pages import opened
from support.processes import LIGHT, command

MARKUP = '</title><img src="x" onerror="console.error(1)"> $\\frac{$ & é'


@pytest.fixture(scope="module")
def logged_run(tmp_path_factory):
    events = [
        {"at_round": 10, "command": "kill", "sensors": [2, 3]},
        {"at_round": 20, "command": "set", "values": {"channel.data_snr_db": 40}},
    ]
    scenario = {"description": MARKUP, "seed": 4711, "rounds": 30, "events": events}
    folder = tmp_path_factory.mktemp("report") / "run"
    return folder, cophase.simulate(LIGHT | scenario | {"expect": [{"metric": "ser", "below": 1e-9}]}, out=folder)


@pytest.fixture
def copied_run(logged_run, tmp_path):
    return shutil.copytree(logged_run[0], tmp_path / "run")


def test_a_run_is_one_file_with_its_numbers(logged_run, browser, tmp_path):
    folder, summary = logged_run
    file = tmp_path / "elsewhere" / "shared.html"
    assert command("report", folder, "--out", file).stdout.strip() == str(file)
    with opened(browser, file.as_uri(), viewport={"width": 360, "height": 700}) as page:
        page.wait_for_load_state()
        text = page.inner_text("body")
        for words in (MARKUP, "4711", "cophase 0.", summary["digest"], "kill sensors 2, 3", "missed", "Failed"):
            assert words in text
        for shown, segment in zip(page.locator(".segment").all_inner_texts(), summary["segments"], strict=True):
            assert f"Rounds {segment['from_round']} to {segment['to_round']}: {segment['active']} sensors" in shown
            assert f"{segment['metrics']['ser']['value']:.3g}" in shown
            assert f"{segment['theory']['ser']:.3g}" in shown
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_sweep_has_its_curves_and_points(browser, tmp_path):
    options = ("--set", "scheme.kind=tdma", "--vary", "channel.data_snr_db=-6,0", "--workers", 1, "--json")
    points = json.loads(command("sweep", "default", *options, "--out", tmp_path).stdout)["points"]
    with opened(browser, write_report(tmp_path).as_uri()) as page:
        page.wait_for_load_state()
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True]
        rows = [row.split("\t") for row in page.locator("tbody tr").all_inner_texts()]
    assert [row[:2] for row in rows] == [
        [snr, f"{point['metrics']['ber']['value']:.3g}"] for snr, point in zip(("-6", "0"), points, strict=True)
    ]


@pytest.mark.parametrize(("lines", "words"), [(12, "Rounds 10 to 11"), (0, "No round is logged")])
def test_a_run_that_was_killed_is_reported_from_its_log(copied_run, lines, words):
    log = copied_run / "rounds.jsonl"
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:lines]) + '{"round": 1')
    (copied_run / "summary.json").unlink()
    text = write_report(copied_run).read_text()
    assert "has not finished" in text
    assert words in text


def test_what_cannot_be_reported_is_named(copied_run, tmp_path):
    with pytest.raises(cophase.BadInput, match="name the --out"):
        write_report(tmp_path / "absent")
    with pytest.raises(cophase.BadInput, match=f"such as {copied_run}"):
        write_report(tmp_path)
    (copied_run / "summary.json").write_text('{"format": 1}')
    with pytest.raises(cophase.BadInput, match=r"summary\.json is damaged"):
        write_report(copied_run)
