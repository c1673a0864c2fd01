import json
import re
import shutil
from xml.etree.ElementTree import fromstring

import pytest

import cophase
from cophase.reports.sweeps import shown_metrics
from cophase.reports.timeline import draw_timeline, pools_of
from cophase.reports.writing import write_report
from cophase.runs.timeline_bins import bins_of
from cophase_fusion.runlog.folder import RunFolder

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


@pytest.mark.slow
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
        cards = sorted(page.locator(".card").all(), key=lambda card: card.bounding_box()["y"])
        assert cards[0].inner_text().startswith("Conclusion")
        assert f"Symbol error rate {summary['metrics']['ser']['value']:.3g}" in cards[0].inner_text()
        assert cards[-2].inner_text().startswith("Scenario")
        assert cards[-1].inner_text().endswith(summary["digest"])
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.slow
def test_a_sweep_has_its_curves_and_points(browser, tmp_path):
    options = ("--set", "scheme.kind=tdma", "--vary", "channel.data_snr_db=-6,0", "--workers", 1, "--json")
    points = json.loads(command("sweep", "default", *options, "--out", tmp_path).stdout)["points"]
    with opened(browser, write_report(tmp_path).as_uri()) as page:
        page.wait_for_load_state()
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
        rows = [row.split("\t") for row in page.locator("details[open] tbody tr").all_inner_texts()]
    assert [row[:2] for row in rows] == [
        [snr, f"{point['metrics']['ber']['value']:.3g}"] for snr, point in zip(("-6", "0"), points, strict=True)
    ]


@pytest.mark.slow
def test_a_sweep_shows_its_approximations_and_its_runs(tmp_path):
    vary = {"scheme.kind": ["cophasing", "tdma"], "channel.calibration_error_deg": [0, 20]}
    points = cophase.sweep({"sensors": 2}, vary, out=tmp_path, max_blocks=256, workers=1)["points"]
    table = re.search("<table>.*?</table>", write_report(tmp_path).read_text("utf-8"))[0].replace("<wbr>", "")
    heading, *rows = (["".join(cell.itertext()) for cell in row] for row in fromstring(table).iter("tr"))
    theory, runs = ([row[heading.index(name)].rstrip(" ✓≠") for row in rows] for name in ("Theory", "Runs"))
    assert theory == [f"≈{points[0]['theory']['ber']:.3g}", "", f"{points[2]['theory']['ber']:.3g}", ""]
    assert runs == ["", str(points[1]["runs"]), "", str(points[3]["runs"])]


def test_a_runs_table_and_timeline_mark_only_approximations(tmp_path):
    events = [{"at_round": 1, "command": "set", "values": {"scheme.kind": "tdma"}}]
    (tmp_path / "both.yaml").write_text(json.dumps({"rounds": 2, "blocks_per_round": 8, "events": events}))
    printed = command("simulate", tmp_path / "both.yaml", "--out", tmp_path / "run").stdout
    assert re.findall(r"  ber .*theory [^ \n]+(.*)", printed) == [" (approximate)", ""]
    folder = RunFolder(tmp_path / "run")
    figure = draw_timeline(bins_of(folder.records(), folder.summary()), folder.summary())
    (axes,) = (axes for axes in figure.axes if axes.get_title("left") == "Bit error rate")
    starts = {lines.get_label(): lines.get_segments()[0][0, 0] for lines in axes.collections[1:3]}
    assert starts == {"theory (approximation)": 0, "theory": 1}


def test_the_timeline_allows_for_correlated_blocks_and_draws_efficiency_from_0_to_1(tmp_path):
    slow = {"channel.fading_redraw": "never", "channel.doppler_hz": 5, "channel.block_period_s": 0.001}
    events = [
        {"at_round": 10, "command": "set", "values": slow},
        {"at_round": 40, "command": "kill", "sensors": [0]},
    ]
    summary = cophase.simulate(LIGHT | {"rounds": 150, "events": events}, out=tmp_path)
    bins = bins_of(RunFolder(tmp_path).records(), summary)
    assert [pool[:2] for pool in pools_of(bins, "beamforming_efficiency")] == [(0, 9), (90, 149)]
    (axes,) = (axes for axes in draw_timeline(bins, summary).axes if "efficiency" in axes.get_title("left"))
    assert (axes.get_yscale(), axes.get_ylim()) == ("linear", (0, 1.05))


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


@pytest.mark.parametrize(
    ("scenario", "values", "is_shown"),
    [
        ({}, {"sensors": 2}, False),
        ({"channel": {"block_period_s": 1}}, {"sensors": 2}, True),
        ({}, {"channel.turnaround_s": 1e-4}, True),
        ({"sweep": {"cases": {"slow": {"channel.symbol_period_s": 1e-3}}}}, {"case": "slow"}, True),
    ],
)
def test_a_sweeps_report_has_the_throughput_only_if_a_time_is_stated(scenario, values, is_shown):
    point = {"values": values, "metric": "ser", "metrics": {"ser": {}, "throughput_bps": {}}}
    assert ("throughput_bps" in shown_metrics({"scenario": scenario, "points": [point]})) == is_shown
