"""Sums of the blocks' autocorrelations that forget at several rates, side by side. Each is called a memory."""

import numpy as np

from cophase_core.arrays import Reals, Samples
from cophase_core.buffers import temporary
from cophase_core.jit import exact_block_kernel

_TIME_CONSTANTS = 4.0 ** np.arange(1, 9)
"""In blocks, from the shortest memory to the longest."""
MEMORIES = len(_TIME_CONSTANTS)
DECAYS = 1 - 1 / _TIME_CONSTANTS
"""(memories,): the factor on each sum from one block to the next."""
STRIDE = 4
"""Blocks between two estimates. The first is made at a sensor's first block."""


def accumulate(sums: Samples, autocorrelations: Samples, age: int) -> Samples:
    """c ← decay·c + autocorrelation·2/lags, block by block, with half of that at lag 0.

    It advances the (sensors, memories, lags) sums of `age` blocks in place, by (sensors, blocks, lags)
    autocorrelations. Returns the sums at the blocks where an estimate is due, as (sensors, estimates, memories, lags)
    in single precision.
    """
    sensors, blocks, lags = autocorrelations.shape
    assert sums.shape == (sensors, MEMORIES, lags), "the kernel checks no bounds"
    estimates = len(range(-age % STRIDE, blocks, STRIDE))
    when_due = temporary((sensors, estimates, MEMORIES, lags))
    _accumulate(when_due.view(np.float32), sums.view(np.float64), autocorrelations.view(np.float64), age)
    return when_due


@exact_block_kernel
def _accumulate(when_due: Reals, sums: Reals, autocorrelations: Reals, age: int) -> None:
    """`accumulate` on pairs of reals, of which the processor works several at once."""
    sensors, blocks, width = autocorrelations.shape
    scale = 4 / width
    for sensor in range(sensors):
        estimate = 0
        for block in range(blocks):
            power = autocorrelations[sensor, block, 0]
            for memory in range(sums.shape[1]):
                decay = DECAYS[memory]
                at_lag_zero = decay * sums[sensor, memory, 0] + scale / 2 * power
                for k in range(width):
                    sums[sensor, memory, k] = (
                        decay * sums[sensor, memory, k] + scale * autocorrelations[sensor, block, k]
                    )
                sums[sensor, memory, 0] = at_lag_zero
            if (age + block) % STRIDE == 0:
                for memory in range(sums.shape[1]):
                    for k in range(width):
                        when_due[sensor, estimate, memory, k] = sums[sensor, memory, k]
                estimate += 1
