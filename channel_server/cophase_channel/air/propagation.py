"""The compiled pass that takes samples through changing or dispersive links and adds them up.

Every array has the axes (senders, blocks, antennas, last). Where an axis has length 1, all share that entry.
"""

import math

import numpy as np

from cophase_core.arrays import Reals, Samples
from cophase_core.jit import exact_block_kernel, inlined_kernel, read_only

_NO_SAMPLES = read_only(np.empty((1, 1, 1, 0), np.complex64))
_NO_SIZES = np.empty((0, 0), np.float32)

_Place = tuple[int, int, int]
"""A sender, a block and an antenna."""


def propagate(
    total: Samples,
    taps: Samples,
    sent: Samples,
    *,
    delay: int | None = None,
    scales: Samples | None = None,
    phasors: Samples | None = None,
    sizes: Reals | None = None,
    continuous: bool = False,
) -> None:
    """Add y[n] = scale · phasor[n] · Σ_d h_d · x[n − d] of each sender to `total`, and |y| to (blocks, n) `sizes`.

    The sizes are those at the first antenna.

    The last axis of `taps` is the delay d. If a `delay` is given, `taps` is that one tap, with a value for each n.
    `scales` is (senders,), and `phasors` are of unit size. The senders are added in order, so cutting a sum into calls
    does not change it.

    What went before a block is silence, or if `continuous` the block before it. The first block has its own
    mirror image instead, conjugated, which has the power and spectrum of other data and needs no other round.
    """
    count = total.shape[-1]
    assert total.flags.c_contiguous
    assert sent.shape[-1] == count and (delay is None or taps.shape[-1] == count), "the kernel checks no bounds"
    assert delay is None or delay < count
    reach = delay
    if reach is None:
        reach = min(taps.shape[-1], count) - 1
    if sizes is None:
        sizes = _NO_SIZES
    if scales is None:
        scales = np.ones(len(taps), np.complex64)
    rotations = _NO_SAMPLES
    if phasors is not None:
        rotations = read_only(phasors)
    _propagate(
        total,
        sizes,
        read_only(taps),
        delay is None,
        read_only(sent),
        continuous,
        read_only(scales),
        rotations,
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
    phasors: Samples,
    stream: Reals,
    faded: Reals,
) -> None:
    """`stream` is room for a block after as many earlier samples as the taps reach, and `faded` for a block.

    Each holds real and imaginary parts in rows of their own. No loop over samples holds a condition, as with AVX2
    the compiler would then take them one by one.
    """
    _, blocks, antennas, count = total.shape
    reach = stream.shape[1] - count
    for block in range(blocks):  # outermost, so that a block's sum stays in the cache for all senders
        for sender in range(len(taps)):
            for antenna in range(antennas):
                at = (sender, block, antenna)
                h = taps[_within(taps, at)]
                x = sent[_within(sent, at)]
                scale = scales[sender]
                summed = total[_within(total, at)]
                phasor = phasors[_within(phasors, at)]
                is_measured = antenna == 0 and len(sizes) > 0
                if are_held and not reach and len(phasor) and is_measured:  # one pass takes a fifth less time
                    gain = h[0] * scale
                    for n in range(count):
                        y = gain * x[n]
                        summed[n] += y * phasor[n]
                        sizes[block, n] += _size(y)
                    continue

                if reach:
                    _fill_stream(stream, sent, at, continuous)
                if are_held:
                    gain = h[0] * scale
                    for n in range(count):
                        _put(faded, n, gain * x[n])
                    for delay in range(1, reach + 1):
                        _add_echo(faded, h[delay] * scale, stream, reach - delay)
                elif reach:
                    for n in range(count):
                        _put(faded, n, h[n] * scale * _get(stream, n))
                else:
                    for n in range(count):
                        _put(faded, n, h[n] * scale * x[n])

                _add_rotated(summed, faded, phasor)
                if is_measured:
                    for n in range(count):
                        sizes[block, n] += _size(_get(faded, n))


@inlined_kernel
def _size(value: complex) -> float:
    """Unlike `abs`, this is worked for many values at once."""
    return math.sqrt(value.real * value.real + value.imag * value.imag)


@inlined_kernel
def _get(parts: Reals, n: int) -> complex:
    return complex(parts[0, np.uint64(n)], parts[1, np.uint64(n)])  # a signed index would be checked for its sign


@inlined_kernel
def _put(parts: Reals, n: int, value: complex) -> None:
    parts[0, np.uint64(n)] = value.real
    parts[1, np.uint64(n)] = value.imag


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
    for n in range(len(x)):
        _put(stream, reach + n, x[n])
    if continuous and block:
        before = sent[_within(sent, (sender, block - 1, antenna))]
        for n in range(reach):
            _put(stream, n, before[len(x) - reach + n])
    elif continuous:
        for n in range(reach):
            _put(stream, n, x[reach - 1 - n].conjugate())


@inlined_kernel
def _add_echo(faded: Reals, tap: complex, stream: Reals, first: int) -> None:
    for n in range(faded.shape[1]):
        _put(faded, n, _get(faded, n) + tap * _get(stream, first + n))


@inlined_kernel
def _add_rotated(total: Samples, faded: Reals, phasor: Samples) -> None:
    if len(phasor):
        for n in range(len(total)):
            total[n] += _get(faded, n) * phasor[n]
    else:
        for n in range(len(total)):
            total[n] += _get(faded, n)
