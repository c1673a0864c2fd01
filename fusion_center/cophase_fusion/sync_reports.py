"""What the center reports on the sensors' soundings, for `scheme.sync`, compiled."""

import math

import numpy as np

from cophase_core.arrays import Reals, Samples
from cophase_core.jit import exact_block_kernel, prepared
from cophase_core.schemes.sync import Synchronised


def sync_reports(scheme: Synchronised, soundings: Samples) -> Reals:
    """(blocks, slots) reports in single precision, from (blocks, slots, symbols) soundings.

    For `calibrated` it is the angle of each slot's sum, rounded to `feedback_bits`. For `one_bit` it is the sign of
    the sum's imaginary part.
    """
    reports = np.empty(soundings.shape[:2], np.float32)
    _fill_reports(reports, prepared(soundings), scheme.sync == "one_bit", scheme.feedback_step_rad)
    return reports


@exact_block_kernel
def _fill_reports(reports: Reals, soundings: Samples, is_one_bit: bool, step_rad: float) -> None:
    for block in range(soundings.shape[0]):
        for slot in range(soundings.shape[1]):
            real = 0.0
            imag = 0.0
            for n in range(soundings.shape[2]):
                real += soundings[block, slot, n].real
                imag += soundings[block, slot, n].imag
            if is_one_bit:
                report = 2.0 * (imag > 0) - 1
            else:
                report = math.atan2(imag, real)
                if step_rad:
                    report = np.rint(report / step_rad) * step_rad
            reports[block, slot] = report
