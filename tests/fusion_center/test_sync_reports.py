"""What the center reports on soundings."""

import numpy as np
import pytest

from cophase_core.schemes.cophasing import Cophasing
from cophase_fusion.sync_reports import sync_reports

SUMS = np.array([[np.exp(0.3j), 2 * np.exp(-2j)], [np.exp(1.2j), 0]])
SOUNDINGS = np.stack([SUMS + 1 - 2j, np.full_like(SUMS, -1 + 2j)], axis=-1)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"sync": "calibrated", "feedback_bits": None}, [[0.3, -2], [1.2, 0]]),
        ({"sync": "calibrated", "feedback_bits": 2}, [[0, -np.pi / 2], [np.pi / 2, 0]]),
        ({"sync": "one_bit"}, [[1, -1], [1, -1]]),
    ],
)
def test_a_report_is_on_the_sum_of_a_slot(keys, expected):
    assert sync_reports(Cophasing(**keys), SOUNDINGS) == pytest.approx(np.array(expected), abs=1e-6)
