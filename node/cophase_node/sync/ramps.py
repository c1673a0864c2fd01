"""Turning samples at a steady rate within each block, as undoing a frequency offset needs."""

import numpy as np

from cophase_core.arrays import Array, Reals, Samples
from cophase_core.buffers import temporary
from cophase_core.dsp.phasors import phasor_from_radians


def ramped(samples: Samples, rates: Reals, times: Array) -> tuple[Samples, Samples]:
    """(rows, n) samples times exp(j·rate·time), for (rows, 1) rates in radians a sample and (n,) times.

    Returns those with the (rows, 1) factors on the first sample. A tracker holds its estimate for several blocks, so
    each run of equal rates is worked out once.
    """
    is_new = np.ones(len(rates), bool)
    np.not_equal(rates[1:, 0], rates[:-1, 0], out=is_new[1:])
    distinct = phasor_from_radians(rates[is_new] * times)
    turns = distinct.take(is_new.cumsum() - 1, axis=0, out=temporary((len(rates), len(times))), mode="clip")
    return np.multiply(samples, turns, out=temporary(turns.shape)), turns[:, :1].copy()
