"""Array operations that spare the allocator, for arrays that are made in every round."""

import numpy as np

from cophase_core.arrays import Array, Reals, Samples
from cophase_core.buffers import SMALL_BYTES, temporary


def product(a: Samples, b: Samples) -> Samples:
    """a·b, in `temporary` memory if one of them is large."""
    if max(a.nbytes, b.nbytes) <= SMALL_BYTES:
        return a * b
    result: Samples = np.multiply(a, b, out=temporary(np.broadcast(a, b).shape))
    return result


def scaled(values: Samples, factors: Reals | Samples) -> Samples:
    """(senders, blocks, antennas, n) values times (senders,) factors. NumPy is far slower with mixed types."""
    return product(values, factors.astype(np.complex64).reshape(-1, 1, 1, 1))


def joined(pieces: list[Array], axis: int = 0) -> Array:
    """The pieces in a row. A single one is not copied."""
    if len(pieces) == 1:
        return pieces[0]
    return np.concatenate(pieces, axis=axis)
