import numpy as np
import pytest

from cophase.sweeps.stopping import PointCounts, independent_errors, reason
from cophase_core.config.sweep import Sweep
from cophase_fusion.scoring.tally import Tally


def stop(errors, trials=200, seconds=0, **rules):
    counts = PointCounts(1, len(errors), seconds, {"ser": Tally.of(errors, trials)})
    return reason(Sweep(**rules), "ser", counts)


def test_lone_errors_count_one_each():
    assert stop([1] * 99 + [0] * 900) is None
    assert stop([1] * 100 + [0] * 900) == "min_errors"


def test_one_bad_block_cannot_end_a_point():
    assert stop([200] + [0] * 999, min_errors=2) is None
    assert stop([200] + [1] * 150 + [0] * 900) is None


def test_near_one_the_misses_count():
    assert independent_errors(Tally.of([1] * 995 + [0] * 5)) == 5


def test_the_count_bounds_the_relative_error():
    tally = Tally.of(np.random.default_rng(1).geometric(0.05, 5000) * (np.arange(5000) % 10 == 0), 1000)
    assert tally.stderr / tally.value == pytest.approx(independent_errors(tally) ** -0.5, rel=0.05)


def test_precision_needs_the_binomial_number_of_errors():
    # ±10% at 95% takes (1.96 / 0.1)² = 384 rare errors, and a few more for an exact interval.
    assert stop([1] * 370 + [0] * 100_000, trials=1, precision=0.1) is None
    assert stop([1] * 410 + [0] * 100_000, trials=1, precision=0.1) == "precision"


def test_a_few_blocks_that_agree_are_no_precision():
    assert stop([100, 101, 100], precision=0.5) is None


def test_limits():
    assert stop([0] * 10, max_blocks=10) == "max_blocks"
    assert stop([0] * 10, seconds=2, max_seconds=1) == "max_seconds"
    assert stop([1] * 500, min_errors=0) is None
