"""Decisions against the truth, compiled."""

import numpy as np

from cophase_core.arrays import Labels, Reals
from cophase_core.jit import kernel


@kernel
def count_errors(flipped: Labels) -> tuple[Reals, Reals]:
    """The wrong symbols and the wrong bits of each block, from (blocks, symbols) counts of flipped bits."""
    symbols = np.empty(len(flipped))
    bits = np.empty(len(flipped))
    for block in range(len(flipped)):
        wrong_symbols = wrong_bits = np.int32(0)
        for n in range(flipped.shape[1]):
            wrong_symbols = np.int32(wrong_symbols + (flipped[block, n] != 0))
            wrong_bits = np.int32(wrong_bits + flipped[block, n])
        symbols[block] = wrong_symbols
        bits[block] = wrong_bits
    return symbols, bits
