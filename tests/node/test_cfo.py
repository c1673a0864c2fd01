"""The frequency tracker on its own, for one sensor and for several at once."""

import numpy as np
import pytest

from cophase_node.sync.cfo.periodograms import LONGEST_DIRECT_TONE
from cophase_node.sync.cfo.tracker import FrequencyTracker


def heard(offsets, blocks, antennas=1, length=16):
    """(sensors, blocks, antennas, length) pilots at 10 dB, with a new gain in each block."""
    rng = np.random.default_rng(5)
    gains, noise = (rng.normal(size=(len(offsets), blocks, antennas, n, 2)) @ [1, 1j] / 2**0.5 for n in (1, length))
    turns = np.exp(-1j * np.multiply.outer(offsets, np.arange(length)))
    return (10**0.5 * gains * turns[:, None, None] + noise).astype(np.complex64)


@pytest.mark.parametrize("length", [5, LONGEST_DIRECT_TONE, LONGEST_DIRECT_TONE + 1])
@pytest.mark.parametrize("rounds", [[150], [1, 2, 70, 33, 44]])
def test_the_sums_are_the_autocorrelations_of_the_blocks_weighted_by_their_age(rounds, length):
    pilots = heard([0.3, -1], 150, antennas=2, length=length)
    tracker = FrequencyTracker()
    for part in np.split(pilots, np.cumsum(rounds)[:-1], axis=1):
        tracker.offsets(part)
    x = pilots.astype(complex)
    lags = np.stack([(x[..., k:] * x[..., : length - k].conj()).sum(axis=(2, 3)) for k in range(length)], axis=-1)
    lags[..., 1:] *= 2
    weights = (1 - 4.0 ** -np.arange(1, 9))[:, None] ** np.arange(150)[::-1]
    np.testing.assert_allclose(tracker.sums, weights @ lags / length, rtol=1e-11)


def test_each_estimate_is_the_peak_of_the_periodograms_so_far():
    """Three blocks of a steady oscillator in four repeat the estimate before them."""
    pilots = heard([0.3, -2.5], 70)
    offsets = FrequencyTracker().offsets(pilots)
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


def test_the_tones_of_another_number_of_sensors_are_refused():
    tracker = FrequencyTracker()
    tracker.offsets(heard([0.1], 3))
    with pytest.raises(ValueError, match="tones of 1 sensors"):
        tracker.offsets(heard([0.1, 0.2], 3))


def test_a_jump_is_followed_alike_in_long_and_short_rounds():
    pilots = np.concatenate([heard([0.1, 0.1], 1200), heard([0.11, 0.5], 1200)], axis=1)
    whole = FrequencyTracker().offsets(pilots)
    tracker = FrequencyTracker()
    parts = [tracker.offsets(part) for part in np.split(pilots, 160, axis=1)]
    assert whole.tobytes() == np.concatenate(parts, axis=1).tobytes()
    np.testing.assert_allclose(whole[:, [1199, 2399]], [[0.1, 0.11], [0.1, 0.5]], atol=2e-3)


def by_lepskis_rule(tones, grid):
    """The chosen memory and its peak among the `grid` of offsets, after (blocks, antennas, length) tones."""
    blocks, antennas, length = tones.shape
    powers = (abs(tones @ np.exp(1j * np.outer(np.arange(length), grid))) ** 2).sum(axis=1) / length
    weights = (1 - 4.0 ** -np.arange(1, 9))[:, None] ** np.arange(blocks)[::-1]
    periodograms = weights @ powers
    peaks = periodograms.argmax(axis=1)
    signal_share = 1 - antennas * weights[-1].sum() / periodograms[-1].max()
    drops = 3.5**2 / 2 * (weights**2).sum(axis=1) / weights.sum(axis=1) / signal_share
    falls = periodograms.max(axis=1)[:, None] - periodograms[:, peaks]
    chosen = max(memory for memory in range(8) if (falls[:memory, memory] <= drops[:memory]).all())
    if chosen < 7:
        chosen = max(chosen - 1, 0)
    return chosen, grid[peaks[chosen]]


@pytest.mark.parametrize(("antennas", "length", "gain"), [(1, 16, 1), (2, 16, 0.15), (1, LONGEST_DIRECT_TONE + 1, 1)])
def test_a_drifting_offset_is_estimated_from_the_memory_that_the_rule_names(antennas, length, gain):
    blocks = 600
    drift = np.linspace(0, 1, blocks) ** 2 / length
    noise = np.random.default_rng(2).normal(size=(blocks, antennas, length, 2)) @ [1, 1j] / 2**0.5
    tones = 3 * gain * np.exp(-1j * np.outer(drift, np.arange(length)))[:, None] + noise
    (offsets,) = FrequencyTracker().offsets(tones[None].astype(np.complex64))
    grid = np.linspace(-0.5, 1.5, 1001) / length
    checked = range(40, blocks, 12)
    memories, expected = zip(*(by_lepskis_rule(tones[: block + 1], grid) for block in checked), strict=True)
    assert 7 in memories and min(memories) < 4
    np.testing.assert_allclose(offsets[checked], expected, atol=grid[1] - grid[0])
