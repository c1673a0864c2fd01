"""A point is the settled mean over whatever is drawn once a run, and its interval allows for that."""

import csv
import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import cophase
from cophase.sweeps.choose_pool import open_pool
from cophase.sweeps.running import load_grid, run_grid

from support.measurements import assert_same_metrics
from support.processes import command
from support.textbook import assert_near

SNR = "channel.data_snr_db"
MISCALIBRATED = {
    "sensors": 1,
    "scheme": {"constellation": "bpsk", "receiver": "power", "data_symbols": 20},
    "channel": {"fading": "none", "pilot_snr_db": 100, "data_snr_db": 3, "calibration_error_deg": 50},
}
LEARNING = {"sensors": 3, "scheme": {"kind": "sensing", "p_miss": [0.1, 0.2, 0.3], "fusion": "discount"}}


@pytest.fixture(scope="module")
def pool():
    with open_pool(2, None) as opened:
        opened.call_seconds = 0.05
        yield opened


def points(pool, scenario, vary, values=None, out=None, **options):
    return run_grid(load_grid(scenario, vary, values or {}, options), pool, out, plot=False)["points"]


def covered(found, metric, mean):
    return sum(point["metrics"][metric]["low"] <= mean <= point["metrics"][metric]["high"] for point in found)


@pytest.mark.slow
def test_the_interval_covers_the_mean_over_calibration_errors(pool):
    """BPSK on a steady link that is turned by a Gaussian angle, of which the receiver knows nothing."""
    angle = stats.norm(0, math.radians(50))
    mean = integrate.quad(lambda x: stats.norm.sf(math.sqrt(2 * 10**0.3) * math.cos(x)) * angle.pdf(x), -7, 7)[0]
    seeds = {"seed": range(100)}
    averaged = points(pool, MISCALIBRATED, seeds, max_blocks=800)
    assert 88 <= covered(averaged, "ber", mean) <= 99
    assert np.mean([point["metrics"]["ber"]["value"] for point in averaged]) == pytest.approx(mean, rel=0.08)
    assert covered(points(pool, MISCALIBRATED, seeds, max_blocks=800, one_draw=True), "ber", mean) < 25


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "metric", "options"),
    [
        ({"sensors": 4, "channel": {"calibration_error_deg": 25, "data_snr_db": 8}}, "ser", {"max_blocks": 480}),
        ({"sensors": 2, "scheme": {"kind": "zero_feedback"}, "channel": {"cfo_ppm": 60}}, "ber", {"max_blocks": 480}),
        (LEARNING, "risk", {"max_blocks": 256 * 20, "settle_blocks": 1000}),
    ],
    ids=["calibration", "fixed offsets", "a rule that learns"],
)
def test_the_standard_error_is_the_spread_over_seeds(pool, scenario, metric, options):
    found = points(pool, scenario, {"seed": range(40)}, **options)
    values, stderrs = np.array([[p["metrics"][metric][key] for key in ("value", "stderr")] for p in found]).T
    assert 0.7 < values.std(ddof=1) / np.sqrt(np.mean(stderrs**2)) < 1.4
    assert covered(found, metric, values.mean()) >= 34


def test_fixed_offsets_average_to_what_offsets_drawn_for_each_block_give(pool):
    link = {"sensors": 2, "scheme": {"kind": "zero_feedback"}, "channel": {"cfo_ppm": 20}}
    (point,) = points(pool, link, {SNR: [5]}, min_errors=400)
    assert_near(point["metrics"]["ber"], 0.0508)  # eq. 24 of Alexandris et al. under partial correlation


@pytest.mark.slow
def test_a_tracker_is_measured_once_it_has_settled(pool):
    scheme = {"constellation": "qpsk", "receiver": "power", "pilot_symbols": 16, "cfo_tracking": True}
    link = {"scheme": scheme, "channel": {"cfo_ppm": 2, "pilot_snr_db": 0}}
    (settled,) = points(pool, link, {SNR: [-5]}, min_errors=16)
    (starting,) = points(pool, link, {SNR: [-5]}, one_draw=True, settle_blocks=0)
    assert_near(settled["metrics"]["ser"], 3.1e-4, most=0.75)
    assert (starting["blocks"], starting["metrics"]["ser"]["value"]) == (512, pytest.approx(0.095, abs=0.001))


@pytest.mark.parametrize("keys", [{"scheme.cfo_tracking": True}, {"channel.drift_ppm": 0.3}], ids=["learns", "drifts"])
def test_one_draw_is_the_end_of_the_seeds_own_run(pool, keys):
    link = {"blocks_per_round": 16, "scheme": {"pilot_symbols": 4, "data_symbols": 20}, "channel": {"cfo_ppm": 1}}
    (point,) = points(pool, link, {SNR: [-3]}, keys, one_draw=True, settle_blocks=40, min_errors=0, max_blocks=160)
    mark = {"at_round": 3, "command": "set", "values": {"channel.rician_k": 1}}  # only begins a segment
    summary = cophase.simulate(link | {"rounds": 13, "events": [mark]}, keys | {SNR: -3})
    assert point["settle_blocks"] == 48
    assert_same_metrics(point["metrics"], summary["segments"][1]["metrics"])


@pytest.mark.slow
def test_untracked_drift_is_measured_when_it_has_moved_by_its_figure(pool):
    link = {"sensors": 4, "scheme": {"constellation": "qpsk", "receiver": "power", "data_symbols": 50}}
    drifted, offset = (
        points(pool, link, {key: [1.5]}, min_errors=600)[0]["metrics"]["ser"]
        for key in ("channel.drift_ppm", "channel.cfo_ppm")
    )
    assert abs(drifted["value"] - offset["value"]) < 4 * math.hypot(drifted["stderr"], offset["stderr"]) < 0.05


def test_what_optimal_measures_does_not_outlive_its_seed():
    scheme = {"kind": "sensing", "p_miss": 0.2, "fusion": "optimal", "reporting": "slots"}
    link = {"sensors": 5, "scheme": scheme, "channel": {"calibration_error_deg": 90, "data_snr_db": 10}}
    second = cophase.sweep(link, {"seed": [1, 2]}, one_draw=True, workers=1)["points"][1]
    assert_same_metrics(second["metrics"], cophase.simulate(link, {"seed": 2, "rounds": 1})["metrics"])
    assert_near(second["metrics"]["risk"], 0.125)


def test_a_table_is_measured_whole_and_again_only_if_its_links_differ(pool):
    values = {"scheme.fusion": "em", "channel.calibration_error_deg": 40}
    ideal, slots = points(
        pool, "readings", {"scheme.reporting": ["ideal", "slots"]}, values, min_errors=0, max_blocks=1000
    )
    assert ideal["metrics"] == cophase.simulate("readings", values)["metrics"]
    assert (slots["runs"], slots["blocks"], slots["settle_blocks"]) == (7, 7 * 144, 0)


@pytest.mark.parametrize("scenario", [MISCALIBRATED, LEARNING], ids=["drawn", "learnt"])
def test_a_mean_over_runs_is_extended_to_what_a_new_sweep_gives(pool, tmp_path, scenario):
    vary, blocks = {"seed": [1]}, 17_001 if scenario is LEARNING else 4_501
    points(pool, scenario, vary, out=tmp_path, min_errors=0, max_blocks=301)
    (extended,) = points(pool, scenario, vary, out=tmp_path, min_errors=0, max_blocks=blocks)
    assert [extended] == points(pool, scenario, vary, min_errors=0, max_blocks=blocks)
    assert (extended["blocks"], extended["runs"]) == (blocks, 66 if scenario is LEARNING else 269)


@pytest.mark.parametrize(
    ("scheme", "ebn0", "total"),
    [
        ({"constellation": "16qam"}, 40 / 4, 40),
        ({"data_symbols": 10, "sync": "calibrated"}, 10 * (4 * 10 + 4 * 4) / 40, 40),
        ({"data_symbols": 10, "sync": "calibrated", "sounding_slots": 2}, 10 * (4 * 10 + 2 * 4) / 40, 40),
        ({"data_symbols": 10, "sync": "calibrated", "sounding_slots": 1}, 10 * (4 * 10 + 4) / 40, 40),
        ({"data_symbols": 10, "sync": "one_bit", "sounding_slots": 1}, 10 * (4 * 10 + 4 * 4) / 40, 40),
        ({"kind": "multistream", "constellation": "qpsk"}, 40 / 4, 40),
        ({"kind": "zero_feedback"}, 40 * 4, 40),
        ({"kind": "tdma"}, 10 * 4, 10),
        ({"kind": "ustm"}, 40, 40),
        ({"kind": "reed_solomon", "k": 9}, 40 * 15 / 36, 40),
        ({"kind": "ofdm"}, 40 * 538 / 1024, 40),
        ({"kind": "sensing", "reporting": "slots"}, 40, 10),
        ({"kind": "sensing", "reporting": "over_the_air"}, 40, 40),
    ],
)
def test_power_axes_of_four_sensors_at_ten_decibels(scheme, ebn0, total):
    (point,) = load_grid({"sensors": 4, "scheme": scheme, "channel": {"gain_db": 7}}, {SNR: [10]}, {}, {}).points
    assert point.axes == pytest.approx({"ebn0_db": 10 * math.log10(ebn0), "total_snr_db": 10 * math.log10(total)})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"axis": "ebn0"}, "did you mean 'ebn0_db'"),
        ({"axis": "ebn0_db"}, "no fixed transmit power"),
        ({"repeat": True, "one_draw": True}, "cannot go with `repeat`"),
        ({"repeat": True, "settle_blocks": 5}, "use `sweep.from_round`"),
    ],
)
def test_options_that_cannot_hold_are_refused(options, words):
    with pytest.raises(cophase.BadInput, match=words):
        load_grid(LEARNING | {"rounds": 2}, {"sensors": [3]}, {}, options)


@pytest.mark.slow
def test_the_command_warns_as_validate_does_and_says_how_it_measured(tmp_path):
    keys = ["--set", "channel.calibration_error_deg=5", "--set", "scheme.pilot_symbols=4"]
    warning = command("validate", "default", *keys, "--set", "channel.taps=3").stderr
    options = ["--max-blocks", 32, "--workers", 1, "--axis", "ebn0_db", "--out", tmp_path]
    done = command("sweep", *keys, "--vary", "channel.taps=1,2,3", *options)
    assert "repeated pilots" in warning
    assert done.stderr.count(f"{warning.strip()} (at 2 points, the first with channel.taps=2)\n") == 1
    assert "means over runs that differ in calibration errors" in done.stderr
    assert done.stdout.splitlines()[1].split()[:2] == ["1", "3.98"]
    row = next(csv.DictReader((tmp_path / "points.csv").read_text().splitlines()))
    assert (row["runs"], float(row["total_snr_db"])) == ("2", 10)
    assert json.loads((tmp_path / "points.json").read_text())["axis"] == "ebn0_db"


def test_a_warning_comes_also_for_what_an_event_sets(tmp_path):
    events = [{"at_round": 3, "command": "set", "values": {"scheme.pilot_symbols": 2}}]
    (tmp_path / "s.yaml").write_text(json.dumps({"channel": {"taps": 2}, "events": events}))
    assert "repeated pilots" in command("validate", tmp_path / "s.yaml").stderr
    (warning,) = command("validate", tmp_path / "s.yaml", "--set", "rounds=3").stderr.splitlines()
    assert "lies past the last round" in warning


def test_the_interval_allows_for_a_bad_draw_that_few_runs_meet(pool):
    """Nearly all errors come from the one radio in 80 that is turned by over 90°."""
    values = {"channel.calibration_error_deg": 36, SNR: 12}
    angle = stats.norm(0, math.radians(36))
    turned = np.linspace(-7, 7, 20_001)
    mean = np.trapezoid(stats.norm.sf(math.sqrt(2 * 10**1.2) * np.cos(turned)) * angle.pdf(turned), turned)
    found = points(pool, MISCALIBRATED, {"seed": range(60)}, values, max_blocks=480)
    assert covered(found, "ber", mean) >= 56
    assert np.median([point["metrics"]["ber"]["high"] for point in found]) < 5 / 30


def test_one_sensor_with_strong_pilots_does_not_hide_the_slow_trackers():
    own = {"at_round": 0, "command": "set", "sensors": [0], "values": {"channel.pilot_snr_db": 50}}
    link = {"scheme": {"constellation": "qpsk", "pilot_symbols": 4, "cfo_tracking": True}}
    alike, mixed = (load_grid(link | {"events": events}, {SNR: [-5]}, {}, {}) for events in ([], [own]))
    assert "too few" in mixed.warnings[0]
    assert 0.85 < mixed.points[0].sampling.settle_blocks / alike.points[0].sampling.settle_blocks < 1


def test_a_sweep_from_before_settling_goes_on_with_its_one_run_from_the_first_block(pool, tmp_path):
    link = LEARNING | {"blocks_per_round": 100}
    points(pool, link, {"seed": [1]}, out=tmp_path, one_draw=True, settle_blocks=0, min_errors=0, max_blocks=200)
    header = json.loads((tmp_path / "sweep.json").read_text())
    del header["revision"], header["scenario"]["sweep"]["one_draw"], header["scenario"]["sweep"]["settle_blocks"]
    (tmp_path / "sweep.json").write_text(json.dumps(header))
    (point,) = points(pool, tmp_path, {}, out=tmp_path, max_blocks=500)
    assert point["metrics"] == cophase.simulate(link, {"seed": 1, "rounds": 5})["metrics"]


def test_power_axes_leave_out_sensors_that_never_answer():
    events = [{"at_round": 0, "command": "fault", "fault": "drop", "sensors": [0, 1, 2]}]
    (point,) = load_grid({"sensors": 5, "events": events}, {SNR: [0]}, {}, {}).points
    assert point.axes["total_snr_db"] == pytest.approx(3.0103)


def test_the_points_of_a_sweep_average_over_the_same_fields_and_say_so():
    """Twice the distances, with four times the power, is the same link in free space."""
    channel = {"tx_power_dbm": -25, "positions": {"disc_m": 30}, "center_distance_m": 100, "shadowing_db": 8}
    doubled = {
        "channel.tx_power_dbm": -25 + 6.0206,
        "channel.positions.disc_m": 60,
        "channel.center_distance_m": 200,
    }
    link = {"sensors": 2, "scheme": {"receiver": "genie", "data_symbols": 20}, "channel": channel}
    link["sweep"] = {"cases": {"near": {"channel.tx_power_dbm": -25}, "far": doubled}}
    result = cophase.sweep(link, max_blocks=320, min_errors=0, workers=1)
    near, far = result["points"]
    assert near["runs"] == far["runs"] == 20
    assert 0.01 < near["metrics"]["ser"]["value"] < 0.5
    assert far["metrics"]["ser"]["errors"] == pytest.approx(near["metrics"]["ser"]["errors"], abs=1)
    assert any("differ in the sensors' positions and the shadowing" in note for note in result["notes"])
    notes = cophase.simulate(link, {"rounds": 1, "blocks_per_round": 2})["notes"]
    assert any("this seed's draw of the sensors' positions and the shadowing" in note for note in notes)
