"""A point that has not settled says so, and one that only fluctuates does not."""

import csv
import json

import numpy as np
import pytest
from scipy.signal import lfilter

import cophase
from cophase.figures import catalog
from cophase.figures.rates import rates
from cophase.plugin import FusionRule, register_fusion_rule
from cophase.sweeps.choose_pool import open_pool
from cophase.sweeps.running import load_grid, run_grid
from cophase.sweeps.trends import Course, History
from cophase_core import registry
from cophase_fusion.scoring.tally import Tally

from support.interface import visible_text
from support.loops import EFFICIENCY
from support.released import invoke

SLOW_LOOP = {
    "sensors": 12,
    "blocks_per_round": 16,
    "channel": {"oscillators": "free", "fading": "none", "fading_redraw": "never", "data_snr_db": 10},
    "scheme": {"sync": "one_bit", "constellation": "qpsk", "data_symbols": 4},
}
"""It aligns in a few times √(12π)/μ blocks: 1,400 for a step of 0.25°, and 90 for one of 4°."""


def history_of(runs, trials=1, settle=0):
    """From the (runs, rounds) errors of rounds with one block each."""
    history = History()
    for errors in runs:
        course = Course(settle)
        for block, pair in enumerate(zip(errors.tolist(), np.broadcast_to(trials, len(errors)).tolist(), strict=True)):
            course.add_round(block, 1, {"x": Tally(*pair)})
        history = history.with_step(course, is_run=True)
    return history


def wandering(rng, runs, memory):
    """(runs, 32) stationary values about 10, of unit variance, whose correlation falls to 1/e in `memory` rounds."""
    kept = np.exp(-1 / memory)
    shocks = rng.normal(0, np.sqrt(1 - kept**2), (runs, 32))
    shocks[:, 0] = rng.normal(size=runs)
    return 10 + lfilter([1], [1, -kept], shocks)


@pytest.mark.parametrize(("runs", "memory", "points", "most"), [(1, 4, 1000, 5), (30, 100, 100, 1)])
def test_correlated_runs_are_seldom_taken_for_a_trend_and_a_trend_is_seldom_missed(runs, memory, points, most):
    rng, rise = np.random.default_rng(1), np.linspace(0, 12 if runs == 1 else 1.5, 32)
    steady = [wandering(rng, runs, memory) for _ in range(points)]
    assert sum(history_of(values).trends(0) != {} for values in steady) <= most
    found = [history_of(values + rise).trends(0) for values in steady[:40]]
    assert sum(map(bool, found)) >= 38
    changes = [trends["x"]["later"] - trends["x"]["earlier"] for trends in found if trends]
    assert np.mean(changes) == pytest.approx(rise[16], rel=0.1)


def test_rare_errors_in_the_longer_half_are_no_trend():
    trials = np.array([4000, 250])
    runs = np.random.default_rng(1).binomial(trials, 5e-5, (20, 100, 2))
    assert [history_of(errors, trials).trends(0) for errors in runs] == [{}] * 20
    runs = np.random.default_rng(1).binomial(trials, [0.1, 0.05], (100, 2))
    assert history_of(runs, trials).trends(0) == {"x": pytest.approx({"earlier": 0.1, "later": 0.05}, rel=0.1)}


def test_a_change_counts_from_two_percent_on():
    assert history_of([np.linspace(1, 1.03, 32)]).trends(0) == {}
    assert set(history_of([np.linspace(1, 1.05, 32)]).trends(0)) == {"x"}


def test_the_settling_blocks_count_only_while_the_counted_ones_are_fewer():
    rising = np.minimum(np.arange(400.0), 200)
    assert history_of([rising], settle=200).trends(0) == {}
    assert set(history_of([rising[:204]], settle=200).trends(0)) == {"x"}


def test_a_run_that_one_slow_fade_could_explain_is_not_tested():
    history = history_of([np.arange(32.0)])
    assert set(history.trends(3)) == {"x"}
    assert history.trends(4) is None


@pytest.mark.slow
def test_a_late_loop_is_named_in_every_output(tmp_path, caplog):
    (scenario := tmp_path / "slow.yaml").write_text(json.dumps(SLOW_LOOP))
    out = tmp_path / "out"
    options = ["--settle-blocks", 1024, "--max-blocks", 256, "--metric", EFFICIENCY, "--workers", 1, "--out", out]
    done = invoke("sweep", scenario, "--vary", "scheme.step_deg=0.25,4", *options)
    warning = f"the point with scheme.step_deg=0.25 had not settled after 1,024 blocks: {EFFICIENCY} was still rising"
    assert [line.split()[-1] for line in done.stdout.splitlines()] == ["trend", "rising", "max_blocks"]
    assert f"warning: {warning}" in done.stderr
    rows = csv.DictReader((out / "points.csv").read_text().splitlines())
    assert [EFFICIENCY in row["trends"].split() for row in rows] == [True, False]
    invoke("report", out)
    assert warning in visible_text(out / "report.html")

    resumed = cophase.sweep(out, workers=1)
    late, settled = resumed["points"]
    trend = late["trends"][EFFICIENCY]
    assert 1 / 12 < trend["earlier"] < trend["later"] < late["metrics"][EFFICIENCY]["value"] < 0.9
    assert settled["trends"] == {}
    assert [text.startswith(warning) for text in resumed["warnings"]] == [True]
    assert warning in caplog.text


@pytest.mark.slow
def test_a_plug_in_that_settles_late_is_found_though_its_rounds_are_long(monkeypatch):
    class Late(FusionRule):
        """Says absent for its first 600 blocks, and then follows the first sensor."""

        seen = 0

        def decide(self, ballot):
            first, self.seen = self.seen, self.seen + len(ballot.votes)
            return (ballot.votes[:, 0] > 0) & (np.arange(first, self.seen) >= 600)

    def trends(settle_blocks):
        options = {"settle_blocks": settle_blocks, "max_blocks": 20 * 256, "workers": 1}
        return cophase.sweep({"scheme": scheme}, {"sensors": [1]}, **options)["points"][0]["trends"]

    monkeypatch.setattr(registry, "registered", {})
    register_fusion_rule("late", Late)
    scheme = {"kind": "sensing", "p_miss": 0.1, "p_false": 0.1, "fusion": "late"}
    assert trends(344)["risk"] == pytest.approx({"earlier": 0.5, "later": 0.1}, abs=0.03)
    assert trends(600) == {}


@pytest.mark.slow
def test_an_extended_sweep_finds_the_trends_of_a_new_one_and_a_short_one_says_that_it_cannot(tmp_path):
    def swept(blocks, out):
        options = {"settle_blocks": 0, "max_blocks": blocks, "min_errors": 0}
        grid = load_grid(SLOW_LOOP, {"scheme.step_deg": [1]}, {"blocks_per_round": 64}, options)
        return run_grid(grid, pool, out, plot=False)

    with open_pool(1, None) as pool:
        short, extended, new = swept(512, tmp_path), swept(16 * 256, tmp_path), swept(16 * 256, None)
    assert "trends" not in short["points"][0]
    assert short["notes"][-1] == "too few rounds and runs were counted to test for settling at 1 of 1 points"
    trend = new["points"][0]["trends"]["ser"]
    assert 0 < trend["later"] < new["points"][0]["metrics"]["ser"]["value"] < trend["earlier"] < 0.75
    assert extended == new


@pytest.mark.slow
def test_the_trend_of_a_root_is_the_root_of_the_trend_and_counts_without_a_course_get_a_note(tmp_path):
    def swept(blocks):
        scenario = SLOW_LOOP | {"scheme": {"kind": "aircomp", "sync": "one_bit", "step_deg": 0.5, "correlation": 1}}
        options = {"settle_blocks": 0, "max_blocks": blocks, "min_errors": 0, "workers": 1, "out": tmp_path}
        return cophase.sweep(scenario, {"blocks_per_round": [64]}, **options)

    trends = swept(16 * 256)["points"][0]["trends"]
    assert trends["rmse"] == pytest.approx({half: value**0.5 for half, value in trends["mse"].items()})

    log = tmp_path / "progress.jsonl"
    lines = [json.loads(line) for line in log.read_text().splitlines()]
    log.write_text("".join(json.dumps(line | {"history": None}) + "\n" for line in lines))
    extended = swept(18 * 256)
    assert "trends" not in extended["points"][0]
    assert "1 of 1 points were begun by an earlier release, and are not tested for settling" in extended["notes"]


def test_a_table_is_not_tested_as_its_rows_may_have_a_trend_of_their_own():
    result = cophase.sweep("readings", {"scheme.fusion": ["em"]}, {"scheme.reporting": "ideal"}, workers=1)
    assert "trends" not in result["points"][0]
    assert not any("settling" in note for note in result["notes"])


@pytest.mark.parametrize(("runs", "is_trend"), [(29, True), (30, False)])
def test_among_many_runs_one_that_rises_is_no_trend(runs, is_trend):
    steady = np.ones((runs - 1, 32))
    assert bool(history_of([*steady, np.linspace(1, 30, 32)]).trends(0)) == is_trend


@pytest.mark.slow
def test_a_sweep_does_not_test_a_run_that_is_shorter_than_its_fades():
    options = {"one_draw": True, "settle_blocks": 0, "max_blocks": 16 * 256, "min_errors": 0, "workers": 1}
    values = {"blocks_per_round": 64, "channel.fading": "rayleigh", "channel.block_period_s": 1e-3}
    still, fading = cophase.sweep(SLOW_LOOP, {"channel.doppler_hz": [0, 0.1]}, values, **options)["points"]
    assert "trends" in still
    assert "trends" not in fading


def test_a_figure_warns_of_its_points_that_have_not_settled(tmp_path, monkeypatch):
    rules = {"settle_blocks": 1024, "max_blocks": 256, "metric": EFFICIENCY, "vary": {"scheme.step_deg": [0.25, 4]}}
    (tmp_path / "slow.yaml").write_text(json.dumps(SLOW_LOOP | {"description": "A slow loop", "sweep": rules}))
    monkeypatch.setattr(catalog, "FILES", tmp_path)
    monkeypatch.setattr(catalog, "STUDIES", [catalog.Study("slow", rates())])
    done = invoke("figures", "--workers", 1, "--out", tmp_path / "figures")
    (warning,) = [line for line in done.stderr.splitlines() if line.startswith("warning:")]
    assert warning.startswith("warning: figure slow: the point with scheme.step_deg=0.25 had not settled")
