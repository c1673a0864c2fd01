"""The field, the encoder, the decoder and the soft parity checks, apart from the air."""

import numpy as np
import pytest
import reedsolo

from cophase_core.dsp.constellations import constellation
from cophase_core.dsp.galois import galois_field
from cophase_fusion.schemes.reed_solomon.decoder import decode
from cophase_fusion.schemes.reed_solomon.gain import fit_gain
from cophase_fusion.schemes.reed_solomon.parity_checks import row_distributions

POLYNOMIALS = {15: 0x13, 31: 0x25, 63: 0x43, 127: 0x89, 255: 0x11D}
CODES = [(15, 1), (15, 9), (15, 10), (15, 11), (15, 14), (31, 23), (63, 51), (127, 111), (255, 223)]


def library(n, k):
    return reedsolo.RSCodec(n - k, nsize=n, fcr=1, prim=POLYNOMIALS[n], generator=2, c_exp=n.bit_length())


def damaged(n, k, error_counts):
    """Random codewords, and copies with those numbers of wrong symbols."""
    rng = np.random.default_rng(n * k)
    sent = galois_field(n + 1).encode(rng.integers(n + 1, size=(len(error_counts), k), dtype=np.uint8))
    received = sent.copy()
    for word, count in zip(received, error_counts, strict=True):
        word[rng.choice(n, count, replace=False)] ^= rng.integers(1, n + 1, size=count, dtype=np.uint8)
    return sent, received


def test_a_known_codeword():
    field = galois_field(16)
    word = field.encode(np.arange(1, 10, dtype=np.uint8)[None])
    assert word.tolist() == [[1, 9, 4, 9, 15, 4, 11, 5, 9, 10, 7, 7, 14, 2, 14]]
    assert field.spectrum(word).tolist() == [[*range(1, 10), *[0] * 6]]


@pytest.mark.parametrize(("n", "k"), CODES)
def test_reedsolo_has_the_same_codewords(n, k):
    """It lists the highest power first, and takes the first k symbols for the message."""
    codec = library(n, k)
    for word in damaged(n, k, [0] * 10)[0][:, ::-1].tolist():
        assert list(codec.encode(bytearray(word[:k]))) == word


@pytest.mark.parametrize(("n", "k"), CODES)
def test_the_decoder_corrects_fails_and_errs_as_reedsolo_does(n, k):
    field, codec, reach = galois_field(n + 1), library(n, k), (n - k) // 2
    counts = np.tile(np.arange(reach + 4), max(3, 600 // n))
    sent, received = damaged(n, k, counts)
    spectra, decoded = decode(field, field.spectrum(received), k)
    words = field.encode(spectra)
    assert decoded[counts <= reach].all()
    assert not decoded.all()
    np.testing.assert_array_equal(words[counts <= reach], sent[counts <= reach])
    np.testing.assert_array_equal(words[~decoded], received[~decoded])
    for given, word, success in zip(received[:, ::-1].tolist(), words[:, ::-1].tolist(), decoded, strict=True):
        try:
            expected = list(codec.decode(bytearray(given))[1])
        except reedsolo.ReedSolomonError:
            expected = None
        assert (word if success else None) == expected


@pytest.mark.parametrize("n", [15, 31])
def test_the_distributions_of_the_checks_are_those_of_the_direct_recursion(n):
    field, elements = galois_field(n + 1), np.arange(n + 1)
    library(n, 1)  # sets the tables of gf_mul and gf_pow
    posteriors = np.random.default_rng(3).dirichlet(np.full(n + 1, 0.002), n)
    for row, found in enumerate(row_distributions(field, posteriors[None], np.arange(n))[0]):
        expected = np.eye(n + 1)[0]
        for place, posterior in enumerate(posteriors):
            factor = reedsolo.gf_pow(2, -row * place % n)
            expected = sum(p * expected[elements ^ reedsolo.gf_mul(x, factor)] for x, p in enumerate(posterior))
        assert expected.max() > 2 / n
        np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(("n", "snr_db"), [(15, 22), (31, 25), (63, 28), (127, 31), (255, 34)])
def test_em_comes_near_the_bound_for_known_symbols(n, snr_db):
    """With the symbols known, |error|² · Σ|x|² / N0 is exponential with mean 1, and so with median ln 2."""
    rng, qam, words = np.random.default_rng(4), constellation(f"{n + 1}qam"), 400
    symbols = qam.map(rng.integers(n + 1, size=(words, n)))
    gain = 10 ** (snr_db / 20) * np.exp(1j * rng.uniform(-0.7, 0.7, words))
    fit = fit_gain(gain[:, None] * symbols + rng.standard_normal((words, n, 2)) @ [1, 1j] / 2**0.5, qam)
    errors = np.abs(fit.gain - gain) ** 2 * (np.abs(symbols) ** 2).sum(axis=1)
    assert np.median(errors) == pytest.approx(np.log(2), abs=4 / words**0.5)
    assert np.mean(errors > 10) < 0.03
    assert np.median(fit.noise) == pytest.approx(1, abs=0.12)
