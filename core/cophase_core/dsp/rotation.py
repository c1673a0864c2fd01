"""Rows of samples times a factor that rotates at a steady frequency, compiled."""

import math

import numpy as np

from cophase_core.arrays import Array, Reals, Samples
from cophase_core.buffers import temporary
from cophase_core.dsp.series import phasor
from cophase_core.jit import exact_block_kernel, read_only

_NO_FACTORS = read_only(np.zeros(0))
_NO_REALS = read_only(np.zeros(0), np.float64)


def rotated(
    samples: Samples, factors: Samples | None = None, frequencies: Reals | None = None, *, cycles: Reals | None = None
) -> Samples:
    """(rows, n) values factor·exp(j2π(c + fn))·x[n], from (rows,) factors, frequencies f and first phases c.

    Phases are in `cycles`, and frequencies in cycles a sample. What is left out is 1 or 0, with the same bits as if it
    were given. `samples` is (rows, n). With `factors` it may have fewer rows, which then repeat.
    """
    rows = len(samples)
    if factors is not None:
        rows = len(factors)
    result = temporary((rows, samples.shape[1]))
    assert len(samples), "the kernel checks no bounds"
    _rotate(
        result,
        read_only(samples),
        _by_row(factors, rows, _NO_FACTORS),
        _by_row(frequencies, rows, _NO_REALS),
        _by_row(cycles, rows, _NO_REALS),
        np.empty(samples.shape[1], np.complex64),
    )
    return result


def _by_row(values: Array | None, rows: int, empty: Array) -> Array:
    """The (rows,) values as the kernel takes them. It is `empty`, and of the same type, if there are none."""
    if values is None:
        return empty
    assert len(values) == rows, "the kernel checks no bounds"
    return read_only(values, empty.dtype)


@exact_block_kernel
def _rotate(
    result: Samples, samples: Samples, factors: Samples, frequencies: Reals, cycles: Reals, ramp: Samples
) -> None:
    """A tracker holds its frequency for several rows, so the `ramp` of phasors is worked out only when it changes."""
    held_frequency = math.nan
    held_phase = math.nan
    source = 0
    for row in range(len(result)):
        frequency = 0.0
        phase = 0.0
        factor = np.complex64(1)
        if len(frequencies):
            frequency = frequencies[row]
        if len(cycles):
            phase = cycles[row]
        if len(factors):
            factor = factors[row]
        if frequency != held_frequency or phase != held_phase:
            held_frequency = frequency
            held_phase = phase
            for n in range(len(ramp)):
                ramp[n] = phasor(phase + frequency * np.int32(n))
        for n in range(len(ramp)):
            result[row, n] = factor * ramp[n] * samples[source, n]
        source += 1
        if source == len(samples):
            source = 0
