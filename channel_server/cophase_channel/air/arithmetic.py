"""Array operations that spare the allocator, for arrays that are made in every round."""

from collections.abc import Sequence

import numpy as np

from cophase_core.arrays import Array, Labels, Samples
from cophase_core.buffers import SMALL_BYTES, temporary


def product(a: Samples, b: Samples) -> Samples:
    """a·b, in `temporary` memory if one of them is large."""
    if max(a.nbytes, b.nbytes) <= SMALL_BYTES:
        return a * b
    result: Samples = np.multiply(a, b, out=temporary(np.broadcast(a, b).shape))
    return result


def scaled(values: Samples, factors: Samples) -> Samples:
    """(senders, blocks, antennas, n) values times (senders,) factors."""
    return product(values, factors.reshape(-1, 1, 1, 1))


def rows_of(values: Array, rows: Sequence[int] | Labels) -> Array:
    """Some different rows, in rising order. If those are all, nothing is copied."""
    if len(values) == len(rows):
        return values
    return values.take(rows, axis=0)


def joined(pieces: list[Array], axis: int = 0) -> Array:
    """The pieces in a row. A single one is not copied."""
    if len(pieces) == 1:
        return pieces[0]
    return np.concatenate(pieces, axis=axis)
