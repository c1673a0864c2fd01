"""Sums of the blocks' autocorrelations that forget at several rates, side by side. Each is called a memory."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Reals, Samples

_TIME_CONSTANTS = 4.0 ** np.arange(1, 9)
"""In blocks, from the shortest memory to the longest."""
MEMORIES = len(_TIME_CONSTANTS)
DECAYS = (1 - 1 / _TIME_CONSTANTS)[:, None]
"""(memories, 1): the factor on each sum from one block to the next."""
STRIDE = 4
"""Blocks between two estimates."""

_SPAN = 8
"""The strides that one matrix product adds to the sums."""
_WAITS = np.arange(1, _SPAN + 1)[:, None] - np.arange(_SPAN + 1)
_ACROSS_STRIDES = ((_WAITS >= 0) * DECAYS[..., None] ** (STRIDE * _WAITS))[:, None]
"""Takes the sums before a span, and then its strides, to the sums after each stride."""


class Accumulated(NamedTuple):
    """The sums during and after some blocks."""

    when_due: Samples
    """(memories, sensors, estimates, lags) in single precision, at the blocks where an estimate is due."""
    at_end: Samples
    """(sensors, memories, lags) after the last block."""


def accumulate(sums: Samples, autocorrelations: Samples, first_due: int) -> Accumulated:
    """c ← decay·c + autocorrelation·2/lags, block by block, with half of that at lag 0.

    Takes the (sensors, memories, lags) sums so far and (sensors, blocks, lags) autocorrelations. Estimates are due at
    the block `first_due` and every `STRIDE` blocks after it. Complex values are worked on as pairs of reals.
    """
    sensors, blocks, lags = autocorrelations.shape
    before = sums.view(float)
    # Empty blocks in front make whole strides that end at the due blocks. The decay over them is undone.
    empty = STRIDE - 1 - first_due
    terms = np.zeros((sensors, empty + blocks, 2 * lags))
    np.multiply(autocorrelations.view(float), 2 / lags, out=terms[:, empty:])
    terms[..., 0] /= 2
    when_due = _after_each_stride(before / DECAYS**empty, terms)
    # The state decays in one step, since the rounding of each step's factor adds up over a long memory.
    at_end = DECAYS**blocks * before + _block_weights(blocks) @ terms[:, empty:]
    return Accumulated(when_due.astype(np.float32).view(np.complex64), at_end.view(complex))


def _after_each_stride(before: Reals, terms: Reals) -> Reals:
    """(memories, sensors, strides, n) sums, from (sensors, memories, n) sums and (sensors, blocks, n) terms."""
    sensors, blocks, width = terms.shape
    strides = blocks // STRIDE
    sums = np.empty((MEMORIES, sensors, 1 + strides, width))
    sums[:, :, 0] = before.swapaxes(0, 1)
    by_stride = terms[:, : strides * STRIDE].reshape(sensors, strides, STRIDE, width)
    np.matmul(_block_weights(STRIDE), by_stride, out=sums[:, :, 1:].transpose(1, 2, 0, 3))
    for start in range(0, strides, _SPAN):
        span = min(_SPAN, strides - start)
        window = sums[:, :, start : start + span + 1]
        window[:, :, 1:] = _ACROSS_STRIDES[..., :span, : span + 1] @ window
    return sums[:, :, 1:]


@lru_cache(maxsize=8)
def _block_weights(blocks: int) -> Reals:
    """(memories, blocks): what is left of each block after the last one."""
    weights: Reals = DECAYS ** np.arange(blocks)[::-1]
    return weights
