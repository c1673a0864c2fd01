"""Where curves cross a target: the estimate, its interval, and what a sweep spends on it."""

import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import cophase
from cophase.sweeps.answer_charts import answered_chart
from cophase.sweeps.charts import Chart, Curve, Mark, Measurement
from cophase.sweeps.choose_pool import open_pool
from cophase.sweeps.crossings import crossings_of
from cophase.sweeps.curves import layout_of
from cophase.sweeps.plots import draw
from cophase.sweeps.running import load_grid, run_grid

from support.interface import visible_text
from support.released import invoke

SNR = "channel.data_snr_db"
BPSK = {
    "sensors": 1,
    "blocks_per_round": 250,
    "scheme": {"constellation": "bpsk", "receiver": "genie", "data_symbols": 8},
    "channel": {"fading": "none", "pilot_snr_db": 100},
}
BPSK_AT_ONE_PERCENT_DB = 10 * math.log10(stats.norm.isf(0.01) ** 2 / 2)


def rate(errors, trials):
    """A measured rate with Clopper and Pearson's interval."""
    low = np.nan_to_num(stats.beta.ppf(0.025, errors, trials - errors + 1), nan=0)
    high = np.nan_to_num(stats.beta.ppf(0.975, errors + 1, trials - errors), nan=1)
    return {"value": errors / trials, "low": float(low), "high": float(high), "trials": trials}


def found(errors, trials=10_000, places=None, target=0.1, key=SNR, **others):
    places = places or range(len(errors))
    points = [{"values": {key: x}, "metrics": {"ser": rate(n, trials)}} for x, n in zip(places, errors, strict=True)]
    for name, values in others.items():
        for point, value in zip(points, values, strict=True):
            point["metrics"][name] = {"value": value}
    return crossings_of({"keys": [key], "points": points}, [("ser", target)])


def bpsk(snr_db):
    return stats.norm.sf(math.sqrt(2 * 10 ** (snr_db / 10)))


def outage(distance_m):
    """Log-normal shadowing of 4 dB on a path with the exponent 3, above a floor."""
    return 0.01 + 0.99 * stats.norm.cdf(30 * math.log10(distance_m / 7000) / 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "key", "places", "target", "trials", "shared", "widest"),
    [
        (bpsk, SNR, [0, 1, 2, 3, 4, 5, 6, 7], 0.01, 10_000, True, 0.9),
        (bpsk, SNR, [-5, 0, 5, 10], 0.01, 10**7, False, 1),
        (outage, "channel.center_distance_m", [2000, 2800, 3900, 5400, 7500, 10400], 0.1, 400, True, 900),
    ],
    ids=["fine and noisy", "coarse and exact", "rising"],
)
def test_the_interval_covers_the_closed_form(law, key, places, target, trials, shared, widest):
    truth = optimize.brentq(lambda x: law(x) - target, places[0], places[-1])
    rng = np.random.default_rng(0)
    rates = np.array([law(x) for x in places])
    intervals = []
    for _ in range(150):
        errors = rng.binomial(trials, rates)
        if shared:
            errors = (rng.random((trials, 1)) < rates).sum(axis=0)
        (crossing,) = found(errors.tolist(), trials, places, target, key)
        intervals.append((crossing["low"], crossing["high"]))
    low, high = np.array(intervals).T
    assert np.mean((low <= truth) & (truth <= high)) >= 0.93
    assert widest / 4 < np.median(high - low) < widest


def test_the_order_of_the_points_does_not_matter():
    assert found([5000, 2000, 500, 50]) == found([500, 5000, 50, 2000], places=[2, 0, 3, 1])


@pytest.mark.parametrize(
    ("errors", "status"), [([9000, 5000, 10_000], "above"), ([0, 500, 0], "below"), ([5000, 2000, 1010], "unresolved")]
)
def test_a_curve_that_does_not_cross_gets_no_number(errors, status):
    (crossing,) = found(errors)
    assert (crossing["status"], crossing["value"], crossing["high"]) == (status, None, None)


def test_a_curve_that_may_touch_the_target_is_enclosed_by_the_points_that_do_not():
    (crossing,) = found([5000, 2000, 1010, 2000, 5000])
    assert (crossing["status"], crossing["low"], crossing["high"]) == ("unresolved", 1, 3)


@pytest.mark.parametrize(("key", "middle"), [(SNR, 5), ("channel.tx_power_dbm", 5), ("sensors", 3)])
def test_the_x_axis_is_logarithmic_unless_it_is_in_decibels(key, middle):
    (crossing,) = found([9000, 1000], places=[1, 9], target=0.5, key=key)
    assert crossing["value"] == pytest.approx(middle)


def test_no_errors_in_too_few_trials_show_no_crossing():
    (crossing,) = found([90, 40, 0], trials=100, target=0.001)
    assert (crossing["status"], crossing["value"], crossing["low"], crossing["high"]) == ("unresolved", None, 1, None)


@pytest.mark.parametrize("errors", [[10_000, 10_000, 0, 0], [9000, 3000, 0, 0], [10_000, 3000, 200, 0]])
def test_a_step_whose_shape_is_unknown_is_the_whole_interval(errors):
    (crossing,) = found(errors)
    assert 1 == crossing["low"] < crossing["value"] < crossing["high"] == 2
    assert "too coarse" in crossing["note"]


def test_each_of_several_crossings_is_given_but_noise_makes_none():
    first, second = found([5000, 2000, 100, 2000, 5000])
    assert first["value"] == pytest.approx(4 - second["value"])
    assert 1 < first["value"] < 2
    assert first["note"] == "one of 2 crossings"
    (noisy,) = found([5000, 1010, 990, 1010, 990, 100])
    assert noisy["low"] < 1 < 4 < noisy["high"]


def test_an_interval_that_leaves_the_grid_is_open():
    (crossing,) = found([5000, 2000, 990])
    assert 1 < crossing["low"] < crossing["value"] < 2
    assert crossing["high"] is None
    assert crossing["note"] == "the interval reaches beyond the grid"


def test_an_interval_that_is_open_for_lack_of_trials_says_so():
    (crossing,) = found([20, 15, 1, 0], trials=20)
    assert crossing["high"] is None
    assert "raise --max-blocks" in crossing["note"]


@pytest.mark.parametrize("errors", [[1000, 300, 50], [3000, 1000, 50], [5000, 3000, 1000]])
def test_a_point_on_the_target_is_one_crossing(errors):
    assert [crossing["value"] for crossing in found(errors)] == [errors.index(1000)]


def test_headlines_follow_the_metric_or_the_axis():
    errors = [9000, 5000, 100, 10]
    throughputs = [200 * (1 - count / 10_000) for count in errors]
    (crossing,) = found(errors, throughput_bps=throughputs, battery_days=[40, 30, 20, 10], duty_cycle=[0.02] * 4)
    expected = {"throughput_bps": 180, "battery_days": 40 - 10 * crossing["value"], "duty_cycle": 0.02}
    assert crossing["metrics"] == pytest.approx(expected)
    assert crossing["note"] == ""
    (bent,) = found(errors, throughput_bps=[0, 1, 100, 900])
    assert bent["note"].startswith("throughput_bps may be off by")


def test_a_battery_is_not_read_along_an_error_rate():
    (crossing,) = found([10_000, 7148, 469], target=0.2, battery_days=[10_000, 7148, 469])
    assert "battery_days may be off by" in crossing["note"]


def test_a_power_law_of_the_bill_is_met_exactly():
    key = "channel.block_period_s"
    points = []
    for period_s in (0.1, 1, 10):
        exact = {"duty_cycle": 0.0004 / period_s, "throughput_bps": 5 / period_s, "battery_days": 900 * period_s}
        metrics = {name: {"value": y, "low": y, "high": y, "trials": 100} for name, y in exact.items()}
        points.append({"values": {key: period_s}, "metrics": metrics})
    duty, battery = crossings_of({"keys": [key], "points": points}, [("duty_cycle", 0.001), ("battery_days", 1800)])
    assert (duty["value"], battery["value"]) == pytest.approx((0.4, 2))
    assert duty["metrics"] == pytest.approx({"throughput_bps": 12.5, "battery_days": 360})
    assert duty["note"] == ""


def test_a_target_is_not_sought_along_the_seeds():
    grid = load_grid(BPSK, {"seed": [1, 2, 3], SNR: [0, 5]}, {}, {"target": {"ser": 0.1}})
    assert layout_of(grid.outline()).x == SNR


def test_intervals_of_crossings_that_overlap_are_drawn_apart():
    marks = [Mark(2, 0.1, 1, 5), Mark(4, 0.1, None, 6), Mark(8, 0.1, 7, 9)]
    measured = [Measurement(0, 0.01, 0.005, 0.02), Measurement(10, 0.5, 0.4, 0.6)]
    figure = draw([Chart("x", "y", [Curve(str(mark.x), measured, marks=[mark]) for mark in marks])])
    figure.draw_without_rendering()
    bars = [line for line in figure.axes[0].lines if line.get_gid() == "crossing"]
    assert [list(bar.get_xdata()) for bar in bars] == [[1, 5], [0, 6], [7, 9]]
    first, second, third = (bar.get_window_extent().y0 for bar in bars)
    assert first == third
    assert 3 < (first - second) * 72 / figure.dpi < 6


@pytest.fixture(scope="module")
def pool():
    with open_pool(2, None) as opened:
        opened.call_seconds = 0.003
        yield opened


def measure(pool, out=None, **options):
    return run_grid(load_grid(BPSK, {SNR: [0, 2, 4, 6, 8, 12]}, {}, options), pool, out, plot=False)


@pytest.mark.slow
def test_a_sweep_finds_the_closed_form_and_spares_the_far_points(pool):
    result = measure(pool, target={"ber": 0.01})
    (crossing,) = result["crossings"]
    assert crossing["low"] < BPSK_AT_ONE_PERCENT_DB < crossing["high"] < crossing["low"] + 1
    assert {point["metric"] for point in result["points"]} == {"ber"}
    assert [point["stopped"] for point in result["points"]] == ["min_errors"] * 3 + ["off_target"] * 3
    assert result["points"][3]["blocks"] > 1000
    assert [point["blocks"] for point in result["points"][4:]] == [1000, 1000]
    axes = draw([answered_chart(result, "ber")]).axes[0]
    assert [[crossing["value"], 0.01]] in [line.get_xydata().tolist() for line in axes.lines]


@pytest.mark.slow
def test_a_point_that_delivers_nothing_does_not_hold_up_a_target_of_throughput(pool):
    values = {"scheme.data_symbols": 32, "channel.block_period_s": 1}
    grid = load_grid(BPSK, {SNR: [-20, 20]}, values, {"target": {"throughput_bps": 8}, "max_blocks": 5000})
    silent = run_grid(grid, pool, None)["points"][0]
    assert (silent["stopped"], silent["metrics"]["throughput_bps"]["value"]) == ("off_target", 0)
    assert 400 <= silent["blocks"] < 2000


@pytest.mark.slow
def test_a_sweep_resumes_to_the_same_result_from_any_checkpoint(pool, tmp_path):
    whole = measure(pool, tmp_path, target={"ber": 0.01})
    lines = (tmp_path / "progress.jsonl").read_text().splitlines(keepends=True)
    assert len(lines) > len(whole["points"]), "a point was taken up again"
    for count in range(len(lines) + 1):
        (tmp_path / "progress.jsonl").write_text("".join(lines[:count]))
        assert measure(pool, tmp_path, target={"ber": 0.01}) == whole


@pytest.mark.slow
def test_a_later_target_keeps_the_points(pool, tmp_path):
    plain = measure(pool, tmp_path, max_blocks=5000)
    log = (tmp_path / "progress.jsonl").read_bytes()
    for target in ({"ber": 0.01}, {"ber": [0.05, 0.02], "ser": 0.03}):
        result = measure(pool, tmp_path, max_blocks=5000, target=target)
        assert result["points"] == plain["points"]
    assert [crossing["target"] for crossing in result["crossings"]] == [0.05, 0.02, 0.03]
    assert (tmp_path / "progress.jsonl").read_bytes() == log
    assert measure(pool, tmp_path, max_blocks=5000) == plain
    assert not (tmp_path / "crossings.csv").exists()


@pytest.mark.slow
def test_another_target_measures_nothing_until_a_rule_is_tightened(pool, tmp_path):
    first = measure(pool, tmp_path, target={"ber": 0.05})
    for _ in range(2):
        second = measure(pool, tmp_path, target={"ber": 0.005})
        assert second["points"] == first["points"]
        assert "measured for an earlier target" in second["notes"][-1]
    tighter = measure(pool, tmp_path, target={"ber": 0.005}, min_errors=101)
    assert tighter["points"][3]["blocks"] > first["points"][3]["blocks"]


@pytest.mark.slow
def test_the_command_prints_stores_and_reports_its_answers(tmp_path):
    (tmp_path / "link.yaml").write_text(json.dumps(BPSK))
    grid = ["--vary", f"{SNR}=0:6:2", "--vary", "sensors=1,9", "--max-blocks", 1000, "--workers", 1]
    asked = ["--target", "ber=0.01", "--baseline", "sensors=1", "--out", tmp_path / "out"]
    printed = invoke("sweep", tmp_path / "link.yaml", *grid, *asked).stdout
    invoke("report", tmp_path / "out")
    for text in (printed, visible_text(tmp_path / "out/report.html")):
        assert "Where each curve crosses ber = 0.01" in text
        assert "stays below" in text
        assert "ber minus that of the baseline, sensors=1" in text
    names = {file.name for file in (tmp_path / "out").iterdir()}
    assert {"ber.png", "crossings.csv", "differences.csv", "differences.pdf"} < names


@pytest.mark.parametrize(
    ("vary", "target", "said"),
    [
        ({SNR: [0, 5]}, {"sre": 0.1}, "`target`: 'sre' is not measured"),
        ({SNR: [0, 5]}, {"ser": 10}, "write 10% as 0.1"),
        ({SNR: [0, 5]}, {"ser": "low"}, "a number or a list of numbers"),
        ({SNR: [0, 5]}, {"ser": math.nan}, "a number or a list of numbers"),
        ({SNR: [0, 5]}, 0.1, "a number or a list of numbers"),
        ({SNR: [0, 5]}, {"duty_cycle": 1}, "write 10% as 0.1"),
        ({SNR: [0, 5]}, {"throughput_bps": 0}, "give a value above 0"),
        ({"seed": [1, 2]}, {"ser": 0.1}, "seeds have no order"),
        ({SNR: [0]}, {"ser": 0.1}, "has one value"),
        ({"scheme.receiver": ["genie", "em"]}, {"ser": 0.1}, "vary a numeric key"),
    ],
)
def test_a_target_that_cannot_be_found_is_refused(vary, target, said):
    with pytest.raises(cophase.BadInput, match=said):
        cophase.sweep(BPSK, vary, target=target, workers=1)
