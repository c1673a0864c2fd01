"""The built-in application, against differences of its loss and values worked out by hand."""

import math

import numpy as np
import pytest

from cophase_core.learning.application import Examples
from cophase_core.learning.softmax import Softmax
from cophase_core.rounds import Clock

CLOCK = Clock(seed=0, round=0, first_block=0, blocks=1)


def softmax_on(features, labels, classes, **parameters):
    application = Softmax(**parameters)
    application.examples = Examples(np.array(features, np.float32), np.array(labels, np.uint8), classes)
    return application


def test_the_first_model_knows_nothing():
    application = softmax_on([[1, 2], [3, 4], [5, 6], [7, 8]], [0, 1, 2, 2], classes=3)
    model = application.start()
    assert model.tolist() == [0] * 9
    assert list(application.score(model).items()) == [("accuracy", 0.25), ("loss", pytest.approx(math.log(3)))]


def test_the_last_row_of_the_model_is_the_bias():
    application = softmax_on([[1], [-1]], [1, 1], classes=2)
    # The second class has the odds 3 times 2 in the first row, and 3 over 2 in the other.
    scores = application.score(np.log([1, 2, 1, 3]))
    assert scores == {"accuracy": 1, "loss": pytest.approx(-math.log(6 / 7 * 3 / 5) / 2)}


def test_the_vector_is_the_gradient_of_the_loss():
    rng = np.random.default_rng(0)
    application = softmax_on(rng.normal(size=(7, 3)), rng.integers(4, size=7), classes=4)
    model = rng.normal(size=16)
    slopes = [
        (application.score(model + nudge)["loss"] - application.score(model - nudge)["loss"]) / 2e-6
        for nudge in 1e-6 * np.eye(16)
    ]
    assert application.observe(0, model, CLOCK) == pytest.approx(slopes, abs=1e-8)


def test_a_model_that_has_run_away_still_has_finite_numbers():
    application = softmax_on([[1]], [0], classes=2)
    model = np.array([0, 1e6, 0, 0])
    assert application.score(model) == {"accuracy": 0, "loss": 1e6}
    assert application.observe(0, model, CLOCK).tolist() == [-1, 1, -1, 1]


def test_a_step_goes_against_the_estimate():
    assert Softmax(step=0.5).update(np.array([1.0, 2.0]), np.array([4.0, -2.0]), CLOCK).tolist() == [-1, 3]


@pytest.mark.parametrize("step", [0, -1, math.nan, math.inf, "fast", True, None, [1]])
def test_a_bad_step_is_refused(step):
    with pytest.raises(ValueError, match=r"`step` must be a number above 0.*try 1 for the mean"):
        Softmax(step=step)
