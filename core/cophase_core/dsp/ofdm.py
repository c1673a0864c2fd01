"""The transforms of a precoded OFDM symbol, which both ends of the link use (Zhang 2014, chapter 3)."""

from functools import cache, lru_cache

import numpy as np

from cophase_core.arrays import Array, Labels, Reals, Samples
from cophase_core.randomness import keyed_rng

_TIED = 1e-6
"""Combs whose energies differ by no more than this count as equal."""
_CLOSE = 1e-3
"""A difference of energies, relative and absolute, that is far beyond the rounding of single precision."""


@lru_cache(maxsize=8)
def zadoff_chu(length: int) -> Samples:
    """exp(jπt²/length) as complex64. Its DFT has constant modulus too if the length is even."""
    sequence = np.exp(1j * np.pi * np.arange(length) ** 2 / length).astype(np.complex64)
    sequence.flags.writeable = False
    return sequence


def hadamard(values: Samples) -> Samples:
    """The unitary Walsh-Hadamard transform, in Sylvester order, of (symbols, N). It is its own inverse.

    The result has the precision of `values`.
    """
    symbols, size = values.shape
    rows = 1 << (size.bit_length() // 2)
    precision = values.real.dtype
    # The matrix is a Kronecker product of two small ones, which real and imaginary parts go through alike.
    parts = np.ascontiguousarray(values).view(precision).reshape(symbols, rows, -1)
    parts = _sylvester(rows, 1, precision) @ parts
    parts = parts.reshape(symbols * rows, -1) @ _sylvester(size // rows, 2, precision)
    transformed: Samples = parts.view(values.dtype).reshape(symbols, size)
    return transformed


@cache
def _sylvester(size: int, interleaved: int, precision: np.dtype[np.floating]) -> Reals:
    """The unitary Hadamard matrix of `size` rows, for that many `interleaved` vectors."""
    index = np.arange(size)
    signs = np.where(np.bitwise_count(index[:, None] & index) & 1, -1.0, 1.0)
    return np.kron(signs / np.sqrt(size), np.eye(interleaved)).astype(precision)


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


def combs(values: Array, pilots: int) -> Array:
    """A view of (symbols, N) subcarriers as (symbols, M, pilots): comb m holds the subcarriers tM + m."""
    return values.reshape(len(values), pilots, -1).swapaxes(1, 2)


def weakest_comb(symbols: Samples, values: Samples, pilots: int, permuted: bool) -> Labels:
    """The comb of least energy in each row of `values`, which `spread` made of the (symbols, N) points `symbols`.

    Ties are common and go to the lowest comb, whatever the rounding. So rows in which another comb comes close are
    spread again in double precision.
    """
    energies = _comb_energies(values, pilots)
    comb: Labels = energies.argmin(axis=1)
    contenders = energies <= energies.min(axis=1, keepdims=True) * (1 + _CLOSE) + _CLOSE
    doubtful = np.flatnonzero(contenders.sum(axis=1) > 1)
    if len(doubtful):
        energies = _comb_energies(spread(symbols[doubtful].astype(np.complex128), permuted), pilots)
        comb[doubtful] = np.argmax(energies <= energies.min(axis=1, keepdims=True) + _TIED, axis=1)
    return comb


def _comb_energies(values: Samples, pilots: int) -> Reals:
    """(symbols, combs): the energy in each comb of (symbols, N) subcarriers."""
    parts = values.view(values.real.dtype).reshape(len(values), pilots, -1)
    squares = np.einsum("spc,spc->sc", parts, parts)
    energies: Reals = squares[:, 0::2] + squares[:, 1::2]
    return energies


def to_time(values: Samples, prefix: int) -> Samples:
    """(..., N) subcarriers as (..., prefix + N) complex64 samples, by the unitary inverse DFT."""
    size = values.shape[-1]
    samples = np.empty((*values.shape[:-1], prefix + size), np.complex64)
    np.fft.ifft(values, norm="ortho", out=samples[..., prefix:])
    samples[..., :prefix] = samples[..., size:]
    return samples


def dft_in_place(values: Array) -> None:
    """Replace (..., N) values by their unitary DFT. With its default norm, NumPy would work in double precision."""
    np.fft.fft(values, norm="ortho", out=values)


def to_subcarriers(samples: Samples, prefix: int) -> Samples:
    """The inverse of `to_time`."""
    return np.fft.fft(samples[..., prefix:], norm="ortho")
