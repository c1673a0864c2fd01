"""The amplifier, the pulse timing and the converter, against their closed forms."""

import numpy as np
import pytest

import cophase
from cophase_channel.air.front_ends import amplify, convert, mistimed, pulse_taps
from cophase_core.dsp.constellations import constellation

from support.loops import EFFICIENCY, outcomes


def below_db(wanted, actual):
    return 10 * np.log10(np.mean(np.abs(wanted) ** 2) / np.mean(np.abs(actual - wanted) ** 2))


@pytest.mark.parametrize(
    ("backoff_db", "gain", "distortion_db"), [(0, 0.7836, 19.3), (3, 0.9104, 26.0), (6, 0.9719, 35.7)]
)
def test_the_amplifier_compresses_16qam(backoff_db, gain, distortion_db):
    points = constellation("16qam").points.astype(np.complex64)[None]
    sent, mean = amplify(points, backoff_db, 2)
    assert mean == pytest.approx([gain], abs=1e-4)
    assert below_db(mean * points, sent) == pytest.approx(distortion_db, abs=0.06)


def test_a_hard_amplifier_clips_and_leaves_silence_alone():
    sent, mean = amplify(np.array([[0.5j, 1000], [0, 0]], np.complex64), 6.0206, 100)
    np.testing.assert_allclose(sent, [[0.5j, 2], [0, 0]], rtol=1e-4)
    assert mean[1] == 1


@pytest.mark.parametrize(("delay", "peak", "interference_db"), [(0.1, 0.9825, 17.3), (-0.25, 0.8939, 8.5)])
def test_a_mistimed_pulse_leaks_into_its_neighbours(delay, peak, interference_db):
    taps = pulse_taps(delay, 0.35)
    assert (taps[8], taps.sum(), taps @ taps) == pytest.approx(
        (peak, 1, 1 - 0.175 * np.sin(np.pi * delay) ** 2), abs=3e-4
    )
    assert 10 * np.log10(peak**2 / (taps @ taps - peak**2)) == pytest.approx(interference_db, abs=0.06)


def test_a_positive_offset_is_a_delay_and_nothing_passes_between_blocks():
    sent = np.array([[1, 2j, 3], [4, 5, 6]], np.complex64)
    np.testing.assert_allclose(mistimed(sent, pulse_taps(1, 0.35)), [[0, 1, 2j], [0, 4, 5]], atol=1e-6)


@pytest.mark.parametrize("bits", [4, 6])
def test_the_converter_gains_six_decibels_a_bit_whatever_the_level(bits):
    rng = np.random.default_rng(1)
    samples = (rng.standard_normal((2, 1, 40_000)) * [[[1]], [[300]]]).astype(np.float32).view(np.complex64)
    converted = convert(samples, bits, 14)
    for block in range(2):
        assert below_db(samples[block], converted[block]) == pytest.approx(6.02 * bits + 4.77 - 14, abs=0.15)
    assert np.unique(convert(samples, 2, 0)[0].real) == pytest.approx([-0.75, -0.25, 0.25, 0.75], rel=0.02)


def test_the_true_gain_is_what_the_data_arrives_with():
    channel = {
        "data_snr_db": 60,
        "pilot_snr_db": 60,
        "timing_offset": [0.3, -0.1],
        "pa_backoff_db": 1,
        "cfo_ppm": 0.001,
    }
    (outcome,) = outcomes(
        {"sensors": 3, "blocks_per_round": 4, "channel": channel, "scheme": {"data_symbols": 20_000}}, 4
    )
    truth = outcome.reception.truth
    sent = constellation("16qam").map(truth.message)
    fitted = np.vecdot(sent, outcome.signal.samples[:, 0]) / np.vecdot(sent, sent)
    np.testing.assert_allclose(np.abs(fitted), np.abs(truth.gain[:, 0, 0]), rtol=0.02)


def test_energy_is_what_leaves_the_amplifier():
    link = {"sensors": 2, "rounds": 1, "blocks_per_round": 5, "scheme": {"constellation": "qpsk"}}
    summary = cophase.simulate(link, {"channel.pa_backoff_db": 0})
    assert summary["energy"]["total"] == pytest.approx(2 * 5 * 200 / 2**0.5, rel=1e-5)


def test_the_efficiency_is_that_of_all_samples_and_not_of_the_first():
    """Two equal carriers that turn apart at a steady rate give the mean of cos²."""
    channel = {"fading": "none", "pilot_snr_db": 100, "cfo_ppm": 1}
    (outcome,) = outcomes(
        {"sensors": 2, "blocks_per_round": 2, "channel": channel}, 2, {"scheme.constellation": "bpsk"}
    )
    apart = np.angle(outcome.reception.truth.phasors[0] / outcome.reception.truth.phasors[1])
    assert abs(apart) * 200 > 1
    assert outcome.tallies[EFFICIENCY].value == pytest.approx(
        np.mean(np.cos(apart * np.arange(1, 201) / 2) ** 2), rel=1e-3
    )
