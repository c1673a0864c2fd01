"""Channel phase from pilots."""

import numpy as np

from cophase_core.arrays import Samples


def cophasing_weights(pilots: Samples) -> Samples:
    """exp(−jθ), for the maximum-likelihood channel phase θ of repeated pilots (Manesh et al. 2015, eq. 2).

    Takes (..., pilot_symbols) and returns (...). The printed arctangent loses the quadrant; θ is the
    angle of the pilots' sum, or 0 if that is 0.
    """
    total: Samples = np.add.reduce(pilots, axis=-1, dtype=np.complex64)
    if np.count_nonzero(total) < total.size:
        total[total == 0] = 1
    size = np.abs(total)
    np.divide(total.real, size, out=total.real)
    np.divide(total.imag, -size, out=total.imag)
    return total
