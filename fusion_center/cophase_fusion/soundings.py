"""The center's side of `scheme.sync`: from each block's soundings to its feedback."""

import numpy as np

from cophase_core.arrays import Reals, Samples
from cophase_core.schemes.sync import Synchronised


def sync_feedback(scheme: Synchronised, soundings: Samples) -> Reals:
    """(blocks, slots) from (blocks, slots, symbols).

    For `calibrated` it is the angle of each slot's sum, rounded to `feedback_bits`. For `one_bit` it is the sign of
    the sum's imaginary part.
    """
    sums, step = soundings.sum(axis=-1, dtype=complex), scheme.feedback_step_rad
    if scheme.sync == "one_bit":
        return np.where(sums.imag > 0, 1.0, -1.0)
    angles: Reals = np.rint(np.angle(sums) / step) * step if step else np.angle(sums)
    return angles
