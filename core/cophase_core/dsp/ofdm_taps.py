"""Telling a channel's taps from noise, as both ends of an OFDM link do."""

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.jit import exact_block_kernel

WEAK_TAP = 3
"""A tap with less than this many times the noise's energy is taken for noise."""
WEAK_LATE_TAP = 10
"""The same where no tap is expected. Noise passes this bar once in 22,000 taps."""


def drop_weak_taps(taps: Samples, delays: Labels, prefix: int) -> None:
    """Zero those of (symbols, taps) complex64 `taps` that look like noise of unit power.

    Each symbol's strongest tap stays. A tap beyond the prefix must be stronger to stay. It is not dropped outright,
    since the channel may be longer than the prefix.
    """
    assert taps.shape[1:] == delays.shape, "the kernel checks no bounds"
    bars = np.where(np.abs(delays) <= prefix, np.float32(WEAK_TAP), np.float32(WEAK_LATE_TAP))
    energies = np.empty_like(bars)
    _drop_weak_taps(taps, bars, energies, energies.view(np.int32))


@exact_block_kernel
def _drop_weak_taps(taps: Samples, bars: Reals, energies: Reals, energy_bits: Labels) -> None:
    """`bars` holds the energy that each tap must reach, and `energies` is room for one symbol's.

    `energy_bits` is the same memory. Its integers are in the order of the energies, and are compared many at once.
    """
    symbols, count = taps.shape
    for symbol in range(symbols):
        for n in range(count):
            tap = taps[symbol, n]
            energies[n] = tap.real * tap.real + tap.imag * tap.imag
        strongest = np.int32(0)
        for n in range(count):
            strongest = max(strongest, energy_bits[n])
        for n in range(count):
            stays = (energies[n] >= bars[n]) | (energy_bits[n] == strongest)
            taps[symbol, n] *= np.float32(stays)
