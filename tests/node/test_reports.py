"""What the `calibrated` loop makes of a report."""

import numpy as np
import pytest

from cophase_core.rounds import Feedback
from cophase_node.sync.reports import Snrs, Sounded, measurements

SOUNDED = Sounded(
    blocks=np.arange(4),
    slots=np.array([[1, -1, 0, 2]], np.int32),
    tones=np.full((1, 4), 20j, np.complex64),
    dither=np.full((1, 4), 0.25),
    snrs=Snrs(tone=50, sounding=5, tone_energy=200),
)


def test_a_heard_report_on_a_slot_that_exists_gives_its_phase_less_the_tones_and_the_dither():
    """The link's power is 20²/200 = 2, so the SNRs are 100 and 10."""
    values = np.array([[0, 3]] * 4, np.float32)
    found = measurements(SOUNDED, Feedback(0, values, np.array([[True, True, False, True]])), 0.6)
    assert found.reported.tolist() == [[True, False, False, False]]
    assert found.phases[0, 0] == pytest.approx(3 - np.pi / 2 - 0.25)
    assert found.variances[0, 0] == pytest.approx(1 / 200 + 1 / 20 + 0.36 / 12)


@pytest.mark.parametrize(("values", "flags"), [(3, 4), (4, 3), (5, 5)])
def test_a_report_on_another_number_of_blocks_gives_nothing(values, flags):
    report = Feedback(0, np.ones((values, 3), np.float32), np.ones((1, flags), bool))
    assert not measurements(SOUNDED, report, 0).reported.any()
