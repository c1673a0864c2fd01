"""The transforms of a precoded OFDM symbol, which both ends of the link use (Zhang 2014, chapter 3)."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from cophase_core.arrays import Labels, Reals, Samples, energy
from cophase_core.randomness import keyed_rng

WEAK_TAP = 3
"""A tap with less than this many times the noise's energy is taken for noise."""
WEAK_LATE_TAP = 10
"""The same where no tap is expected. Noise passes this bar once in 22,000 taps."""


@lru_cache(maxsize=8)
def zadoff_chu(length: int) -> Samples:
    """exp(jπt²/length), whose DFT has constant modulus too if the length is even."""
    sequence = np.exp(1j * np.pi * np.arange(length) ** 2 / length)
    sequence.flags.writeable = False
    return sequence


def hadamard(values: Samples) -> Samples:
    """The unitary Walsh-Hadamard transform, in Sylvester order, of (symbols, N). It is its own inverse."""
    symbols, size = values.shape
    rows = 1 << (size.bit_length() // 2)
    # The matrix is a Kronecker product of two small ones, which real and imaginary parts go through alike.
    parts = np.ascontiguousarray(values, complex).view(float).reshape(symbols, rows, -1)
    parts = (_sylvester(rows, 1) @ parts).reshape(symbols * rows, -1) @ _sylvester(size // rows, 2)
    transformed: Samples = parts.view(complex).reshape(symbols, size)
    return transformed


@cache
def _sylvester(size: int, interleaved: int) -> Reals:
    index = np.arange(size)
    signs = np.where(np.bitwise_count(index[:, None] & index) & 1, -1.0, 1.0)
    return np.kron(signs / np.sqrt(size), np.eye(interleaved))


def spread(symbols: Samples, permuted: bool) -> Samples:
    """The subcarrier values of (symbols, N) constellation points."""
    values = hadamard(symbols)
    if not permuted:
        return values
    order, _ = _permutation(values.shape[1])
    return values.take(order, axis=1)


def despread(values: Samples, permuted: bool) -> Samples:
    """The inverse of `spread`."""
    if permuted:
        _, inverse = _permutation(values.shape[1])
        values = values.take(inverse, axis=1)
    return hadamard(values)


@cache
def _permutation(size: int) -> tuple[Labels, Labels]:
    """A fixed order of the subcarriers, and its inverse. NumPy keeps raw streams the same in every release."""
    order = np.argsort(keyed_rng("subcarrier order", size).bit_generator.random_raw(size))
    return order, np.argsort(order)


def combs(values: Samples, pilots: int) -> Samples:
    """A view of (symbols, N) subcarriers as (symbols, M, pilots): comb m holds the subcarriers tM + m."""
    return values.reshape(len(values), pilots, -1).swapaxes(1, 2)


def weakest_comb(values: Samples, pilots: int) -> Labels:
    """Each symbol's comb of least energy. Ties are common and go to the lowest, whatever the rounding."""
    energies = energy(combs(values, pilots)).sum(axis=2)
    comb: Labels = np.argmax(energies <= energies.min(axis=1, keepdims=True) + 1e-6, axis=1)
    return comb


def to_time(values: Samples, prefix: int) -> Samples:
    """(..., N) subcarriers as (..., prefix + N) samples, by the unitary inverse DFT."""
    samples = np.fft.ifft(values, norm="ortho")
    return np.concatenate([samples[..., samples.shape[-1] - prefix :], samples], axis=-1, dtype=np.complex64)


def to_subcarriers(samples: Samples, prefix: int) -> NDArray[np.complex128]:
    """The inverse of `to_time`, in double precision."""
    values = samples[..., prefix:].astype(np.complex128)
    return np.fft.fft(values, norm="ortho", out=values)


def without_weak_taps(taps: Samples, delays: Labels, prefix: int) -> Samples:
    """(..., taps) in noise of unit power, with zeros for those that look like noise, but never the strongest.

    A tap beyond the prefix must be stronger to stay. It is not dropped outright, since the channel may
    be longer than the prefix.
    """
    energies = energy(taps)
    bar = np.where(np.abs(delays) <= prefix, WEAK_TAP, WEAK_LATE_TAP)
    return np.where(energies >= np.minimum(bar, energies.max(axis=-1, keepdims=True)), taps, 0)
