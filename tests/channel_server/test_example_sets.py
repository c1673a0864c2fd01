"""How examples are made up, scaled, held out and dealt to the sensors."""

import numpy as np
import pytest
from pydantic import ValidationError

from cophase_channel.sources.examples import example_set
from cophase_channel.sources.examples_scaling import scaled
from cophase_core.config.examples import ExamplesKeys
from cophase_core.errors import BadKey
from cophase_core.files.inputs import Inputs
from cophase_core.learning.softmax import Softmax
from cophase_core.rounds import Clock


def clock_at(round=0, seed=0):
    return Clock(seed=seed, round=round, first_block=round, blocks=1)


def made_up(seed=0, shares=10, **keys):
    return example_set(ExamplesKeys(shares=shares, **keys), Inputs(), seed)


def rows_in(examples):
    return {row.tobytes() for row in examples.features}


def saved_table(folder, features, labels):
    """The inputs that have the table `t.csv`."""
    np.savetxt(folder / "t.csv", np.column_stack([features, labels]), delimiter=",")
    inputs = Inputs(folder)
    inputs.admit("t.csv")
    return inputs


def learning_curve(examples, steps):
    """The scores after each step of plain gradient descent on all shares."""
    application = Softmax()
    application.examples = examples.held_out
    model = application.start()
    scores = []
    for step in range(steps):
        gradients = []
        for sensor in range(len(examples.shares)):
            application.examples = examples.batch(sensor, clock_at(step))
            gradients.append(application.observe(sensor, model, clock_at(step)))
        model = model - np.mean(gradients, axis=0)
        application.examples = examples.held_out
        scores.append(application.score(model))
    return scores


@pytest.mark.parametrize("spread", ["even", "by_class"])
def test_each_row_is_held_out_or_in_one_share(spread):
    examples = made_up(rows=103, held_out=20, spread=spread)
    batches = [examples.batch(sensor, clock_at()) for sensor in range(10)]
    assert [len(batch.labels) for batch in batches] == [9] * 3 + [8] * 7
    assert examples.batch_rows == 9
    assert len(rows_in(examples.held_out).union(*map(rows_in, batches))) == 103
    assert rows_in(examples.batch(13, clock_at())) == rows_in(batches[3])


def test_the_spread_decides_which_classes_a_sensor_sees():
    by_class = made_up(spread="by_class", shares=5)
    even = made_up(shares=5)
    for sensor in range(5):
        assert set(by_class.batch(sensor, clock_at()).labels) == {2 * sensor, 2 * sensor + 1}
        assert set(even.batch(sensor, clock_at()).labels) == set(range(10))


@pytest.mark.parametrize("seed", range(3))
def test_the_held_out_rows_have_the_proportions_of_a_sorted_table(tmp_path, seed):
    inputs = saved_table(tmp_path, np.sin(np.arange(100)), [0] * 70 + [1] * 20 + [2] * 10)
    examples = example_set(ExamplesKeys(path="t.csv", shares=4), inputs, seed)
    assert np.bincount(examples.held_out.labels).tolist() == [14, 4, 2]
    assert examples.report.summary.endswith("20 rows held out, 4 shares in batches of up to 20")


def test_a_batch_depends_on_the_seed_the_round_and_the_sensor_alone():
    examples = made_up(batch=100, shares=2)
    first = rows_in(examples.batch(0, clock_at(5)))
    assert len(first) == 100
    assert first < rows_in(examples.shares[0])
    assert first != rows_in(examples.batch(0, clock_at(6)))
    assert first != rows_in(examples.batch(2, clock_at(5)))
    others = [made_up(seed, batch=100, shares=2) for seed in (1, 2, 3)]
    assert not rows_in(others[0].held_out) & rows_in(examples.held_out)
    assert first == rows_in(made_up(batch=100, shares=2).batch(0, clock_at(5)))


def test_an_application_cannot_change_the_rows_of_later_rounds():
    for array in made_up().batch(0, clock_at())[:2]:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_a_table_is_split_once_and_again_when_it_was_edited(tmp_path):
    inputs = saved_table(tmp_path, np.sin(np.arange(50)), np.arange(50) % 2)
    first = example_set(ExamplesKeys(path="t.csv"), inputs, 0)
    assert example_set(ExamplesKeys(path="t.csv"), inputs, 0) is first
    assert rows_in(example_set(ExamplesKeys(path="t.csv"), inputs, 1).held_out) != rows_in(first.held_out)
    with pytest.raises(BadKey, match=r"scheme\.dataset: .*t\.csv has no column 'kind'"):
        example_set(ExamplesKeys(path="t.csv", label="kind"), inputs, 0)
    saved_table(tmp_path, np.sin(np.arange(60)), np.arange(60) % 3)
    assert example_set(ExamplesKeys(path="t.csv"), inputs, 0).held_out.classes == 3


@pytest.mark.parametrize(
    ("keys", "held_out", "batch"),
    [
        ({}, 400, 160),
        ({"held_out": 0.5, "batch": 1000}, 1000, 100),
        ({"held_out": 1e-9}, 1, 200),
        ({"held_out": 1}, 1, 200),
        ({"rows": 10_000}, 1000, 256),
        ({"rows": 3000, "features": 1024}, 512, 51),
    ],
)
def test_the_sizes_of_what_travels_with_a_round(keys, held_out, batch):
    examples = made_up(**keys)
    assert len(examples.held_out.labels) == held_out
    assert len(examples.batch(0, clock_at()).labels) == examples.batch_rows == batch
    assert examples.held_out.features.dtype == np.float32


@pytest.mark.parametrize(
    ("keys", "refusal"),
    [
        ({"rows": 20, "shares": 17}, "dataset: of 20 rows, 4 are held out, which leaves too few for 17 shares"),
        ({"held_out": 2000}, "held_out: leaves none of the 2,000 rows"),
        ({"features": 1024, "held_out": 1025}, "held_out: .* lower it to 1,024 rows"),
        ({"features": 1024, "batch": 103}, "batch: .* lower it to 102"),
        ({"features": 1024, "shares": 1025}, "dataset: .* use fewer sensors or features"),
    ],
)
def test_sizes_that_cannot_be_served_are_refused(keys, refusal):
    with pytest.raises(BadKey, match=refusal):
        made_up(**keys)


@pytest.mark.parametrize(
    ("keys", "refusal"),
    [
        ({"label": "kind"}, "label: is for a table"),
        ({"path": "t.csv", "rows": 100}, "rows: is for made-up data"),
        ({"held_out": 2.5}, "neither a number of rows nor a fraction"),
        ({"rows": 19}, "raise it to 20"),
        ({"rows": 10**6}, "may be at most 16,777,216"),
        ({"path": "t.csv", "separator": "ab"}, "cannot separate cells"),
        ({"path": "t.csv", "header_line": -1}, "greater than or equal to 0"),
        ({"path": "t.csv", "header_line": 3, "first_line": 3}, "must come after"),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, refusal):
    with pytest.raises(ValidationError, match=refusal):
        ExamplesKeys(**keys)


@pytest.mark.parametrize(("unit", "zero"), [(1, 0), (1e-200, 0), (1e200, 0), (1.8, 1e9)])
def test_features_are_scaled_by_the_training_rows_whatever_their_unit(unit, zero):
    features = np.array([[1, 5, np.nan], [3, 5, np.nan], [np.nan, 5, np.nan], [5, 7, 1], [1e6, 5, 2]])
    expected = [[-1, 0, 0], [1, 0, 0], [0, 0, 0], [3, 0, 0], [6, 0, 0]]
    np.testing.assert_allclose(scaled(features * unit + zero, np.arange(3)), expected, atol=1e-5)


def test_features_that_are_all_constant_are_zero():
    assert scaled(np.ones((3, 2)), np.arange(2)).tolist() == [[0, 0]] * 3


def test_features_that_vary_together_shrink_to_a_variance_of_four():
    copies = np.outer([-1, 1], np.ones(100))
    np.testing.assert_allclose(scaled(copies, np.arange(2)), 0.2 * copies, rtol=1e-6)


def test_the_held_out_rows_have_no_part_in_the_scaling():
    training = made_up(shares=1, features=2, rows=50).shares[0].features
    np.testing.assert_allclose(training.mean(axis=0), 0, atol=1e-6)
    np.testing.assert_allclose(training.std(axis=0), 1, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_made_up_data_takes_about_a_hundred_steps_to_learn(seed):
    accuracies = [score["accuracy"] for score in learning_curve(made_up(seed), 150)]
    assert 0.1 < accuracies[2] < 0.5
    assert 0.5 < accuracies[24] < 0.85
    assert 0.9 < accuracies[-1] < 1
