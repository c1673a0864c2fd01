"""Bounded-distance decoding of Reed-Solomon words, a whole batch at a time."""

import numpy as np

from cophase_core.arrays import Flags, Labels
from cophase_core.dsp.galois import GaloisField


def decode(field: GaloisField, spectra: Labels, k: int) -> tuple[Labels, Flags]:
    """Correct up to (n − k)/2 errors in words given by their (words, n) `spectrum`.

    Returns the spectra of the codewords, which are the messages padded with zeros, and whether each word
    lay that near to one. A word that did not comes back as it was.

    From row k on, a spectrum is that of the errors alone. The shortest recursion that these rows obey has
    a root for each error, and running it on gives the errors' share of the first k rows.
    """
    syndromes = spectra[:, k:]
    reach = (field.n - k) // 2
    locators, lengths = _shortest_recursions(field, syndromes)
    locators = locators[:, : reach + 1]
    decoded = np.count_nonzero(field.encode(locators) == 0, axis=1) == lengths
    feedback = locators[decoded, :0:-1]
    errors = np.zeros((len(feedback), reach + k), np.uint8)
    errors[:, :reach] = spectra[decoded, field.n - reach :]
    for row in range(k):
        errors[:, reach + row] = field.dot(feedback, errors[:, row : row + reach])
    corrected = spectra.copy()
    corrected[decoded, :k] ^= errors[:, reach:]
    corrected[decoded, k:] = 0
    return corrected, decoded


def _shortest_recursions(field: GaloisField, sequences: Labels) -> tuple[Labels, Labels]:
    """Berlekamp and Massey's algorithm: each sequence's connection polynomial, lowest power first, and its length."""
    words, steps = sequences.shape
    current = np.zeros((words, steps + 1), np.uint8)
    current[:, 0] = 1
    earlier = current.copy()
    lengths = np.zeros(words, int)
    for step in range(steps):
        miss = field.dot(current[:, : step + 1], sequences[:, step::-1])
        grows = (miss != 0) & (2 * lengths <= step)
        earlier = np.roll(earlier, 1, axis=1)
        correction = field.times(miss[:, None], earlier)
        earlier[grows] = field.times(field.inverses[miss[grows], None], current[grows])
        lengths[grows] = step + 1 - lengths[grows]
        current ^= correction
    return current, lengths
