"""The frequency tracker on its own, for one sensor and for several at once."""

import numpy as np
import pytest

from cophase_node.sync.cfo.tracker import FrequencyTracker, TrackerState, track


def heard(offsets, blocks, antennas=1, length=16):
    """(sensors, blocks, antennas, length) pilots at 10 dB, with a new gain in each block."""
    rng = np.random.default_rng(5)
    gains, noise = (rng.normal(size=(len(offsets), blocks, antennas, n, 2)) @ [1, 1j] / 2**0.5 for n in (1, length))
    turns = np.exp(-1j * np.multiply.outer(offsets, np.arange(length)))
    return (10**0.5 * gains * turns[:, None, None] + noise).astype(np.complex64)


@pytest.mark.parametrize("rounds", [[150], [1, 2, 70, 33, 44]])
def test_the_sums_are_the_autocorrelations_of_the_blocks_weighted_by_their_age(rounds):
    pilots, state = heard([0.3, -1], 150, antennas=2, length=5), TrackerState.new(2, 5)
    for part in np.split(pilots, np.cumsum(rounds)[:-1], axis=1):
        state, _ = track(state, part)
    x = pilots.astype(complex)
    lags = np.stack([(x[..., k:] * x[..., : 5 - k].conj()).sum(axis=(2, 3)) for k in range(5)], axis=-1)
    weights = (1 - 4.0 ** -np.arange(1, 9))[:, None] ** np.arange(150)[::-1]
    np.testing.assert_allclose(state.sums, weights @ lags * [1, 2, 2, 2, 2] / 5, rtol=1e-11)


def test_each_estimate_is_the_peak_of_the_periodograms_so_far():
    """Three blocks of a steady oscillator in four repeat the estimate before them."""
    pilots = heard([0.3, -2.5], 70)
    _, offsets = track(TrackerState.new(2, 16), pilots)
    for sensor, near in enumerate([0.3, -2.5]):
        grid = near + np.linspace(-0.1, 0.1, 20001)
        powers = abs(pilots[sensor, :, 0] @ np.exp(1j * np.outer(np.arange(16), grid))) ** 2
        peaks = grid[powers.cumsum(axis=0).argmax(axis=1)]
        np.testing.assert_allclose(offsets[sensor], peaks[::4].repeat(4)[:70], atol=2e-5)


@pytest.mark.parametrize(
    ("blocks", "antennas", "length"), [(1, 1, 2), (16, 1, 16), (37, 2, 5), (600, 1, 16), (40, 1, 200)]
)
def test_a_sensor_gets_the_same_bits_alone_as_with_others(blocks, antennas, length):
    rounds = np.split(heard([0.01, -0.4, 2], 3 * blocks, antennas, length), 3, axis=1)
    together = FrequencyTracker()
    together.offsets(rounds[0])
    alone = [together.for_sensors(slice(row, row + 1)) for row in range(3)]
    for pilots in rounds[1:]:
        expected = [each.offsets(own[None]) for each, own in zip(alone, pilots, strict=True)]
        assert together.offsets(pilots).tobytes() == np.concatenate(expected).tobytes()
        together = FrequencyTracker(TrackerState.join([each.state for each in alone]))


def test_sensors_of_different_ages_are_refused():
    older, _ = track(TrackerState.new(1, 16), heard([0.1], 3))
    with pytest.raises(ValueError, match="one age"):
        track(TrackerState.join([older, TrackerState.new(1, 16)]), heard([0.1, 0.2], 3))


def test_a_jump_is_followed_alike_in_long_and_short_rounds():
    """Long rounds skip the peaks that cannot overrule the longest memory, and short rounds find them all."""
    pilots = np.concatenate([heard([0.1, 0.1], 600), heard([0.11, 0.5], 600)], axis=1)
    state, parts = TrackerState.new(2, 16), []
    _, whole = track(state, pilots)
    for part in np.split(pilots, 60, axis=1):
        state, offsets = track(state, part)
        parts.append(offsets)
    np.testing.assert_allclose(whole, np.concatenate(parts, axis=1), atol=1e-7)
    np.testing.assert_allclose(whole[:, [599, 1199]], [[0.1, 0.11], [0.1, 0.5]], atol=2e-3)
