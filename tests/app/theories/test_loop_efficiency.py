"""The closed forms of the loops end where wander turns a phase within a block."""

import pytest

import cophase

from support.loops import EFFICIENCY, TRACKED, settled

STATIC_CRYSTALS = {
    "scheme": TRACKED | {"sync": "one_bit"},
    "channel": {"oscillators": "crystal", "fading": "none", "fading_redraw": "never"},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("period_s", "low", "high", "has_theory"),
    [(0.05, 0.94, 0.98, True), (1, 0.88, 0.95, False), (60, 0.7, 0.82, False)],
)
def test_theory_is_shown_only_while_the_tracker_keeps_up(period_s, low, high, has_theory):
    values = {"channel.block_period_s": period_s}
    measured = settled(STATIC_CRYSTALS, 400, 800, values)[EFFICIENCY]
    theory = cophase.theory(STATIC_CRYSTALS, values)
    assert low < measured < high
    assert theory == ({EFFICIENCY: pytest.approx(measured, abs=0.035)} if has_theory else {})


@pytest.mark.parametrize(
    ("values", "has_theory"),
    [
        ({"channel.block_period_s": 60}, False),
        ({"channel.block_period_s": 60, "channel.wander_ppb": 0}, True),
        ({"channel.block_period_s": 1, "channel.pilot_snr_db": 30}, True),
        ({"channel.block_period_s": 60, "channel.pilot_snr_db": 60}, False),
        ({"channel.block_period_s": 1, "scheme.data_symbols": 50}, True),
        ({"channel.block_period_s": 1, "channel.pilot_snr_db": 30, "channel.gain_db": -20}, False),
        ({"channel.block_period_s": 0.05, "channel.cfo_ppm": 0, "scheme.cfo_tracking": False}, False),
    ],
)
def test_wander_counts_by_the_pilots_the_block_and_the_tracker(values, has_theory):
    assert (EFFICIENCY in cophase.theory(STATIC_CRYSTALS, values)) == has_theory


@pytest.mark.parametrize("noise", [{"wander_ppb": 100}, {"phase_noise_hz": 10}])
def test_a_filter_tuned_for_noise_that_aligned_oscillators_lack_gets_no_theory(noise):
    link = {"scheme": {"sync": "calibrated", "data_symbols": 20}, "channel": {"block_period_s": 2e-3}}
    values = {f"channel.{key}": value for key, value in noise.items()}
    assert cophase.theory(link)[EFFICIENCY] == pytest.approx(0.92, abs=0.01)
    assert 0.5 < settled(link, 100, 300, values)[EFFICIENCY] < 0.85
    assert cophase.theory(link, values) == {}
