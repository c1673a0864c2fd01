"""A user's metric gets the interval of its kind, and its slips end the run with a plain message."""

import sys

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase import plugin
from cophase_core import registry

from support.own_metrics import Level, WrongSymbols

pytestmark = pytest.mark.usefixtures("own_registry")

SMALL = {"rounds": 2, "blocks_per_round": 3, "sensors": 2, "scheme": {"constellation": "qpsk", "data_symbols": 20}}


def metric_of(kind, measure, **more):
    attributes = {"title": "Mine", "kind": kind, "better": "lower", "measure": staticmethod(measure)}
    return type("Mine", (plugin.Metric,), attributes | more)


def simulated(metric, scenario=SMALL, values=()):
    plugin.register_metric("mine", metric)
    return cophase.simulate(scenario, {"extra_metrics": ["mine"], **dict(values)})


def failure(metric, **options):
    summary = simulated(metric, **options)
    assert (summary["ok"], summary["rounds"], summary["metrics"]) == (False, 0, {})
    return summary["failures"][0]


@pytest.mark.parametrize("receiver", ["kmeans", "genie"])
def test_a_rate_equals_the_built_in_one_and_changes_nothing_else(receiver):
    values = {"scheme.receiver": receiver, "channel.data_snr_db": -3, "blocks_per_round": 50}
    summary = simulated(WrongSymbols, values=values)
    mine = summary["metrics"].pop("mine")
    assert mine == summary["metrics"]["ser"]
    assert 0 < mine["value"] < 0.75
    plain = cophase.simulate(SMALL, values)
    assert [summary[key] for key in ("metrics", "digest", "energy")] == [
        plain[key] for key in ("metrics", "digest", "energy")
    ]
    assert "declarations" not in plain


def test_a_share_equals_the_built_in_efficiency():
    metrics = simulated(metric_of("share", lambda signal, decisions, truth: tuple(truth.powers)))["metrics"]
    assert metrics["mine"] == pytest.approx(metrics["beamforming_efficiency"])


def test_a_cost_equals_the_built_in_risk():
    def cost(signal, decisions, truth):
        alarms = decisions.message[:, 0] > 0
        return np.where(truth.facts["present"] == 1, 5 * ~alarms, alarms)

    scheme = {"kind": "sensing", "detector": "bernoulli", "p_miss": 0.3, "p_false": 0.3, "cost_miss": 5}
    scenario = {"rounds": 2, "blocks_per_round": 200, "sensors": 3, "scheme": scheme}
    metrics = simulated(metric_of("cost", cost, ceiling=5), scenario)["metrics"]
    assert metrics["mine"] == metrics["risk"]


def test_a_mean_has_students_interval_over_the_blocks_that_count():
    sums = np.array([[-1.5, 0, 4], [2.5, 0, -7]])
    mean = metric_of("mean", lambda signal, *_: (sums[signal.clock.round], [1, 0, 1]))
    found = simulated(mean)["metrics"]["mine"]
    expected = stats.ttest_1samp([-1.5, 4, 2.5, -7], 0).confidence_interval()
    assert (found["value"], found["trials"]) == (-0.5, 4)
    assert (found["low"], found["high"]) == pytest.approx(expected)


@pytest.mark.parametrize("offset", [1e8, 1.7e9, 5_800_000_000])
def test_rounding_does_not_hide_the_scatter_of_a_mean(offset):
    deviations = np.tile([-1, 1], 500)
    found = simulated(metric_of("mean", lambda *_: offset + deviations), values={"blocks_per_round": 1000})
    reach = found["metrics"]["mine"]["high"] - offset
    assert 1.96 / np.sqrt(2000) < reach < 1e-7 * offset


def test_equal_counts_are_summed_exactly_and_have_no_scatter():
    found = simulated(metric_of("mean", lambda *_: [7, 7, 7]))["metrics"]["mine"]
    assert (found["low"], found["high"]) == (7, 7)


@pytest.mark.parametrize(
    ("kind", "rounds", "is_noted"), [("mean", 1, True), ("mean", 2, False), ("squared", 1, False), ("rate", 1, False)]
)
def test_a_mean_of_one_block_has_a_note_in_place_of_an_interval(kind, rounds, is_noted):
    summary = simulated(metric_of(kind, lambda *_: ([1, 0, 0], [1, 0, 0])), values={"rounds": rounds})
    assert any("`mine` rests on a single block" in note for note in summary["notes"]) == is_noted


def test_a_mean_of_counts_is_never_negative():
    assert simulated(metric_of("mean", lambda *_: [0, 0, 9]))["metrics"]["mine"]["low"] == 0
    assert simulated(metric_of("mean", lambda *_: [0, 0, 9.0]))["metrics"]["mine"]["low"] < 0
    assert simulated(metric_of("mean", lambda *_: [-1, 0, 9]))["metrics"]["mine"]["low"] < 0


def test_a_part_that_rounding_lifts_above_its_whole_is_the_whole():
    assert simulated(metric_of("share", lambda *_: ([1 + 1e-7] * 3, 1)))["metrics"]["mine"]["value"] == 1


def test_the_ceiling_is_that_of_one_trial():
    assert simulated(metric_of("cost", lambda *_: ([6, 0, 3], 3), ceiling=2))["metrics"]["mine"]["value"] == 1


def test_a_squared_error_has_the_interval_of_a_variance():
    squares = metric_of("squared", lambda *_: ([4.0, 0, 0], [True, False, False]))
    summary = simulated(squares, values={"rounds": 1})
    found = summary["metrics"]["mine"]
    assert (found["low"], found["high"]) == pytest.approx(4 / stats.chi2.ppf([0.975, 0.025], 1))
    assert "per_estimate" not in summary["energy"]


def test_a_metric_is_measured_only_where_it_applies(caplog):
    events = [{"at_round": 1, "command": "set", "values": {"scheme.kind": "tdma"}}]
    segments = simulated(Level, values={"events": events})["segments"]
    assert ["mine" in segment["metrics"] for segment in segments] == [True, False]
    assert "does not apply" not in caplog.text
    assert "mine" not in simulated(Level, values={"scheme.kind": "tdma"})["metrics"]
    assert "`mine` does not apply to these settings" in caplog.text


def test_a_metric_keeps_nothing_from_round_to_round():
    class Counting(WrongSymbols):
        kind = "mean"
        calls = 0

        def measure(self, signal, decisions, truth):
            self.calls += 1
            return [self.calls] * 3

    assert simulated(Counting)["metrics"]["mine"]["value"] == 1


@pytest.mark.parametrize(
    ("kind", "measured", "words"),
    [
        ("rate", None, "a NoneType that holds no numbers"),
        ("rate", 0.5, "values of shape (); return one number for each block, of shape (3,)"),
        ("rate", np.zeros((3, 20), bool), "values of shape (3, 20)"),
        ("rate", ([0, 1, 0], [1, 1]), "values of shape (2,)"),
        ("rate", [[0, 1, 0], 1], "values that form no array"),
        ("rate", plugin.Tally.of([0, 1, 0]), "a Tally"),
        ("rate", [0, 0.5, 0], "events that are no count for block 1"),
        ("rate", [0, 0, -1], "events that are no count for block 2"),
        ("rate", [0, 2, 0], "more events than trials for block 1"),
        ("rate", ([0, 0, 0], 1.5), "trials that are no count"),
        ("rate", ([0, 0, 0], -1), "trials that are no count"),
        ("rate", ([0, 0, 0], 1e50), "more than 1,099,511,627,776 trials"),
        ("mean", [0, np.nan, 0], "NaN or infinity for block 1"),
        ("mean", ([0, 0, 0], np.inf), "NaN or infinity"),
        ("mean", [0, 0, -1e200], "a value beyond 1e+100 for block 2"),
        ("mean", [1j, 0, 0], "complex values"),
        ("mean", ["1", "2", "3"], "holds no numbers"),
        ("mean", np.ma.masked_invalid([0, np.nan, 0]), "masked values"),
        ("mean", ([1, 1, 1], [1, 0, 1]), "a value with no trial for block 1"),
        ("share", [0.5, 0.5, 0.5], "no pair"),
        ("share", ([1, 2.1, 1], 2), "a part that is not from 0 to its whole for block 1"),
        ("share", ([1, -1, 1], 2), "a part that is not from 0 to its whole for block 1"),
        ("squared", [1, -1, 1], "a negative value"),
        ("squared", ([1, 1, 1], 20), "several trials"),
        ("cost", [0, 2.1, 0], "a cost that is not from 0 to 2 a trial for block 1"),
        ("cost", [0, -1, 0], "a cost that is not from 0 to 2 a trial for block 1"),
    ],
)
def test_a_bad_measurement_is_refused(kind, measured, words):
    message = failure(metric_of(kind, lambda *_: measured, ceiling=2))
    assert message.startswith("in round 0, the metric 'mine' gave ")
    assert words in message


@pytest.mark.parametrize("kind", ["ofdm", "tdma", "ustm", "zero_feedback"])
def test_a_gain_that_the_scheme_lacks_is_not_taken_for_an_outage(kind):
    outage = metric_of("rate", lambda signal, decisions, truth: np.abs(truth.gain[:, 0, 0]) < 1)
    assert "`truth.gain` is None" in failure(outage, values={"scheme": {"kind": kind}})


def test_the_gain_of_sensors_that_stay_silent_is_zero():
    class Silent(plugin.CophasingTransmitter, precoder=lambda heard: 0 * heard.pilots[..., 0]):
        pass

    plugin.register_scheme("silent", plugin.Cophasing, Silent, plugin.CophasingReceiver)
    outage = metric_of("rate", lambda signal, decisions, truth: truth.gain[:, 0, 0] == 0)
    assert simulated(outage, values={"scheme.kind": "silent"})["metrics"]["mine"]["value"] == 1


def test_a_metric_that_exits_fails_the_run():
    assert "the metric 'mine' raised SystemExit(0)" in failure(metric_of("mean", lambda *_: sys.exit(0)))


def test_an_exception_names_the_metric_and_its_line():
    message = failure(metric_of("mean", lambda signal, *_: np.ones(3).reshape(signal.samples.shape)))
    assert message.startswith("in round 0, the metric 'mine' raised ValueError(")
    assert f"{__file__}:" in message


@pytest.mark.parametrize(
    "array_of",
    [
        lambda signal, decisions, truth: signal.samples,
        lambda signal, decisions, truth: signal.link_budget[0],
        lambda signal, decisions, truth: decisions.message,
        lambda signal, decisions, truth: decisions.details["votes"],
        lambda signal, decisions, truth: truth.energy,
        lambda signal, decisions, truth: truth.facts["present"],
    ],
)
def test_the_arrays_of_a_round_cannot_be_changed(array_of):
    changing = metric_of("mean", lambda *arguments: array_of(*arguments).fill(0))
    assert "so change a copy" in failure(changing, values={"scheme": {"kind": "sensing"}})


def test_a_name_that_the_receiver_scores_too_is_refused():
    class Scoring(plugin.CophasingReceiver):
        def score(self, signal, decisions, truth):
            return {"mine": plugin.Tally.of([0, 1, 0])}

    class Listing(plugin.Cophasing):
        metrics = ("mine",)

    plugin.register_scheme("unlisted", plugin.Cophasing, plugin.CophasingTransmitter, Scoring)
    plugin.register_scheme("listed", Listing, plugin.CophasingTransmitter, Scoring)
    assert "receiver scores 'mine' too" in failure(WrongSymbols, values={"scheme.kind": "unlisted"})
    with pytest.raises(cophase.BadInput, match="would both have a column `mine`"):
        simulated(WrongSymbols, values={"scheme.kind": "listed"})


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("ser", {}, "is a built-in metric"),
        ("ser_low", {}, "would both have a column `ser_low`"),
        ("blocks", {}, "is a column in the tables"),
        ("My metric", {}, "cannot name a metric"),
        ("m" * 61, {}, "cannot name a metric"),
        (None, {}, "cannot name a metric"),
        ("mine", {"title": None}, "has title=None"),
        ("mine", {"title": "two\nlines"}, "one line of text"),
        ("mine", {"title": "t" * 61}, "at most 60 characters"),
        ("mine", {"kind": "ratio"}, "has kind='ratio'; give one of 'rate', 'mean'"),
        ("mine", {"better": True}, "has better=True"),
        ("mine", {"kind": "cost"}, "has ceiling=None"),
        ("mine", {"kind": "cost", "ceiling": 0}, "has ceiling=0"),
        ("mine", {"kind": "cost", "ceiling": 1e200}, "from 1e-100 to 1e[+]100"),
        ("mine", {"kind": "cost", "ceiling": 1e-200}, "from 1e-100 to 1e[+]100"),
        ("mine", {"measure": plugin.Metric.measure}, "has no `measure` method"),
    ],
)
def test_a_bad_name_or_class_is_not_registered(name, changes, words):
    with pytest.raises(cophase.BadInput, match=words):
        plugin.register_metric(name, type("Mine", (WrongSymbols,), changes))
    assert registry.registered == {}


def test_an_instance_is_not_registered():
    with pytest.raises(cophase.BadInput, match=r"give a subclass of cophase\.plugin\.Metric"):
        plugin.register_metric("mine", WrongSymbols())


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"extra_metrics": "mien"}, "not among the metrics installed here; .* did you mean 'mine'"),
        ({"extra_metrics": ["ser"]}, r"extra_metrics\.0: 'ser' is built in"),
        ({"extra_metrics": ["mine", "mine"]}, r"extra_metrics\.1: 'mine' is listed twice"),
        ({"extra_metrics": ["mine_low", "mine"]}, "would both have a column `mine_low`"),
        ({"extra_metrics": ["unsure"]}, "`applies` of the metric 'unsure' gave None"),
        ({"extra_metrics": ["raising"]}, "the metric 'raising' raised AttributeError"),
        ({"expect": [{"metric": "mine", "below": 1}]}, "add it to `extra_metrics`"),
    ],
)
def test_a_bad_choice_is_refused_before_the_run(values, words):
    plugin.register_metric("mine", WrongSymbols)
    plugin.register_metric("mine_low", WrongSymbols)
    plugin.register_metric("unsure", type("Unsure", (WrongSymbols,), {"applies": lambda self, settings: None}))
    plugin.register_metric("raising", type("Raising", (WrongSymbols,), {"applies": lambda self, settings: self.no}))
    with pytest.raises(cophase.BadInput, match=words):
        cophase.load_scenario(SMALL, values)


def test_help_shows_the_shapes_of_the_arrays():
    for text in (plugin.Metric.__doc__, plugin.Metric.measure.__doc__, plugin.Tally.__doc__, plugin.Tally.of.__doc__):
        assert "(blocks,)" in text
