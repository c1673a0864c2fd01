"""The compiled loops behind `sums.py`. They check no shapes."""

import math

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.jit import exact_block_kernel, inlined_kernel

_Sum = np.int64


@exact_block_kernel
def sum_values(values: Reals) -> tuple[float, int, float, bool]:
    """For (blocks,) values x: Σx, the number of x that are not 0, Σx², and whether any x is negative."""
    total = 0.0
    nonzero = 0
    squares = 0.0
    has_negative = False
    for block in range(len(values)):
        total += values[block]
        nonzero += values[block] != 0
        squares += values[block] * values[block]
        has_negative |= values[block] < 0
    return total, nonzero, squares, has_negative


@exact_block_kernel
def sum_products(first: Reals, second: Reals) -> float:
    """Σxy, for (blocks,) values x and y."""
    total = 0.0
    for block in range(len(first)):
        total += first[block] * second[block]
    return total


@exact_block_kernel
def sum_errors(decided: Labels, sent: Labels, alphabet: int) -> tuple[bool, int, _Sum, _Sum, _Sum, _Sum]:
    """Compare (blocks, symbols) unsigned labels of up to 16 bits.

    Returns whether every decision is in the alphabet, the number of blocks with an error, Σs and Σs² of the blocks'
    wrong symbols s, and Σb and Σb² of their wrong bits b.
    """
    are_labels = True
    hit_blocks = 0
    symbols = symbols_squared = bits = bits_squared = np.int64(0)
    last_label = np.int32(alphabet - 1)
    for block in range(len(sent)):
        outside = wrong_symbols = wrong_bits = np.int32(0)
        for n in range(sent.shape[1]):
            flipped = np.int32(decided[block, n] ^ sent[block, n])
            outside = np.int32(outside + (np.int32(decided[block, n]) > last_label))
            wrong_symbols = np.int32(wrong_symbols + (flipped != 0))
            wrong_bits = np.int32(wrong_bits + _set_bits(flipped))
        are_labels &= outside == 0
        hit_blocks += wrong_symbols != 0
        symbols += wrong_symbols
        symbols_squared += wrong_symbols * wrong_symbols
        bits += wrong_bits
        bits_squared += wrong_bits * wrong_bits
    return are_labels, hit_blocks, symbols, symbols_squared, bits, bits_squared


@inlined_kernel
def _set_bits(value: np.int32) -> np.int32:
    """The number of ones among the lowest 16 bits, by adding ever wider neighbours."""
    pairs = (value & 0x5555) + (value >> 1 & 0x5555)
    nibbles = (pairs & 0x3333) + (pairs >> 2 & 0x3333)
    octets = (nibbles & 0x0F0F) + (nibbles >> 4 & 0x0F0F)
    return np.int32((octets & 0xFF) + (octets >> 8))


@exact_block_kernel
def count_rotated(gains: Samples, limit_rad: float) -> int:
    """The number of (blocks,) gains whose angle exceeds a positive limit, to either side."""
    if limit_rad >= math.pi:
        return 0
    cosine = math.cos(limit_rad)
    sine = math.sin(limit_rad)
    count = 0
    for block in range(len(gains)):
        count += abs(gains[block].imag) * cosine > gains[block].real * sine
    return count
