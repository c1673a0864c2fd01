"""Rows of samples times a rotating factor."""

import numpy as np
import pytest

from cophase_core.dsp.rotation import rotated

FREQUENCIES = np.array([0.1, 0.1, 0.1, 0, -0.37, 0.1])
CYCLES = np.array([1e6 + 0.3, 1e6 + 0.3, 0.2, 0.2, 0, -4.75])


def drawn(*shape):
    return (np.random.default_rng(1).normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


@pytest.mark.parametrize("length", [1, 7, 300])
@pytest.mark.parametrize("rows", [2, 6], ids=["repeated rows", "own rows"])
def test_each_row_has_its_factor_phase_and_frequency(rows, length):
    samples = drawn(rows, length)
    factors = drawn(6)
    phasors = np.exp(2j * np.pi * (CYCLES[:, None] + np.outer(FREQUENCIES, np.arange(length))))
    expected = factors[:, None] * phasors * np.tile(samples, (6 // rows, 1))
    np.testing.assert_allclose(rotated(samples, factors, FREQUENCIES, cycles=CYCLES), expected, rtol=1e-6)


@pytest.mark.parametrize("start", [-7.5, 100_003])
def test_the_first_sample_is_at_the_time_start(start):
    samples = drawn(6, 20)
    expected = samples * np.exp(2j * np.pi * np.outer(FREQUENCIES, start + np.arange(20)))
    np.testing.assert_allclose(rotated(samples, frequencies=FREQUENCIES, start=start), expected, rtol=1e-6)


def test_what_is_left_out_gives_the_bits_of_one_and_zero():
    samples = drawn(6, 40)
    assert rotated(samples).tobytes() == rotated(samples, np.ones(6), np.zeros(6), cycles=np.zeros(6)).tobytes()
    assert (rotated(samples) == samples).all()


def test_a_row_gets_the_same_bits_alone_as_with_others():
    samples = drawn(6, 45)
    together = rotated(samples, frequencies=FREQUENCIES, cycles=CYCLES)
    for row in range(6):
        own = slice(row, row + 1)
        assert (
            rotated(samples[own], frequencies=FREQUENCIES[own], cycles=CYCLES[own]).tobytes() == together[own].tobytes()
        )


def test_too_few_frequencies_are_refused():
    with pytest.raises(AssertionError, match="bounds"):
        rotated(drawn(6, 4), frequencies=FREQUENCIES[:5])
