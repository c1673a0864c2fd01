"""An `Application` in `simulate`: its model, its scores, what each sensor hears, and the user's slips."""

import json

import numpy as np
import pytest

import cophase
from cophase.plugin import Application, register_application
from cophase.theories.prediction import why_silent
from cophase_core import registry
from cophase_core.learning.softmax import Softmax

from support import learning
from support.learning import (
    AGES,
    LOCKED,
    REGRESSION,
    SENSORS,
    Ages,
    Regression,
    gradient,
    known_counts,
    plain_model,
    raising,
    slipping,
)


@pytest.fixture(autouse=True)
def registered(own_registry):
    register_application("regression", Regression)
    register_application("ages", Ages)


@pytest.mark.parametrize("values", [{}, {"scheme.data_symbols": 3, "scheme.scale": 1e-5}, LOCKED])
@pytest.mark.parametrize("function", ["mean", "sign"])
def test_ideal_reporting_gives_the_model_of_plain_numpy(function, values, tmp_path):
    ideal = {"scheme.reporting": "ideal", "scheme.function": function, "scheme.parameters": {"step": 0.05}}
    kill = {"events": [{"at_round": 10, "command": "kill", "sensors": [1]}]}
    summary = cophase.simulate(REGRESSION | kill, ideal | values, out=tmp_path)
    expected = plain_model(30, lambda step: [0, 1, 2, 3] if step < 10 else [0, 2, 3], function == "sign", 0.05)
    assert np.load(tmp_path / "model.npy") == pytest.approx(expected, abs=1e-6)
    assert summary["scores"]["first"] == pytest.approx(expected[0], abs=1e-6)
    assert cophase.replay(tmp_path)["match"] == "identical"


@pytest.mark.parametrize("values", [{}, {"scheme.function": "sign"}, LOCKED | {"scheme.data_symbols": 3}])
def test_both_interfaces_meet_the_same_air(values):
    values = values | {"scheme.scale": 0.5, "channel.gain_db": [0, -5]}
    summary = cophase.simulate(REGRESSION, values)
    model = np.zeros(7)
    with cophase.Aggregator(REGRESSION, values | {"scheme.application": None}) as air:
        for _ in range(30):
            model = model - 0.1 * air.mean([gradient(sensor, model) for sensor in range(SENSORS)])
    assert (summary["scores"]["first"], summary["digest"]) == (model[0], air.summary()["digest"])
    assert air.summary()["metrics"].items() <= summary["metrics"].items()


def test_scores_are_logged_for_each_round_and_lead_the_metrics(tmp_path):
    expect = [{"metric": "updates", "above": 28.4, "below": 28.6, "from_round": 27, "to_round": 28}]
    summary = cophase.simulate(AGES | {"expect": expect}, out=tmp_path)
    assert summary["ok"]
    assert summary["scores"]["updates"] == 30
    assert next(iter(summary["metrics"])) == "updates"
    assert [summary["metrics"]["updates"][key] for key in ("low", "value", "high")] == [15.5] * 3
    registry.registered.clear()
    assert [row["updates"] for row in cophase.read_run(tmp_path)] == list(range(1, 31))


def heard(values):
    return known_counts(cophase.simulate(AGES, values, keep_rounds=True)["per_round"])


@pytest.mark.parametrize("delay", [1, 3])
def test_the_model_comes_as_late_as_the_feedback(delay):
    expected = np.maximum(np.arange(30) + 1 - delay, 0)
    assert (heard({"channel.feedback_delay_rounds": delay}) == expected[:, None]).all()


def test_a_sensor_that_missed_the_model_uses_the_last_one_that_it_heard():
    counts = heard({"channel.feedback_loss": 0.3, "rounds": 300})
    is_fresh = counts[1:] == np.arange(1, 300)[:, None]
    assert (is_fresh | (counts[1:] == counts[:-1])).all()
    assert is_fresh.mean() == pytest.approx(0.7, abs=4 * np.sqrt(0.21 / is_fresh.size))
    assert is_fresh.all(axis=1).mean() == pytest.approx(0.7**4, abs=0.1)


def test_a_sensor_that_starts_afresh_is_handed_the_newest_model_and_never_goes_back():
    events = [{"at_round": 3, "command": "mute", "sensors": [2]}, {"at_round": 6, "command": "unmute", "sensors": [2]}]
    deaf = heard({"channel.feedback_loss": 1, "events": events, "rounds": 9})
    assert deaf[:, 2].tolist() == [0, 0, 0, -1, -1, -1, 6, 6, 6]
    assert not deaf[:, 0].any()
    late = heard({"channel.feedback_delay_rounds": 3, "events": events, "rounds": 11})
    assert late[6:, 2].tolist() == [6, 6, 6, 7, 8]


def test_a_shorter_delay_takes_effect_at_once():
    events = [{"at_round": 6, "command": "set", "values": {"channel.feedback_delay_rounds": 1}}]
    counts = heard({"channel.feedback_delay_rounds": 4, "events": events, "rounds": 8})
    assert counts[:, 0].tolist() == [0, 0, 0, 0, 1, 2, 6, 7]


def test_a_sensors_losses_follow_the_seed_and_not_the_other_sensors():
    lossy = {"channel.feedback_loss": 0.5}
    counts = heard(lossy)
    assert (heard(lossy | {"seed": 2}) != counts).any()
    kill = {"events": [{"at_round": 2, "command": "kill", "sensors": [0]}]}
    assert (heard(lossy | kill)[:, 1:] == counts[:, 1:]).all()


def test_a_round_with_no_answer_keeps_the_model():
    everyone = {"command": "fault", "sensors": [0, 1, 2, 3]}
    events = [everyone | {"at_round": 2, "fault": "drop"}, everyone | {"at_round": 3, "fault": "none"}]
    rows = cophase.simulate(AGES, {"events": events, "rounds": 5}, keep_rounds=True)["per_round"]
    assert [(row["active"], row["updates"]) for row in rows] == [(4, 1), (4, 2), (0, 2), (4, 3), (4, 4)]


def test_parameters_may_change_in_a_run_and_the_model_may_not():
    def at_round_10(values):
        return {"scheme.reporting": "ideal", "events": [{"at_round": 10, "command": "set", "values": values}]}

    summary = cophase.simulate(REGRESSION, at_round_10({"scheme.parameters.step": 0}))
    assert summary["scores"]["first"] == pytest.approx(plain_model(10)[0], abs=1e-6)
    for key, value in (("application", "ages"), ("application", None), ("length", 3), ("kind", "tdma")):
        with pytest.raises(cophase.BadInput, match=rf"scheme\.{key}: cannot change"):
            cophase.load_scenario(REGRESSION, at_round_10({f"scheme.{key}": value}))
    with pytest.raises(cophase.BadInput, match=r"scheme\.parameters: .*unexpected keyword argument 'stop'"):
        cophase.load_scenario(REGRESSION, at_round_10({"scheme.parameters.stop": 1}))


def test_the_length_follows_the_model_unless_it_is_given():
    loaded = cophase.load_scenario(REGRESSION)
    assert loaded.scheme.length == 7
    assert cophase.load_scenario(loaded, {"scheme.application": "ages"}).scheme.length == 5
    plain = cophase.load_scenario({"scheme": {"kind": "aircomp"}})
    assert cophase.load_scenario(plain, {"scheme.application": "ages"}).scheme.length == 5
    given = cophase.load_scenario(REGRESSION, {"scheme.length": 1})
    assert cophase.load_scenario(given, {"seed": 2}).scheme.length == 1


def test_a_vector_may_be_shorter_than_the_model():
    class Moments(Regression):
        def observe(self, sensor, model, clock):
            return [sensor, 1]

        def update(self, model, estimate, clock):
            return model + estimate[0] - estimate[1]

    register_application("regression", Moments)
    summary = cophase.simulate(REGRESSION, {"scheme.length": 2, "scheme.reporting": "ideal"})
    assert summary["scores"]["first"] == pytest.approx(30 * 0.5)


def test_the_model_takes_its_time_on_the_way_back():
    values = {"channel.feedback_rate_bps": 1e5, "scheme.data_symbols": 4}
    assert cophase.simulate(REGRESSION, values)["elapsed_s"] == pytest.approx(30 * (2 * 5e-6 + 7 * 32 / 1e5))


def test_a_round_is_one_vector_whatever_blocks_per_round_says(caplog):
    summary = cophase.simulate(REGRESSION, {"scheme.data_symbols": 3, "blocks_per_round": 2})
    assert summary["blocks"] == 90
    assert "blocks_per_round has no effect, as a round holds one vector of your own, in 3 blocks" in caplog.messages


def test_an_unsuitable_scale_is_warned_of(caplog):
    summary = cophase.simulate(REGRESSION, {"scheme.scale": 0.01})
    (warning,) = caplog.messages
    assert "clips 100% of the vectors" in warning
    assert warning in summary["notes"]


def test_changing_the_arguments_harms_nobody():
    class InPlace(Regression):
        def observe(self, sensor, model, clock):
            model[:] = gradient(sensor, model)
            return model

        def update(self, model, estimate, clock):
            estimate *= self.step
            model -= estimate
            return model

        def score(self, model):
            scores = super().score(model)
            model[:] = 0
            return scores

    expected = cophase.simulate(REGRESSION)
    register_application("regression", InPlace)
    summary = cophase.simulate(REGRESSION)
    assert (summary["scores"], summary["digest"]) == (expected["scores"], expected["digest"])


def test_an_application_may_return_one_buffer_every_time():
    class Thrifty(Regression):
        buffer = np.empty(7)

        def observe(self, sensor, model, clock):
            self.buffer[:] = super().observe(sensor, model, clock)
            return self.buffer

        def update(self, model, estimate, clock):
            self.buffer[:] = super().update(model, estimate, clock)
            return self.buffer

    late = {"channel.feedback_delay_rounds": 3}
    expected = cophase.simulate(REGRESSION, late)
    register_application("regression", Thrifty)
    assert cophase.simulate(REGRESSION, late)["scores"] == expected["scores"]


def test_an_application_may_change_its_parameters_and_its_examples():
    class Careless(Softmax):
        def __init__(self, steps):
            super().__init__(steps.pop())

        def observe(self, sensor, model, clock):
            gradient = super().observe(sensor, model, clock)
            self.examples.features[:] = 0
            self.examples.labels[:] = 0
            return gradient

    register_application("careless", Careless)
    values = {"rounds": 3, "scheme.dataset": {"rows": 90, "features": 3}}
    expected = cophase.simulate(REGRESSION, values | {"scheme.application": "softmax", "scheme.parameters.step": 0.5})
    summary = cophase.simulate(
        REGRESSION, values | {"scheme.application": "careless", "scheme.parameters.steps": [0.5]}
    )
    assert summary["scores"] == expected["scores"]


@pytest.mark.parametrize(
    ("method", "slip", "words"),
    [
        (
            "observe",
            lambda: np.ones(6),
            "for sensor 2 gave an array of shape (6,); return one of shape (7,), or set scheme.length",
        ),
        ("observe", lambda: np.ones((7, 1)), "for sensor 2 gave an array of shape (7, 1)"),
        ("observe", lambda: np.full(7, np.nan), "for sensor 2 gave NaN at index 0"),
        ("observe", lambda: None, "for sensor 2 gave a NoneType that holds no numbers"),
        ("observe", raising, f"for sensor 2 raised KeyError('oops') in observe ({learning.__file__}:"),
        ("observe", exit, "for sensor 2 raised SystemExit"),
        ("update", lambda: np.ones(8), "gave an array of shape (8,)"),
        ("update", lambda: np.full(7, 1e31), "gave 1e+31 at index 0"),
        ("update", raising, "raised KeyError('oops')"),
        ("score", lambda: {"residual": np.nan, "first": 1}, "gave nan for 'residual'"),
        ("score", lambda: {"residual": np.ones(2), "first": 1}, "return one real number"),
        ("score", lambda: {"residual": 1}, "return the same names each time"),
        ("score", lambda: 0.5, "return numbers by name"),
    ],
)
def test_a_slip_names_its_place_and_keeps_what_was_logged(method, slip, words, tmp_path):
    register_application("regression", slipping(method, slip))
    summary = cophase.simulate(REGRESSION, {"scheme.reporting": "ideal"}, out=tmp_path)
    (failure,) = summary["failures"]
    assert failure.startswith(f"in round 5, `{method}` of the application 'regression'")
    assert words in failure
    assert (summary["ok"], summary["rounds"], len(cophase.read_run(tmp_path))) == (False, 5, 5)
    assert np.load(tmp_path / "model.npy") == pytest.approx(plain_model(5), abs=1e-6)


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"start": lambda _: np.random.default_rng().random(7)}, "`start` gave two different models"),
        ({"start": lambda _: np.zeros((2, 2))}, r"gave an array of shape \(2, 2\); return one row"),
        ({"start": lambda _: np.zeros(2**20 + 1), "score": lambda *_: {}}, "the limit is 1,048,576"),
        ({"score": lambda *_: {"mse": 1}}, "'mse' is a built-in metric; choose another name"),
        ({"score": lambda *_: {"Top 5": 1}}, "cannot name a metric"),
        ({"score": lambda *_: {"fit": 1, "fit_low": 1}}, "would both have a column"),
        ({"score": lambda *_: {f"s{n}": 1 for n in range(101)}}, "the limit is 100"),
    ],
)
def test_what_shows_before_the_run_is_refused_before_it(methods, words):
    register_application("regression", type("Faulty", (Regression,), methods))
    with pytest.raises(cophase.BadInput, match=rf"scheme\.application: .*{words}"):
        cophase.load_scenario(REGRESSION)


def test_the_first_model_cannot_depend_on_rows_that_differ_between_processes(tmp_path):
    class Sized(Softmax):
        def start(self):
            return super().start() + len(self.examples.labels)

        def observe(self, sensor, model, clock):
            return model

        def update(self, model, estimate, clock):
            return estimate - model

    class Seeded(Softmax):
        def start(self):
            return self.examples.features[0]

    register_application("sized", Sized)
    register_application("seeded", Seeded)
    cophase.simulate(
        REGRESSION, {"scheme.application": "sized", "scheme.reporting": "ideal", "rounds": 1}, out=tmp_path
    )
    assert np.load(tmp_path / "model.npy").tolist() == [0] * 330
    with pytest.raises(cophase.BadInput, match=r"IndexError.*`start` gets no rows, as each process has others"):
        cophase.load_scenario(REGRESSION, {"scheme.application": "seeded"})


def test_an_unknown_or_unfinished_application_is_refused():
    with pytest.raises(cophase.BadInput, match="did you mean 'softmax'"):
        cophase.load_scenario(REGRESSION, {"scheme.application": "softmx"})
    with pytest.raises(cophase.BadInput, match="has no `start` method"):
        register_application("empty", Application)
    with pytest.raises(cophase.BadInput, match="give a subclass"):
        register_application("instance", Regression())


def test_a_users_own_model_file_is_not_overwritten(tmp_path):
    (tmp_path / "model.npy").write_text("mine")
    with pytest.raises(cophase.BadInput, match=r"has a model\.npy that this run would overwrite"):
        cophase.simulate(REGRESSION, out=tmp_path)
    assert cophase.simulate({"rounds": 1, "blocks_per_round": 1}, out=tmp_path)["ok"]
    assert (tmp_path / "model.npy").read_text() == "mine"


def test_a_refused_parameter_is_blamed_on_where_it_was_given(tmp_path):
    with pytest.raises(cophase.BadInput) as raised:
        cophase.simulate("learning", {"scheme.parameters.step": -1})
    assert str(raised.value).startswith("`values`: scheme.parameters: ")
    assert str(raised.value).endswith("`step` must be a number above 0, not -1; try 1 for the mean, or 0.02 for signs")
    path = tmp_path / "own.yaml"
    path.write_text("scheme:\n  kind: aircomp\n  application: regression\n  parameters: {stop: 1}\n")
    with pytest.raises(cophase.BadInput, match=r"own\.yaml:4: scheme\.parameters: "):
        cophase.simulate(path, {"scheme.scale": 1})
    with pytest.raises(cophase.BadInput, match=r"own\.yaml:4 and `values`: scheme\.parameters: "):
        cophase.simulate(path, {"scheme.parameters.step": 1})


def test_theory_says_that_it_does_not_know_an_applications_vectors():
    reason = why_silent(cophase.load_scenario("learning"))
    assert reason == "no closed form covers the vectors that the application 'softmax' makes"


def test_a_replay_needs_the_same_application(tmp_path):
    class Faster(Regression):
        def update(self, model, estimate, clock):
            return model - 0.2 * estimate

    cophase.simulate(REGRESSION, out=tmp_path)
    assert not any("application" in note for note in cophase.replay(tmp_path)["notes"])
    register_application("regression", Faster)
    replayed = cophase.replay(tmp_path)
    assert replayed["match"] == "different"
    assert "only if the application 'regression' is unchanged" in replayed["notes"][-1]
    registry.registered.clear()
    with pytest.raises(cophase.BadInput, match=r"cannot be replayed without the application 'regression'; install"):
        cophase.replay(tmp_path)


def test_a_vote_that_another_processor_turns_leaves_a_replay_equivalent(tmp_path):
    class Turning(Regression):
        def start(self):
            return np.zeros(700)

        def observe(self, sensor, model, clock):
            return model - clock.rng("target", sensor).normal(size=700)

        def update(self, model, estimate, clock):
            if clock.round == self.turned_in:
                estimate[0] *= -1
            return super().update(model, estimate, clock)

        def score(self, model):
            return {"first": model[0]}

    register_application("regression", Turning)
    Turning.turned_in = None
    cophase.simulate(REGRESSION, {"scheme.function": "sign"}, out=tmp_path)
    header = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(header | {"numerics": None}))
    Turning.turned_in = 10
    assert cophase.replay(tmp_path)["match"] == "equivalent"
    Turning.turned_in = 0
    assert cophase.replay(tmp_path)["match"] == "different"
