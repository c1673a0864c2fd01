"""Rows of samples times a factor that rotates at a steady frequency, compiled."""

from typing import Any

import numpy as np

from cophase_core.arrays import Array, Reals, Samples
from cophase_core.buffers import temporary
from cophase_core.dsp.series import fraction, phasor
from cophase_core.jit import exact_block_kernel, inlined_kernel, prepared

_NO_FACTORS = np.zeros(0, np.complex64)
_NO_REALS = np.zeros(0)


def rotated(
    samples: Samples,
    factors: Samples | None = None,
    frequencies: Reals | None = None,
    *,
    start: float = 0,
    cycles: Reals | None = None,
) -> Samples:
    """(rows, n) values factor·exp(j2π(c + f·(start + n)))·x[n], from (rows,) factors, frequencies f and phases c.

    Phases are in `cycles`, and frequencies in cycles a sample. What is left out is 1 or 0, with the same bits as if it
    were given. `samples` is (rows, n). With `factors` it may have fewer rows, which then repeat.
    """
    rows = len(samples)
    if factors is not None:
        rows = len(factors)
    count, length = samples.shape
    assert count, "the kernel checks no bounds"
    result = temporary((rows, length))
    _rotate(
        result,
        _argument(samples, count, _NO_FACTORS),
        _argument(factors, rows, _NO_FACTORS),
        _argument(frequencies, rows, _NO_REALS),
        _argument(cycles, rows, _NO_REALS),
        float(start),
        np.empty(length, np.complex64),
        np.empty(length, np.float32),
    )
    return result


def _argument(values: Array | None, rows: int, empty: Array) -> Array:
    """So many rows in the one array type that the kernel takes, which is that of `empty`. That stands for None."""
    if values is None:
        return empty
    assert len(values) == rows, "the kernel checks no bounds"
    return prepared(values, empty.dtype)


@exact_block_kernel
def _rotate(
    result: Samples,
    samples: Samples,
    factors: Samples,
    frequencies: Reals,
    cycles: Reals,
    start: float,
    ramp: Samples,
    fractions: Reals,
) -> None:
    """A tracker holds its frequency for several rows, so the `ramp` of phasors is worked out only when it changes."""
    held_frequency = 0.0
    source = 0
    for row in range(len(result)):
        factor: Any = np.complex64(1)
        if len(factors):
            factor = factors[row]
        if len(cycles):
            factor *= phasor(fraction(cycles[row]))
        if len(frequencies) and frequencies[row] != 0:
            if frequencies[row] != held_frequency:
                held_frequency = frequencies[row]
                fill_ramp(ramp, fractions, held_frequency, start)
            for n in range(len(ramp)):
                result[row, n] = factor * ramp[n] * samples[source, n]
        else:
            for n in range(len(ramp)):
                result[row, n] = factor * samples[source, n]
        source += 1
        if source == len(samples):
            source = 0


@inlined_kernel
def fill_ramp(ramp: Samples, fractions: Reals, frequency: float, start: float) -> None:
    """Fill in exp(j2πf(start + n)). `fractions` is room for as many values in single precision."""
    for n in range(len(ramp)):
        fractions[n] = fraction(frequency * (start + np.int32(n)))
    for n in range(len(ramp)):
        ramp[n] = phasor(fractions[n])
