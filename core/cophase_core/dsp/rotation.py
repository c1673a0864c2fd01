"""Rows of samples times a factor that rotates at a steady frequency, compiled."""

import numpy as np

from cophase_core.arrays import Reals, Samples
from cophase_core.buffers import temporary
from cophase_core.dsp.series import phasor
from cophase_core.jit import exact_block_kernel, read_only


def rotated(samples: Samples, factors: Samples, frequencies: Reals | None = None) -> Samples:
    """(rows, n) values factor·exp(j2πfn)·x[n], from (rows,) factors and (rows,) frequencies f in cycles a sample.

    `samples` is (rows, n), or has fewer rows, which then repeat. No frequencies give the same bits as those of 0.
    """
    rows = len(factors)
    if frequencies is None:
        frequencies = np.zeros(rows)
    assert len(frequencies) == rows and len(samples), "the kernel checks no bounds"
    result = temporary((rows, samples.shape[1]))
    _rotate(result, read_only(samples), read_only(factors), read_only(frequencies, np.float64))
    return result


@exact_block_kernel
def _rotate(result: Samples, samples: Samples, factors: Samples, frequencies: Reals) -> None:
    for row in range(len(result)):
        source = row % len(samples)
        factor = factors[row]
        frequency = frequencies[row]
        if frequency == 0:
            for n in range(result.shape[1]):
                result[row, n] = factor * samples[source, n]
        else:
            for n in range(result.shape[1]):
                result[row, n] = factor * phasor(frequency * np.int32(n)) * samples[source, n]
