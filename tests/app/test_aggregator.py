"""`cophase.Aggregator`: the air inside a caller's own loop."""

import json
import signal
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import cophase
from cophase.plugin import Metric, register_metric
from cophase_channel.air.medium import Air
from cophase_fusion.runlog.summary import Summarizer

from support.learning import LOCKED, SENSORS, gradient, plain_model
from support.logs import from_elsewhere
from support.rounding import move_last_place

IDEAL = {"sensors": SENSORS, "scheme": {"reporting": "ideal"}}
CLEAR = {
    "sensors": SENSORS,
    "scheme": {"power_control": "phase", "receiver": "reference"},
    "channel": {"fading": "none", "data_snr_db": 100, "pilot_snr_db": 100},
}
"""A radio link that adds next to no error."""
RADIO = {"sensors": 10, "scheme": {"level": 0.7}, "channel": {"data_snr_db": 0, "pilot_snr_db": 10}}


def vectors(length=7, sensors=SENSORS, rms=0.5, seed=0):
    return np.random.default_rng(seed).normal(0, rms, (sensors, length))


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"scheme.scale": 1e-6},
        {"scheme.data_symbols": 3},
        {"scheme.data_symbols": 2, "blocks_per_round": 3},
        LOCKED,
    ],
)
@pytest.mark.parametrize("function", ["mean", "sign"])
def test_ideal_reporting_gives_the_model_of_plain_numpy(function, values):
    model = np.zeros(7)
    with cophase.Aggregator(IDEAL, {"scheme.function": function} | values) as air:
        for step in range(30):
            if step == 10:
                air.send("kill", sensors=np.array([1]))
            model -= 0.1 * air.mean([gradient(sensor, model) for sensor in range(SENSORS)])
    expected = plain_model(30, lambda step: [0, 1, 2, 3] if step < 10 else [0, 2, 3], votes=function == "sign")
    assert model == pytest.approx(expected, abs=1e-6)
    assert air.summary()["metrics"]["mse"]["trials"] == 30 * 7


def test_a_vector_beyond_the_power_is_scaled_down_as_a_whole_and_counted():
    given = np.array([[1, 1, 1, 1], [1, 1, 1, 9], [3, -1, 3, -1], [2, 2, 0, 0]], float)
    with cophase.Aggregator(CLEAR, {"scheme.offset": 1, "scheme.scale": 2, "scheme.data_symbols": 2}) as air:
        estimate = air.mean(given)
    with cophase.Aggregator(
        CLEAR, {"scheme.offset": 1, "scheme.scale": 2, "scheme.data_symbols": 2, "blocks_per_round": 1}
    ) as split:
        assert split.mean(given) == pytest.approx(estimate, abs=1e-3)
    sent = given.copy()
    sent[1, 3] = 5
    assert estimate == pytest.approx(sent.mean(axis=0), abs=1e-3)
    for summary in (air.summary(), split.summary()):
        metrics = summary["metrics"]
        assert (metrics["clipping_rate"]["errors"], metrics["clipping_rate"]["trials"]) == (1, 4)
        assert metrics["mse"]["value"] == pytest.approx(1 / 4, rel=1e-2)
        assert metrics["vector_rms"]["value"] == pytest.approx(np.sqrt((0 + 16 + 4 + 1) / 4))
        assert summary["energy"]["total"] == pytest.approx(1e10 * (0 + 4 + 4 + 1 + 4 * 2), rel=1e-4)


@pytest.mark.parametrize(
    ("function", "forth", "back"), [("rms", np.square, np.sqrt), ("geometric_mean", np.log, np.exp)]
)
def test_the_power_is_that_of_the_terms_of_the_function(function, forth, back):
    given = np.exp(vectors(rms=0.8))
    terms = forth(given) - 0.5
    sizes = np.sqrt(np.mean(terms**2, axis=1, keepdims=True))
    with cophase.Aggregator(CLEAR, {"scheme.function": function, "scheme.offset": 0.5}) as air:
        assert air.mean(given) == pytest.approx(back(0.5 + np.mean(terms / np.maximum(sizes, 1), axis=0)), abs=1e-3)


def test_values_whose_squares_are_beyond_single_precision_are_scaled_down_too():
    with cophase.Aggregator(CLEAR) as air:
        assert air.mean(np.full((4, 7), 1e25, np.float32)) == pytest.approx(1, abs=1e-3)


def test_double_precision_is_kept_until_the_offset_is_subtracted():
    with cophase.Aggregator(IDEAL, {"scheme.offset": 1e9}) as air:
        assert air.mean(1e9 + vectors()) - 1e9 == pytest.approx(vectors().mean(axis=0), abs=1e-6)


def test_one_value_may_take_all_the_energy_of_a_long_vector():
    given = np.zeros((1, 1500**2), np.float32)
    given[0, 0] = 1400
    with cophase.Aggregator(CLEAR, {"sensors": 1}) as air:
        assert air.mean(given)[0] == pytest.approx(1400, rel=1e-3)


@pytest.mark.parametrize(("function", "energy_a_value", "symbols"), [("mean", 0.25, 3 * 5), ("sign", 2, 4 * 4)])
def test_the_rest_of_the_last_block_takes_time_but_no_energy(function, energy_a_value, symbols):
    values = {"scheme.function": function, "scheme.offset": 1, "scheme.data_symbols": 4}
    link = {"sensors": SENSORS, "scheme": {"power_control": "phase"}, "channel": {"data_snr_db": 10}}
    length = {"mean": 9, "sign": 7}[function]
    with cophase.Aggregator(link, values) as air:
        air.mean(np.full((SENSORS, length), 1.5))
    assert air.summary()["energy"]["total"] == pytest.approx(10 * SENSORS * length * energy_a_value, rel=1e-5)
    assert air.summary()["elapsed_s"] == pytest.approx(symbols * 1e-6)


@pytest.mark.parametrize(
    "event",
    [
        {"at_round": 0, "command": "fault", "fault": "drop"},
        {"at_round": 0, "command": "mute"},
        {"at_round": 1, "command": "kill"},
    ],
)
def test_a_sensor_that_drops_out_leaves_the_others_their_own_power(event):
    script = {"blocks_per_round": 1, "events": [event | {"sensors": [0]}]}
    with cophase.Aggregator(CLEAR | script, {"scheme.data_symbols": 2}) as air:
        estimate = air.mean(np.outer([9, 0.1, 0.2, 0.6], np.ones(4)))
    assert estimate[2:] == pytest.approx(0.3, abs=1e-3)
    assert air.summary()["metrics"]["clipping_rate"]["errors"] == event["at_round"]


def test_the_vectors_of_a_step_are_one_unit_of_evidence():
    with cophase.Aggregator(CLEAR) as air:
        for size in (0.5, 2, 0.5, 2):
            air.mean(np.full((4, 7), size))
    assert air.summary()["metrics"]["clipping_rate"]["stderr"] == pytest.approx(np.std([0, 1, 0, 1], ddof=1) / 2)


def test_the_error_is_the_one_that_the_caller_sees_and_meets_the_scalar_form():
    squares = []
    with cophase.Aggregator(RADIO, {"scheme.scale": 3, "scheme.data_symbols": 3}) as air:
        for step in range(30):
            given = 3 * np.sign(vectors(200, 10, seed=step))
            squares.append((air.mean(given) - given.mean(axis=0)) ** 2)
    mse = air.summary()["metrics"]["mse"]
    assert mse["value"] == pytest.approx(np.mean(squares))
    assert mse["value"] == pytest.approx(9 * cophase.theory(RADIO, {"scheme.kind": "aircomp"})["mse"], rel=0.1)


@pytest.mark.parametrize("ayes", [0, 3, 8])
def test_the_vote_is_plus_one_as_often_as_its_closed_form_says(ayes):
    given = np.where(np.arange(10)[:, None] < ayes, 1e-9, 0) * np.ones(8000)
    values = {"scheme.function": "sign", "scheme.data_symbols": 2, "channel.oscillators": "crystal"}
    with cophase.Aggregator(RADIO, values) as air:
        votes = air.mean(given)
    share = (2 * ayes + 1) / 22
    assert set(votes) == {-1, 1}
    assert np.mean(votes > 0) == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / 8000))


def test_each_vote_has_a_phase_of_its_own_so_two_outweigh_one_in_two_thirds_of_a_block():
    with cophase.Aggregator(CLEAR, {"sensors": 3, "scheme.function": "sign"}) as air:
        votes = air.mean(np.outer([1, 1, -1], np.ones(8000)))
    assert np.mean(votes > 0) == pytest.approx(2 / 3, abs=4 * np.sqrt(2 / 9 / 8000))


def efficiency(values, settles):
    with cophase.Aggregator(RADIO, LOCKED | values) as air:
        if settles:
            air.settle()
        for _ in range(8):
            air.mean(vectors(100, 10))
    return air.summary()["metrics"]["beamforming_efficiency"]["value"]


def test_settling_locks_the_loop_before_the_first_step():
    assert efficiency({}, settles=False) < 0.7
    assert 0.93 < efficiency({}, settles=True) < 1
    assert efficiency({"scheme.sync": "none"}, settles=True) < 0.4


@pytest.mark.slow
def test_settling_locks_one_bit_too():
    assert 0.85 < efficiency({"scheme.sync": "one_bit", "channel.fading_redraw": "never"}, settles=True) < 1


def settling_rounds(values):
    with cophase.Aggregator(RADIO, values) as air:
        air.settle()
        air.mean(vectors(7, 10))
    return air.summary()["rounds"] - 1


def test_settling_waits_for_late_feedback():
    loop = {"scheme.sync": "calibrated", "channel.feedback_delay_rounds": 1}
    assert settling_rounds(loop | {"channel.feedback_delay_rounds": 4}) == settling_rounds(loop) + 3


def test_settling_waits_for_the_trackers_even_without_a_loop():
    assert settling_rounds({"scheme.cfo_tracking": True, "scheme.pilot_symbols": 16, "channel.cfo_ppm": 1}) > 0


def test_settling_goes_by_a_command_before_it_and_by_an_event_of_its_round():
    loop = {"scheme.sync": "calibrated"}
    with cophase.Aggregator(RADIO) as commanded:
        commanded.send("set", values=loop)
        commanded.settle()
        commanded.mean(vectors(7, 10))
    with cophase.Aggregator(RADIO, {"events": [{"at_round": 1, "command": "set", "values": loop}]}) as scripted:
        scripted.mean(vectors(7, 10))
        scripted.settle()
    assert commanded.summary()["rounds"] == scripted.summary()["rounds"] == settling_rounds(loop) + 1 > 1


def test_a_command_comes_after_the_events_of_its_round():
    with cophase.Aggregator(IDEAL, {"events": [{"at_round": 1, "command": "kill", "sensors": [3]}]}) as air:
        air.mean(vectors())
        with pytest.raises(cophase.BadInput, match="not in the network"):
            air.send("kill", sensors=[3])


def test_settling_first_puts_off_the_script_so_that_it_still_counts_steps():
    script = {
        "rounds": 4,
        "events": [
            {"at_round": 0, "command": "mute", "sensors": [9]},
            {"at_round": 2, "command": "kill", "sensors": [0]},
        ],
        "expect": [{"metric": "mse", "below": 9, "from_round": 1, "to_round": 1}],
    }
    with cophase.Aggregator(RADIO | script, LOCKED, keep_rounds=True) as air:
        air.settle(100)
        air.send("kill", sensors=[1])
        air.send("kill", sensors=[2], at_round=3)
        for _ in range(4):
            air.mean(vectors(7, 10))
        with pytest.raises(cophase.RunFailed, match="the run has ended after 6 rounds"):
            air.mean(vectors(7, 10))
    rows = air.summary()["per_round"]
    assert [(row["blocks"], row["active"]) for row in rows] == [(64, 9), (64, 9), (1, 8), (1, 8), (1, 7), (1, 6)]
    assert ["mse" in row for row in rows] == [False] * 2 + [True] * 4
    assert air.summary()["expectations"][0]["value"] == rows[3]["mse"]


def test_without_a_loop_there_is_nothing_to_settle():
    with cophase.Aggregator(RADIO) as air:
        air.settle()
        air.mean(vectors(7, 10))
        air.settle()
    assert air.summary()["blocks"] == 1


@pytest.mark.parametrize("dtype", [np.float32, float, int])
def test_a_stored_run_replays(dtype, tmp_path):
    values = LOCKED | {"scheme.data_symbols": 4, "blocks_per_round": 2, "channel.feedback_loss": 0.2}
    with cophase.Aggregator(RADIO, values | {"channel.gain_db": [0, -4]}, out=tmp_path) as air:
        air.settle(70)
        for step in range(6):
            air.mean((vectors(10, 10 + (step > 2), 2, seed=step)).astype(dtype))
            if step == 2:
                air.send("start")
                air.send("fault", sensors=[2], fault="drop")
                air.send("set", values={"scheme.function": "sign"})
                air.settle(3)
    again = cophase.replay(tmp_path)
    assert (again["match"], again["metrics"]) == ("identical", air.summary()["metrics"])
    assert json.loads((tmp_path / "summary.json").read_text())["finished"]
    with pytest.raises(cophase.BadInput, match=r"only `cophase\.Aggregator` can run this"):
        cophase.simulate(tmp_path / "scenario.yaml", {"rounds": 1})


def test_a_replay_notices_other_vectors_and_missing_ones(tmp_path):
    with cophase.Aggregator(RADIO, out=tmp_path) as air:
        air.mean(np.full((10, 7), 0.5))
        air.mean(np.full((10, 7), 0.25))
    file = tmp_path / "vectors.npys"
    stored = file.read_bytes()
    file.write_bytes(stored.replace(np.float64(0.25).tobytes(), np.float64(0.75).tobytes(), 1))
    assert cophase.replay(tmp_path)["match"] == "different"
    file.write_bytes(stored.replace(np.float64(0.25).tobytes(), np.float64(np.nan).tobytes(), 1))
    with pytest.raises(cophase.BadInput, match=r"vectors\.npys is missing or damaged in round 1"):
        cophase.replay(tmp_path)
    file.write_bytes(stored[:-9])
    with pytest.raises(cophase.BadInput, match=r"vectors\.npys is missing or damaged in round 1"):
        cophase.replay(tmp_path)


@pytest.mark.parametrize("function", ["mean", "rms", "sign"])
def test_a_replay_allows_for_another_processor(function, tmp_path, monkeypatch):
    with cophase.Aggregator(RADIO, LOCKED | {"scheme.function": function}, out=tmp_path) as air:
        air.settle(70)
        for step in range(6):
            air.mean(vectors(100, 10, seed=step))
    move_last_place(monkeypatch.setattr)
    assert cophase.replay(from_elsewhere(tmp_path))["match"] in ("equivalent", "identical")


@pytest.mark.parametrize(
    ("rounds", "is_elsewhere", "match"),
    [([1], True, "equivalent"), ([1], False, "different"), ([1, 2], True, "different")],
)
def test_a_vote_that_rounding_turns_is_judged_as_a_decision(rounds, is_elsewhere, match, tmp_path, monkeypatch):
    with cophase.Aggregator(RADIO, {"scheme.function": "sign"}, out=tmp_path) as air:
        for step in range(4):
            air.mean(vectors(100, 10, seed=step))
    receive = Air.receive

    def with_a_turned_vote(air, *arguments):
        reception = receive(air, *arguments)
        samples = reception.samples.copy()
        if air.plan.clock.round in rounds:
            samples[0, 0, :2] = samples[0, 0, [1, 0]]
        return replace(reception, samples=samples)

    monkeypatch.setattr(Air, "receive", with_a_turned_vote)
    if is_elsewhere:
        from_elsewhere(tmp_path)
    assert cophase.replay(tmp_path)["match"] == match


def test_the_observers_leave_out_the_rounds_that_only_settle():
    field = {"sensors": 1, "channel.positions": [[10, 0]], "channel.observers": [[0, 0]], "channel.data_snr_db": 30}
    with cophase.Aggregator(CLEAR, field | {"scheme.receiver": "statistical"}) as air:
        air.settle(100)
        air.mean(np.ones((1, 7)))
    assert air.summary()["observers"][0]["snr_db"] == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize(
    ("values", "rounds", "expected"),
    [
        ({"scheme.function": "sign"}, 7, np.ones(6)),
        ({"scheme.function": "sum"}, 4, np.full(6, 8)),
        ({"scheme.scale": 0.5}, 3, [2, 2, 0.5, 0.5, 0.5, 0.5]),
        ({"scheme.offset": -2}, 3, [2, 2, 1, 1, 1, 1]),
    ],
)
def test_a_step_begins_again_if_its_function_changes_midway(values, rounds, expected):
    script = {"blocks_per_round": 1, "events": [{"at_round": 1, "command": "set", "values": values}]}
    with cophase.Aggregator(CLEAR | script, {"scheme.data_symbols": 2, "scheme.scale": 3}) as air:
        assert air.mean(np.full((4, 6), 2)) == pytest.approx(expected, abs=1e-3)
    assert air.summary()["rounds"] == rounds


@pytest.mark.usefixtures("own_registry")
def test_extra_metrics_see_neither_the_rounds_that_only_settle_nor_the_silence_after_a_vector():
    class Peak(Metric):
        title = "Largest estimate"
        kind = "mean"
        better = "neither"

        def measure(self, signal, decisions, truth):
            return decisions.message.max(axis=1)

    register_metric("peak", Peak)
    with cophase.Aggregator(CLEAR, {"extra_metrics": ["peak"], "scheme.offset": 1, "scheme.data_symbols": 4}) as air:
        air.settle(100)
        air.mean(np.full((4, 7), 0.5))
    assert air.summary()["metrics"]["peak"]["value"] == pytest.approx(0.5, abs=1e-3)


def press_ctrl_c_in(monkeypatch, owner, name, times=1):
    """In the next call of a method."""
    method = getattr(owner, name)

    def interrupted(*arguments):
        monkeypatch.setattr(owner, name, method)
        for _ in range(times):
            signal.raise_signal(signal.SIGINT)
        return method(*arguments)

    monkeypatch.setattr(owner, name, interrupted)


@pytest.mark.parametrize("place", [(Air, "receive"), (Summarizer, "add")])
def test_ctrl_c_waits_for_the_round_so_the_run_can_go_on(place, tmp_path, monkeypatch):
    with cophase.Aggregator(RADIO, LOCKED, out=tmp_path) as air:
        air.mean(vectors(7, 10))
        press_ctrl_c_in(monkeypatch, *place)
        with pytest.raises(KeyboardInterrupt):
            air.mean(vectors(7, 10))
        air.mean(vectors(7, 10))
    assert (air.summary()["rounds"], air.summary()["ok"]) == (3, True)
    assert cophase.replay(tmp_path)["match"] == "identical"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_ctrl_c_breaks_the_round_off_and_ends_the_run(tmp_path, monkeypatch):
    with cophase.Aggregator(RADIO, out=tmp_path) as air:
        air.mean(vectors(7, 10))
        press_ctrl_c_in(monkeypatch, Air, "receive", times=2)
        with pytest.raises(KeyboardInterrupt):
            air.mean(vectors(7, 10))
        with pytest.raises(cophase.RunFailed, match="round 1 was broken off by KeyboardInterrupt"):
            air.mean(vectors(7, 10))
    assert (air.summary()["rounds"], air.summary()["ok"]) == (1, False)
    assert cophase.replay(tmp_path)["match"] == "identical"


def test_ctrl_c_in_the_first_settling_ends_the_run_as_later_commands_would_be_lost(monkeypatch):
    with cophase.Aggregator(RADIO, LOCKED) as air:
        air.settle()
        air.send("kill", sensors=[0])
        press_ctrl_c_in(monkeypatch, Air, "receive")
        with pytest.raises(KeyboardInterrupt):
            air.mean(vectors(7, 10))
        with pytest.raises(cophase.RunFailed, match="broken off by KeyboardInterrupt"):
            air.mean(vectors(7, 10))


def spoilt(value):
    given = vectors()
    given[2, 5] = value
    return given


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (spoilt(np.nan), "the vector of sensor 2 has NaN at index 5"),
        (spoilt(-np.inf), "the vector of sensor 2 has -infinity at index 5"),
        (vectors(8), "each sensor's vector has 8 values, and this run's have 7"),
        ([np.ones(7), np.ones(7), np.ones(6), np.ones(7)], "the vector of sensor 2 has 6 values"),
        ([np.ones(7), None, np.ones(7), np.ones(7)], "the vector of sensor 1 is a NoneType"),
        ([np.ones((7, 1))] * 4, r"the vector of sensor 0 has the shape \(7, 1\)"),
        (vectors(sensors=3), "sensor 3 has no vector"),
        (vectors(sensors=5), "the vectors have 5 rows for 4 sensors"),
        (np.ones(7), r"the sensors' vectors have the shape \(7,\)"),
        (np.ma.masked_invalid(spoilt(np.nan)), "the sensors' vectors are masked values"),
        (vectors() * 1j, "the sensors' vectors are complex values"),
    ],
)
def test_bad_vectors_name_the_round_and_leave_the_run_as_it_was(given, words):
    with cophase.Aggregator(CLEAR) as air, cophase.Aggregator(CLEAR) as unspoilt:
        air.mean(vectors())
        unspoilt.mean(vectors())
        with pytest.raises(cophase.BadInput, match=f"in round 1, {words}"):
            air.mean(given)
        assert (air.mean(vectors()) == unspoilt.mean(vectors())).all()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"scheme.function": "geometric_mean"}, "sensor 0 has 0 at index 0; `geometric_mean` needs positive values"),
        ({"scheme.length": 8}, "has 7 values, and this run's have 8"),
    ],
)
def test_the_first_vectors_must_suit_the_scenario(values, words):
    with cophase.Aggregator(IDEAL, values) as air, pytest.raises(cophase.BadInput, match=words):
        air.mean(np.zeros((4, 7)))


def test_a_slip_in_the_first_call_does_not_fix_the_length():
    with cophase.Aggregator(IDEAL) as air:
        with pytest.raises(cophase.BadInput, match="in round 0, the vectors have 7 rows for 4 sensors"):
            air.mean(vectors().T)
        assert air.mean(vectors()) == pytest.approx(vectors().mean(axis=0), abs=1e-6)


def test_the_row_of_a_dead_sensor_is_ignored_and_with_none_left_the_call_fails():
    with cophase.Aggregator(IDEAL) as air:
        air.send("kill", sensors=[2])
        assert air.mean(spoilt(np.nan)) == pytest.approx(vectors()[[0, 1, 3]].mean(axis=0), abs=1e-6)
        air.send("fault", sensors=[0, 1, 3], fault="drop")
        with pytest.raises(cophase.RunFailed, match="no sensor answered in round 1"):
            air.mean(vectors())
        with pytest.raises(cophase.RunFailed, match="no sensor can transmit in round 2"):
            air.mean(vectors())
        air.send("start", sensors=[2])
        assert air.mean(vectors()) == pytest.approx(vectors()[2], abs=1e-6)


@pytest.mark.parametrize("fields", [{"count": 2}, {"sensors": [4, 5]}])
def test_sensors_that_start_in_a_later_round_may_have_their_rows_already(fields):
    given = vectors(sensors=6)
    with cophase.Aggregator(IDEAL) as air:
        air.send("start", at_round=1, **fields)
        with pytest.raises(cophase.BadInput, match="7 rows for 6 sensors"):
            air.mean(vectors(sensors=7))
        assert air.mean(given) == pytest.approx(given[:4].mean(axis=0), abs=1e-6)
        assert air.mean(given) == pytest.approx(given.mean(axis=0), abs=1e-6)


@pytest.mark.parametrize("steps", [0, 1])
def test_a_move_that_the_loop_cannot_feel_is_warned_of(steps, caplog):
    with cophase.Aggregator(RADIO, LOCKED | {"sensors": 1, "channel.positions": [[10, 0]]}) as air:
        for _ in range(steps):
            air.mean(vectors(sensors=1))
        caplog.clear()
        air.send("set", values={"channel.center_velocity_mps": [1, 0]})
        assert sum("geometric" in message for message in caplog.messages) == 1


def test_clipping_is_not_said_to_lower_estimates_that_it_raises():
    with cophase.Aggregator(CLEAR, {"scheme.offset": 10}) as air:
        assert air.mean(np.ones((4, 7))) == pytest.approx(9, abs=1e-3)
    (note,) = air.summary()["notes"]
    assert "which biases the estimates" in note


def test_an_exception_in_the_loop_keeps_what_was_logged(tmp_path):
    with pytest.raises(ZeroDivisionError), cophase.Aggregator(CLEAR, out=tmp_path) as air:
        air.mean(vectors())
        air.mean(1 / 0)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["rounds"], summary["ok"], summary["finished"]) == (1, False, False)
    assert "ZeroDivisionError" in summary["failures"][0]
    assert cophase.replay(tmp_path)["match"] == "identical"
    with pytest.raises(cophase.RunFailed, match="closed"):
        air.mean(vectors())


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"scheme.kind": "cophasing"}, "an Aggregator needs `aircomp`"),
        ({"scheme.application": "softmax"}, "takes its vectors from your own loop"),
        ({"scheme.scal": 1}, "did you mean 'scale'"),
    ],
)
def test_a_bad_scenario_is_refused_at_once(values, words):
    with pytest.raises(cophase.BadInput, match=words):
        cophase.Aggregator(RADIO, values)


@pytest.mark.parametrize("steps", [0, 1])
def test_bad_commands_are_refused_at_once(steps):
    with cophase.Aggregator(IDEAL) as air:
        for _ in range(steps):
            air.mean(vectors())
        with pytest.raises(cophase.BadInput, match="not in the network"):
            air.send("kill", sensors=[9])
        with pytest.raises(cophase.BadInput, match=r"scheme\.length: cannot change"):
            air.send("set", values={"scheme.length": 3})
        with pytest.raises(cophase.BadInput, match="only for a live network"):
            air.send("cancel", all=True)
        with pytest.raises(cophase.BadInput, match="`blocks` is -1"):
            air.settle(-1)


@pytest.mark.parametrize(
    ("scale", "words"), [(0.004, "clips 100% of the vectors"), (0.02, None), (0.07, None), (0.1, "drowns the vectors")]
)
def test_an_unsuitable_scale_is_warned_of_once_while_the_loop_runs(scale, words, caplog):
    with cophase.Aggregator(RADIO, {"scheme.scale": scale}) as air:
        for step in range(32):
            air.mean(vectors(100, 10, 0.01, seed=step))
        early = list(caplog.messages)
    assert early == caplog.messages == air.summary()["notes"]
    assert len(early) == bool(words)
    assert all(words in text and "to about 0.02," in text for text in early)


@pytest.mark.parametrize(("sizes", "notes"), [([2, 2, 2, 0], 1), ([2, 2, 0, 0], 0), ([0, 0, 0, 0], 0)])
def test_clipping_is_warned_of_above_a_half_and_zeros_suit_any_scale(sizes, notes):
    with cophase.Aggregator(CLEAR) as air:
        air.mean(np.outer(sizes, np.ones(7)))
    assert len(air.summary()["notes"]) == notes


def test_each_scale_of_a_run_is_judged_by_its_own_steps():
    with cophase.Aggregator(CLEAR) as air:
        air.mean(vectors())
        air.send("set", values={"scheme.scale": 0.01})
        air.mean(vectors())
    (note,) = air.summary()["notes"]
    assert note.startswith("scheme.scale of 0.01 clips 100%")


@pytest.mark.parametrize("reporting", ["over_the_air", "slots"])
def test_the_stated_noise_is_that_in_the_estimate(reporting):
    with cophase.Aggregator(RADIO, {"scheme.scale": 3, "scheme.reporting": reporting}) as air:
        noise = air.mean(np.zeros((10, 8000)))
    assert air.summary()["segments"][0]["learnt"]["noise_rms"] == pytest.approx(noise.std(), rel=0.04)


def test_a_weak_link_is_not_blamed_on_the_scale():
    with cophase.Aggregator(RADIO, {"scheme.scale": 0.02, "channel.data_snr_db": -40}) as air:
        air.mean(vectors(100, 10, 0.01))
    assert air.summary()["notes"] == []


@pytest.mark.slow
def test_a_million_values_take_the_memory_of_one_step(tmp_path):
    given = vectors(10**6).astype(np.float32)
    with cophase.Aggregator(CLEAR, out=tmp_path) as air:
        assert np.abs(air.mean(given) - given.mean(axis=0)).max() < 1e-3
        tracemalloc.start()
        held = []
        for _ in range(6):
            air.mean(given)
            held.append(tracemalloc.get_traced_memory()[0])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert held[-1] - held[1] < given.nbytes / 100
    assert given.nbytes < peak < 15 * given.nbytes
    assert air.summary()["rounds"] == 7


@pytest.mark.slow
def test_a_vector_beyond_the_limit_of_a_round_takes_several():
    given = vectors(3 * 10**6, 2).astype(np.float32)
    with cophase.Aggregator(CLEAR, {"sensors": 2}) as air:
        assert np.abs(air.mean(given) - given.mean(axis=0)).max() < 1e-3
    assert air.summary()["rounds"] == 2
