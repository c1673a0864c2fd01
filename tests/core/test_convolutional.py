"""The convolutional code against published values, and its decoder against exhaustive search."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from cophase_core.dsp.convolutional import ConvolutionalCode

HALF = Fraction(1, 2)
RATES = (HALF, Fraction(2, 3), Fraction(3, 4))


def bits_of(text):
    return np.array([[int(bit) for bit in text]], np.uint8)


def all_words(code):
    messages = np.array(list(product((0, 1), repeat=code.message_bits())), np.uint8)
    return messages, code.encode(messages)


def test_it_encodes_the_signal_field_of_the_standards_example():
    """IEEE 802.11a, annex G. The field's last six bits are the tail."""
    coded = ConvolutionalCode(48, HALF).encode(bits_of("101100010011000000"))
    assert (coded == bits_of("110100011010000100000010001111100111000000000000")).all()


@pytest.mark.parametrize(("rate", "period", "kept"), [(RATES[1], 4, [0, 1, 2]), (RATES[2], 6, [0, 1, 2, 5])])
def test_puncturing_leaves_out_the_standards_bits(rate, period, kept):
    message = np.random.default_rng(1).integers(2, size=(3, 30), dtype=np.uint8)
    whole = ConvolutionalCode(72, HALF).encode(message)
    expected = whole.reshape(3, -1, period)[..., kept].reshape(3, -1)
    assert (ConvolutionalCode(expected.shape[1], rate).encode(message) == expected).all()


@pytest.mark.parametrize(("rate", "distance"), list(zip(RATES, (10, 6, 5), strict=True)))
def test_the_free_distances_are_the_published_ones(rate, distance):
    _, words = all_words(ConvolutionalCode(int(18 / rate), rate))
    assert words[1:].sum(axis=1).min() == distance


@pytest.mark.parametrize("rate", RATES, ids=str)
def test_the_decoder_finds_the_likeliest_of_all_codewords(rate):
    """The lengths take in every remainder of the puncturing."""
    rng = np.random.default_rng(1)
    for coded_bits in range(int(8 / rate), int(19 / rate)):
        code = ConvolutionalCode(coded_bits, rate)
        assert code.message_bits() == coded_bits * rate.numerator // rate.denominator - 6
        messages, words = all_words(code)
        llrs = rng.normal(size=(20, coded_bits)).astype(np.float32)
        likeliest = (llrs @ (1 - 2.0 * words.T)).argmax(axis=1)
        assert (code.decode(llrs) == messages[likeliest]).all()


@pytest.mark.parametrize("steps", [31, 32, 33, 64, 100_000])
def test_weak_bits_are_still_told_apart_long_after_strong_ones(steps):
    code = ConvolutionalCode(2 * steps, HALF)
    message = np.random.default_rng(1).integers(2, size=(2, steps - 6), dtype=np.uint8)
    llrs = (1 - 2.0 * code.encode(message)) * np.geomspace(1e3, 10 ** -min(steps / 1000, 6), 2 * steps)
    assert (code.decode(llrs) == message).all()
