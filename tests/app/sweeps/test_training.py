"""Sweeps of scenarios that train a model."""

import re
import statistics
import subprocess
import sys

import pytest

import cophase
from cophase.plugin import Application, register_application
from cophase.sweeps.answer_charts import answered_chart
from cophase.sweeps.batches import repetition
from cophase.sweeps.choose_pool import open_pool
from cophase.sweeps.conditions import conditions_of
from cophase.sweeps.learning_views import curves_table
from cophase.sweeps.running import load_grid, run_grid

EXAMPLES = {"rows": 120, "features": 4, "classes": 3}
SCHEME = {"kind": "aircomp", "application": "softmax", "scale": 0.3, "dataset": EXAMPLES}
TRAINING = {"sensors": 3, "rounds": 5, "scheme": SCHEME}
SCRIPT = """
import sys
import cophase
from cophase.plugin import Application, register_application

class Base(Application):
    @property
    def goal(self):
        return {goal}

class Walk(Base):
    def start(self):
        return [0.0, 0.0]
    def observe(self, sensor, model, clock):
        return self.goal - model
    def update(self, model, estimate, clock):
        return model + estimate / 2
    def score(self, model):
        return {{"place": model[0]}}

register_application("walk", Walk)
scheme = {{"kind": "aircomp", "application": "softmax", "reporting": "ideal"}}
vary = {{"scheme.application": ["walk", "softmax"]}}
try:
    result = cophase.sweep({{"sensors": 2, "rounds": 3, "scheme": scheme}}, vary, runs=2, workers=1, out=sys.argv[1])
    print([round(place, 5) for place in result["curves"][0]["metrics"]["place"]["value"]])
except cophase.BadInput as error:
    print(error)
"""


@pytest.fixture(scope="module")
def pool():
    with open_pool(1, None) as opened:
        yield opened


def measure(pool, scenario, vary=None, **options):
    return run_grid(load_grid(scenario, vary or {}, {}, options), pool, None)


def test_a_sweep_measures_ten_whole_runs_and_says_what_a_point_is(pool):
    result = measure(pool, TRAINING, {"channel.data_snr_db": [0]})
    (point,) = result["points"]
    assert (point["metric"], point["runs"], point["stopped"]) == ("accuracy", 10, "runs")
    accuracies = result["curves"][0]["metrics"]["accuracy"]["value"]
    assert point["metrics"]["accuracy"]["value"] == pytest.approx(statistics.fmean(accuracies))
    assert "a point's value is the mean over all its rounds; --from-round leaves the early ones out" in result["notes"]
    assert "is the mean from round 0 to the end" in conditions_of(result)[1]


def test_a_limit_of_blocks_takes_the_place_of_the_ten_runs(pool):
    (point,) = measure(pool, TRAINING, max_blocks=5 * 103)["points"]
    assert (point["runs"], point["stopped"]) == (103, "max_blocks")


@pytest.mark.parametrize("is_loaded", [False, True])
@pytest.mark.parametrize(
    "vary",
    [
        {"sensors": [2, 5]},
        {"scheme.function": ["mean", "sign"]},
        {"scheme.parameters.step": [0.1, 2]},
        {"scheme.dataset.features": [2, 7]},
        {"scheme.dataset.spread": ["even", "by_class"]},
    ],
    ids=lambda vary: next(iter(vary)),
)
def test_each_point_trains_as_its_own_scenario_does(pool, vary, is_loaded):
    source = TRAINING
    if is_loaded:
        source = cophase.load_scenario(TRAINING)
    for curve in measure(pool, source, vary, runs=2, axis="round")["curves"]:
        own = cophase.load_scenario(TRAINING, curve["values"])
        seeds = [{"seed": repetition(own, number).seed} for number in range(2)]
        runs = [cophase.simulate(TRAINING, curve["values"] | seed, keep_rounds=True)["per_round"] for seed in seeds]
        losses = [(first["loss"] + second["loss"]) / 2 for first, second in zip(*runs, strict=True)]
        assert curve["metrics"]["loss"]["value"] == pytest.approx(losses)


def test_cases_may_each_bring_their_application_and_their_rounds(pool):
    cases = {
        "short": {"scheme": SCHEME, "rounds": 2},
        "long": {"scheme": SCHEME | {"dataset": EXAMPLES | {"classes": 4}}, "rounds": 4},
    }
    result = measure(pool, {"sensors": 2, "sweep": {"cases": cases}}, axis="round")
    assert [len(curve["metrics"]["accuracy"]["value"]) for curve in result["curves"]] == [2, 4]


def test_the_conditions_state_what_was_written_and_not_what_was_filled_in(pool):
    settings, _ = conditions_of(
        measure(pool, cophase.load_scenario(TRAINING), {"scheme.dataset.rows": [60, 90]}, runs=2)
    )
    assert "application=softmax" in settings
    assert "dataset.features=4" in settings
    assert "model" not in settings
    assert "rows" not in settings


def test_a_table_of_points_says_that_they_are_means_over_rounds(pool):
    result = measure(pool, TRAINING, runs=2, from_round=3)
    assert "in 2 runs, and is the mean from round 3 to the end" in cophase.to_latex(result, "points")
    assert "Each curve is the mean of 2 runs" in cophase.to_latex(result, "curves")


def test_points_at_which_most_vectors_are_clipped_are_noted(pool):
    notes = measure(pool, TRAINING, {"scheme.scale": [0.002, 0.001, 10]}, runs=2)["notes"]
    (note,) = [note for note in notes if "clips" in note]
    assert note.startswith("scheme.scale clips most vectors to the sensors' power at 2 of 3 points")
    assert note.endswith("(at the point scheme.scale=0.002)")
    assert "clips" not in str(measure(pool, TRAINING, {"scheme.scale": [10]}, runs=2)["notes"])


def test_a_slip_in_one_run_names_the_seed_that_repeats_it(pool, own_registry):
    class Unlucky(Application):
        def start(self):
            return [0]

        def observe(self, sensor, model, clock):
            return [1 / (clock.seed == 1)]

        def update(self, model, estimate, clock):
            return model

    register_application("unlucky", Unlucky)
    scenario = {"sensors": 1, "rounds": 2, "scheme": {"kind": "aircomp", "application": "unlucky"}}
    with pytest.raises(cophase.RunFailed, match=r"\(in the run with seed=\d+\)$") as raised:
        measure(pool, scenario, runs=2)
    seed = re.findall(r"seed=(\d+)", str(raised.value))[0]
    (failure,) = cophase.simulate(scenario, {"seed": int(seed)})["failures"]
    assert str(raised.value).startswith(failure.partition(" in observe")[0])


def test_another_rule_cannot_extend_a_sweep_of_so_many_runs(pool, tmp_path):
    run_grid(load_grid(TRAINING, {"sensors": [2]}, {}, {}), pool, tmp_path)
    with pytest.raises(cophase.BadInput, match=r"with 10 runs at each point.*raise --runs"):
        run_grid(load_grid(TRAINING, {"sensors": [2]}, {}, {"precision": 0.01}), pool, tmp_path)


@pytest.mark.slow
def test_more_runs_renew_every_plot_in_the_folder(tmp_path):
    def plots(name, **options):
        cophase.sweep(TRAINING, out=tmp_path / name, workers=1, **options)
        return {file.name: file.read_bytes() for file in (tmp_path / name).glob("*.png")}

    plots("extended", runs=2)
    plots("extended", runs=2, metric="loss")
    (tmp_path / "extended/mse.png").write_bytes(b"the user's own")
    extended = plots("extended", runs=3)
    assert extended.pop("mse.png") == b"the user's own"
    plots("fresh", runs=3)
    assert extended == plots("fresh", runs=3, metric="loss")


def test_the_exact_mean_is_left_out_of_a_chart_against_energy(pool):
    result = measure(pool, TRAINING, {"scheme.reporting": ["ideal", "over_the_air"]}, runs=2, axis="energy")
    chart = answered_chart(result, "accuracy")
    assert [(curve.label, curve.style) for curve in chart.curves] == [("reporting = over_the_air", 1)]
    assert chart.title == "without 1 curve on which no energy is spent"
    assert "1 of 2 curves spend no energy, as with `reporting: ideal`" in result["notes"]
    assert "energy 0" not in curves_table(result, "accuracy").headings
    assert len(answered_chart(result | {"axis": "round"}, "accuracy").curves) == 2


def test_a_chart_against_energy_keeps_its_curves_if_none_spends_any(pool):
    result = measure(pool, TRAINING, {"scheme.reporting": ["ideal"]}, runs=2, axis="energy")
    assert len(answered_chart(result, "accuracy").curves) == 1


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        (TRAINING | {"rounds": None}, {}, "rounds: a run that trains a model never settles.*--set rounds=200"),
        (TRAINING, {"one_draw": True}, "--one-draw: a run that trains .* use --runs 1"),
        (TRAINING, {"settle_blocks": 5}, "--settle-blocks: a run that trains .* use --from-round"),
    ],
)
def test_refusals(scenario, options, words):
    with pytest.raises(cophase.BadInput, match=words):
        load_grid(scenario, {"sensors": [2]}, {}, options)


@pytest.mark.slow
def test_an_application_of_a_script_reaches_the_workers_and_an_edit_of_it_is_noticed(tmp_path):
    def printed(goal):
        (tmp_path / "study.py").write_text(SCRIPT.format(goal=goal))
        return subprocess.check_output([sys.executable, tmp_path / "study.py", tmp_path / "out"], text=True)

    assert printed(8) == printed(8) == "[4.0, 6.0, 7.0]\n"
    assert "holds a different sweep" in printed(9)
