"""The arithmetic that the air does for every sample of every sensor, compiled."""

import math

import numpy as np

from cophase_core.arrays import Reals, Samples
from cophase_core.jit import block_kernel, exact_block_kernel, prepared, read_only


def superimpose(total: Samples, gains: Samples, sent: Samples) -> None:
    """Add (senders, blocks, n) values through (senders, blocks, antennas) gains to (blocks, antennas, n) `total`.

    The senders go one by one and nothing is fused, so a sum has the same bits however it is cut into calls.
    """
    _superimpose(total, read_only(gains), read_only(sent))


def energies(sent: Samples) -> Reals:
    """Σ|x|² of each of (senders, blocks, n), in double precision."""
    sums = np.empty(len(sent))
    _energies(sums, read_only(sent).reshape(len(sent), -1).view(np.float32))
    return sums


def add_sizes(sizes: Reals, gains: Samples, sent: Samples) -> None:
    """Add the size of each of (senders, blocks, n) values through (senders, blocks, 1) gains to (blocks, n)."""
    _add_sizes(sizes, read_only(gains), read_only(sent).view(np.float32))


def block_powers(total: Samples, sizes: Reals) -> Reals:
    """(2, blocks): Σ|total|² and Σsizes² over each block of (blocks, n). The first never exceeds the second."""
    powers = np.empty((2, len(sizes)))
    _block_powers(powers, prepared(total).view(np.float32), sizes)
    return powers


def product_sums(a: Samples, b: Samples) -> Reals:
    """(3, rows): Σ Re ab, Σ Im ab and Σ|ab| in double precision, over each row of (rows, n) a and (rows or 1, n) b."""
    sums = np.empty((3, len(a)))
    _product_sums(sums, read_only(a).view(np.float32), read_only(b).view(np.float32))
    return sums


@exact_block_kernel
def _superimpose(total: Samples, gains: Samples, sent: Samples) -> None:
    for sender in range(len(sent)):
        for antenna in range(total.shape[1]):
            if total.shape[2] == 1:  # the loop below costs more to set up than one value does
                for block in range(len(total)):
                    total[block, antenna, 0] += gains[sender, block, antenna] * sent[sender, block, 0]
                continue
            for block in range(len(total)):
                gain = gains[sender, block, antenna]
                for n in range(total.shape[2]):
                    total[block, antenna, n] += gain * sent[sender, block, n]


@exact_block_kernel
def _add_sizes(sizes: Reals, gains: Samples, parts: Reals) -> None:
    for sender in range(len(parts)):
        for block in range(len(sizes)):
            gain = np.complex128(gains[sender, block, 0])
            size = np.float32(math.sqrt(gain.real * gain.real + gain.imag * gain.imag))
            for n in range(sizes.shape[1]):
                real = parts[sender, block, 2 * n]
                imag = parts[sender, block, 2 * n + 1]
                sizes[block, n] += size * np.sqrt(real * real + imag * imag)


@block_kernel
def _product_sums(sums: Reals, a: Reals, b: Reals) -> None:
    for row in range(len(a)):
        other = min(row, len(b) - 1)
        reals = 0.0
        imaginaries = 0.0
        sizes = 0.0
        for n in range(a.shape[1] // 2):
            a_real = np.float64(a[row, 2 * n])
            a_imag = np.float64(a[row, 2 * n + 1])
            real = a_real * b[other, 2 * n] - a_imag * b[other, 2 * n + 1]
            imaginary = a_real * b[other, 2 * n + 1] + a_imag * b[other, 2 * n]
            reals += real
            imaginaries += imaginary
            sizes += math.sqrt(real * real + imaginary * imaginary)
        sums[0, row] = reals
        sums[1, row] = imaginaries
        sums[2, row] = sizes


@block_kernel
def _energies(sums: Reals, parts: Reals) -> None:
    for row in range(len(parts)):
        total = 0.0
        for n in range(parts.shape[1]):
            total += np.float64(parts[row, n]) * np.float64(parts[row, n])
        sums[row] = total


@block_kernel
def _block_powers(powers: Reals, parts: Reals, sizes: Reals) -> None:
    for block in range(len(sizes)):
        summed = 0.0
        for n in range(parts.shape[1]):
            summed += np.float64(parts[block, n]) * np.float64(parts[block, n])
        aligned = 0.0
        for n in range(sizes.shape[1]):
            aligned += np.float64(sizes[block, n]) * np.float64(sizes[block, n])
        powers[0, block] = min(summed, aligned)
        powers[1, block] = aligned
