"""The sums over a round's blocks from which its tallies are made."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cophase_core.arrays import Labels, Reals, Samples, label_type


class Sums(NamedTuple):
    """The sums over one value x for each block."""

    blocks: int
    total: float
    """Σx."""
    nonzero: int
    """The blocks in which x is not 0."""
    squares: float
    """Σx²."""
    has_negative: bool = False


class ErrorSums(NamedTuple):
    """The sums over each block's wrong symbols, and over its wrong bits."""

    symbols: Sums
    bits: Sums


def as_row(values: ArrayLike) -> Reals:
    """A copy of the values in one row, of the array type that the kernels are compiled for."""
    return np.array(values, float).ravel()


def sums_of(row: Reals) -> Sums:
    """The sums over what `as_row` returned."""
    total, nonzero, squares, has_negative = _kernels().sum_values(row)
    return Sums(len(row), total, nonzero, squares, has_negative)


def sum_of_products(first: Reals, second: Reals) -> float:
    """Σxy over two rows from `as_row`."""
    if len(first) != len(second):
        raise ValueError(f"a tally needs both values for each block, not {len(first)} and {len(second)} values")
    total: float = _kernels().sum_products(first, second)
    return total


def error_sums(decided: Labels, sent: Labels, alphabet: int) -> ErrorSums | None:
    """Compare (blocks, symbols) labels of one shape. Returns None if a decision is outside the alphabet."""
    assert decided.shape == sent.shape
    dtype = label_type(alphabet)
    if sent.itemsize > 1:
        dtype = np.uint16
    labels = decided.astype(dtype, order="C")
    if decided.dtype != labels.dtype and not np.array_equal(labels, decided):
        return None
    compared = _kernels().sum_errors(labels, sent.astype(dtype, order="C"), alphabet)
    are_labels, hit_blocks, symbols, symbols_squared, bits, bits_squared = compared
    if not are_labels:
        return None
    return ErrorSums(
        symbols=Sums(len(sent), symbols, hit_blocks, symbols_squared),
        bits=Sums(len(sent), bits, hit_blocks, bits_squared),
    )


def rotation_sums(gains: Samples, limit_rad: float) -> Sums:
    """Count the (blocks,) gains whose angle exceeds a positive limit, to either side."""
    count = _kernels().count_rotated(gains.astype(np.complex64), limit_rad)
    return Sums(len(gains), count, count, count)


@cache
def _kernels() -> Any:
    """The compiled loops. They are loaded on first use, so that reading a stored run does not load Numba."""
    from cophase_fusion.scoring import sum_kernels

    return sum_kernels
