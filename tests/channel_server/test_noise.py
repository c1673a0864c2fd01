"""The compiled Gaussian draw, against NumPy's generator and functions and against its law."""

import numpy as np
import pytest
from scipy import stats

from cophase_channel.air.draws import Draws
from cophase_channel.air.noise import LANES, complex_normal, from_lanes
from cophase_channel.air.phase_noise import PhaseWalks
from cophase_core.randomness import keyed_rng


def box_muller(words):
    uniform = ((words.astype(np.uint32).astype(np.float32) + np.float32(0.5)) / 2**32).astype(float)
    angle = (words >> np.uint64(32)).astype(np.int32) * np.pi / 2**31
    return np.sqrt(-np.log(uniform)) * np.exp(1j * angle)


def test_each_lane_is_numpys_generator():
    states = keyed_rng("lanes").bit_generator.random_raw((3, LANES))
    (samples,) = from_lanes(states[None].copy(), (40, LANES))
    for lane in range(LANES):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": np.append(states[:, lane], np.uint64(0))}}
        np.testing.assert_allclose(samples[:, lane], box_muller(generator.random_raw(40)), rtol=1e-6)


def test_the_series_are_as_good_as_single_precision_out_to_the_last_word():
    edges = np.array([0, 1, 2, 2**30, 2**31 - 1, 2**31, 3 * 2**30, 2**32 - 1000, 2**32 - 1], np.uint64)
    drawn = keyed_rng("words").bit_generator.random_raw(100_000)
    tails = drawn & ~np.uint64(2**32 - 2**12)
    words = np.concatenate([(edges[:, None] << np.uint64(32) | edges).ravel(), drawn, tails])
    states = np.zeros((len(words), 3, LANES), np.uint64)
    states[:, 0, 0] = words  # a generator's first word is the sum of two of its own
    np.testing.assert_allclose(from_lanes(states, ()), box_muller(words), rtol=1e-6)


def test_the_power_is_exponential_down_to_one_in_a_million():
    levels = np.arange(15)
    counts = sum(
        np.histogram(np.abs(complex_normal(keyed_rng("tail", n), (2**20,))) ** 2, [*levels, np.inf])[0]
        for n in range(16)
    )
    assert stats.chisquare(counts, 2**24 * -np.diff(np.exp(-levels), append=0)).pvalue > 1e-3


def test_samples_are_circular_and_white_within_a_draw_and_between_neighbouring_keys():
    count = 2**16
    one, other = (complex_normal(keyed_rng(1, round, "noise"), (count,)) for round in (0, 1))
    assert stats.kstest(np.angle(one), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3
    spectrum = np.fft.fft(one)
    for partner, lags in ((one, slice(1, None)), (one.conj(), slice(None)), (other, slice(None))):
        correlations = np.fft.ifft(spectrum * np.fft.fft(partner).conj())[lags]
        # Each is Gaussian with a power of at most 2·count. One in a thousand draws has a peak 18 times that.
        assert np.abs(correlations).max() ** 2 < 2 * 18 * count


@pytest.mark.parametrize("length", [0, 1, 7, 63, 65, 1023, 1025, 2049])
def test_a_longer_draw_begins_with_the_shorter_one(length):
    np.testing.assert_array_equal(
        complex_normal(keyed_rng(1), (length,)), complex_normal(keyed_rng(1), (3000,))[:length]
    )


def test_a_keyed_generator_spawns_children_that_differ_and_repeat():
    def draws():
        rng = keyed_rng(1, "parent")
        return [generator.random() for generator in (*rng.spawn(2), *rng.spawn(1), rng)]

    assert len(set(draws())) == 4
    assert draws() == draws()


@pytest.mark.parametrize("shape", [(0,), (1,), (3, 700)])
def test_draws_that_are_made_ahead_are_those_of_each_rounds_own_generator(plan_of, shape):
    draws = Draws(plan_of({}, blocks=1))
    for round in (7, 8, 8, 38, 39, 40, 3):
        drawn = draws.complex_normal(round, shape, "doppler", 3)
        assert np.array_equal(drawn, complex_normal(keyed_rng(1, round, "doppler", 3), shape))
        drawn += 1
        normals = draws.standard_normal(round, shape, "borders")
        assert np.array_equal(normals, keyed_rng(1, round, "borders").standard_normal(shape))


def test_a_draw_of_another_shape_is_made_anew(plan_of):
    draws = Draws(plan_of({}, blocks=1))
    draws.complex_normal(0, (2,), "noise")
    assert np.array_equal(draws.complex_normal(1, (5,), "noise"), complex_normal(keyed_rng(1, 1, "noise"), (5,)))


def test_phase_noise_has_numpys_gaussian_values_in_the_tails_too(plan_of):
    plan = plan_of({}, senders=(4,), blocks=100_000)
    expected = keyed_rng(1, 0, "phase noise", 4).standard_normal((3, 100_000))[1:]
    assert (expected > 3.7).any() and (expected < -3.7).any()  # beyond the lowest layer
    walks = PhaseWalks(plan, np.array([0.01]))
    found = np.concatenate([walks.between(np.array([0]), time, time + 1)[0].T for time in (1, 2)])
    np.testing.assert_allclose(found, 0.01 * expected.cumsum(axis=0), atol=1e-8)
