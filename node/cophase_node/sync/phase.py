"""Channel phase from pilots."""

import math

import numpy as np

from cophase_core.arrays import Samples
from cophase_core.jit import exact_block_kernel, read_only


def cophasing_weights(pilots: Samples) -> Samples:
    """exp(−jθ), for the maximum-likelihood channel phase θ of repeated pilots (Manesh et al. 2015, eq. 2).

    Takes (..., pilot_symbols) and returns (...). The printed arctangent loses the quadrant; θ is the
    angle of the pilots' sum, or 0 if that is 0.
    """
    weights = np.empty(pilots.shape[:-1], np.complex64)
    _cophase(weights.reshape(-1), read_only(pilots).reshape(weights.size, pilots.shape[-1]))
    return weights


@exact_block_kernel
def _cophase(weights: Samples, pilots: Samples) -> None:
    for row in range(len(weights)):
        total = 0j
        for n in range(pilots.shape[1]):
            total += pilots[row, n]
        size = math.sqrt(total.real * total.real + total.imag * total.imag)
        if size == 0:
            weights[row] = 1
        else:
            weights[row] = complex(total.real / size, -total.imag / size)
