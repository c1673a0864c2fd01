"""Oscillators and calibration, measured from the carrier that comes through."""

import numpy as np
import pytest
from scipy import stats

import cophase
from cophase_channel.air.links import Links
from cophase_core.rounds import Clock, Plan

STILL = {"fading": "none", "phase_spread_deg": 0}
RADIANS_PER_PPM = 2 * np.pi * 2.4e9 * 1e-6 * 1e-6


def offsets_ppm(sound, channel, **shape):
    """(senders, blocks), from the turn between the pilot at time 0 and the data at time 1."""
    return np.angle(sound({**STILL, **channel}, **shape)[1][..., 0]) / RADIANS_PER_PPM


def is_normal(values, deviation):
    return stats.kstest(np.ravel(values), stats.norm(scale=deviation).cdf).pvalue > 1e-3


def test_an_offset_turns_the_downlink_back_and_the_uplink_on(sound):
    down, up = sound({**STILL, "cfo_ppm": 2}, pilots=4, data=4, blocks=1)
    step = np.angle(up[0, 0, 1] / up[0, 0, 0])
    assert abs(step) > 1e-3
    np.testing.assert_allclose(down[0, 0], np.exp(-1j * step * np.arange(4)), atol=1e-5)
    np.testing.assert_allclose(up[0, 0], np.exp(1j * step * np.arange(4, 8)), atol=1e-5)


def test_offsets_are_gaussian_and_last_the_run_or_one_block(sound):
    early, late = (offsets_ppm(sound, {"cfo_ppm": 2}, senders=range(1000), blocks=2, first_block=b) for b in (0, 50))
    assert is_normal(early[:, 0], 2)
    np.testing.assert_array_equal(early, late[:, ::-1])
    assert is_normal(offsets_ppm(sound, {"cfo_ppm": 2, "cfo_redraw": "block"}), 2)


@pytest.mark.parametrize("block", [10, 1000, 40_000, 10**7])
def test_drift_grows_with_the_root_of_the_blocks(sound, block):
    drifted = offsets_ppm(sound, {"drift_ppm": 0.1}, senders=range(1000), blocks=1, first_block=block)
    assert is_normal(drifted, 0.1 * (block / 1000) ** 0.5)


def test_drift_is_one_random_walk_however_the_rounds_are_cut(sound):
    whole = offsets_ppm(sound, {"drift_ppm": 1}, blocks=20_000)[0]
    part = offsets_ppm(sound, {"drift_ppm": 1}, blocks=77, first_block=1000)[0]
    np.testing.assert_allclose(part, whole[1000:1077], atol=1e-5)
    steps = np.diff(whole)
    assert whole[0] == 0
    assert is_normal(steps, 1000**-0.5)
    assert is_normal(steps[31::32], 1000**-0.5)
    assert abs(np.corrcoef(steps[1:], steps[:-1])[0, 1]) < 0.025


def test_phase_noise_is_one_wiener_process_through_pilots_and_data(sound):
    down, up = sound({**STILL, "phase_noise_hz": 5000}, pilots=20, data=40)
    carrier = np.concatenate([down[0].conj(), up[0]], axis=1)
    for origin in (0, 19):
        lorentzian = np.exp(-np.pi * 5000 * 1e-6 * np.abs(np.arange(60) - origin))
        np.testing.assert_allclose((carrier * carrier[:, origin, None].conj()).mean(axis=0), lorentzian, atol=0.02)


def two_carriers(channel, second):
    """(2, blocks, 1, samples) at the center, where the second sensor has keys of its own."""
    settings = cophase.load_scenario({"sensors": 2, "channel": STILL | channel}).settings
    plan = Plan(Clock(1, 0, 0, 8), settings.changed(second, [1]), (0, 1))
    return Links(plan).arriving(np.ones((2, 8, 200), np.complex64))


def test_a_sensor_keeps_its_phase_noise_beside_one_without():
    noisy = two_carriers({"phase_noise_hz": 500}, {"channel.phase_noise_hz": 500})
    mixed = two_carriers({"phase_noise_hz": 500}, {"channel.phase_noise_hz": 0})
    assert np.abs(noisy[0] - 1).max() > 0.1
    np.testing.assert_array_equal(mixed[0], noisy[0])
    np.testing.assert_allclose(mixed[1], 1)


def test_phase_noise_adds_to_an_offset_that_only_one_sensor_has():
    both = two_carriers({"phase_noise_hz": 500}, {"channel.cfo_ppm": 2})
    noisy = two_carriers({"phase_noise_hz": 500}, {"channel.cfo_ppm": 0})
    offset = two_carriers({}, {"channel.cfo_ppm": 2})
    assert np.abs(offset[1] - 1).max() > 0.1
    np.testing.assert_array_equal(both[0], noisy[0])
    np.testing.assert_allclose(both, noisy * offset, atol=1e-5)


def test_calibration_errors_are_on_the_uplink_and_last_the_run(sound):
    channel = {"calibration_error_deg": 20, "calibration_error_db": 1.5}
    sounded = (sound(channel, senders=range(1000), blocks=1, first_block=block) for block in (0, 9))
    early, late = (up / down for down, up in sounded)
    assert is_normal(np.angle(early, deg=True), 20)
    assert is_normal(20 * np.log10(np.abs(early)), 1.5)
    np.testing.assert_allclose(early, late, rtol=1e-5)
