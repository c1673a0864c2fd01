"""A user's metric in run folders, replays, reports, sweeps and real processes, with and without its plug-in."""

import csv
import json
import os
from pathlib import Path

import pytest

import cophase
from cophase import plugin
from cophase.reports.timeline import draw_timeline
from cophase.runs.timeline_bins import bins_of
from cophase.sweeps.plots import sweep_chart
from cophase.sweeps.running import load_grid
from cophase_core import registry
from cophase_fusion.run_locator import RunLocator
from cophase_fusion.runlog.folder import RunFolder

from support.interface import visible_text
from support.own_metrics import MARKUP, Failing, Level, WrongSymbols
from support.processes import LIGHT, command
from support.released import invoke

SCENARIO = LIGHT | {"rounds": 4, "rounds_per_s": None, "extra_metrics": ["wrong", "level"]}
SNRS = {"channel.data_snr_db": [-8, -4]}


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    plugin.register_metric("wrong", WrongSymbols)
    plugin.register_metric("level", Level)


def report_text(folder):
    invoke("report", folder)
    return visible_text(folder / "report.html")


def test_a_run_is_stored_checked_and_replayed(tmp_path):
    expect = [{"metric": "level", "below": -50}, {"metric": "wrong", "below": 1e-9}]
    summary = cophase.simulate(SCENARIO | {"expect": expect}, out=tmp_path)
    assert [verdict["met"] for verdict in summary["expectations"]] == [True, False]
    assert summary["declarations"][0] == {"name": "wrong", "title": MARKUP, "kind": "rate", "better": "lower"}
    rows = cophase.read_run(tmp_path)
    assert [row["wrong_errors"] for row in rows] == [row["ser_errors"] for row in rows]
    again = cophase.replay(tmp_path)
    assert (again["match"], again["metrics"]) == ("identical", summary["metrics"])

    plugin.register_metric("level", WrongSymbols)
    changed = cophase.replay(tmp_path)
    assert changed["match"] == "different"
    assert "level" in changed["notes"][-1]


def test_a_run_opens_without_the_plug_in(tmp_path):
    summary = cophase.simulate(SCENARIO, out=tmp_path)
    registry.registered.clear()
    assert all(row["level"] < -50 for row in cophase.read_run(tmp_path))
    again = cophase.replay(tmp_path)
    assert again["match"] == "identical"
    assert "the metric 'level' is not installed here, so the replay leaves it out" in again["notes"]

    figure = draw_timeline(bins_of(RunFolder(tmp_path).records(), summary), summary)
    scales = {axes.get_title("left"): axes.get_yscale() for axes in figure.axes}
    assert (scales[MARKUP], scales["Received level (dB)"]) == ("log", "linear")
    (tmp_path / "summary.json").unlink()  # as after a kill
    assert f"{MARKUP} wrong" in report_text(tmp_path)


def test_a_run_is_not_continued_without_the_metric_or_with_another_kind(tmp_path):
    cophase.simulate(SCENARIO, out=tmp_path)
    locator = RunLocator(tmp_path, theory=lambda *_: {})
    header = RunFolder(tmp_path).header()
    plugin.register_metric("level", WrongSymbols)
    with pytest.raises(cophase.BadInput, match="'level' is now of the kind `rate`, and was `mean`"):
        locator.open(header, under_way=True)
    registry.registered.clear()
    with pytest.raises(cophase.BadInput, match="'wrong' is not among the metrics installed here"):
        locator.open(header, under_way=True)


@pytest.mark.slow
def test_a_sweep_stops_on_it_resumes_and_opens_without_the_plug_in(tmp_path):
    options = {"min_errors": 60, "workers": 2}
    built_in = cophase.sweep(LIGHT, SNRS, metric="ser", **options)
    cophase.sweep(SCENARIO, SNRS, metric="wrong", min_errors=20, workers=1, out=tmp_path)
    result = cophase.sweep(tmp_path, **options)
    for point, expected in zip(result["points"], built_in["points"], strict=True):
        assert (point["stopped"], point["blocks"]) == ("min_errors", expected["blocks"])
        assert point["metrics"]["wrong"] == expected["metrics"]["ser"]
    rows = list(csv.DictReader((tmp_path / "points.csv").read_text().splitlines()))
    assert [row["wrong_high"] for row in rows] == [row["ser_high"] for row in rows]
    assert (tmp_path / "wrong.png").exists()

    registry.registered.clear()
    charts = [sweep_chart(result, name) for name in ("wrong", "level")]
    assert [(chart.y_label, chart.log_y) for chart in charts] == [(MARKUP, True), ("Received level (dB)", False)]
    assert sweep_chart(result, "ser").curves[0].theory_line
    assert MARKUP in report_text(tmp_path)
    with pytest.raises(cophase.BadInput, match="'wrong' is not among the metrics installed here; install its"):
        cophase.sweep(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "options"),
    [
        ({}, {"repeat": True}),
        ({"channel.cfo_ppm": 0.1}, {}),
        ({"scheme.cfo_tracking": True, "scheme.pilot_symbols": 16}, {"one_draw": True, "settle_blocks": 16}),
    ],
)
def test_every_way_to_sample_a_point_measures_it(values, options):
    result = cophase.sweep(SCENARIO, {"sensors": [2]}, values, max_blocks=200, min_errors=0, workers=1, **options)
    metrics = result["points"][0]["metrics"]
    assert metrics["wrong"] == metrics["ser"]


@pytest.mark.slow
def test_a_mean_of_one_run_has_a_note_in_place_of_an_interval():
    blocks = cophase.simulate(SCENARIO)["blocks"]
    for runs, expected in ((1, 1), (2, 0)):
        result = cophase.sweep(SCENARIO, {"sensors": [2]}, repeat=True, max_blocks=runs * blocks, workers=1)
        assert result["points"][0]["runs"] == runs
        assert sum("`level` rests on a single block" in note for note in result["notes"]) == expected


@pytest.mark.slow
def test_a_dask_cluster_measures_it(tmp_path):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    options = {"dashboard_address": None, "host": "127.0.0.1", "local_directory": tmp_path}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        result = cophase.sweep(SCENARIO, SNRS, metric="wrong", min_errors=20, scheduler=client)
    assert all(point["metrics"]["wrong"] == point["metrics"]["ser"] for point in result["points"])


def test_a_sweep_on_a_mean_reads_a_whole_table():
    def min_errors(metric):
        return load_grid("readings", {"seed": [1]}, {"extra_metrics": [metric]}, {"metric": metric}).rules.min_errors

    assert (min_errors("level"), min_errors("wrong")) == (0, None)


@pytest.mark.slow
def test_reports_draw_every_extra_metric(tmp_path):
    names = [f"level_{letter}" for letter in "abcdefghijklmnop"]
    for name in names:
        plugin.register_metric(name, type("Titled", (Level,), {"title": name.upper()}))
    scenario = SCENARIO | {"extra_metrics": names}
    summary = cophase.simulate(scenario, out=tmp_path / "run")
    figure = draw_timeline(bins_of(RunFolder(tmp_path / "run").records(), summary), summary)
    assert "LEVEL_P" in [axes.get_title("left") for axes in figure.axes]
    cophase.sweep(scenario | {"extra_metrics": names[:8]}, SNRS, max_blocks=16, workers=1, out=tmp_path / "sweep")
    assert "LEVEL_H" in report_text(tmp_path / "sweep")


@pytest.mark.slow
def test_a_squared_error_of_zero_gets_a_linear_axis():
    class Spare(Level):
        kind = "squared"

        def measure(self, signal, decisions, truth):
            return [len(signal.active) - 1] * signal.clock.blocks

    plugin.register_metric("level", Spare)
    result = cophase.sweep(SCENARIO, {"sensors": [1, 2, 3]}, max_blocks=16, workers=1)
    assert not sweep_chart(result, "level").log_y
    assert sweep_chart(result | {"points": result["points"][1:]}, "level").log_y


def test_only_a_listed_metric_is_part_of_a_sweeps_identity():
    def fingerprints():
        return [load_grid(scenario, SNRS, {}, {}).fingerprint for scenario in (LIGHT, SCENARIO)]

    plain, extra = fingerprints()
    plugin.register_metric(LIGHT["scheme"]["receiver"], Level)
    plugin.register_estimator("level", lambda samples, constellation: None)
    assert fingerprints() == [plain, extra]
    plugin.register_metric("wrong", Failing)
    assert fingerprints()[0] == plain
    assert fingerprints()[1] != extra


@pytest.mark.parametrize(
    ("scenario", "vary", "words"),
    [
        (LIGHT, SNRS, "add it to `extra_metrics`"),
        (SCENARIO, {"scheme.kind": ["cophasing", "tdma"]}, "its `applies` method turns these settings down"),
    ],
)
def test_a_sweep_cannot_stop_on_what_a_point_does_not_measure(scenario, vary, words):
    with pytest.raises(cophase.BadInput, match=f"'level' is not measured at every point; {words}"):
        load_grid(scenario, vary, {}, {"metric": "level"})


@pytest.mark.slow
def test_real_processes_measure_the_same(tmp_path):
    live = cophase.run(SCENARIO, out=tmp_path)
    simulated = cophase.simulate(SCENARIO)
    assert (live["metrics"], live["declarations"]) == (simulated["metrics"], simulated["declarations"])


@pytest.mark.slow
def test_an_exception_ends_a_network_and_a_sweep(tmp_path):
    plugin.register_metric("wrong", Failing)
    words = "in round 2, the metric 'wrong' raised ZeroDivisionError"
    with pytest.raises(cophase.RunFailed, match=words):
        cophase.run(SCENARIO, out=tmp_path)
    assert len(cophase.read_run(tmp_path)) == 2
    with pytest.raises(cophase.RunFailed, match=words):
        cophase.sweep(SCENARIO, SNRS, workers=1)


@pytest.mark.slow
def test_an_installed_metric_is_loaded_only_if_it_is_listed(tmp_path):
    package = tmp_path / "mine-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    entries = ["level = support.own_metrics:Level", "broken = no_such_module:Metric", "odd = math:pi"]
    (package / "entry_points.txt").write_text("\n".join(["[cophase.metrics]", *entries]))
    paths = [str(tmp_path), str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}

    def simulate(name, status):
        options = ["--set", "rounds=1", "--set", f"extra_metrics={name}", "--out", tmp_path / name, "--json"]
        return command("simulate", "default", *options, status=status, env=environment)

    assert json.loads(simulate("level", 0).stdout)["metrics"]["level"]["value"] < -50
    assert "'broken' cannot be loaded from no_such_module:Metric" in simulate("broken", 2).stderr
    assert "give a subclass of cophase.plugin.Metric" in simulate("odd", 2).stderr
