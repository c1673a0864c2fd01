"""The compiled pass that takes samples through changing or dispersive links and adds them up.

Every array has the axes (senders, blocks, antennas, last). Where an axis has length 1, all share that entry.
"""

import math

import numpy as np

from cophase_channel.air.superposition import read_only
from cophase_core.arrays import Reals, Samples
from cophase_core.jit import exact_block_kernel, inlined_kernel

_NO_SAMPLES = read_only(np.empty((1, 1, 1, 0), np.complex64))
_NO_SIZES = np.empty((1, 0), np.float32)

_Place = tuple[int, int, int]
"""A sender, a block and an antenna."""


def propagate(
    total: Samples,
    taps: Samples,
    sent: Samples,
    *,
    delay: int | None = None,
    scales: Samples | None = None,
    turns: Samples | None = None,
    sizes: Reals | None = None,
    continuous: bool = False,
) -> None:
    """Add y[n] = scale · turn[n] · Σ_d h_d · x[n − d] of each sender to `total`, and |y| to (blocks, n) `sizes`.

    The last axis of `taps` is the delay d. If a `delay` is given, `taps` is that one tap, with a value for each n.
    `scales` is (senders,). The senders are added in order, so cutting a sum into calls does not change it.

    What went before a block is silence, or if `continuous` the block before it. The first block has its own
    mirror image instead, conjugated, which has the power and spectrum of other data and needs no other round.
    """
    count = total.shape[-1]
    assert total.flags.c_contiguous
    assert sent.shape[-1] == count and (delay is None or taps.shape[-1] == count), "the kernel checks no bounds"
    assert delay is None or delay < count
    reach = min(taps.shape[-1], count) - 1 if delay is None else delay
    _propagate(
        total,
        _NO_SIZES if sizes is None else sizes,
        read_only(taps),
        delay is None,
        read_only(sent),
        continuous,
        read_only(np.ones(len(taps), np.complex64) if scales is None else scales),
        _NO_SAMPLES if turns is None else read_only(turns),
        np.zeros((2, reach + count), np.float32),
        np.empty((2, count), np.float32),
    )


@exact_block_kernel
def _propagate(
    total: Samples,
    sizes: Reals,
    taps: Samples,
    are_held: bool,
    sent: Samples,
    continuous: bool,
    scales: Samples,
    turns: Samples,
    stream: Reals,
    faded: Reals,
) -> None:
    """`stream` is room for a block after as many earlier samples as the taps reach, and `faded` for a block.

    Each holds real and imaginary parts in rows of their own, on which the sums over taps are faster.
    """
    _, blocks, antennas, count = total.shape
    reach = stream.shape[1] - count
    for block in range(blocks):  # outermost, so that a block's sum stays in the cache for all senders
        for sender in range(len(taps)):
            for antenna in range(antennas):
                at = sender, block, antenna
                h = taps[_within(taps, at)]
                x = sent[_within(sent, at)]
                into = total[_within(total, at)]
                turn = turns[_within(turns, at)]
                size = sizes[min(block, len(sizes) - 1)]
                scale = scales[sender]
                if reach:
                    _fill_stream(stream, sent, at, continuous)

                if are_held and reach:
                    _convolve(faded, h, scale, stream)
                    for n in range(count):
                        _add(into, size, turn, n, complex(faded[0, n], faded[1, n]))
                elif are_held:
                    gain = h[0] * scale
                    for n in range(count):
                        _add(into, size, turn, n, gain * x[n])
                elif reach:
                    for n in range(count):
                        _add(into, size, turn, n, h[n] * scale * complex(stream[0, n], stream[1, n]))
                else:
                    for n in range(count):
                        _add(into, size, turn, n, h[n] * scale * x[n])


@inlined_kernel
def _within(array: Samples, at: _Place) -> _Place:
    """The place with 0 on each axis of length 1."""
    sender, block, antenna = at
    return min(sender, array.shape[0] - 1), min(block, array.shape[1] - 1), min(antenna, array.shape[2] - 1)


@inlined_kernel
def _fill_stream(stream: Reals, sent: Samples, at: _Place, continuous: bool) -> None:
    """Write a block at the end of `stream`, and if `continuous` what went before it at the start."""
    sender, block, antenna = at
    x = sent[_within(sent, at)]
    reach = stream.shape[1] - len(x)
    real = stream[0, reach:]
    imag = stream[1, reach:]
    for n in range(len(x)):
        real[n] = x[n].real
        imag[n] = x[n].imag
    if continuous:
        before = sent[_within(sent, (sender, max(block - 1, 0), antenna))]
        for n in range(reach):
            value = before[len(x) - reach + n] if block else x[reach - 1 - n].conjugate()
            stream[0, n] = value.real
            stream[1, n] = value.imag


@inlined_kernel
def _convolve(faded: Reals, taps: Samples, scale: complex, stream: Reals) -> None:
    count = faded.shape[1]
    reach = stream.shape[1] - count
    for delay in range(reach + 1):
        real = stream[0, reach - delay :]
        imag = stream[1, reach - delay :]
        tap = taps[delay] * scale
        for n in range(count):
            y = tap * complex(real[n], imag[n])
            if delay:
                y += complex(faded[0, n], faded[1, n])
            faded[0, n] = y.real
            faded[1, n] = y.imag


@inlined_kernel
def _add(total: Samples, sizes: Reals, turn: Samples, n: int, y: complex) -> None:
    """Add one faded sample. `sizes` and `turn` may be empty."""
    if len(turn):
        y *= turn[n]
    total[n] += y
    if len(sizes):
        sizes[n] += math.sqrt(y.real * y.real + y.imag * y.imag)
