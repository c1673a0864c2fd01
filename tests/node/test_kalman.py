"""A bank of Kalman filters that has grown still follows a known phase ramp."""

import numpy as np
import pytest

from cophase_core.dsp.phase_model import PhaseModel
from cophase_node.sync.kalman import KalmanBank

VARIANCE = 0.01
STEADY = PhaseModel(0, 0)


def wrapped(phases):
    return np.angle(np.exp(1j * phases))


def report(bank, blocks, phases):
    bank.update(blocks, wrapped(phases), np.full(phases.shape, VARIANCE), np.ones(phases.shape, bool), STEADY)


def errors(bank, steps, block):
    return wrapped(bank.predict(np.array([block])) - steps * block)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_bank_that_grows_between_reports_predicts_about_as_well_as_a_fitted_line(seed):
    """Growing narrows the step's variance. The cross term must narrow too, or the filters' gains go wild."""
    sensors = 200
    early = 8
    reports = 24
    rng = np.random.default_rng(seed)
    steps = rng.uniform(-np.pi, np.pi, (sensors, 1))
    blocks = np.arange(reports)
    phases = steps * blocks + rng.normal(0, VARIANCE**0.5, (sensors, reports))
    bank = KalmanBank(sensors)
    report(bank, blocks[:early], phases[:, :early])
    bank.grow(2048)
    report(bank, blocks[early:], phases[:, early:])
    least_squares = VARIANCE * (4 * reports + 2) / (reports * (reports - 1))
    assert 0.6 * least_squares < np.mean(errors(bank, steps, reports) ** 2) < 2.5 * least_squares


@pytest.mark.parametrize("filters", [32, 64, 256], ids=["not grown", "doubled", "eightfold"])
def test_growing_before_the_first_report_does_not_change_which_of_two_equal_steps_is_taken(filters):
    """Reports on every other block cannot tell a step from one that is larger by π. The one below π is taken."""
    steps = np.pi * np.arange(filters // 2)[:, None] / (filters // 2)
    blocks = np.arange(0, 20, 2)
    bank = KalmanBank(len(steps))
    bank.grow(filters)
    report(bank, blocks, steps * blocks)
    np.testing.assert_allclose(errors(bank, steps, 19), 0, atol=0.01)
