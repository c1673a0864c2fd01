"""The gains at which one stream reaches several rows of samples, from a preamble or blindly. It is compiled.

A row is an antenna, or an antenna in one sensor's slot. All rows have noise of unit power.
"""

import math

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.jit import block_kernel, kernel, prepared
from cophase_core.schemes.packet_format import PacketFormat
from cophase_fusion.schemes.cophasing.soft_decisions import SOFT_ROWS, soft_points
from cophase_fusion.schemes.slicer import SlicerTable, slicer_table, split

_MOST_UPDATES = 10
_SETTLED = 1e-3
"""The squared change of the gains, over their power, at which refining stops. It would cost 0.004 dB."""
_MOST_POWER_STEPS = 100
_SETTLED_DIRECTION = 1e-6


def gains_by_preamble(samples: Samples, packet: PacketFormat, mean_snrs: Reals | None = None) -> tuple[Samples, Labels]:
    """The (blocks, rows) gains and the (blocks,) updates made, from (blocks, rows, samples) samples.

    The gains start as Σ x*·r / Σ|x|² over the preamble. Each update combines the rows by them, and repeats the sums
    with the data's soft decisions too. Given the rows' `mean_snrs`, it adds 1/SNR to the divisor. That is the linear
    estimate of least mean square error, under which a weak row does not bring in more noise than signal.
    """
    blocks, rows, _ = samples.shape
    ridges = np.zeros(rows)
    if mean_snrs is not None:
        ridges += 1 / mean_snrs
    gains = np.empty((blocks, rows), complex)
    updates = np.empty(blocks, np.int32)
    known = prepared(packet.points.map(packet.preamble))
    assert len(known) <= samples.shape[2], "the kernel checks no bounds"
    _refine(prepared(samples), known, ridges, slicer_table(packet.points), gains, updates)
    return gains, updates


def principal_vectors(samples: Samples, leading: Reals) -> Samples:
    """(blocks, rows): the principal eigenvector of each block's Σ r·rᴴ, by power iteration.

    It is rotated so that its sum over the rows that are 1 in the (rows,) `leading` is real and positive.
    """
    vectors = np.empty(samples.shape[:2], complex)
    vectors[:] = leading / np.linalg.norm(leading)
    _iterate(prepared(samples), vectors)
    rotated: Samples = vectors * np.exp(-1j * np.angle((vectors * leading).sum(axis=1, keepdims=True)))
    return rotated


@kernel
def _refine(
    samples: Samples, known: Samples, ridges: Reals, table: SlicerTable, gains: Samples, updates: Labels
) -> None:
    blocks, rows, count = samples.shape
    start = len(known)
    parts = np.empty((rows, 2, count), np.float32)
    symbols = np.empty((2, count), np.float32)
    combined = np.empty((2, count), np.float32)
    soft = np.empty((SOFT_ROWS, count - start))
    unit = np.empty(rows, np.complex128)
    split(known, symbols[0], symbols[1])
    known_energy = _size(known) ** 2
    for block in range(blocks):
        _split_rows(samples[block], parts)
        own = gains[block]
        own[:] = 0
        symbols[:, start:] = 0
        energy = known_energy
        _fit(own, parts, symbols, energy, ridges)
        updates[block] = 0
        for update in range(1, _MOST_UPDATES + 1):
            size = _size(own)
            if size == 0:
                break
            echo = 0.0
            for row in range(rows):
                unit[row] = own[row] / size
                echo += 1 / (energy + ridges[row])
            _combine(combined, parts, unit)
            # A sample's noise is also in the gains, and through them would vouch for the decision that it has caused.
            _subtract(combined, symbols, np.float32(echo / size))
            re = combined[0, start:]
            im = combined[1, start:]
            energy = known_energy + soft_points(re, im, size, table, soft, symbols[0, start:], symbols[1, start:])
            updates[block] = update
            if _fit(own, parts, symbols, energy, ridges) <= _SETTLED * size * size:
                break


@kernel
def _iterate(samples: Samples, vectors: Samples) -> None:
    blocks, rows, count = samples.shape
    parts = np.empty((rows, 2, count), np.float32)
    combined = np.empty((2, count), np.float32)
    product = np.empty(rows, np.complex128)
    for block in range(blocks):
        _split_rows(samples[block], parts)
        vector = vectors[block]
        scale = 1 / max(_size(samples[block, 0]), 1.0)  # which keeps the products within single precision
        for _ in range(_MOST_POWER_STEPS):
            for row in range(rows):
                product[row] = vector[row] * scale
            _combine(combined, parts, product)
            for row in range(rows):
                product[row] = _correlation(parts[row], combined)
            size = _size(product)
            if size == 0:
                break
            change = 0.0
            for row in range(rows):
                change += _energy(product[row] / size - vector[row])
                vector[row] = product[row] / size
            if change <= _SETTLED_DIRECTION:
                break


@block_kernel
def _split_rows(samples: Samples, parts: Reals) -> None:
    for row in range(len(samples)):
        split(samples[row], parts[row, 0], parts[row, 1])


@block_kernel
def _fit(gains: Samples, parts: Reals, symbols: Reals, energy: float, ridges: Reals) -> float:
    """Fit the gains to symbols of that energy. Returns the sum of their squared changes."""
    change = 0.0
    for row in range(len(gains)):
        fitted = _correlation(parts[row], symbols) * (1 / (energy + ridges[row]))
        change += _energy(fitted - gains[row])
        gains[row] = fitted
    return change


@block_kernel
def _correlation(row: Reals, symbols: Reals) -> complex:
    """Σ x*·r, where both are (2, samples) real and imaginary parts."""
    real = imag = np.float32(0)
    for n in range(row.shape[1]):
        real += symbols[0, n] * row[0, n] + symbols[1, n] * row[1, n]
        imag += symbols[0, n] * row[1, n] - symbols[1, n] * row[0, n]
    return np.complex128(complex(real, imag))


@block_kernel
def _combine(combined: Reals, parts: Reals, weights: Samples) -> None:
    """Σ w*·r over the rows."""
    combined[:] = 0
    for row in range(len(parts)):
        x = np.float32(weights[row].real)
        y = np.float32(weights[row].imag)
        for n in range(combined.shape[1]):
            re = parts[row, 0, n]
            im = parts[row, 1, n]
            combined[0, n] += x * re + y * im
            combined[1, n] += x * im - y * re


@block_kernel
def _subtract(combined: Reals, symbols: Reals, share: np.float32) -> None:
    for part in range(2):
        for n in range(combined.shape[1]):
            combined[part, n] -= share * symbols[part, n]


@block_kernel
def _size(values: Samples) -> float:
    total = 0.0
    for n in range(len(values)):
        total += _energy(np.complex128(values[n]))
    return math.sqrt(total)


@block_kernel
def _energy(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
