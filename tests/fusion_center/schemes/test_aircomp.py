"""Over-the-air computation on drawn values: against reference values, closed forms and exact arithmetic."""

import math

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase.scenario.cautions import cautions
from cophase.sweeps.charts import sweep_chart
from cophase_fusion.schemes.aircomp.estimators import reference_mean
from cophase_fusion.scoring.errors import squared_errors
from cophase_fusion.scoring.tally import report

from support.measurements import play
from support.reference import assert_agrees, cases, measure

EFFICIENCY = "beamforming_efficiency"


def scenario(sensors=10, channel=(), **scheme):
    links = {"data_snr_db": 10, "pilot_snr_db": 20, **dict(channel)}
    return {"sensors": sensors, "scheme": {"kind": "aircomp", **scheme}, "channel": links}


def assert_near(metric, expected):
    assert metric["stderr"] < 0.03 * expected, "too few blocks for this check to mean anything"
    assert metric["value"] == pytest.approx(expected, abs=4 * metric["stderr"])


def first_round(data, blocks=2000):
    return play(cophase.load_scenario(data | {"rounds": 1, "blocks_per_round": blocks}))[0]


@pytest.mark.parametrize("case", cases("theory", "aircomp"))
def test_theory_and_measurement_give_the_reference_error(case):
    theory, measured = cophase.theory(case["scenario"]), measure(case["scenario"], 20_000)
    assert theory == pytest.approx({"mse": case["value"], "rmse": math.sqrt(case["value"])}, rel=1e-5)
    assert_near(measured["mse"], case["value"])
    assert_near(measured["rmse"], math.sqrt(case["value"]))


@pytest.mark.parametrize("case", cases("simulate", "aircomp"))
def test_the_reference_receiver_agrees_with_the_reference(case):
    assert_agrees(case, 60_000)


@pytest.mark.parametrize(
    "data",
    [
        scenario(4, {"gain_db": [6, -9, 0, -3]}, correlation=0.6, pilot_symbols=3),
        scenario(3, {"positions": [[4, 0], [0, 9], [20, 5]]}, power_control="phase", reporting="slots"),
        scenario(5, {"pilot_snr_db": 0}, function="sum", power_control="truncated", offset=1.5, scale=4),
    ],
    ids=["gains", "positions", "a scaled sum"],
)
def test_theory_holds_on_unequal_links_and_in_the_values_units(data):
    assert_near(measure(data, 30_000)["mse"], cophase.theory(data)["mse"])


def test_the_default_level_is_the_best_for_the_given_scaling():
    data = scenario(6, {"gain_db": [3, -5]}, offset=2, scale=5, correlation=0.8)
    others = [cophase.theory(data, {"scheme.level": level})["mse"] for level in np.geomspace(0.2, 3, 25).tolist()]
    assert 0.99 * min(others) < cophase.theory(data)["mse"] <= min(others)


@pytest.mark.parametrize(
    "keys", [{"receiver": "reference"}, {"function": "rms"}, {"reporting": "ideal"}, {"scale": 1e-3}], ids=str
)
def test_theory_is_silent_where_it_does_not_hold(keys):
    assert cophase.theory(scenario(**keys)) == {}


def test_power_control_gives_near_and_far_sensors_the_same_weight():
    data = scenario(2, {"gain_db": [20, 0], "data_snr_db": 40, "pilot_snr_db": 40})
    for rule, weights in (("capped", [0.5, 0.5]), ("phase", [10 / 11, 1 / 11])):
        outcome = first_round(data | {"scheme": {"kind": "aircomp", "power_control": rule}}, 20_000)
        values, estimates = outcome.reception.truth.facts["values"], outcome.decisions.message[:, 0]
        assert np.linalg.lstsq(values.T, estimates)[0] == pytest.approx(weights, abs=0.02)
        assert outcome.decisions.learnt["weight"] == pytest.approx(weights, abs=0.02)


EXACT = {
    "mean": lambda x: x.mean(axis=0),
    "sum": lambda x: x.sum(axis=0),
    "rms": lambda x: np.linalg.norm(x, axis=0) / math.sqrt(len(x)),
    "geometric_mean": stats.gmean,
}


@pytest.mark.parametrize("function", EXACT)
@pytest.mark.parametrize(
    "keys", [{"reporting": "ideal"}, {}, {"receiver": "reference"}, {"receiver": "reference", "reporting": "slots"}]
)
def test_over_nearly_perfect_links_each_function_is_exact(function, keys):
    strong = {"data_snr_db": 140, "pilot_snr_db": 140}
    outcome = first_round(scenario(5, strong, function=function, offset=0.7, scale=3, level=1e-3, **keys), 200)
    expected = EXACT[function](outcome.reception.truth.facts["values"])
    assert outcome.decisions.message[:, 0] == pytest.approx(expected, abs=5e-3)
    assert outcome.tallies["rmse"].value < 2e-3


def test_drawn_values_have_their_correlation_whoever_else_is_alive():
    values = first_round(scenario(3, correlation=0.6), 20_000).reception.truth.facts["values"]
    assert np.cov(values) == pytest.approx(0.6 + 0.4 * np.eye(3), abs=0.04)
    kill = {"events": [{"at_round": 0, "command": "kill", "sensors": [1]}]}
    fewer = first_round(scenario(3, correlation=0.6) | kill, 20_000).reception.truth.facts["values"]
    assert np.array_equal(fewer, values[[0, 2]])


def test_a_mean_of_squares_that_noise_makes_negative_gives_an_rms_of_0():
    estimates = first_round(scenario(2, {"data_snr_db": -15}, function="rms")).decisions.message[:, 0]
    assert estimates.min() == 0
    assert 0.3 < np.mean(estimates == 0) < 0.5


def test_the_ratio_is_exact_above_the_noise_and_bounded_within_it():
    references = np.array([-9, -1e-9, 0, 0.7, math.sqrt(2), 9])
    expected = [-1 / 3, 0, 0, 1.05, 3 / math.sqrt(2), 1 / 3]
    assert reference_mean(np.full(6, 3.0), references, 1) == pytest.approx(expected, abs=1e-8)
    alone = measure(scenario(1, power_control="truncated", level=0.8, receiver="reference"), 20_000)["mse"]
    silent = 1 - math.exp(-(0.8**2) * 1.01)  # each of these blocks costs the value's variance at least
    assert silent < alone["low"] < alone["high"] < 1.5 * silent


def test_the_error_follows_kills_mutes_and_new_settings():
    events = [
        {"at_round": 1, "command": "kill", "sensors": [0, 5]},
        {"at_round": 2, "command": "mute", "sensors": [2, 3, 9]},
        {"at_round": 3, "command": "set", "sensors": [1], "values": {"channel.data_snr_db": 0}},
        {"at_round": 4, "command": "set", "values": {"scheme.function": "sum", "channel.pilot_snr_db": 3}},
    ]
    summary = cophase.simulate(scenario() | {"rounds": 5, "blocks_per_round": 8000, "events": events})
    for segment in summary["segments"]:
        assert_near(segment["metrics"]["mse"], segment["theory"]["mse"])
    each = [segment["metrics"]["mse"]["value"] for segment in summary["segments"]]
    assert len(each) == 5
    assert summary["metrics"]["rmse"]["value"] == pytest.approx(math.sqrt(np.mean(each)))


def test_an_inverted_sensor_costs_twice_its_share_and_one_that_is_late_is_no_part_of_the_truth():
    def error(fault):
        events = [{"at_round": 0, "command": "fault", "sensors": [1], **fault}]
        return first_round(scenario(4, reporting="ideal") | {"events": events}, 20_000).tallies["mse"].report()

    assert_near(error({"fault": "invert"}), (2 / 4) ** 2)
    assert error({"fault": "late", "delay_s": 60})["value"] < 1e-12


def test_energy_is_that_of_the_value_and_of_the_reference():
    def spent(**keys):
        data = scenario(power_control="phase", **keys) | {"rounds": 1, "blocks_per_round": 4000}
        return cophase.simulate(data)["energy"]["per_estimate"]

    assert spent() == pytest.approx(10 * 10, rel=0.03)
    assert spent(receiver="reference", scale=2) == pytest.approx(10 * 10 * (1 / 4 + 1), rel=0.01)
    assert spent(reporting="ideal") == 0


@pytest.mark.parametrize("channel", [{}, {"cfo_ppm": 1e-6}], ids=["steady links", "sample by sample"])
def test_values_that_differ_are_no_fault_of_the_beam(channel):
    found = [measure(scenario(4, channel, receiver=name), 500)[EFFICIENCY] for name in ("statistical", "reference")]
    assert 0.97 < found[0]["value"] == pytest.approx(found[1]["value"])


def test_sync_restores_the_mean_on_free_oscillators():
    data = scenario(4, {"pilot_snr_db": 8, "block_period_s": 5e-4}, pilot_symbols=16) | {"blocks_per_round": 32}
    ideal, settled = cophase.theory(data)["mse"], [{"metric": "mse", "above": 0, "from_round": 16}]

    def error(**keys):
        values = {"channel.oscillators": "tcxo", "rounds": 80, "expect": settled}
        summary = cophase.simulate(data, values | {f"scheme.{key}": value for key, value in keys.items()})
        return summary["expectations"][0]["value"]

    assert 0.8 * ideal < error(sync="calibrated", cfo_tracking=True) < 1.3 * ideal
    assert 1 / 4 < error() < 2 / 4  # the mean's own variance, and what the scattered values add


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (scenario(offset=10), "send 20 dB more"),
        (scenario(scale=1e-4), "are clipped"),
        (scenario(channel={"fading": "none"}), "with channel.fading its estimates"),
        (scenario(channel={"fading": "none"}, receiver="reference", function="rms"), None),
    ],
)
def test_cautions(data, words):
    assert [words in text for text in cautions(cophase.load_scenario(data))] == ([True] if words else [])


@pytest.mark.parametrize("mixing", [{"timing_offset": -0.25}, {"taps": 4}])
def test_where_symbols_mix_reference_is_warned_of_and_not_advised(mixing):
    errors, warnings = {}, {}
    for receiver in ("statistical", "reference"):
        data = scenario(channel={"data_snr_db": 20, **mixing}, receiver=receiver)
        errors[receiver] = measure(data, 10_000)["mse"]["value"]
        (warnings[receiver],) = cautions(cophase.load_scenario(data))
    assert 0.003 < errors["statistical"] < 0.006
    assert 0.02 < errors["reference"] < 0.15
    assert "reference" not in warnings["statistical"]
    assert f"with channel.{next(iter(mixing))}, a value and the `reference` symbol" in warnings["reference"]
    assert "`statistical`" in warnings["reference"]


def test_the_bias_of_statistical_falls_as_the_offset_nears_the_mean_as_its_warning_says():
    far, near = (scenario(channel={"timing_offset": -0.25, "data_snr_db": 20}, offset=offset) for offset in (1, 0))
    assert "keep scheme.offset near the mean of the values" in cautions(cophase.load_scenario(far))[0]
    lost = 1 - np.sinc(0.25) * math.cos(math.pi * 0.35 / 4) / (1 - (0.35 / 2) ** 2)  # of a raised cosine's peak
    bias = measure(far, 10_000)["mse"]["value"] - measure(near, 10_000)["mse"]["value"]
    assert lost**2 < bias < lost**2 + 0.006  # the fading scatters the offset as well


@pytest.mark.slow
def test_a_sweep_stops_on_the_precision_of_a_root_and_plots_errors_above_1_on_a_log_axis():
    data = scenario(function="sum") | {"blocks_per_round": 100}
    result = cophase.sweep(data, {"channel.data_snr_db": [-10, 20]}, metric="rmse", precision=0.02, workers=1)
    for point in result["points"]:
        found = point["metrics"]["rmse"]
        assert point["stopped"] == "precision"
        assert 0.018 < (found["high"] - found["low"]) / 2 / found["value"] <= 0.02
        assert_near(found, point["theory"]["rmse"])
    chart = sweep_chart(result, "rmse")
    assert chart.log_y
    assert chart.curves[0].measured[0][1] > 1


def test_the_interval_of_normal_errors_is_that_of_a_variance():
    errors = np.random.default_rng(1).normal(0, 3, 20_000)
    parts = [squared_errors(part) for part in (errors[:500], errors[500:])]
    found = report({name: parts[0][name] + parts[1][name] for name in parts[0]})
    textbook = errors @ errors / stats.chi2.ppf([0.975, 0.025], len(errors))
    assert [found["mse"]["low"], found["mse"]["high"]] == pytest.approx(textbook, rel=1e-3)
    assert [found["rmse"]["low"], found["rmse"]["high"]] == pytest.approx(np.sqrt(textbook), rel=1e-3)
    assert found["rmse"]["stderr"] == pytest.approx(3 / math.sqrt(2 * len(errors)), rel=0.05)


@pytest.mark.parametrize("blocks", [1, 4, 50])
def test_the_interval_covers_the_true_error_of_a_short_run(blocks):
    runs = np.random.default_rng(2).normal(0, 3, (2000, blocks))
    low, high = np.array([squared_errors(errors)["rmse"].interval() for errors in runs]).T
    assert 0.01 < np.mean(low > 3) < 0.05
    assert 0.01 < np.mean(high < 3) < 0.05


@pytest.mark.slow
def test_a_sweep_measures_a_table_to_its_end_unless_given_a_rule(tmp_path):
    (table := tmp_path / "table.csv").write_text("a,b\n" + "1,2\n2,1\n" * 2500 + "1,40\n" * 100)
    data = {"sensors": 2, "scheme": {"kind": "aircomp", "readings": {"path": str(table)}}}
    whole, early = (cophase.sweep(data, {"seed": [1]}, workers=1, min_errors=least) for least in (None, 100))
    assert whole["points"][0]["metrics"]["mse"]["value"] == pytest.approx(
        cophase.simulate(data)["metrics"]["mse"]["value"]
    )
    assert (whole["points"][0]["blocks"], whole["notes"]) == (5100, [])
    assert early["points"][0]["blocks"] < 5000
    assert "may stop before its table ends" in early["notes"][0]


@pytest.fixture
def unlike_columns(tmp_path):
    """Two sensors that always read 10 and 30: together of mean 20 and standard deviation 10."""
    (table := tmp_path / "table.csv").write_text("a,b\n" + "10,30\n" * 400)
    return scenario(2, {"data_snr_db": 60, "pilot_snr_db": 60}, readings={"path": str(table)}, level=0.003)


@pytest.mark.parametrize("receiver", ["statistical", "reference"])
@pytest.mark.parametrize(
    "event",
    [{"command": "start", "count": 2}, {"command": "fault", "fault": "drop", "sensors": [0]}],
    ids=["added sensors", "one misses the deadline"],
)
def test_a_sum_counts_the_sensors_that_answer_and_have_a_column(event, receiver, unlike_columns):
    values = {"scheme.function": "sum", "scheme.receiver": receiver, "scheme.offset": 5, "scheme.level": 0.05}
    summary = cophase.simulate(unlike_columns, values | {"events": [event | {"at_round": 0}]})
    assert 0 < summary["metrics"]["rmse"]["value"] < 2  # counting one more would add 5 at least


def test_the_default_scale_includes_the_spread_between_the_columns(unlike_columns):
    learnt = cophase.simulate(unlike_columns)["segments"][0]["learnt"]
    assert (learnt["offset"], learnt["scale"]) == (20, 10)


def test_a_change_of_scheme_does_not_drop_the_readings_in_silence(unlike_columns):
    with pytest.raises(cophase.BadInput, match="cannot take over these readings"):
        cophase.load_scenario(unlike_columns, {"scheme.kind": "sensing"})
    assert cophase.load_scenario(unlike_columns, {"scheme.kind": "sensing", "scheme.readings": None})


def test_the_floor_of_reference_grows_with_the_noise_of_the_slots():
    outcome = first_round(scenario(8, {"data_snr_db": -10}, receiver="reference", reporting="slots"))
    data, reference = outcome.signal.samples.real.sum(axis=1).T
    assert outcome.decisions.message[:, 0] == pytest.approx(data * reference / np.maximum(reference**2, 16), abs=1e-4)


def test_each_scheme_of_a_run_is_charged_its_own_energy():
    change = {"at_round": 2, "command": "set", "values": {"scheme.kind": "cophasing"}}
    summary = cophase.simulate(scenario(4) | {"rounds": 3, "blocks_per_round": 50, "events": [change]})
    estimating, sending = (segment["energy"] for segment in summary["segments"])
    assert summary["energy"]["per_estimate"] == pytest.approx(estimating["total"] / 100)
    assert summary["energy"]["per_delivered_bit"] == pytest.approx(sending["per_delivered_bit"])


def test_the_heavy_tail_of_a_geometric_mean_is_warned_of():
    for receiver, count in (("reference", 1), ("statistical", 0)):
        found = cautions(cophase.load_scenario(scenario(function="geometric_mean", receiver=receiver)))
        assert sum("rare fades" in warning for warning in found) == count
