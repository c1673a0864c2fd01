"""Paired differences from a baseline: their values, their coverage, and when they cannot be paired."""

import math

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase.sweeps import pairing
from cophase.sweeps.answer_charts import difference_chart
from cophase.sweeps.choose_pool import open_pool
from cophase.sweeps.running import load_grid, run_grid
from cophase_fusion.scoring.tally import Tally

from support.released import copy_of

SNR = "channel.data_snr_db"
BPSK = {
    "sensors": 1,
    "blocks_per_round": 25,
    "scheme": {"constellation": "bpsk", "receiver": "genie", "data_symbols": 8},
    "channel": {"fading": "none", "pilot_snr_db": 100},
}


def side(errors, trials):
    """A point with these errors in each step."""
    groups = []
    for step, count in enumerate(errors.tolist()):
        groups = pairing.with_step(groups, step, Tally(count, trials))
    return pairing.Side(Tally.of(errors, trials)._replace(at_stake=1), groups, len(errors))


@pytest.mark.parametrize(
    ("rates", "steps"), [((0.1, 0.12), (32, 32)), ((0.1, 0.2), (300, 131)), ((0.01, 0.012), (100, 90))]
)
def test_the_interval_covers_the_difference_of_runs_with_a_shared_draw(rates, steps):
    rng = np.random.default_rng(0)
    covered = []
    gains = []
    for _ in range(200):
        draws = rng.random((max(steps), 16)) / rng.uniform(0, 2, (max(steps), 1))
        own, base = (side((draws[:count] < rate).sum(axis=1), 16) for rate, count in zip(rates, steps, strict=True))
        estimate, _ = pairing.paired(own, base)
        apart = pairing.unpaired(own.tally, base.tally)
        covered.append(estimate.low <= rates[0] - rates[1] <= estimate.high)
        gains.append((estimate.high - estimate.low) / (apart.high - apart.low))
    assert np.mean(covered) >= 0.92
    assert 0.2 < np.median(gains) < 0.85


def test_only_the_steps_that_both_points_have_are_compared():
    errors = np.arange(1000) % 7
    estimate, steps = pairing.paired(side(errors + 1, 16), side(errors[:131], 16))
    assert steps == 128
    assert estimate.value == pytest.approx(1 / 16)


def test_two_points_without_errors_are_not_called_the_same():
    estimate, _ = pairing.paired(side(np.zeros(100, int), 1), side(np.zeros(100, int), 1))
    assert estimate == pytest.approx((0, -0.0362, 0.0362), abs=1e-4)  # 1 - 0.025^(1/100)


@pytest.mark.parametrize("is_paired", [True, False])
def test_the_room_for_unseen_errors_lies_on_the_side_that_each_point_could_move_to(is_paired):
    own = side(np.ones(100, int), 1)
    baseline = side(np.zeros(100, int), 1)
    estimate = pairing.unpaired(own.tally, baseline.tally)
    if is_paired:
        estimate, _ = pairing.paired(own, baseline)
    assert estimate == pytest.approx((1, 1 - math.hypot(0.0362, 0.0362), 1), abs=1e-4)


def test_the_difference_of_two_roots_has_the_interval_of_the_roots():
    def root_of(squares):
        counted = side(squares, 1)
        return counted._replace(tally=counted.tally._replace(is_rate=False, is_squared=True, is_root=True))

    squares = np.tile([9600, 10_400], 32)
    estimate, _ = pairing.paired(root_of(squares), root_of(squares // 4))
    expected = stats.ttest_1samp(np.sqrt(squares) / 2, 0).confidence_interval()
    assert estimate.value == pytest.approx(50)
    assert estimate.high - estimate.low == pytest.approx(expected.high - expected.low, rel=0.05)


@pytest.fixture(scope="module")
def pool():
    with open_pool(2, None) as opened:
        opened.call_seconds = 0.003
        yield opened


def measure(pool, vary, baseline, values=None, out=None, **options):
    return run_grid(load_grid(BPSK, vary, values or {}, options | {"baseline": baseline}), pool, out, plot=False)


def width(metric):
    return metric["high"] - metric["low"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "options"),
    [({}, {}), ({"channel.calibration_error_deg": 0.01}, {}), ({"rounds": 1}, {"repeat": True})],
    ids=["one run", "a mean over runs", "repeated"],
)
def test_a_difference_holds_the_closed_form_and_gains_by_its_pairing(pool, values, options):
    result = measure(pool, {SNR: [0, 0.5]}, {SNR: 0.0}, values, **options)
    (difference,) = result["differences"]
    better, worse = (stats.norm.sf(math.sqrt(2 * 10 ** (snr_db / 10))) for snr_db in (0.5, 0))
    assert difference["low"] < better - worse < difference["high"] < 0
    assert (difference["values"], difference["baseline"], difference["paired"]) == ({SNR: 0.5}, {SNR: 0}, True)
    assert width(difference) < 0.5 * math.hypot(*(width(point["metrics"]["ser"]) for point in result["points"]))


@pytest.mark.slow
def test_a_difference_of_throughputs_holds_the_closed_form(pool):
    result = measure(pool, {SNR: [0, 3]}, {SNR: 0}, {"channel.block_period_s": 0.01}, metric="throughput_bps")
    (difference,) = result["differences"]
    better, worse = (800 * stats.norm.cdf(math.sqrt(2 * 10 ** (snr_db / 10))) ** 8 for snr_db in (3, 0))
    assert 0.7 * (better - worse) < difference["low"] < better - worse < difference["high"] < 1.3 * (better - worse)


@pytest.mark.slow
def test_a_difference_leaves_room_for_a_bad_run_as_its_points_do(pool):
    result = measure(pool, {SNR: [8, 8.5]}, {SNR: 8}, {"channel.shadowing_db": 4}, max_blocks=512)
    (difference,) = result["differences"]
    own = result["points"][1]["metrics"]["ser"]
    assert own["errors"] > 0
    assert 0.7 < (difference["high"] - difference["value"]) / (own["high"] - own["value"]) < 1.3


@pytest.mark.slow
def test_a_curve_that_is_the_same_differs_by_exactly_0(pool):
    result = measure(pool, {"channel.rician_k": [3, 4], SNR: [0, 2]}, {"channel.rician_k": 3}, max_blocks=500)
    assert [(each["value"], each["low"], each["high"]) for each in result["differences"]] == [(0, 0, 0)] * 2
    (curve,) = difference_chart(result).curves
    assert (curve.label, [measurement.x for measurement in curve.measured]) == ("rician_k = 4", [0, 2])


@pytest.mark.slow
@pytest.mark.parametrize(("key", "values"), [("blocks_per_round", [25, 40]), ("channel.calibration_error_deg", [0, 1])])
def test_points_on_other_rounds_or_runs_are_not_paired(pool, key, values):
    result = measure(pool, {key: values}, {key: values[0]}, max_blocks=400)
    (difference,) = result["differences"]
    assert not difference["paired"]
    apart = math.hypot(*(width(point["metrics"]["ser"]) for point in result["points"]))
    assert width(difference) == pytest.approx(apart, rel=0.02)
    assert "1 of 1 differences are not paired" in result["notes"][-1]


@pytest.mark.slow
def test_differences_depend_neither_on_the_workers_nor_on_when_the_baseline_came(pool, tmp_path):
    vary = {SNR: [0, 5, 6]}
    measure(pool, vary, None, out=tmp_path)
    later = measure(pool, vary, {SNR: 5}, out=tmp_path)
    assert later == cophase.sweep(BPSK, vary, baseline={SNR: 5}, workers=1)
    assert len({point["blocks"] for point in later["points"]}) == 3


@pytest.mark.slow
def test_a_released_sweep_is_measured_again_to_be_paired(pool, tmp_path):
    folder = copy_of("0.2.0/sweeps/draws", tmp_path)
    key, value = next(iter(load_grid(folder, {}, {}, {}).points[0].values.items()))
    notes = []
    grid = load_grid(folder, {}, {}, {"baseline": {key: value}})
    result = run_grid(grid, pool, folder, plot=False, note=notes.append)
    assert result["differences"] == run_grid(grid, pool, None)["differences"]
    assert any("stored too little to pair them" in note for note in notes)


@pytest.mark.parametrize(
    ("baseline", "said"),
    [
        ({"sensor": 1}, "`baseline`: 'sensor' is not varied; did you mean 'sensors'"),
        ({"sensors": 3}, "sensors is never 3 here; use one of: 1, 2"),
        ({"seed": 1}, "leaves no other curve"),
    ],
)
def test_a_baseline_that_is_not_in_the_grid_is_refused(baseline, said):
    with pytest.raises(cophase.BadInput, match=said):
        cophase.sweep(BPSK, {"sensors": [1, 2], "seed": [1]}, baseline=baseline, workers=1)
