"""Channel phase from pilots."""

import numpy as np

from cophase_core.arrays import Reals, Samples


def estimate_phase(pilots: Samples) -> Reals:
    """Maximum-likelihood channel phase from repeated pilots (Manesh et al. 2015, eq. 2).

    Takes (..., pilot_symbols); returns (...) in radians. The printed arctangent loses the
    quadrant, so this takes the angle of the sum.
    """
    phase: Reals = np.angle(pilots.sum(axis=-1))
    return phase
