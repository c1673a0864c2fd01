"""What a sweep tells its user before and while it runs."""

import pytest

from cophase.sweeps.running import load_grid

PILOTS, SNR = "scheme.pilot_symbols", "channel.data_snr_db"


@pytest.mark.parametrize(
    ("vary", "ending"),
    [
        ({PILOTS: [2], SNR: [0, 5]}, "or lower scheme.data_symbols"),
        ({PILOTS: [2, 32]}, f"(at the point with {PILOTS}=2)"),
        ({PILOTS: [2, 32], SNR: [0, 5]}, f"(at 2 points with {PILOTS}=2)"),
    ],
)
def test_a_warning_names_its_points_unless_it_is_for_all(vary, ending):
    (warning,) = load_grid({"scheme": {"cfo_tracking": True, "pilot_symbols": 16}}, vary, {}, {}).warnings
    assert warning.endswith(ending)
