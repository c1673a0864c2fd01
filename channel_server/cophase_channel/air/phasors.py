"""An oscillator's phase as one unit phasor for each sample, compiled."""

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.buffers import temporary
from cophase_core.dsp.series import fraction, phasor
from cophase_core.jit import exact_block_kernel, prepared

_NO_WALKS: Reals = np.empty((0, 0))


def phasor_ramps(
    count: int,
    slopes: Reals,
    *,
    starts: Reals | float = 0,
    firsts: Labels | int = 0,
    walks: Reals | None = None,
) -> Samples:
    """(senders, blocks, count) values exp(j2π·c[n]), with c[n] = start + slope·(first + n) + walk[n] in cycles.

    `walks` is (senders, blocks, count), and the others broadcast to (senders, blocks).
    """
    if walks is None:
        shape = np.broadcast(starts, slopes, firsts).shape
        rows_of_walks = _NO_WALKS
    else:
        shape = walks.shape[:2]
        rows_of_walks = walks.reshape(-1, count)
    lines = np.empty((3, *shape))
    lines[0] = starts
    lines[1] = slopes
    lines[2] = firsts
    fractions = temporary((lines[0].size, count), np.float32)
    _fill_fractions(fractions, lines.reshape(3, -1), rows_of_walks)
    return phasors_of_fractions(fractions.reshape(*shape, count))


def phasors_of_fractions(fractions: Reals) -> Samples:
    """exp(j2π·c) for phases c of single precision, within ±½ cycle."""
    phasors = temporary(fractions.shape)
    _fill_phasors(phasors.reshape(-1), fractions.reshape(-1))
    return phasors


def add_mixed_down(total: Samples, arriving: Samples, phasors: Samples) -> None:
    """Add (senders, blocks, ...) samples times the conjugates of (senders, blocks or 1, n) phasors to `total`."""
    shape = (*total.shape[:2], phasors.shape[-1])
    assert total.flags.carray and len(phasors) == len(total), "the kernel checks no bounds"
    _add_mixed_down(total.reshape(shape), prepared(arriving).reshape(shape), phasors)


@exact_block_kernel
def _add_mixed_down(total: Samples, arriving: Samples, phasors: Samples) -> None:
    for sender in range(len(total)):
        for block in range(total.shape[1]):
            own = min(block, phasors.shape[1] - 1)
            for n in range(total.shape[2]):
                total[sender, block, n] += arriving[sender, block, n] * phasors[sender, own, n].conjugate()


@exact_block_kernel
def _fill_fractions(fractions: Reals, lines: Reals, walks: Reals) -> None:
    for row in range(len(fractions)):
        start = lines[0, row]
        slope = lines[1, row]
        first = lines[2, row]
        for n in range(fractions.shape[1]):
            cycles = start + slope * (first + np.int32(n))
            if len(walks):
                cycles += walks[row, n]
            fractions[row, n] = fraction(cycles)


@exact_block_kernel
def _fill_phasors(phasors: Samples, fractions: Reals) -> None:
    for n in range(len(fractions)):
        phasors[n] = phasor(fractions[n])
