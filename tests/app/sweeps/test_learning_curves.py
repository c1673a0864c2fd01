"""Sweeps against the round, the time and the energy."""

import csv
import json
import math
import statistics

import pytest
from scipy import stats

import cophase
from cophase import plugin
from cophase.cli.sweep_display import print_answers
from cophase.reports.cells import sweep_cell
from cophase.sweeps import round_bins
from cophase.sweeps.answer_charts import answered_chart
from cophase.sweeps.batches import repetition
from cophase.sweeps.choose_pool import open_pool
from cophase.sweeps.learning_curves import first_crossings
from cophase.sweeps.learning_views import curves_table
from cophase.sweeps.plots import draw, rendered
from cophase.sweeps.progress import PointProgress
from cophase.sweeps.results import result_of
from cophase.sweeps.running import load_grid, run_grid

from support.interface import visible_text
from support.own_metrics import Level, WrongSymbols
from support.processes import LIGHT
from support.released import copy_of, invoke

SNR = "channel.data_snr_db"
KILLED = LIGHT | {"rounds": 6, "events": [{"at_round": 3, "command": "kill", "sensors": [0, 1]}]}
TIMED = {
    "sensors": 2,
    "rounds": 8,
    "blocks_per_round": 4,
    "scheme": {"constellation": "bpsk", "receiver": "genie", "data_symbols": 10},
    "channel": {"data_snr_db": 0, "block_period_s": 0.25},
}
"""A round takes one second, in which each sensor spends 40 N0."""


@pytest.fixture(scope="module")
def pool():
    """Two workers and very short calls, so that every point is split many times."""
    with open_pool(2, None) as opened:
        opened.call_seconds = 0.003
        yield opened


def measure(pool, scenario, vary=None, out=None, notes=None, **options):
    grid = load_grid(scenario, vary or {}, {}, {"axis": "round", "runs": 3} | options)
    return run_grid(grid, pool, out, plot=False, note=(notes if notes is not None else []).append)


def rows_of_runs(scenario, runs):
    loaded = cophase.load_scenario(scenario)
    seeds = [repetition(loaded, number).seed for number in range(runs)]
    return [cophase.simulate(scenario, {"seed": seed}, keep_rounds=True)["per_round"] for seed in seeds]


@pytest.mark.slow
def test_a_curve_is_the_mean_of_single_runs_in_students_band(pool, own_registry):
    plugin.register_metric("level", Level)
    scenario = KILLED | {"extra_metrics": ["level"]}
    (curve,) = measure(pool, scenario, runs=5)["curves"]
    assert curve["round"] == curve["from_round"] == curve["to_round"] == list(range(6))
    for round, rows in enumerate(zip(*rows_of_runs(scenario, 5), strict=True)):
        levels = [row["level"] for row in rows]
        band = stats.t.interval(0.95, 4, statistics.fmean(levels), stats.sem(levels))
        assert [curve["metrics"]["level"][end][round] for end in ("low", "high")] == pytest.approx(band)
        assert curve["metrics"]["ser"]["value"][round] == pytest.approx(statistics.fmean(row["ser"] for row in rows))
        assert curve["energy"][round] == pytest.approx(statistics.fmean(row["energy"] for row in rows), rel=1e-5)
    assert curve["metrics"]["ser"]["runs"] == [5] * 6


def test_the_band_of_a_rate_holds_its_closed_form(pool):
    """BPSK from one sensor at 0 dB, with one draw of Rayleigh fading for each run."""
    channel = {"data_snr_db": 0, "pilot_snr_db": 60, "fading_redraw": "never"}
    (curve,) = measure(pool, TIMED | {"sensors": 1, "rounds": 2, "channel": channel}, runs=100)["curves"]
    band = curve["metrics"]["ber"]
    for low, high in zip(band["low"], band["high"], strict=True):
        assert low < (1 - math.sqrt(1 / 2)) / 2 < high
        assert 0.04 < high - low < 0.08  # the runs scatter by 0.13; independent blocks would give 0.03


def test_runs_are_counted_exactly_whatever_the_other_rules_ask(pool):
    result = measure(pool, TIMED, {SNR: [-9, 30]}, axis=None, runs=7, min_errors=1, max_blocks=1, target={"ser": 0.1})
    assert [(point["runs"], point["stopped"]) for point in result["points"]] == [(7, "runs")] * 2
    assert "sweep.runs gives each point 7 runs, in place of min_errors and max_blocks" in result["notes"]
    assert "curves" not in result


def test_the_totals_run_from_round_0_whatever_a_point_counts(pool):
    result = measure(pool, TIMED, {"sensors": [2, 4]}, from_round=6)
    assert [point["blocks"] for point in result["points"]] == [3 * 2 * 4] * 2
    for curve, sensors in zip(result["curves"], (2, 4), strict=True):
        assert curve["elapsed_s"] == [1, 2, 3, 4, 5, 6, 7, 8]
        assert curve["energy"] == pytest.approx([40 * sensors * rounds for rounds in range(1, 9)])


def test_a_long_run_is_kept_in_bins(pool, monkeypatch):
    scenario = TIMED | {"rounds": 19}
    monkeypatch.setattr(round_bins, "_MOST_BINS", 6)
    result = measure(pool, scenario)
    (curve,) = result["curves"]
    assert (curve["from_round"], curve["to_round"]) == ([0, 4, 8, 12, 16], [3, 7, 11, 15, 18])
    assert curve["round"] == [1.5, 5.5, 9.5, 13.5, 17]
    assert curve["elapsed_s"] == [2.5, 6.5, 10.5, 14.5, 18]
    assert curve["energy"] == pytest.approx([80 * seconds for seconds in curve["elapsed_s"]])
    runs = rows_of_runs(scenario, 3)
    means = [
        statistics.fmean(row["ser"] for rows in runs for row in rows[first : first + 4]) for first in range(0, 19, 4)
    ]
    assert curve["metrics"]["ser"]["value"] == pytest.approx(means)
    assert curve["metrics"]["ser"]["runs"] == [3] * 5
    assert "the runs are long, so each value of a curve is a mean over up to 4 rounds" in result["notes"]


def test_the_note_on_bins_states_the_widest(pool, monkeypatch):
    monkeypatch.setattr(round_bins, "_MOST_BINS", 4)
    assert "a mean over up to 4 rounds" in str(measure(pool, TIMED, {"rounds": [8, 16]})["notes"])


@pytest.mark.parametrize("runs", [1, 2])
def test_a_single_run_is_noted(pool, runs):
    assert ("a single run shows no scatter" in str(measure(pool, TIMED, runs=runs)["notes"])) == (runs == 1)


def test_the_time_follows_a_change_of_the_period(pool):
    faster = [{"at_round": 2, "command": "set", "values": {"channel.block_period_s": 0.125}}]
    (curve,) = measure(pool, TIMED | {"rounds": 4, "events": faster})["curves"]
    assert curve["elapsed_s"] == [1, 2, 2.5, 3]


def test_a_large_grid_has_fewer_bins():
    assert [round_bins.most_bins(points) for points in (1, 50, 51, 1000, 10_000)] == [500, 500, 490, 24, 10]


def test_a_metric_has_a_gap_where_no_run_measured_it(pool):
    events = [
        {"at_round": 2, "command": "fault", "fault": "drop", "sensors": [0, 1]},
        {"at_round": 3, "command": "fault", "fault": "none", "sensors": [0, 1]},
        {"at_round": 6, "command": "set", "values": {"scheme.kind": "aircomp"}},
    ]
    result = measure(pool, TIMED | {"events": events}, {SNR: [-9]})
    metrics = result["curves"][0]["metrics"]
    assert metrics["ser"]["runs"] == [3, 3, 0, 3, 3, 3, 0, 0]
    assert [value is not None for value in metrics["mse"]["value"]] == [False] * 6 + [True] * 2
    lines = draw([answered_chart(result, "ser")]).axes[0].lines
    assert [list(line.get_xdata()) for line in lines] == [[0, 1], [3, 4, 5]]


def test_a_round_in_which_a_metric_has_no_trials_is_a_gap(pool, own_registry):
    class Sometimes(WrongSymbols):
        def measure(self, signal, decisions, truth):
            trials = [signal.clock.round % 2] * signal.clock.blocks
            return trials, trials

    plugin.register_metric("sometimes", Sometimes)
    (curve,) = measure(pool, TIMED | {"rounds": 4, "extra_metrics": ["sometimes"]})["curves"]
    assert curve["metrics"]["sometimes"]["value"] == [None, 1, None, 1]


def test_the_result_depends_neither_on_the_workers_nor_on_a_break(pool, tmp_path):
    vary = {SNR: [-8, -4]}
    with open_pool(1, None) as lone:
        whole = measure(lone, KILLED, vary, runs=9)
    measure(pool, KILLED, vary, tmp_path, runs=2)
    measure(pool, tmp_path, out=tmp_path, runs=5, axis=SNR)
    notes = []
    assert json.dumps(measure(pool, tmp_path, out=tmp_path, notes=notes, runs=9)) == json.dumps(whole)
    assert f"the counts of 2 of 2 points are taken up from {tmp_path}" in notes
    assert not any("measured again" in note for note in notes)
    assert all(json.loads(line)["bins"] for line in (tmp_path / "progress.jsonl").read_text().splitlines())
    for rules, words in [({"runs": 8}, "set runs back to 9"), ({"runs": None, "repeat": True}, "with 9 runs at each")]:
        with pytest.raises(cophase.BadInput, match=words):
            measure(pool, KILLED, vary, tmp_path, **rules)


def test_stored_bins_keep_whole_counts_whole(pool, tmp_path):
    def last_bins(name, runs):
        measure(pool, TIMED, out=tmp_path / name, runs=runs)
        line = (tmp_path / name / "progress.jsonl").read_text().splitlines()[-1]
        return json.dumps(json.loads(line)["bins"])

    last_bins("extended", 2)
    assert last_bins("extended", 3) == last_bins("fresh", 3)


def test_a_folder_that_counts_from_another_round_says_so(pool, tmp_path):
    measure(pool, TIMED, out=tmp_path, from_round=2)
    with pytest.raises(cophase.BadInput, match="counted from round 2; to count from round 5, choose another --out"):
        measure(pool, tmp_path, out=tmp_path, from_round=5)
    with pytest.raises(cophase.BadInput, match="holds a different sweep"):
        measure(pool, TIMED | {"sensors": 3}, out=tmp_path, from_round=5)


def test_a_sweep_that_was_stopped_before_its_first_run_can_be_shown(capsys):
    grid = load_grid(KILLED, {}, {}, {"runs": 2, "axis": "energy", "target": {"ser": 0.1}})
    result = result_of(grid, [PointProgress(grid, 0, saved=[], save=print)])
    assert (result["curves"], result["crossings"]) == ([], [])
    assert rendered(draw([answered_chart(result, "ser")]), "png")
    assert "has not finished" in sweep_cell(result)
    print_answers(result)
    assert not capsys.readouterr().out


def test_a_released_sweep_is_measured_again_for_its_curves(pool, tmp_path, monkeypatch):
    folder = copy_of("0.1.0/sweeps/repeated", tmp_path)
    monkeypatch.chdir(folder)
    before = measure(pool, folder, out=folder, axis=None, runs=None)
    with pytest.raises(cophase.BadInput, match='has no curves; run the sweep with `repeat` and `axis="round"`'):
        cophase.to_dataframe(before, "curves")
    notes = []
    after = measure(pool, folder, out=folder, notes=notes, runs=None)
    assert any("are measured again on the same draws" in note for note in notes)
    assert after["points"] == before["points"]
    assert len(after["curves"]) == len(after["points"])


def test_the_table_compares_curves_at_equal_energy(pool):
    result = measure(pool, TIMED, {"sensors": [2, 4]}, axis="energy")
    few, many = (curve["metrics"]["ser"]["value"] for curve in result["curves"])
    table = curves_table(result, "ser")
    assert table.headings[1:5] == ["energy 160", "energy 320", "energy 480", "energy 640"]
    assert list(map(float, table.rows[0][1:5])) == pytest.approx(few[1::2], rel=0.01)
    assert list(map(float, table.rows[1][1:5])) == pytest.approx(many[:4], rel=0.01)
    assert "energy 640" in cophase.to_latex(result, "curves", metrics=["ber"])


def test_the_table_leaves_a_cell_empty_until_a_curve_begins_and_gives_the_interval_of_the_last(pool):
    result = measure(pool, TIMED, {"sensors": [2, 8]}, axis="energy")
    few, many = curves_table(result, "ser").rows
    assert [bool(text) for text in many[1:5]] == [False, True, True, True]
    band = result["curves"][0]["metrics"]["ser"]
    assert list(map(float, few[5].split(" to "))) == pytest.approx([band["low"][-1], band["high"][-1]], rel=0.01)


def test_an_axis_from_round_0_is_linear_and_each_metric_has_its_own_scale(pool):
    result = measure(pool, TIMED, {"rounds": [2, 20]})
    errors = answered_chart(result, "ser")
    assert (errors.log_x, errors.log_y, errors.unit_y) == (False, True, False)
    aircomp = TIMED | {"scheme": {"kind": "aircomp"}, "channel": {"oscillators": "tcxo"}}
    assert answered_chart(measure(pool, aircomp), "beamforming_efficiency").unit_y


def test_a_users_own_curves_file_is_not_overwritten(pool, tmp_path):
    (tmp_path / "curves.csv").write_text("mine")
    with pytest.raises(cophase.BadInput, match=r"holds curves\.csv already"):
        measure(pool, TIMED, out=tmp_path)


@pytest.mark.parametrize(("snr_db", "is_logarithmic"), [(10, False), (20, True)])
def test_very_unequal_energies_get_a_logarithmic_axis(pool, snr_db, is_logarithmic):
    result = measure(pool, TIMED, {SNR: [0, snr_db]}, axis="energy")
    assert answered_chart(result, "ser").log_x == is_logarithmic


@pytest.mark.parametrize(
    ("values", "width", "expected", "note"),
    [
        ([0.1, 0.45, 0.55, 0.7], 1, ("crosses", 30, 20, 40), ""),
        ([0.9, 0.55, 0.45, 0.3], 1, ("crosses", 30, 20, 40), ""),
        ([0.1, 0.4, 0.6, 0.7], 1, ("crosses", 30, 20, 30), ""),
        ([0.1, 0.45, 0.55, 0.7], 2, ("crosses", 30, 0, None), ""),
        ([0.45, 0.7, 0.7, 0.7], 2, ("crosses", 20, 0, 30), ""),
        ([0.1, 0.2, 0.3, 0.7], 2, ("crosses", 40, 20, None), ""),
        ([0.7, 0.8, 0.9, 0.9], 2, ("above", None, None, None), "within its first bin"),
        ([0.1, 0.2, 0.3, 0.3], 2, ("below", None, None, None), ""),
        ([0.1, None, 0.5, 0.2], 1, ("crosses", 30, 30, None), "ends below"),
        ([0.1, 0.2, 0.45, 0.45], 1, ("unresolved", None, 30, None), "stays below"),
        ([0.1, 0.2, 0.3, 0.3], 1, ("below", None, None, None), ""),
        ([0.7, 0.8, 0.9, 0.9], 1, ("above", None, None, None), ""),
        ([None] * 4, 1, ("unresolved", None, None, None), "not measured"),
    ],
)
def test_where_a_curve_first_reaches_a_target(values, width, expected, note):
    band = {
        "value": values,
        "low": [value and value - 0.1 for value in values],
        "high": [value and value + 0.1 for value in values],
        "runs": [5 * bool(value) for value in values],
    }
    curve = {"values": {}, "energy": [10, 20, 30, 40], "from_round": [0], "to_round": [width - 1]}
    result = {"keys": [], "points": [curve], "axis": "energy", "curves": [curve | {"metrics": {"accuracy": band}}]}
    (crossing,) = first_crossings(result, [("accuracy", 0.5)])
    assert tuple(crossing[key] for key in ("status", "value", "low", "high")) == expected
    assert note in crossing["note"]
    assert bool(note) == bool(crossing["note"])


@pytest.mark.parametrize(("at_round", "target"), [(9, 0.02), (14, 0.4), (1, 0.02)])
def test_the_interval_of_a_crossing_holds_an_event_anywhere_in_a_bin(pool, monkeypatch, at_round, target):
    monkeypatch.setattr(round_bins, "_MOST_BINS", 4)
    louder = [{"at_round": at_round, "command": "set", "values": {SNR: 40}}]
    scenario = TIMED | {"events": louder, "rounds": 32, "blocks_per_round": 256}
    (crossing,) = measure(pool, scenario, {SNR: [-40]}, runs=4, target={"ser": target})["crossings"]
    assert crossing["low"] <= at_round <= (crossing["high"] or math.inf)


def test_a_target_finds_the_round_of_an_event_and_spares_no_point(pool):
    louder = [{"at_round": 5, "command": "set", "values": {SNR: 20}}]
    scenario = TIMED | {"events": louder, "blocks_per_round": 64}
    options = {"runs": None, "repeat": True, "min_errors": 40, "axis": "elapsed_s"}
    result = measure(pool, scenario, {SNR: [-20]}, target={"ser": 0.02}, **options)
    (crossing,) = result["crossings"]
    assert [crossing[key] for key in ("axis", "value", "low")] == ["elapsed_s", 6 * 16, 6 * 16]
    assert result["points"][0]["stopped"] == "min_errors"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"axis": "energy"}, "--axis: a curve against energy is a mean over whole runs; add --repeat"),
        ({"axis": "rounds", "runs": 2}, "did you mean 'round'"),
        ({"axis": "round", "runs": 2, "baseline": {"sensors": 2}}, "--baseline: compares the points' means"),
        ({"axis": "round", "runs": 2, "metric": "throughput_bps"}, "--metric: throughput_bps is a figure of a whole"),
        ({"axis": "round", "runs": 2, "target": {"throughput_bps": 1}}, "--target: throughput_bps is a figure of"),
        ({"runs": 0}, "--runs: "),
        ({"runs": 2, "repeat": False}, "--runs: applies to repeated runs only"),
        ({"from_round": 8}, "rounds: must be above 8"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(cophase.BadInput, match=words):
        load_grid(TIMED, {"sensors": [2, 4]}, {}, options)


def test_runs_in_a_scenario_are_repeated_runs():
    grid = load_grid(TIMED | {"sweep": {"runs": 2}}, {}, {}, {})
    assert (grid.rules.repeat, grid.rules.axis) == (True, "round")


@pytest.mark.slow
def test_the_command_stores_curves_and_draws_them_again_for_another_metric(tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(TIMED))
    out = tmp_path / "out"
    said = invoke("sweep", tmp_path / "s.yaml", "--runs", 3, "--axis", "round", "--out", out, "--workers", 1).stdout
    assert "ser against round, as the mean over runs" in said
    log = (out / "progress.jsonl").read_bytes()
    said = invoke("sweep", out, "--metric", "ber", "--axis", "energy", "--workers", 1).stdout
    assert "ber against energy" in said
    assert (out / "progress.jsonl").read_bytes() == log
    assert {"ser.png", "ber.png", "ber.pdf"} <= {file.name for file in out.iterdir()}

    result = json.loads((out / "points.json").read_text())
    rows = [row for row in csv.DictReader((out / "curves.csv").read_text().splitlines()) if row["metric"] == "ber"]
    assert [float(row["high"]) for row in rows] == result["curves"][0]["metrics"]["ber"]["high"]
    assert list(cophase.to_dataframe(result, "curves")) == list(rows[0])
    invoke("report", out)
    assert "energy 640" in str(visible_text(out / "report.html"))
    assert "energy 640" in sweep_cell(result)
    legend = draw([answered_chart(result, "ber")]).axes[0].get_legend()
    assert "95% interval of the mean over runs" in [text.get_text() for text in legend.get_texts()]
